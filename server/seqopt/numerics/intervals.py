"""Student's t intervals for one sample, and Welch's for the difference of two."""

import math

import numpy as np
from scipy.special import stdtrit

from seqopt.numerics.arrays import Floats
from seqopt_client.results import Estimate


def t_quantile(probability: float, degrees: float) -> float:
    """Infinite without any degree of freedom."""
    return float(stdtrit(degrees, probability)) if degrees > 0 else math.inf


def exact(value: float, replications: int = 0) -> Estimate:
    return Estimate(value, value, value, replications)


def mean_of(values: Floats) -> float:
    """NaN for an empty sample, and free of round-off for a constant one."""
    return float(values[0] + (values - values[0]).mean()) if len(values) else math.nan


def variance_of(values: Floats) -> float:
    """The sample variance: infinite for fewer than two values, and exactly 0 for a constant sample."""
    with np.errstate(over="ignore"):
        return float((values - values[0]).var(ddof=1)) if len(values) > 1 else math.inf


def t_interval(values: Floats, confidence: float) -> Estimate:
    """The mean with its two-sided interval, which is unbounded for fewer than two values."""
    count, mean = len(values), mean_of(values)
    if count < 2:
        return Estimate(mean, -math.inf, math.inf, count)
    half = t_quantile((1 + confidence) / 2, count - 1) * math.sqrt(variance_of(values) / count)
    return Estimate(mean, mean - half, mean + half, count)


def welch_interval(first: Floats, second: Floats, confidence: float) -> Estimate:
    """The mean of `first` minus that of `second`, for independent samples whose variances may differ."""
    difference, count = mean_of(first) - mean_of(second), len(first) + len(second)
    if min(len(first), len(second)) < 2:
        return Estimate(difference, -math.inf, math.inf, count)
    one, other = variance_of(first) / len(first), variance_of(second) / len(second)
    if one + other == 0:
        return exact(difference, count)
    share = one / (one + other)
    degrees = 1 / (share**2 / (len(first) - 1) + (1 - share) ** 2 / (len(second) - 1))
    half = t_quantile((1 + confidence) / 2, degrees) * math.sqrt(one + other)
    return Estimate(difference, difference - half, difference + half, count)


def welch_comparison(first: Floats, second: Floats, confidence: float) -> int:
    """-1 if the mean of `first` is significantly lower, 1 if it is significantly higher, and otherwise 0."""
    difference = welch_interval(first, second, confidence)
    return (difference.low > 0) - (difference.high < 0)
