"""Park and Lee's search for a design that meets given targets, within one live simulation."""

from seqopt.methods.target.method import Target

__all__ = ["Target"]
