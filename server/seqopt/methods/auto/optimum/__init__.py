"""`auto` with one objective: it seeks the best design, and confirms the best that can be shown feasible."""
