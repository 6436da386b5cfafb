"""Live models with known steady states, and problems for the method `target`."""

import numpy as np

from seqopt_client import Simulator


def lagging(levels, noise=1.0, lag=0.5):
    """A live model whose responses drift towards `levels(design)`, which are their steady-state means."""

    def steer(design, seed):
        rng, series = np.random.default_rng(seed), None
        state = dict.fromkeys(levels(design), 0.0)
        while True:
            design, duration = yield series
            series = {name: [] for name in state}
            for name, level in levels(design).items():
                for shock in rng.normal(0, noise, int(duration)).tolist():
                    state[name] = level + lag * (state[name] - level) + shock
                    series[name].append(state[name])

    return Simulator(lambda design, seed: levels(design), steer=steer)


def problem(*targets, options=None, **keys):
    variables = {"x": {"min": 0, "max": 40, "start": 5}, "y": {"min": 0, "max": 40, "start": 5}}
    method = {"name": "target", "interval": 30, "verification_intervals": 20, **(options or {})}
    return {"subject_to": list(targets), "budget": 600, "seed": 1, "variables": variables, "method": method} | keys


def plane(design):
    return {"z": 100 + 3 * design["x"] - 2 * design["y"]}
