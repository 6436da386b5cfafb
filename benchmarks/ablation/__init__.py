"""What each mechanism of `auto` is worth, from runs in which several are switched off at once."""
