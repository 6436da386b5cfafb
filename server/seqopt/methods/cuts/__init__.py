"""Benders decomposition with cuts from the simulator, after Zhang, Matta, Alfieri and Pedrielli."""

from seqopt.methods.cuts.method import Cuts

__all__ = ["Cuts"]
