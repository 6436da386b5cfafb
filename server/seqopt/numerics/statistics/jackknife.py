"""Jackknife pseudo-values (Tukey), which let a statistic be treated as a mean of one value for each replication.

For a design's n replications, with ĝ from all and ĝ₋ᵢ from all but the i-th,  yᵢ = n ĝ - (n - 1) ĝ₋ᵢ.  The mean of the
y is ĝ without its bias of order 1/n, and their variance over n estimates that of ĝ. They are nearly independent, and
each belongs to a seed, so common random numbers still cancel.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import betainc

from seqopt.numerics.arrays import Floats
from seqopt.numerics.round_off import ROUND_OFF
from seqopt.numerics.statistics.function import StatisticFunction

UNDEFINED = 1e40
"""Stands for a statistic that has no value, as a model's own mark for a bad design does."""


def pseudo_values(function: StatisticFunction, design: Mapping[str, Any], rows: Floats, typical: Floats) -> Floats:
    """`rows` has the function's arguments, shaped (n, k).

    A small sample can leave g undefined by chance, as 0 / 0 is after days without demand. Then one `typical` row joins
    the others.
    """
    values = _jackknife(function, design, rows)
    if not np.isfinite(values).all():
        values = _jackknife(function, design, rows, typical[None])
    return np.where(np.isfinite(values), values, UNDEFINED)


def _jackknife(
    function: StatisticFunction, design: Mapping[str, Any], rows: Floats, added: Floats | None = None
) -> Floats:
    count, rows = len(rows), rows if added is None else np.vstack([rows, added])
    estimates = [_estimates(column, level) for column, level in zip(rows.T, function.levels, strict=True)]
    values = function(design, estimates)[: count + 1]
    whole = values[0]
    with np.errstate(invalid="ignore", over="ignore"):
        changes = whole - values[1:]
        return np.asarray(whole + (count - 1) * np.where(np.abs(changes) <= ROUND_OFF * abs(whole), 0.0, changes))


def _estimates(values: Floats, level: float | None) -> Floats:
    """The statistic of all the values, and then without each in turn."""
    count = len(values)
    if count == 1:
        return np.repeat(values, 2)
    if level is None:
        # Not the total less each value, whose round-off would hide a sum of 0.
        others = np.append(0.0, np.cumsum(values[:-1])) + np.append(np.cumsum(values[:0:-1])[::-1], 0.0)
        return np.append(values.mean(), others / (count - 1))
    # The jackknife fails for a single order statistic, but not for a smooth average of them.
    order = np.argsort(values, kind="stable")
    ordered, weights, without = values[order], _harrell_davis_weights(count - 1, level), np.empty(count)
    before, after = np.cumsum(weights * ordered[:-1]), np.cumsum((weights * ordered[1:])[::-1])[::-1]
    without[order] = np.append(0.0, before) + np.append(after, 0.0)
    return np.append(_harrell_davis_weights(count, level) @ ordered, without)


def _harrell_davis_weights(count: int, level: float) -> Floats:
    """wᵢ = I(i / n) - I((i - 1) / n), with I the distribution function of Beta(q (n + 1), (1 - q) (n + 1))."""
    return np.asarray(np.diff(betainc(level * (count + 1), (1 - level) * (count + 1), np.linspace(0, 1, count + 1))))
