"""Intervals and warm-up rules for simulation output. They need no run and no server."""

import numpy as np
from numpy.typing import ArrayLike

from seqopt.numerics import steady_state
from seqopt.numerics.arrays import Floats
from seqopt.numerics.intervals import t_interval
from seqopt_client.errors import InputError
from seqopt_client.limits import LARGEST_INTEGER
from seqopt_client.problem.fields import Fields
from seqopt_client.results.result import Estimate

__all__ = ["batch_means_interval", "mser_warm_up", "replication_interval", "welch_curve"]


def replication_interval(values: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """The mean of independent replications, one value each, with Student's t interval."""
    return t_interval(_numbers(values, "values", least=2), _confidence(confidence))


def batch_means_interval(
    series: ArrayLike, *, batches: int = 20, warm_up: int = 0, confidence: float = 0.95
) -> Estimate:
    """The steady-state mean of one long run, with an interval from the means of equal batches after `warm_up` values.

    Values that do not fill a batch are dropped from the start. The batches must be long enough to be independent.
    """
    batches, warm_up = _whole(batches, "batches", 2), _whole(warm_up, "warm_up", 0)
    kept = _numbers(series, "series", least=warm_up + batches)[warm_up:]
    size, spare = divmod(len(kept), batches)
    return t_interval(steady_state.batch_means(kept[spare:], size), _confidence(confidence))


def welch_curve(series: ArrayLike, *, window: int) -> Floats:
    """Welch's curve: the mean over replications, smoothed over `window` values on each side.

    `series` is one run, or a row for each of several runs. The warm-up ends where the curve levels off.
    """
    window = _whole(window, "window", 0)
    return steady_state.moving_average(_numbers(series, "series", least=2 * window + 1, rows=True), window)


def mser_warm_up(series: ArrayLike, *, batch_size: int = 5) -> int:
    """How many values to drop from the start, by the rule MSER-5. `series` is as for `welch_curve`.

    Raises InputError if the rule would drop more than half, which means that the run is too short to have settled.
    """
    size = _whole(batch_size, "batch_size", 1)
    means = steady_state.batch_means(_numbers(series, "series", least=10 * size, rows=True), size)
    # The last few batches agree by chance too easily, so a quarter always stays.
    dropped = int(steady_state.mser_statistics(means)[: len(means) - max(5, len(means) // 4) + 1].argmin())
    if dropped > len(means) / 2:
        raise InputError("series has not settled within its first half. Simulate a longer run, or several.")
    return dropped * size


def _numbers(given: ArrayLike, name: str, *, least: int, rows: bool = False) -> Floats:
    """One sequence of finite numbers. With `rows`, several of equal length are averaged into one."""
    shape = "a sequence of numbers, or several of equal length" if rows else "a sequence of numbers"
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {shape}.") from None
    if not 1 <= values.ndim <= (2 if rows else 1):
        raise InputError(f"{name} must be {shape}.")
    if not values.size or values.shape[-1] < least:
        raise InputError(f"{name} needs at least {least:,} values, and has {values.size and values.shape[-1]:,}.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds a value that is NaN or infinite.")
    return np.asarray(np.atleast_2d(values).mean(axis=0))


def _whole(value: int, name: str, least: int) -> int:
    return Fields({name: value}, "").integer(name, least, least, LARGEST_INTEGER)


def _confidence(value: float) -> float:
    return Fields({"confidence": value}, "").number("confidence", 0.95, above=0, below=1)
