"""Designs of experiments. `planner` is the way in."""
