"""Deterministic mixed-integer problems over a region. `solve` picks the solver."""
