"""A small convex problem whose model gives cuts."""

import numpy as np

from seqopt_client import Cut, Simulator


def shortage_model(fails=lambda design: False, edit=lambda cut: [cut]):
    """Two stocks against random demands. The mean shortage is convex, so each tangent is a cut."""

    def cuts(design, seed):
        if fails(design):
            raise RuntimeError("no answer here")
        demands = np.random.default_rng(seed).uniform(0, (10, 20), (200, 2))
        short = demands > (design["a"], design["b"])
        slopes = dict(zip("ab", -short.mean(axis=0), strict=True))
        constant = (demands * short).sum(axis=1).mean()
        shortage = constant + slopes["a"] * design["a"] + slopes["b"] * design["b"]
        return {"shortage": shortage, "served": 15 - shortage}, [
            *edit(Cut(response="shortage", constant=constant, coefficients=slopes)),
            Cut(
                response="served", side="upper", constant=15 - constant, coefficients={n: -s for n, s in slopes.items()}
            ),
        ]

    return Simulator(lambda design, seed: cuts(design, seed)[0], cuts=cuts)


def stock_problem(a=None, b=None, method=None, **keys):
    variables = {"a": a or {"min": 0, "max": 10}, "b": b or {"min": 2, "max": 20, "step": 2}}
    goal = {} if "maximize" in keys else {"minimize": "3*a + 2*b"}
    defaults = {"subject_to": ["shortage <= 3"], "budget": 300, "seed": 1, "variables": variables}
    return goal | defaults | {"method": {"name": "cuts", **(method or {})}} | keys
