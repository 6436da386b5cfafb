"""An evaluation as its table, and as an interval plot for each of the first quantities."""

import math
from dataclasses import dataclass

from seqopt.report.axis import Axis, number_axis
from seqopt.report.chart import BOUND, DOUBTFUL, FAILED, MEAN, WHISKER, Chart
from seqopt.report.labels import row_labels
from seqopt_client.results.result import ConstraintEstimate, Verdict
from seqopt_client.results.runs import Run
from seqopt_client.wording import evaluation as wording

_MOST_CHARTS = 6
_MOST_QUANTITIES = 40
_PENS = {Verdict.INFEASIBLE: (FAILED, "breaks the bound"), Verdict.UNDECIDED: (DOUBTFUL, "undecided")}


@dataclass(frozen=True)
class Evaluation:
    """`left_out` counts the quantities that the table does not show."""

    labels: list[str]
    designs: list[tuple[str, str]]
    quantities: list[wording.Quantity]
    left_out: int
    charts: list[Chart]


def evaluation(run: Run) -> Evaluation | None:
    if not ((result := run.result) and result.evaluated):
        return None
    labels, quantities = wording.labels(result.evaluated), wording.quantities(result, run.problem)
    ticks, labels = row_labels(labels, [f"row {at + 1}" for at in range(len(labels))])
    simulated = [each for each in quantities if any(cell.found and cell.found.replications for cell in each.cells)]
    return Evaluation(
        labels,
        wording.legend(result.evaluated),
        quantities[:_MOST_QUANTITIES],
        len(quantities[_MOST_QUANTITIES:]),
        [_chart(each, ticks) for each in simulated[:_MOST_CHARTS]],
    )


def _chart(quantity: wording.Quantity, labels: list[str]) -> Chart:
    rows = [(-at, cell.found) for at, cell in enumerate(quantity.cells) if cell.found]
    bounds = [found.bound for _, found in rows[:1] if isinstance(found, ConstraintEstimate)]
    across = number_axis([*bounds, *(value for _, found in rows for value in (found.low, found.mean, found.high))])
    down = Axis(0.4 - len(labels), 0.6, tuple((-float(at), label) for at, label in enumerate(labels)))
    chart = Chart(quantity.label, across, down)
    for bound in bounds:
        chart.line(bound, [-math.inf, math.inf], BOUND, "bound")
    for height, found in rows:
        chart.line([found.low, found.high], height, WHISKER, "interval")
        verdict = found.verdict if isinstance(found, ConstraintEstimate) else Verdict.FEASIBLE
        chart.dots(found.mean, height, *_PENS.get(verdict, (MEAN, "estimate")))
    return chart
