"""A row of counters with an optional kiosk: a small model with vectors and a yes-or-no variable."""

import numpy as np

LOADS = (3.0, 9.0, 5.0)
KEYS = {
    "name": "counters",
    "minimize": "sum(staff) + 2*kiosk",
    "subject_to": ["wait <= 1.1"],
    "budget": 120,
    "seed": 1,
    "variables": {"staff": {"min": 1, "max": [6, 12, 8], "size": 3}, "kiosk": {"choices": [True, False]}},
}
BEST = {"staff": [2, 5, 3], "kiosk": True}
"""It costs 12. Without the kiosk, the best is [3, 9, 5], at 17."""


def mean_waits(design, loads=LOADS):
    assert type(design["staff"]) is list and type(design.get("kiosk", True)) is bool
    return np.array(loads) * (0.5 if design.get("kiosk", True) else 1) / design["staff"]


def counters(design, seed, loads=LOADS):
    return {"wait": np.random.default_rng(seed).normal(mean_waits(design, loads), 0.01)}
