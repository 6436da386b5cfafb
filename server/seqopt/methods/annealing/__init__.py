"""Simulated annealing with linear and exchange moves: the LEO algorithm."""
