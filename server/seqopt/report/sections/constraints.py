"""Each constraint's interval against its bound."""

import math
from dataclasses import dataclass, replace

from seqopt.numerics.violation import bound_scale
from seqopt.report.axis import Axis, number_axis
from seqopt.report.chart import BAR, BEYOND, BOUND, CHOSEN, Chart
from seqopt.report.profile import constraint_profile
from seqopt.runs.analysis.quantity import Quantity
from seqopt.runs.analysis.study import Study
from seqopt_client.problem.expression import Constraint
from seqopt_client.problem.names import index_of
from seqopt_client.results.result import ConstraintEstimate, Verdict
from seqopt_client.wording.requirements import Requirement, requirements

_MOST_CHARTS = 24


@dataclass(frozen=True)
class Constraints:
    """Among the simulated ones, those that do not hold come first."""

    simulated: list[tuple[Requirement, Chart | None]]
    vectors: list[tuple[Requirement, Chart | None]]
    explicit: list[Requirement]


def constraints(study: Study) -> Constraints:
    if study.chosen is None:
        return Constraints([], [], [])
    # A search follows a bounded quantile as a share, and an older release stored another name for that.
    forms = zip(study.compiled.constraints, study.formulation.constraints, study.chosen.constraints, strict=True)
    shown = [(stated if stated.expression.text == found.expression else share, found) for stated, share, found in forms]
    named = tuple(replace(found, expression=each.expression.text) for each, found in shown)
    required = requirements(replace(study.chosen, constraints=named), None, study.problem)
    noisy = sorted((each for each in required if each.noisy), key=lambda each: each.verdict == Verdict.FEASIBLE)
    drawn = [
        (each, _drawn(study, each, [shown[place][0] for place in each.places]) if at < _MOST_CHARTS else None)
        for at, each in enumerate(noisy)
    ]
    return Constraints(
        simulated=[pair for pair in drawn if not pair[0].is_vector],
        vectors=[pair for pair in drawn if pair[0].is_vector],
        explicit=[each for each in required if not each.noisy],
    )


def allowed_range(constraint: Constraint, tolerance: float) -> tuple[float, float]:
    if constraint.relation == "==":
        slack = tolerance * bound_scale(constraint)
        return constraint.bound - slack, constraint.bound + slack
    return (-math.inf, constraint.bound) if "<" in constraint.relation else (constraint.bound, math.inf)


def bounds_of(quantity: Quantity, tolerance: float) -> list[float]:
    ends = (end for each in quantity.constraints.values() for end in allowed_range(each, tolerance))
    return [end for end in ends if math.isfinite(end)]


def draw_bounds(chart: Chart, quantity: Quantity, tolerance: float) -> None:
    """On a chart whose height is the quantity."""
    across = [-math.inf, math.inf]
    for constraint in quantity.constraints.values():
        for end, beyond in zip(allowed_range(constraint, tolerance), across, strict=True):
            if math.isfinite(end):
                chart.band(across, end, beyond, BEYOND)
                chart.level(end, BOUND, "bound")


def _chart(constraint: Constraint, found: ConstraintEstimate, tolerance: float) -> Chart:
    ends, across = allowed_range(constraint, tolerance), [-math.inf, math.inf]
    shown = [value for value in (*ends, found.low, found.mean, found.high) if math.isfinite(value)]
    padding = 0.25 * (max(shown) - min(shown))
    chart = Chart(
        f"{found.expression} against its bound", number_axis([min(shown) - padding, max(shown) + padding]), Axis(-1, 1)
    )
    for end, beyond in zip(ends, across, strict=True):
        if math.isfinite(end):
            chart.band([end, beyond], -1, 1, BEYOND, "not allowed")
            chart.line(end, across, BOUND)
    chart.line([found.low, found.high], 0, BAR, "interval")
    chart.dots(found.mean, 0, CHOSEN, "estimate")
    return chart


def _drawn(study: Study, stated: Requirement, forms: list[Constraint]) -> Chart:
    if not stated.is_vector:
        return _chart(forms[0], stated.found, study.tolerance)
    allowed = [allowed_range(each, study.tolerance) for each in forms]
    return constraint_profile(stated.whole, stated.elements, allowed, _indices(forms), is_judged=bool(study.result))


def _indices(forms: list[Constraint]) -> list[int]:
    """Those of the first vector that runs through the elements, so that `wait[8:]` is counted from 8."""
    for names in zip(*(each.expression.names for each in forms), strict=False):
        indices = [index for index in map(index_of, names) if index is not None]
        if len(set(indices)) == len(names):
            return indices
    return list(range(len(forms)))
