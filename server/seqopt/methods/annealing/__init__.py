"""Simulated annealing with linear and exchange moves: the LEO algorithm."""

from seqopt.methods.annealing.method import Annealing

__all__ = ["Annealing"]
