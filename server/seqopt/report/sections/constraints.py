"""Each constraint's interval against its bound."""

import math
from dataclasses import dataclass

from seqopt.methods.shortfall import bound_scale
from seqopt.report.axis import Axis, number_axis
from seqopt.report.chart import BAR, BEYOND, BOUND, CHOSEN, Chart
from seqopt.report.study import Quantity, Study
from seqopt_client.problem.expression import Constraint
from seqopt_client.results import ConstraintEstimate

_MOST_CHARTS = 24


@dataclass(frozen=True)
class Judged:
    found: ConstraintEstimate
    chart: Chart | None = None


@dataclass(frozen=True)
class Constraints:
    simulated: list[Judged]
    explicit: list[ConstraintEstimate]


def constraints(study: Study) -> Constraints:
    simulated: list[Judged] = []
    explicit = []
    judged = study.chosen.constraints if study.chosen else ()
    for constraint, found in zip(study.formulation.constraints, judged, strict=False):
        if not study.formulation.is_noisy(constraint.expression):
            explicit.append(found)
        else:
            drawn = len(simulated) < _MOST_CHARTS and math.isfinite(found.mean)
            simulated.append(Judged(found, _chart(constraint, found, study.tolerance) if drawn else None))
    return Constraints(simulated, explicit)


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
    room = 0.25 * (max(shown) - min(shown))
    chart = Chart(
        f"{found.expression} against its bound", number_axis([min(shown) - room, max(shown) + room]), Axis(-1, 1)
    )
    for end, beyond in zip(ends, across, strict=True):
        if math.isfinite(end):
            chart.band([end, beyond], -1, 1, BEYOND, "not allowed")
            chart.line(end, across, BOUND)
    chart.line([found.low, found.high], 0, BAR, "interval")
    chart.dots(found.mean, 0, CHOSEN, "mean")
    return chart
