"""How the best design so far did, against the replications spent."""

from dataclasses import replace

import numpy as np

from seqopt.methods.thinning import thinned
from seqopt.report.axis import Axis, number_axis
from seqopt.report.chart import BAND, CHOSEN, CHOSEN_BAR, DOTS, GUIDE, LINE, PROVEN, Chart, held
from seqopt.report.sections.constraints import bounds_of, draw_bounds
from seqopt.runs.analysis.quantity import Quantity
from seqopt.runs.analysis.study import Study
from seqopt_client.results.result import Candidate, ConstraintEstimate, Estimate
from seqopt_client.results.runs import Event

MOST_EVENTS = 250


def progress(study: Study) -> list[Chart]:
    events = thinned(study.search_events, MOST_EVENTS)
    if not study.replications or not any(each.best or each.tried for each in events):
        return []
    return [_chart(study, quantity, events) for quantity in study.quantities]


def replication_chart(study: Study, title: str, y: Axis) -> Chart:
    chart = Chart(title, number_axis([0, study.replications], whole=True), y, x_label="replications")
    for at in study.resumptions:
        chart.line(study.events[at - 1].replications, [-np.inf, np.inf], GUIDE, "resumed")
    return chart


def _chart(study: Study, quantity: Quantity, events: list[Event]) -> Chart:
    # Elements with bounds of their own share a chart by their distance from them.
    is_relative = quantity.is_vector and len({each.bound for each in quantity.constraints.values()}) > 1
    bounded = _one_bound(quantity, is_relative) if quantity.is_vector else quantity

    def estimate(candidate: Candidate) -> Estimate:
        found = quantity.estimate(candidate)
        shift = found.bound if is_relative and isinstance(found, ConstraintEstimate) else 0.0
        return Estimate(found.mean - shift, found.low - shift, found.high - shift)

    best = [(each.replications, estimate(each.best)) for each in events if each.best]
    tried = [(each.replications, estimate(each.tried).mean) for each in events if each.tried]
    proven = [(each.replications, each.objective_bound) for each in events if each.objective_bound is not None]
    proven = proven if quantity.is_objective else []
    final = estimate(study.chosen) if study.result and study.chosen else None
    shown = [*(found.mean for _, found in best), *(value for _, value in proven), *bounds_of(bounded, study.tolerance)]
    shown += [final.low, final.mean, final.high] if final else []
    # The worst trials would squeeze all the rest into a line.
    shown += np.nanquantile([mean for _, mean in tried], [0.15, 0.85], method="nearest").tolist() if tried else []
    title = f"{quantity.label}, minus its bound" if is_relative else quantity.label
    chart = replication_chart(study, title, number_axis(shown, may_log=True))
    draw_bounds(chart, bounded, study.tolerance)
    chart.dots([at for at, _ in tried], [mean for _, mean in tried], DOTS, "design tried")
    until = events[-1].replications if final else study.replications
    if best:
        _draw_best(chart, best, until)
    if proven:
        x, limit = held(*zip(*proven, strict=True), until=until)
        chart.line(x, limit, PROVEN, "limit proven by the cuts")
    if final:
        if np.isfinite(final.high - final.low):
            chart.line(study.replications, [final.low, final.high], CHOSEN_BAR)
        chart.dots(study.replications, final.mean, CHOSEN, "answer")
    return chart


def _one_bound(vector: Quantity, is_relative: bool) -> Quantity:
    at, first = next(iter(vector.constraints.items()))
    return replace(vector, constraints={at: replace(first, bound=0.0) if is_relative else first})


def _draw_best(chart: Chart, best: list[tuple[int, Estimate]], until: int) -> None:
    columns = np.array([(at, found.low, found.mean, found.high) for at, found in best]).T
    x, low, mean, high = held(*np.where(np.isfinite(columns), columns, np.nan), until=until)
    if (high > low).any():
        chart.band(x, low, high, BAND, "interval of the best so far")
    chart.line(x, mean, LINE, "best so far")
