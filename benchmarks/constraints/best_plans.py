"""Searches for the cheapest staffing plans on thousands of common days, with knowledge that `auto` does not have."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.constraints.call_centre import draw_day, hourly_waits
from benchmarks.constraints.cases import example_rates, mean_waits
from seqopt.numerics.intervals import expected_half_width
from seqopt.numerics.noise import EXTRAPOLATION

FIRST_SEED = 10**6
CONFIRMATION, RISK, SPARE = 600, 0.025, 2.2  # With so many standard errors to spare, all hours mostly pass.


class Days:
    """A fixed sample of days, on which all plans meet the same calls."""

    def __init__(self, rates, count):
        self._days = [draw_day(rates, FIRST_SEED + number) for number in range(count)]

    def waits(self, staff):
        """A row for each day."""
        return np.array([hourly_waits(staff, *day) for day in self._days])


def mean(waits):
    return waits.mean(axis=0)


def confirmable(waits):
    """What the upper end of a confirmation's interval will seldom pass."""
    sd, extreme = waits.std(axis=0), EXTRAPOLATION * waits[: 2 * CONFIRMATION].max(axis=0)
    return mean(waits) + expected_half_width(sd, extreme, CONFIRMATION, RISK) + SPARE * sd / np.sqrt(CONFIRMATION)


def cheapest_plan(days, measure, bound, start, rounds=12):
    """The cheapest plan found on these days whose `measure` of each hour's waits meets the bound.

    Each round takes the logarithm of the measure as linear in the staff, and solves that integer program near the plan.
    """
    plan, best = np.array(start), None
    for number in range(rounds):
        logs = np.log(measure(days.waits(plan)) / bound)
        if logs.max() <= 0 and (best is None or plan.sum() < best.sum()):
            best = plan
        if number in (0, 3):
            slopes = _slopes(days, plan)
        caution = 0.01 * max(number - 4, 0) * (best is None)  # Or it may circle among plans that just fail.
        step = _best_step(slopes, logs + caution, np.minimum(plan - 1, 3 if number < 3 else 1))
        if not step.any():
            break
        plan = plan + step
    return best


def _slopes(days, plan):
    """Of each hour's log mean wait by each hour's staff. An agent bears on five hours, so every fifth moves at once."""
    hours, before = np.arange(len(plan)), np.log(days.waits(plan).mean(axis=0))
    changes = np.array([np.log(days.waits(plan + (hours % 5 == first)).mean(axis=0)) - before for first in range(5)])
    return changes[hours % 5].T * (np.abs(hours[:, None] - hours - 1) <= 2)


def _best_step(slopes, logs, reach):
    """The unknowns are the steps, the violations and the steps' sizes, which cost a little so that the rounds end."""
    one, none, zeros = np.eye(len(logs)), 0 * slopes, 0 * logs
    rows = np.block([[slopes, -one, none], [one, none, -one], [-one, none, -one]])
    found = milp(
        np.repeat([1, 100, 0.05], len(logs)),
        integrality=np.repeat([1, 0, 0], len(logs)),
        bounds=Bounds(np.r_[-reach, zeros, zeros], np.r_[np.maximum(reach, 1), zeros + np.inf, zeros + np.inf]),
        constraints=LinearConstraint(rows, ub=np.r_[-logs, zeros, zeros]),
        options={"node_limit": 200},
    )
    return np.rint(found.x[: len(logs)]).astype(int)


def main():
    small, example = (example_rates() / 10, 3, 8_000, (mean, confirmable)), (example_rates(), 1, 3_000, (mean,))
    for rates, bound, count, measures in (small, example):
        days, loads = Days(rates, count), rates / 6
        plan = np.ceil(loads + 0.6 * np.sqrt(loads)).astype(int)
        for measure in measures:
            plan = cheapest_plan(days, measure, bound, plan)
            longest = mean_waits(rates, plan).max()
            print(
                f"{measure.__name__} <= {bound}: {plan.sum()} {plan.tolist()}, on other days {longest:.3f}", flush=True
            )


if __name__ == "__main__":
    main()
