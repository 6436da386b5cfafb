"""Problems with many noisy constraints, each of which depends on few variables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, brentq, milp
from scipy.stats import norm

from benchmarks.constraints.call_centre import draw_day, hourly_waits
from tests.support.drive import example

BEST_PLAN = (12, 12, 10, 10, 9, 12, 22, 41, 69, 97, 113, 111, 91, 81, 87, 86, 90, 98, 89, 72, 55, 41, 29, 20)
BEST_SMALL_PLAN = (2, 2, 2, 2, 2, 2, 3, 5, 8, 11, 13, 12, 11, 9, 10, 10, 10, 11, 10, 9, 7, 5, 4, 3)
"""From `python -m benchmarks.constraints.best_plans`."""
TRUE_DAYS = range(2 * 10**6, 2 * 10**6 + 10_000)
"""Seeds that give each hour's mean wait to within about 2%."""


class Case(NamedTuple):
    """`holds` says whether a design is truly feasible, and `least` is the cost of the best that is known."""

    settings: dict
    simulate: Callable
    holds: Callable
    least: float


def example_rates():
    return np.array(example("staffing")[0].simulator.parameters["arrival_rates"])


def mean_waits(rates, staff):
    return np.mean([hourly_waits(np.array(staff), *draw_day(rates, seed)) for seed in TRUE_DAYS], axis=0)


def _call_centre(settings, rates, bound, best):
    def simulate(design, seed):
        return {"wait": hourly_waits(np.array(design["staff"]), *draw_day(rates, seed)).tolist()}

    return Case(settings, simulate, lambda design: mean_waits(rates, design["staff"]).max() <= bound, sum(best))


def staffing(_):
    """The bundled example, on the compiled twin of its model."""
    settings = example("staffing")[0].to_dict()
    del settings["simulator"]
    return _call_centre(settings, example_rates(), 1, BEST_PLAN)


def small_centre(_):
    """A tenth of the example's calls, which is the model's default, with 3 minutes and 1 to 20 agents."""
    settings = staffing(0).settings | {"subject_to": ["wait <= 3"]}
    settings["variables"] = {"staff": {"min": 1, "max": 20, "size": 24}}
    return _call_centre(settings, example_rates() / 10, 3, BEST_SMALL_PLAN)


def depots(number, count=None, budget=2000):
    """8 to 24 depots with their own prices, and as many towns in another order. A town gets fixed shares of the stock
    of up to three depots, and may lack 2% of its normal demand on average. That is a least supply for each town, so the
    optimum is that of an integer program."""
    rng = np.random.default_rng([number, 11])
    count = count or int(rng.integers(8, 25))
    shares = np.eye(count) + sum(np.eye(count)[rng.permutation(count)] * rng.uniform(0, 0.5, count) for _ in range(2))
    shares = (shares / shares.sum(axis=0))[rng.permutation(count)]
    demand, prices = shares @ rng.uniform(30, 120, count), rng.integers(4, 9, count)
    sd = np.sqrt(demand)
    safety = [
        brentq(lambda z, room: norm.pdf(z) - z * norm.sf(z) - room, -3, 6, (each,)) for each in 0.02 * demand / sd
    ]
    needed = demand + safety * sd

    def simulate(design, seed):
        lacking = np.random.default_rng(seed).normal(demand, sd) - shares @ design["stock"]
        return {"short": (np.maximum(lacking, 0) / demand).tolist()}

    best = milp(prices, integrality=1, bounds=Bounds(0, 200), constraints=LinearConstraint(shares, lb=needed))
    settings = {
        "minimize": f"sum({prices.tolist()}*stock)",
        "subject_to": ["short <= 0.02"],
        "budget": budget,
        "variables": {"stock": {"min": 0, "max": 200, "size": count}},
    }
    return Case(settings, simulate, lambda design: (shares @ design["stock"] >= needed).all(), best.fun)


CASES = {"staffing": staffing, "small-centre": small_centre, "depots": depots}
