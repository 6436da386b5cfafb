"""Ranking and selection over a given list of designs. See docs/methods/compare.md."""
