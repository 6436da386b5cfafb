"""The steady-state mean of one correlated series that may start far from it, after Voss, Haddock and Willemain.

The series is fitted as y[t] = φ0 + Σ φi × y[t-i] + noise, which settles at φ0 / (1 - Σ φi).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqopt.numerics.arrays import Floats
from seqopt.numerics.intervals import mean_of, t_quantile
from seqopt.numerics.noise import varies
from seqopt.numerics.steady_state import batch_means
from seqopt_client.results.result import Estimate

_HIGHEST_ORDER = 8
# A longer series is averaged in batches first, so that a low order can still span a long memory.
_MOST_POINTS = 200
_ORDER_PENALTY = 3.0


@dataclass(frozen=True)
class SteadyState:
    """`error` is the standard error of `mean`. It is infinite if the series is too short or does not settle."""

    mean: float
    error: float
    degrees: float = math.inf
    order: int = 0

    def interval(self, confidence: float, replications: int = 0) -> Estimate:
        half = t_quantile((1 + confidence) / 2, self.degrees) * self.error
        return Estimate(self.mean, self.mean - half, self.mean + half, replications)


def steady_state(series: Floats) -> SteadyState:
    """From the order with the least finite-sample information criterion."""
    if not varies(series):
        return SteadyState(mean_of(series), 0.0 if len(series) > 1 else math.inf)
    values = _batched(series)
    centre, scale = float(values.mean()), float(np.ptp(values))
    if not varies(values):
        return SteadyState(centre, 0.0)
    standard = (values - centre) / scale
    fits = [_Fit(standard, order) for order in range(min(_HIGHEST_ORDER, len(values) // 6) + 1)]
    best = min(fits, key=lambda fit: fit.criterion)
    # A memory as long as the series cannot be told from a trend, and the ratio would go anywhere.
    if best.pull < 1 / len(values):
        return SteadyState(mean_of(values[len(values) // 2 :]), math.inf, order=best.order)
    mean, error = best.limit()
    return SteadyState(centre + scale * mean, scale * error, best.degrees, best.order)


def _batched(series: Floats) -> Floats:
    """What does not fill a batch is dropped from the start, where the data are least typical."""
    size = math.ceil(len(series) / _MOST_POINTS)
    return batch_means(series[len(series) % size :], size)


class _Fit:
    """Conditional least squares of one order. `pull` is 1 - Σ φi: how fast the series returns to its mean."""

    def __init__(self, values: Floats, order: int) -> None:
        windows = sliding_window_view(values, order + 1)
        self._terms = np.column_stack([np.ones(len(windows)), windows[:, :-1]])
        self._coefficients = np.linalg.lstsq(self._terms, windows[:, -1])[0]
        residuals = windows[:, -1] - self._terms @ self._coefficients
        self._squares = float(residuals @ residuals)
        self._free = len(windows) - order - 1
        self.order = order
        self.pull = 1 - float(self._coefficients[1:].sum())
        # Broersen and Wensink's criterion: lag i of a least-squares fit costs 1 / (n + 2 - 2i), not 1 / n.
        penalty = sum(1 / (len(values) + 2 - 2 * lag) for lag in range(1, order + 1))
        self.criterion = math.log(max(self._squares / len(windows), 1e-24)) + _ORDER_PENALTY * penalty

    @property
    def degrees(self) -> float:
        """Of the standard error, most of whose own uncertainty is that of `pull` when the memory is long."""
        noise_of_pull = self.order * max(2 - self.pull, self.pull) / (self.pull * len(self._terms))
        return max(1.0, 1 / (1 / self._free + 2 * noise_of_pull))

    def limit(self) -> tuple[float, float]:
        """The mean, and its standard error by the delta method, which also counts the extrapolation."""
        mean = float(self._coefficients[0]) / self.pull
        gradient = np.append(1.0, np.full(self.order, mean)) / self.pull
        leverage = float(np.square(gradient @ np.linalg.pinv(self._terms)).sum())
        return mean, math.sqrt(leverage * self._squares / self._free)
