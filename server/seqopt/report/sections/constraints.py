"""Each constraint's interval against its bound."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from seqopt.numerics.violation import bound_scale
from seqopt.report.axis import Axis, number_axis
from seqopt.report.chart import BAR, BEYOND, BOUND, CHOSEN, Chart
from seqopt.report.profile import constraint_profile
from seqopt.runs.analysis.quantity import Quantity, as_stated, is_simulated
from seqopt.runs.analysis.study import Study
from seqopt_client.problem.expression import Constraint
from seqopt_client.problem.names import index_of
from seqopt_client.problem.statistics import requirement_behind
from seqopt_client.results.result import Candidate, ConstraintEstimate, Verdict
from seqopt_client.wording import summary

_MOST_CHARTS = 24
_WORST_FIRST = (Verdict.INFEASIBLE, Verdict.UNDECIDED, Verdict.FEASIBLE)


@dataclass(frozen=True)
class Judged:
    """A constraint as it was stated, at one design. One on a vector has several `elements`, and a text as a `whole`."""

    constraints: list[Constraint]
    elements: list[ConstraintEstimate]
    noisy: bool
    source: str = ""
    """The user's text, where the constraint reads otherwise, as `a <= b` does once it is `a - b <= 0`."""

    @property
    def whole(self) -> str:
        return self.constraints[0].whole

    @property
    def found(self) -> ConstraintEstimate:
        return self.tightest[0]

    @property
    def tightest(self) -> list[ConstraintEstimate]:
        """The elements by their verdicts, the worst first, and then by their slack."""
        return sorted(self.elements, key=lambda each: (_WORST_FIRST.index(each.verdict), summary.slack(each)))

    @property
    def verdict(self) -> Verdict:
        return self.found.verdict

    @property
    def tally(self) -> Counter[Verdict]:
        return Counter(each.verdict for each in self.elements)


@dataclass(frozen=True)
class Constraints:
    """Among the simulated ones, those that do not hold come first."""

    simulated: list[tuple[Judged, Chart | None]]
    vectors: list[tuple[Judged, Chart | None]]
    explicit: list[Judged]


def constraints(study: Study) -> Constraints:
    stated = judged(study, study.chosen) if study.chosen else []
    noisy = sorted((each for each in stated if each.noisy), key=lambda each: each.verdict == Verdict.FEASIBLE)
    drawn = [(each, _drawn(study, each) if at < _MOST_CHARTS else None) for at, each in enumerate(noisy)]
    return Constraints(
        simulated=[pair for pair in drawn if not pair[0].whole],
        vectors=[pair for pair in drawn if pair[0].whole],
        explicit=[each for each in stated if not each.noisy],
    )


def judged(study: Study, candidate: Candidate) -> list[Judged]:
    formulation = study.formulation
    forms = zip(study.compiled.constraints, formulation.constraints, candidate.constraints, strict=True)
    shown = [stated if stated.expression.text == found.expression else share for stated, share, found in forms]
    # An older release stored another name for the share behind a percentile.
    named = [
        replace(found, expression=each.expression.text)
        for each, found in zip(shown, candidate.constraints, strict=True)
    ]
    return [
        Judged(
            list(group.values()), [named[at] for at in group], is_simulated(formulation, group), _source(study, group)
        )
        for group in as_stated(shown)
    ]


def _source(study: Study, group: dict[int, Constraint]) -> str:
    first = next(iter(group.values()))
    written = study.compiled.texts[first.field]
    is_plain = first.whole or first.expression.text in written or requirement_behind(first.expression.text)
    return "" if is_plain else written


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


def _drawn(study: Study, stated: Judged) -> Chart:
    if not stated.whole:
        return _chart(stated.constraints[0], stated.found, study.tolerance)
    allowed = [allowed_range(each, study.tolerance) for each in stated.constraints]
    return constraint_profile(stated.whole, stated.elements, allowed, _indices(stated), is_judged=bool(study.result))


def _indices(stated: Judged) -> list[int]:
    """Those of the first vector that runs through the elements, so that `wait[8:]` is counted from 8."""
    for names in zip(*(each.expression.names for each in stated.constraints), strict=False):
        indices = [index for index in map(index_of, names) if index is not None]
        if len(set(indices)) == len(names):
            return indices
    return list(range(len(stated.constraints)))
