"""A comparison as an interval plot: each design's difference from the choice, with the tolerance beside it."""

import math
from dataclasses import dataclass

from seqopt.report.axis import Axis, number_axis
from seqopt.report.chart import BAND, CHOSEN, DOUBTFUL, FAILED, GUIDE, MEAN, WHISKER, Chart
from seqopt.report.labels import LONGEST_ROW_LABEL, row_labels
from seqopt.runs.analysis.study import Study
from seqopt_client.results.result import ComparedDesign
from seqopt_client.text import counted
from seqopt_client.wording import comparison, design_text

_MOST_SHOWN = 30  # As many as print on one sheet.
_PENS = {
    comparison.CHOSEN: (CHOSEN, "chosen"),
    comparison.BETTER_IF_FEASIBLE: (DOUBTFUL, "not ruled out"),
    comparison.OPEN: (DOUBTFUL, "not ruled out"),
    comparison.BROKEN: (FAILED, "breaks a constraint"),
}
_RULED_OUT = (MEAN, "ruled out")


@dataclass(frozen=True)
class Comparison:
    """`labels` are those of the `shown` designs in the table, and `rest` sums up the designs that are not shown."""

    chart: Chart
    shown: list[ComparedDesign]
    labels: list[str]
    rest: str
    tolerance: float


def compared(study: Study) -> Comparison | None:
    if not (study.result and study.result.compared):
        return None
    ranked = comparison.ranked(study.result.compared)
    shown, rest = ranked[:_MOST_SHOWN], ranked[_MOST_SHOWN:]
    places = {id(each): place for place, each in enumerate(study.result.compared, 1)}
    numbers = [f"design {places[id(each)]:,}" for each in shown]
    ticks, labels = row_labels(list(map(_label, shown, numbers)), numbers)
    tolerance = float(study.problem.method.options.get("tolerance") or 0.0)
    more = f"{counted(len(rest), 'more design')}: {comparison.tally(rest)}" if rest else ""
    return Comparison(_chart(study, shown, ticks, tolerance), shown, labels, more, tolerance)


def _label(entry: ComparedDesign, number: str) -> str:
    """Cut short, the values of two designs could read alike."""
    values = ", ".join(design_text.settings(design_text.used(entry), whole=True))
    return entry.name or (values if len(values) <= LONGEST_ROW_LABEL else number)


def _chart(study: Study, shown: list[ComparedDesign], labels: list[str], tolerance: float) -> Chart:
    objective = study.formulation.objectives[0]
    rows = [(-at, each.difference, each.note) for at, each in enumerate(shown) if each.difference]
    # Of an interval only the end towards the choice decides anything. The other may run off the chart.
    nearer = [min(found.low, found.high, key=abs) for _, found, _ in rows]
    astride = [end for _, found, _ in rows if found.low < 0 < found.high for end in (found.low, found.high)]
    means = [found.mean for _, found, _ in rows]
    across = number_axis([0.0, -objective.sign * tolerance, *means, *nearer, *astride])
    down = Axis(0.4 - len(shown), 0.6, tuple((-float(at), label) for at, label in enumerate(labels)))
    better = "left" if objective.sign > 0 else "right"
    x_label = f"{study.quantities[0].label}, minus that of the chosen design ({better} is better)"
    chart = Chart("Each design's difference from the choice", across, down, x_label=x_label)
    if tolerance:
        chart.band([-tolerance, tolerance], -math.inf, math.inf, BAND, "tolerance")
    chart.line(0, [-math.inf, math.inf], GUIDE)
    for height, found, _ in rows:
        if found.low < found.high:
            chart.line([found.low, found.high], height, WHISKER, "interval")
    for height, found, note in rows:
        chart.dots(found.mean, height, *_PENS.get(note, _RULED_OUT))
    return chart
