"""A model with a vector of variables, a yes-or-no variable and a vector response."""

import random

PROBLEM = {
    "minimize": "sum(staff) + kiosk",
    "subject_to": ["wait <= 3"],
    "budget": 60,
    "seed": 1,
    "variables": {"staff": {"min": [1, 2, 1], "max": 6, "size": 3}, "kiosk": {"choices": [True, False]}},
    "baseline": {"staff": [4, 5, 6], "kiosk": False},
    "simulator": {"name": "shifts"},
    "method": {"name": "annealing"},
}


def simulate(design, seed):
    noise = random.Random(seed)
    return {"wait": [8 / (each + design["kiosk"]) + noise.gauss(0, 0.1) for each in design["staff"]]}
