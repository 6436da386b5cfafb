"""What a run finds, and how it stands."""
