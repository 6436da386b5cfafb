"""Warm-up and batching of the output of a simulation that has no natural end."""

import numpy as np

from seqopt.numerics.arrays import Floats


def batch_means(series: Floats, size: int) -> Floats:
    """The means of consecutive batches. What is left over at the end is not used."""
    return np.asarray(series[: len(series) // size * size].reshape(-1, size).mean(axis=1))


def moving_average(series: Floats, window: int) -> Floats:
    """Welch's: over `window` values on each side, fewer near the start, and stopping `window` short of the end."""
    mean = series.mean()
    sums = np.concatenate([[0.0], np.cumsum(series - mean)])
    at = np.arange(len(series) - window)
    reach = np.minimum(at, window)
    return np.asarray(mean + (sums[at + reach + 1] - sums[at - reach]) / (2 * reach + 1))


def mser_statistics(series: Floats) -> Floats:
    """White's marginal squared standard error of what is left after dropping 0, 1, 2, ... values."""
    # Summed from the end and about the last value, so that a large transient costs the tail no digits.
    backwards = (series - series[-1])[::-1]
    left = np.arange(1.0, len(series) + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / left
    return np.asarray((np.maximum(squares, 0) / left**2)[::-1])
