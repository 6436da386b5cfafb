"""`auto` with two objectives: it traces their trade-off and confirms its designs. See docs/methods/front.md."""
