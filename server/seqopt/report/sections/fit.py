"""How well the models matched the simulation: the method's own, and the one behind the effects."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.surrogate import decompose
from seqopt.report.axis import number_axis
from seqopt.report.chart import GUIDE, POINTS, Chart
from seqopt.runs.analysis.study import Study
from seqopt.runs.analysis.surface import Surface
from seqopt_client.problem.expression import Expression
from seqopt_client.results.runs import Fit

_MOST_FITS = 6
_MOST_DOTS = 400
_POOR = 0.3


@dataclass(frozen=True)
class Checked:
    """`explained` is None if every design gave the same mean."""

    name: str
    designs: int
    explained: float | None
    chart: Chart

    @property
    def poor(self) -> bool:
        return self.explained is not None and self.explained < _POOR


@dataclass(frozen=True)
class Fits:
    iteration: int
    own: list[tuple[Fit, Chart]]
    checks: list[Checked]


def fit(study: Study, surface: Surface | None) -> Fits:
    last = next((each for each in reversed(study.events) if each.fits), None)
    # Of a constraint on a vector, only the tightest elements.
    elements = _fitted_names(study, (each.expression for each in study.formulation.constraints if each.whole))
    left_out = elements - _fitted_names(study, (each.expression for each in study.modelled))
    fits = [each for each in (last.fits if last else ()) if each.expression not in left_out]
    own = [(each, _own_chart(each)) for each in fits[:_MOST_FITS] if len(each.fitted) > 1]
    checks = []
    for part in surface.parts.values() if surface else ():
        simulated, predicted = part.surrogate.means, part.surrogate.left_out()
        explained = 1 - float(np.mean((simulated - predicted) ** 2) / simulated.var()) if simulated.var() else None
        chart = _chart(part.name, predicted, simulated, "predicted without seeing the design")
        checks.append(Checked(part.name, len(simulated), explained, chart))
    return Fits(last.iteration if last else 0, own, checks)


def _fitted_names(study: Study, expressions: Iterable[Expression]) -> set[str]:
    """A method fits either an expression or its simulated part."""
    pairs = ((each, decompose(study.formulation, each).simulated) for each in expressions)
    return {each.text for pair in pairs for each in pair if each}


def _own_chart(own: Fit) -> Chart:
    fitted = np.array(own.fitted[-_MOST_DOTS:])
    return _chart(own.expression, fitted, fitted + own.residuals[-_MOST_DOTS:], "fitted")


def _chart(name: str, modelled: Floats, simulated: Floats, x_label: str) -> Chart:
    axis = number_axis([*modelled.tolist(), *simulated.tolist()], may_log=True)
    chart = Chart(name, axis, axis, x_label=x_label, y_label="simulated")
    chart.line([axis.low, axis.high], [axis.low, axis.high], GUIDE)
    chart.dots(modelled, simulated, POINTS)
    return chart
