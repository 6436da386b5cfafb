"""Benders decomposition with cuts from the simulator, after Zhang, Matta, Alfieri and Pedrielli."""
