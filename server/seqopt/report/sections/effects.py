"""The table of what a step in each variable would change, with a curve for each of the most telling."""

from dataclasses import dataclass

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.neighbours import MOST_CHOICES, line_through
from seqopt.report.axis import named_axis, number_axis, position, variable_axis
from seqopt.report.chart import BAND, BAR, CHOSEN, DOTS, LINE, MEAN, Chart
from seqopt.report.sections.constraints import bounds_of, draw_bounds
from seqopt.runs.analysis.effects import Step, few_elements, quantiles, table
from seqopt.runs.analysis.quantity import Quantity
from seqopt.runs.analysis.study import Study
from seqopt.runs.analysis.surface import Surface
from seqopt_client.problem.variable import Variable

_MOST_CURVES = 8
_MOST_CHARTS = 24
_MOST_CURVED_ELEMENTS = 2


@dataclass(frozen=True)
class Effects:
    """`ranked` has the free variables, with those that surely change the most first.

    `among_others` names the columns that are elements of a constraint whose other elements have none.
    """

    ranked: list[Variable]
    steps: list[Step]
    curves: list[tuple[Quantity, list[Chart]]]
    left_out: int = 0
    among_others: frozenset[str] = frozenset()

    @property
    def omits_choices(self) -> bool:
        return any(len(each.labels) > MOST_CHOICES + 1 for each in self.ranked if not each.is_sequence)


def effects(study: Study, surface: Surface | None) -> Effects:
    space, found = study.formulation.space, table(study, surface)
    ranked, sizes = found.ranked, found.sizes
    if surface is None or not ranked:
        return Effects([space.variables[at] for at in ranked], [], [])
    modelled = [each for each in study.modelled if each.noisy and surface.knows(each)]
    most = min(_MOST_CURVES, _MOST_CHARTS // max(len(modelled), 1))
    curves = []
    for each in modelled:
        # An element of a response mostly hangs on a few elements of a vector, and each on others.
        own = sizes[:, study.modelled.index(each)]
        alone = (at for at in ranked if not space.variables[at].is_sequence)  # A place of an order cannot change alone.
        telling = few_elements(study, sorted(alone, key=lambda at: -own[at]), _MOST_CURVED_ELEMENTS)
        curves.append((each, _curves(study, surface, each, sorted([at for at in ranked if at in telling][:most]))))
    return Effects(
        ranked=[space.variables[at] for at in ranked],
        steps=found.steps,
        curves=[(quantity, charts) for quantity, charts in curves if charts],
        left_out=found.left_out,
        among_others=_among_others(study),
    )


def _among_others(study: Study) -> frozenset[str]:
    shown, constraints = {each.name for each in study.modelled}, study.formulation.noisy_constraints
    partly = {each.whole for each in constraints if each.whole and each.expression.text not in shown}
    return frozenset(each.expression.text for each in constraints if each.whole in partly) & shown


def _curves(study: Study, surface: Surface, quantity: Quantity, variables: list[int]) -> list[Chart]:
    charts = []
    for at in variables:
        points = line_through(surface.space, surface.centre, at, surface.simulated)
        usable = surface.space.allowed(points) & surface.covers(points) & ~surface.fails_at(points)
        if usable.sum() > 1:
            ends = np.where(usable, quantiles(study, surface.draws(quantity, points)), np.nan)
            span = slice(usable.argmax(), len(usable) - usable[::-1].argmax())
            charts.append(_curve(study, surface, quantity, at, points[span], ends[:, span]))
    return charts


def _curve(study: Study, surface: Surface, quantity: Quantity, at: int, points: Floats, ends: Floats) -> Chart:
    space, variable = surface.space, surface.space.variables[at]
    low, middle, high = ends
    values = [space.design(point)[variable.name] for point in points]

    def across(some: Floats) -> list[float]:
        levels = (space.design(point)[variable.name] for point in some)
        if not variable.is_ordered:
            return [values.index(each) if each in values else np.nan for each in levels]
        return [position(variable, each) for each in levels]

    x, y = across(points), number_axis([*ends.ravel(), *bounds_of(quantity, study.tolerance)], may_log=True)
    chart = Chart(variable.name, variable_axis(variable, x) if variable.is_ordered else named_axis(values), y)
    draw_bounds(chart, quantity, study.tolerance)
    if not variable.is_ordered:
        chart.segments(np.column_stack([x, x]), np.column_stack([low, high]), BAR, "interval of a choice")
        chart.dots(x, middle, MEAN)
    else:
        chart.band(x, low, high, BAND, "interval")
        chart.line(x, middle, LINE, "estimate")
    on_line = np.delete(surface.simulated == surface.centre, at, axis=1).all(axis=1)
    chart.dots(across(surface.simulated[on_line]), surface.sample_means(quantity, on_line), DOTS, "simulated mean")
    chart.dots(across(surface.centre[None]), middle[(points == surface.centre).all(axis=1)], CHOSEN, "this design")
    return chart
