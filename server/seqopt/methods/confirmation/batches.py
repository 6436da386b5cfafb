"""The batch means of one long run stand in for replications only if they are nearly independent.

Where neighbouring batches are correlated, only every second, fourth or eighth one is used (spaced batch means: Fox,
Goldsman and Swain 1991). Unlike merging them, that leaves a quantile or a share of batches its meaning.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from seqopt.numerics.formulation import Formulation
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import Estimate

USUAL_BATCHES = 32
"""Enough to notice a correlation of 0.5 nine times in ten, and to space the batches twice."""
_FEWEST = 8  # In fewer, no correlation would show.
_UNNOTICED = 1.4  # Standard errors of a correlation. The test misses one of that size about every third time.
_FALSE_ALARMS = 0.15  # A false alarm only widens the interval, while a miss makes it wrong.


def spacing(formulation: Formulation, observations: Sequence[Observation]) -> int:
    """The least k of 1, 2, 4, ... at which every k-th batch shows no correlation, or 0 if too few would be left."""
    runs, step = [each.batches for each in observations if each.batches and not each.error], 1
    names = formulation.compiled.responses
    while any(_correlated([row[name] for row in run[::step]], len(names)) for run in runs for name in names):
        step *= 2
        if sum(len(run[::step]) for run in runs) < _FEWEST:
            return 0
    return step


def spaced(observations: Sequence[Observation], step: int) -> Sequence[Observation]:
    """With every `step`-th batch of each long run. Nothing is left for a step of 0."""
    if step == 1:
        return observations
    return [replace(each, batches=each.batches[::step]) for each in observations if step]


def cautious_risk(risk: float, observations: Sequence[Observation]) -> float:
    """The risk at which to judge these, so that a correlation too weak for the test to notice does no harm.

    For n batches that is about ρ = 1.4 / √n, which would widen an interval by √((1 + ρ) / (1 - ρ)).
    """
    if not (count := sum(len(each.batches) for each in observations)):
        return risk
    unnoticed = _UNNOTICED / math.sqrt(max(count, _FEWEST))
    return float(ndtr(ndtri(risk) * math.sqrt((1 + unnoticed) / (1 - unnoticed))))


def about_mean_of_all(found: Estimate, mean: float, count: int) -> Estimate:
    """The interval that spaced batches gave, with the better mean that all `count` of them give."""
    return Estimate(mean, min(found.low, mean), max(found.high, mean), count)


def _correlated(values: Sequence[float], tests: int) -> bool:
    """Von Neumann's test on ranks (Bartels 1982), as one of so many.

    For n independent values, C = 1 - Σ (rᵢ₊₁ - rᵢ)² / (2 Σ (rᵢ - r̄)²) has mean 0 and variance (n - 2) / (n² - 1).
    """
    ordered, count = np.sort(values), len(values)
    if count < 3 or ordered[0] == ordered[-1]:
        return False
    ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    correlation = 1 - np.square(np.diff(ranks)).sum() / (2 * count * ranks.var())
    return bool(correlation > -ndtri(_FALSE_ALARMS / tests) * math.sqrt((count - 2) / (count**2 - 1)))
