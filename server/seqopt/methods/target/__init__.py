"""Park and Lee's search for a design that meets given targets, within one live simulation."""
