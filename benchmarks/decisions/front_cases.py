"""Problems with two objectives to minimize, each with the designs among which its true front lies."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from benchmarks.auto import others
from benchmarks.auto.case import Case, own_generator
from benchmarks.auto.reference import REFERENCE
from seqopt_client.problem.problem import compiled
from tests.support.drive import example

BUDGET = 500


@dataclass
class FrontCase(Case):
    """`candidates` gives designs that include the true front. `exact_truth` is False if that is itself simulated."""

    optimum: tuple = ()
    candidates: Callable = list
    exact_truth: bool = True

    def costs(self, design, responses):
        objectives = compiled(self.problem).objectives
        return tuple(float(each.evaluate({**responses, **design})) for each in objectives)

    def is_feasible(self, design):
        return max(self.excesses(design, self.truth(design)), default=0) <= 0

    def true_front(self, designs):
        """The true costs of those that are truly feasible and not dominated."""
        return staircase(self.costs(each, self.truth(each)) for each in designs if self.is_feasible(each))

    @cached_property
    def best_front(self):
        return self.true_front(self.candidates())


def staircase(costs):
    """The pairs that no other dominates, in order. A pair may carry further items."""
    front = []
    for each in sorted(costs, key=lambda each: (round(each[0], 9), each[1])):
        if not front or each[1] < front[-1][1]:
            front.append(each)
    return front


def _settings(case, minimize, *subject_to):
    return case.settings | {"minimize": minimize, "subject_to": list(subject_to), "budget": BUDGET}


def _four_station(*subject_to):
    line = REFERENCE["four-station"]
    settings = _settings(line, [line.settings["minimize"], "flow_time"], *subject_to)
    return FrontCase(settings, line.simulate, line.truth, candidates=_line_candidates, exact_truth=False)


@cache
def _line_candidates():
    """Pareto local search from the cheapest line: each design of the front gets one machine more or fewer, anywhere."""
    case = _four_station()
    ranges = case.settings["variables"]
    seen, new = {}, [{name: each["min"] for name, each in ranges.items()}]
    while new:
        seen |= {tuple(each.values()): (*case.costs(each, case.truth(each)), each) for each in new}
        around = (
            design | {name: design[name] + step}
            for *_, design in staircase(seen.values())
            for name, step in itertools.product(ranges, (-1, 1))
            if ranges[name]["min"] <= design[name] + step <= ranges[name]["max"]
        )
        new = [each for each in around if tuple(each.values()) not in seen]
    return [design for *_, design in seen.values()]


def _staffing_candidates():
    """Of all 19^5 rosters, the one with the best service at each cost."""
    shifts = np.indices((19,) * 5, dtype=np.int8).reshape(5, -1) + 2
    agents = np.pad(shifts, ((1, 0), (0, 0))) + np.pad(shifts, ((0, 1), (0, 0)))
    answered = sum(
        calls * np.array([others._answered_in_time(count, calls) for count in range(41)])[at]
        for calls, at in zip(others._CALLS, agents, strict=True)
    )
    return _best_at_each_cost("shift", shifts, np.array([12, 10, 10, 10, 13]) @ shifts, -answered)


def _mixed_candidates():
    """`spt` with batches of 8 is the quickest at every load."""
    pairs = itertools.product(range(2, 11), np.linspace(0.5, 2, 1501).tolist())
    rules = [("spt", 8), ("edd", 2), ("fifo", 4)]
    return [
        {"rule": rule, "machines": machines, "speed": speed, "batch": batch}
        for (machines, speed), (rule, batch) in itertools.product(pairs, rules)
    ]


def _zdt_truth(power, design):
    """Zitzler, Deb and Thiele's problems 1 and 2, with the optimum moved off the edge of the box."""
    first, *rest = design.values()
    distance = 1 + 9 * math.fsum((each - 0.3) ** 2 for each in rest) / len(rest)
    return {"f1": first, "f2": distance * (1 - (first / distance) ** power)}


def _zdt(power):
    """Six variables, and noise of 5% of the front's range on both objectives."""
    truth, names = partial(_zdt_truth, power), [f"x{at}" for at in range(1, 7)]

    def simulate(design, seed):
        rng = own_generator(design, seed)
        return {name: rng.normal(value, 0.05) for name, value in truth(design).items()}

    def candidates():
        return [dict.fromkeys(names, 0.3) | {"x1": each} for each in np.linspace(0, 1, 5001).tolist()]

    variables = {name: {"min": 0.0, "max": 1.0} for name in names}
    settings = {"minimize": ["f1", "f2"], "budget": BUDGET, "variables": variables}
    return FrontCase(settings, simulate, truth, candidates=candidates)


def _cantilever_candidates():
    """Of all 10^5 beams, the stiffest of each weight."""
    heights = np.indices((10,) * 5).reshape(5, -1) + 1
    deflections, weights = np.array([61, 37, 19, 7, 1]) @ heights**-3.0, heights.sum(axis=0)
    return _best_at_each_cost("x", heights, weights, deflections)


def _best_at_each_cost(prefix, values, costs, losses):
    """`values` has a column for each design."""
    order = np.lexsort((losses, costs))
    best = order[np.unique(costs[order], return_index=True)[1]]
    return [{f"{prefix}{at + 1}": value for at, value in enumerate(row)} for row in values[:, best].T.tolist()]


def _inventory():
    """What stock and orders cost against what shortages do. The truth is the mean of one run of 50,000 months."""
    case, (_, simulator) = REFERENCE["inventory"], example("inventory")
    settings = _settings(case, ["ordering_cost + holding_cost", "backlog_cost"], "reorder_point < order_up_to")

    @cache
    def long_run(items):
        return simulator(dict(items), 1, months=50_000)

    def candidates():
        pairs = itertools.product(range(10, 51), range(20, 71))
        return [{"reorder_point": low, "order_up_to": high} for low, high in pairs if low < high]

    def truth(design):
        return long_run(tuple(design.items()))

    return FrontCase(settings, case.simulate, truth, candidates=candidates, exact_truth=False)


_CANTILEVER = REFERENCE["cantilever"]
_STAFFING, _MIXED = others.OTHERS["staffing"], others.OTHERS["mixed"]
FRONT_CASES = {
    "four-station": _four_station(),
    "four-station-bounded": _four_station("flow_time <= 8"),
    "staffing": FrontCase(
        _settings(_STAFFING, [_STAFFING.settings["minimize"], "-service"]),
        _STAFFING.simulate,
        _STAFFING.truth,
        candidates=_staffing_candidates,
    ),
    "cantilever": FrontCase(
        _settings(_CANTILEVER, [_CANTILEVER.settings["minimize"], "deflection"], "deflection <= 3"),
        _CANTILEVER.simulate,
        _CANTILEVER.truth,
        candidates=_cantilever_candidates,
    ),
    "inventory": _inventory(),
    "mixed": FrontCase(
        _settings(_MIXED, ["4*machines + energy", "lateness"], "energy <= 12", "lateness <= 4"),
        _MIXED.simulate,
        _MIXED.truth,
        candidates=_mixed_candidates,
    ),
    "convex": _zdt(0.5),
    "concave": _zdt(2),
}
