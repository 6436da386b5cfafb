"""A vector as one chart, with its elements along the horizontal axis."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from seqopt.numerics.arrays import Floats
from seqopt.report.axis import Axis, number_axis, position, variable_axis
from seqopt.report.chart import BEYOND, BOUND, DOUBTFUL, FAILED, LINE, MEAN, TODAY, WHISKER, Chart, Pen
from seqopt_client.problem.variable import Level, Variable
from seqopt_client.results.result import ConstraintEstimate, Verdict

_RANGE = Pen("area", "#66727f", opacity=0.1)
_BASELINE = Pen("line", TODAY.colour, 1.5, 0.8)
_VERDICTS = {
    Verdict.FEASIBLE: (MEAN, "holds"),
    Verdict.UNDECIDED: (DOUBTFUL, "undecided"),
    Verdict.INFEASIBLE: (Pen("dots", FAILED.colour, 10), "broken"),
}
_MOST_TICKS = 12  # As many as fit on a phone.
_TICK_STEPS = (1, 2, 5, 10, 20, 50)
_MOST_DOTS = 60  # More would hide the line.


def variable_profile(
    name: str, elements: Sequence[Variable], values: Sequence[Level], baseline: Sequence[Level] | None = None
) -> Chart:
    """A design's values within their ranges, beside today's."""
    chart = blank_profile(name, elements, baseline or ())
    if elements[0].is_ordered:
        low, high = zip(*(each.ends for each in elements), strict=True)
        draw_range(chart, low, high, _RANGE, "range")
    if baseline:
        draw_values(chart, elements, baseline, _BASELINE, "baseline")
    draw_values(chart, elements, values, LINE, "this design")
    if len(values) <= _MOST_DOTS:
        chart.dots(range(len(values)), list(map(position, elements, values)), MEAN)
    return chart


def constraint_profile(
    title: str,
    found: Sequence[ConstraintEstimate],
    allowed: Sequence[tuple[float, float]],
    indices: Sequence[int],
    *,
    is_judged: bool = True,
) -> Chart:
    """Each element's estimate and interval against the range that it is `allowed`, in the colour of its verdict."""
    lowest, highest = np.array(allowed).T
    low, mean, high = np.array([(each.low, each.mean, each.high) for each in found]).T
    # An interval may run off the chart, since one wide one would squeeze all the rest.
    shown = [value for value in (*mean, *lowest, *highest) if math.isfinite(value)]
    reach = max(shown) - min(shown) or math.inf
    shown += [end for end in (*low, *high) if min(shown) - reach <= end <= max(shown) + reach]
    chart = Chart(title, _element_axis(indices), number_axis(shown), x_label="element")
    for ends, beyond in ((lowest, -math.inf), (highest, math.inf)):
        x, bound = _stairs(np.where(np.isfinite(ends), ends, np.nan))
        chart.band(x, bound, beyond, BEYOND, "not allowed")
        chart.line(x, bound, BOUND)
    places = np.arange(len(found))
    has_width = np.isfinite(high - low) & (high > low)
    whiskers = np.column_stack([low, high])[has_width]
    chart.segments(places[has_width, None], whiskers, WHISKER, "interval")
    for verdict, (pen, label) in _VERDICTS.items():
        among = np.array([each.verdict == verdict for each in found])
        chart.dots(places[among], mean[among], *((pen, label) if is_judged else (MEAN, "estimate")))
    return chart


def blank_profile(name: str, elements: Sequence[Variable], beyond: Sequence[Level] = ()) -> Chart:
    """With room for the elements' ranges, and for values that may lie `beyond` them."""
    first = elements[0]
    reach = [end for each in elements for end in each.ends] + [position(first, each) for each in beyond]
    return Chart(name, _element_axis(range(len(elements))), variable_axis(first, reach), x_label="element")


def draw_values(chart: Chart, elements: Sequence[Variable], values: Sequence[Level], pen: Pen, label: str) -> None:
    chart.line(*_stairs(list(map(position, elements, values))), pen, label)


def draw_range(chart: Chart, low: ArrayLike, high: ArrayLike, pen: Pen, label: str) -> None:
    chart.band(*_stairs(low), _stairs(high)[1], pen, label)


def _stairs(values: ArrayLike) -> tuple[Floats, Floats]:
    """A level stretch for each element, since nothing lies between two of them."""
    heights = np.asarray(values, dtype=float)
    return np.repeat(np.arange(len(heights) + 1) - 0.5, 2)[1:-1], np.repeat(heights, 2)


def _element_axis(indices: Sequence[int]) -> Axis:
    every = next((step for step in _TICK_STEPS if len(indices) <= step * _MOST_TICKS), _TICK_STEPS[-1])
    return Axis(-0.5, len(indices) - 0.5, tuple((float(at), str(each)) for at, each in enumerate(indices))[::every])
