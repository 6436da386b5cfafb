"""Checks of what is submitted beside a problem: a list of designs, and earlier results."""
