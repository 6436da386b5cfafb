"""Confidence intervals for expressions with statistics, from one design's fresh replications."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.formulation import Formulation, argument_rows
from seqopt.numerics.intervals import gaffke_interval, gaffke_weights, t_quantile, variance_of
from seqopt.numerics.noise import LARGEST, RunNoise, varies
from seqopt.numerics.statistics.enclosures import Ends, enclosure
from seqopt.numerics.statistics.function import function_of, is_smooth
from seqopt.numerics.statistics.quantiles import quantile_interval, sample_quantile
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Call, Chain, Expression, Node, evaluate
from seqopt_client.problem.variable import Design
from seqopt_client.results.result import Estimate

_Function: TypeAlias = Callable[[Floats], Floats]

_DIFFERENCE_STEP = 1e-6  # Of a mean's size, for central differences: near the cube root of machine precision.
_CANCELLED = 1e-8  # Of the terms of a sum: a hundred times the error of those differences.
_MOST_STEPS = 12  # Of the iteration. A ratio takes two or three, unless its denominator may be 0.
_SETTLED = 1e-3  # A step that moves an end by less than this share of its distance from the estimate is the last.
_PATH_POINTS = 17  # At which g is looked at between the estimate and an end, to notice a pole.


def point_estimate(expression: Expression, design: Design, observations: Sequence[Observation]) -> float:
    """g at the sample means and the sample quantiles, or NaN without a result."""
    function = function_of(expression.tree)
    if not len(rows := argument_rows(function, observations)):
        return math.nan
    columns = zip(rows.T, function.levels, strict=True)
    return float(function(design, [sample_quantile(each, level) if level else each.mean() for each, level in columns]))


class StatisticIntervals:
    """`noise` is that of the whole run, which includes the fresh replications."""

    def __init__(self, formulation: Formulation, noise: RunNoise) -> None:
        self._constraints, self._noise = formulation.noisy_constraints, noise

    def interval(
        self, expression: Expression, design: Design, fresh: Sequence[Observation], below: float, above: float
    ) -> Estimate:
        """The truth lies `below` or `above` it with at most those chances.

        Each of the expression's p parts gets 1/p of the risk (Bonferroni), and interval arithmetic does the rest.
        """
        tree, count = expression.tree, sum(len(each.batches) or 1 for each in fresh if not each.error)
        estimate, parts = point_estimate(expression, design, fresh), dict.fromkeys(_parts(tree))
        if count < 2 or not math.isfinite(estimate):
            return Estimate(estimate, -math.inf, math.inf, count)
        risks = (below, above) if tree in parts else (min(below, above) / len(parts),) * 2
        known = {part: self._ends(part, design, fresh, *risks) for part in parts}

        def ends(node: Node) -> Ends:
            if node in known:
                return known[node]
            if not node.has_statistic():
                return (float(evaluate(node, design)),) * 2
            if isinstance(node, Chain):
                return reduce(
                    lambda total, step: enclosure(step[0], [total, ends(step[1])]), node.rest, ends(node.first)
                )
            assert isinstance(node, Call)
            return enclosure(node.function, [ends(child) for child in node.children()])

        low, high = ends(tree)
        return Estimate(estimate, min(low, estimate), max(high, estimate), count)

    def _ends(self, part: Node, design: Design, fresh: Sequence[Observation], below: float, above: float) -> Ends:
        rows = argument_rows(function := function_of(part), fresh)
        if level := function.levels[0]:
            found = quantile_interval(rows[:, 0], level, below, above)
            return found.low, found.high
        if np.abs(rows).max() > LARGEST:
            return -math.inf, math.inf
        run = argument_rows(function, self._noise.worked).clip(-LARGEST, LARGEST)
        bounds = [each.bound for each in self._constraints if each.expression.tree == part]

        def support(tangent: _Function) -> Ends:
            return self._noise.of(tangent(run), bounds).support(tangent(rows))

        g = partial(function, design)
        return _smooth_bound(g, rows, support, -1.0, below), _smooth_bound(g, rows, support, 1.0, above)


def _smooth_bound(g: _Function, rows: Floats, support: Callable[[_Function], Ends], side: float, risk: float) -> float:
    """The upper (`side` 1) or lower (-1) bound of a smooth g of the means of the rows z, which are shaped (n, k).

    Near a point m, g is the mean of  ℓ(z) = g(m) + ∇g(m)·(z - m),  which Gaffke's bound covers like any response, on
    the `support` that the run suggests for ℓ. That bound is a weighted mean of the rows, and m moves to it until
    nothing changes. So g is linearized at the bound and not at the estimate. For a ratio a / b that is Fieller's
    construction: the r at which the bound for the mean of a - r b is 0.

    As for any response, the bound is at least Student's. It is infinite if a pole lies in the way.
    """
    means, sizes = rows.mean(axis=0), np.abs(rows).mean(axis=0)
    at, estimate, bound, steps = means, float(g(means)), math.nan, _DIFFERENCE_STEP * np.where(sizes > 0, sizes, 1.0)
    student = t_quantile(1 - risk, len(rows) - 1) / math.sqrt(len(rows))
    for _ in range(_MOST_STEPS):
        tangent = _tangent(g, at, steps)
        if not np.isfinite(values := tangent(rows)).all():
            break
        lowest, highest = support(tangent)
        if not varies(np.array([lowest, highest])):
            return estimate
        found, before = gaffke_interval(values, lowest, highest, risk, risk), bound
        margin = found.high - found.mean if side > 0 else found.mean - found.low
        bound = found.mean + side * max(margin, student * math.sqrt(variance_of(values)))
        if abs(bound - before) <= _SETTLED * abs(bound - estimate):
            return bound
        at = gaffke_weights(side * values, side * (highest if side > 0 else lowest), risk) @ rows
        path = side * g(np.linspace(means, at, _PATH_POINTS).T)
        if not np.isfinite(path).all() or np.diff(path).min() < -abs(bound - estimate):
            break
    return side * math.inf


def _tangent(g: _Function, at: Floats, steps: Floats) -> _Function:
    """ℓ, by central differences. Terms that cancel but for their error, as in a - b where a = b, cancel exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        gradient = (g((at + np.diag(steps)).T) - g((at - np.diag(steps)).T)) / (2 * steps)

    def tangent(rows: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            change, size = (rows - at) @ gradient, np.abs(rows - at) @ np.abs(gradient)
            return np.asarray(g(at) + np.where(np.abs(change) < _CANCELLED * size, 0.0, change))

    return tangent


def _parts(node: Node) -> Iterator[Node]:
    """The largest parts that are smooth functions of several means, and all other statistics."""
    if node.is_statistic() or (is_smooth(node) and len(function_of(node).levels) > 1):
        yield node
    else:
        for child in node.children():
            yield from _parts(child)
