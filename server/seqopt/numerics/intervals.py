"""Confidence intervals for a mean (Student's and Gaffke's) and for a difference (Welch's), and their planning."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri, stdtrit

from seqopt.numerics.arrays import Floats
from seqopt_client.results.result import Estimate

POWER = 0.9
"""The chance of a firm verdict for which sample sizes are planned."""
# Where log(c - 1) is sought in `_dirichlet_quantile`: from all weight on the largest value to nearly equal weights.
_POLE_RANGE = (-40.0, 8.0)
_BISECTIONS = 36  # They leave an error far below that of the approximation.


def t_quantile(probability: float, degrees: float) -> float:
    """Infinite without any degree of freedom."""
    return float(stdtrit(degrees, probability)) if degrees > 0 else math.inf


def exact(value: float, replications: int = 0) -> Estimate:
    return Estimate(value, value, value, replications)


def mean_of(values: Floats) -> float:
    """NaN for an empty sample, and free of round-off for a constant one."""
    return float(values[0] + _mean(values - values[0])) if len(values) else math.nan


def _mean(values: Floats) -> float:
    """Bit for bit `values.mean()`, which takes three times as long on a short sample."""
    return float(np.add.reduce(values)) / len(values)


def variance_of(values: Floats) -> float:
    """The sample variance: infinite for fewer than two values, and exactly 0 for a constant sample."""
    if len(values) < 2:
        return math.inf
    with np.errstate(over="ignore"):
        shifted = values - values[0]
        return float(np.add.reduce(np.square(shifted - _mean(shifted)))) / (len(values) - 1)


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
    if difference.low > 0:
        return 1
    return -1 if difference.high < 0 else 0


def gaffke_interval(values: Floats, lowest: float, highest: float, below: float, above: float) -> Estimate:
    """The mean of values from [lowest, highest]. The truth lies `below` or `above` it with at most those chances.

    The upper end is the 1 - `above` quantile of Σ Dᵢ zᵢ, where z is the n values and `highest`, and D is
    Dirichlet(1, ..., 1) (Gaffke 2005; Learned-Miller and Thomas 2019). The lower end mirrors it. For values of 0 and 1
    this is Clopper and Pearson's interval.
    """
    mean = mean_of(values)
    low = -_dirichlet_quantile(-np.append(values, lowest), below)
    high = _dirichlet_quantile(np.append(values, highest), above)
    return Estimate(mean, min(low, mean) + 0.0, max(high, mean), len(values))


def _dirichlet_quantile(points: Floats, risk: float) -> float:
    """The t with P(Σ Dᵢ zᵢ > t) = `risk`, for a risk below 1/2.

    With two distinct points the sum has a beta distribution. Otherwise the event is Σ Eᵢ (zᵢ - t) > 0 for independent
    exponentials E, whose saddlepoint approximation is 1 - Φ(w + log(u / w) / w) (Barndorff-Nielsen's r*). With z scaled
    to [0, 1], a pole c > 1 and weights aᵢ ∝ 1 / (c - zᵢ) of mean 1:  t = mean(aᵢ zᵢ),  w² = -2 Σ log aᵢ,
    u² = Σ (aᵢ - 1)².
    """
    least, most = float(points.min()), float(points.max())
    if least == most:
        return most
    gaps = (most - points) / (most - least)
    at_top, at_bottom = np.count_nonzero(gaps == 0), np.count_nonzero(gaps == 1)
    if at_top + at_bottom == len(points):
        return least + (most - least) * float(betaincinv(at_top, at_bottom, 1 - risk))
    return float(_saddlepoint_weights(gaps, risk) @ points) / len(points)


def gaffke_weights(values: Floats, highest: float, risk: float) -> Floats:
    """About how much each value counts in Gaffke's upper bound, as shares of what all but `highest` count."""
    points = np.append(values, highest)
    weights = _saddlepoint_weights((points.max() - points) / (np.ptp(points) or 1.0), risk)[:-1]
    return np.asarray(weights / weights.sum())


def _saddlepoint_weights(gaps: Floats, risk: float) -> Floats:
    """The aᵢ of `_dirichlet_quantile`, for gaps of 1 - zᵢ."""
    target, (near, far) = -float(ndtri(risk)), _POLE_RANGE
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        weights = 1 / (math.exp(middle) + gaps)
        weights /= _mean(weights)
        w, u = math.sqrt(max(-2 * np.log(weights).sum(), 0.0)), math.sqrt(np.square(weights - 1).sum())
        near, far = (middle, far) if w and w + math.log(u / w) / w > target else (near, middle)
    return weights


def expected_half_width(sd: ArrayLike, extreme: ArrayLike, count: ArrayLike, risk: ArrayLike) -> Floats:
    """About how far a one-sided confidence bound will lie from the mean of n = `count` values. Arguments broadcast.

    The pseudo-observation, e = `extreme` from the centre, has a weight with mean m = 1 / (n + 1) and upper quantile
    q = 1 - risk^(1/n). Gaffke's bound is then near  e m + √(z² sd² / (n + 2) + e² (q - m)²),  which is exact for
    sd = 0. The result is the larger of that and Student's half-width, and infinite for n < 2.
    """
    sd, extreme, count, risk = (np.asarray(each, dtype=float) for each in (sd, extreme, count, risk))
    n = np.maximum(count, 2.0)
    usual, most = 1 / (n + 1), 1 - risk ** (1 / n)
    gaffke = extreme * usual + np.hypot(ndtri(risk) * sd / np.sqrt(n + 2), extreme * (most - usual))
    return np.where(count < 2, np.inf, np.maximum(gaffke, -stdtrit(n - 1, risk) * sd / np.sqrt(n)))


def sample_size(margin: float, risk: float) -> float:
    """How many normal values show, with `POWER`, on which side of a bound a mean lies, `margin` deviations away.

    n = ((z + z_power) / margin)² + z², where the last term allows for the estimated variance.
    """
    quantile = -float(ndtri(risk))
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.square((quantile + ndtri(POWER)) / np.maximum(margin, 0.0))) + quantile**2
