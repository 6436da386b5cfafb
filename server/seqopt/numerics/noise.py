"""Intervals that hold when noise is not normal: skewed, 0/1, mostly one value, or absent.

A small sample often misses the tail that matters, and then looks both better and steadier than it is. So the shape of
the noise is also judged from the rest of the run. That knowledge only ever widens an interval, and never moves a mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, gammaincinv

from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.intervals import exact, mean_of, t_quantile, variance_of
from seqopt_client.results import Estimate

LARGEST = 1e40
"""Where values are cut off. Some models mark a bad design with the largest number there is, and squares overflow."""
# Between a gamma distribution's ratio of skewness to coefficient of variation, 2, and a lognormal's, above 3.
SKEWNESS_PER_VARIATION = 2.5
_NOTABLE_SKEWNESS = 0.5
_NOTABLE_VARIATION = 0.3
_ODDS_AGAINST_CHANCE = 200


@dataclass(frozen=True)
class Noise:
    """What a whole run shows of one quantity's noise.

    `rise` and `fall` are the sizes of a rare departure from the usual value. Both are 0 if there is no noise.
    """

    binary: bool = False
    skewness: float = 0.0
    rise: float = 0.0
    fall: float = 0.0
    least: float = -math.inf
    variance: float = 0.0
    """At the design to be judged, over all its replications, if that is known."""
    variation: float = 0.0
    """The coefficient of variation of designs like that one, if it is large."""

    @property
    def absent(self) -> bool:
        return not (self.binary or self.rise or self.fall)


def varies(values: Floats) -> bool:
    """Whether a sample differs by more than round-off."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def describe_noise(samples: Sequence[Floats], unseen: float = 1.0) -> Noise:
    """From one sample per design. `unseen` is the size to assume for an event that has never happened."""
    samples = [each for each in samples if len(each)]
    if not samples:
        return Noise()
    values = np.concatenate(samples)
    least = 0.0 if values.min() >= 0 else -math.inf
    if not values.any() and unseen > 1:
        return Noise(rise=unseen, least=least)
    if np.isin(values, (0, 1)).all():
        return Noise(binary=True, least=least)
    if noisy := [each for each in samples if varies(each)]:
        # Designs that mostly give one value say best what a departure from it is like.
        departures = np.concatenate([each - np.median(each) for each in list(filter(_is_lumped, noisy)) or noisy])
        rise, fall = _size(departures), _size(-departures)
        # What is a rare fall at one design may be a rare rise at another.
        return Noise(False, _pooled_skewness(noisy), rise or fall, fall or rise, least)
    values, repeats = np.array([each[0] for each in samples]), np.array([len(each) - 1.0 for each in samples])
    if is_steady(values, repeats) or not repeats.any():
        return Noise(least=least)
    departures = values - values[repeats.argmax()]
    return Noise(rise=_size(departures), fall=_size(-departures), least=least)


def focused(noise: Noise, own: Floats, samples: Sequence[Floats]) -> Noise:
    """With what is known of one design's spread, from all its `own` values and from designs with a similar mean."""
    if not varies(own):
        return noise
    level, variation = own.mean(), 0.0
    if noise.least == 0:
        alike = [each for each in samples if len(each) > 1 and level / 3 < each.mean() < 3 * level]
        squares = np.repeat([variance_of(each / each.mean()) for each in alike], [len(each) - 1 for each in alike])
        if len(squares) and np.median(squares) > _NOTABLE_VARIATION**2:
            variation = math.sqrt(squares.mean())
    return replace(noise, variance=variance_of(own), variation=variation)


def is_steady(values: Floats, repeats: Floats) -> bool:
    """Whether there is no noise, given each design's one value and how many times it has come again.

    Repeats of a usual value prove nothing, since the others may be rare events. Among few values, some are chance.
    """
    kinds = len(np.unique(values))
    if kinds == 1:
        return bool(values[0] != 0 and repeats.any())
    return bool(repeats[is_unusual(values)].sum() * math.log(kinds) >= math.log(_ODDS_AGAINST_CHANCE))


def is_unusual(values: Floats) -> Mask:
    """Which differ from the usual value: that is 0 if it occurs, or else any that many designs share."""
    kinds, counts = np.unique(values, return_counts=True)
    if 0 in kinds or counts.max() < max(2, len(values) / 3):
        return np.asarray(values != 0)
    return np.asarray(values != kinds[counts.argmax()])


def guarded_interval(values: Floats, noise: Noise, below: float, above: float) -> Estimate:
    """The mean, with an interval that the truth lies `below` or `above` with at most those chances."""
    count, mean = len(values), mean_of(values)
    if count and noise.binary:
        return _clopper_pearson(int(values.sum()), count, below, above)
    if count < 2:
        return Estimate(mean, -math.inf, math.inf, count)
    if noise.absent and not varies(values):
        return exact(mean, count)
    if _is_lumped(values):
        departures, error = values - np.median(values), math.sqrt(variance_of(values) / count)
        down = max(_rare_reach(-departures, noise.fall, below), t_quantile(1 - below, count - 1) * error)
        up = max(_rare_reach(departures, noise.rise, above), t_quantile(1 - above, count - 1) * error)
        return Estimate(mean, max(mean - down, min(noise.least, mean)), mean + up, count)
    deviation = math.sqrt(variance_of(values))
    skews = [0.0, noise.skewness, _skewness(values)]
    if values.min() >= noise.least == 0:
        skews.append(SKEWNESS_PER_VARIATION * max(deviation / mean, noise.variation))
    wider = deviation
    if max(map(abs, skews)) > _NOTABLE_SKEWNESS:
        wider = max(deviation, math.sqrt(noise.variance))
    down = wider * _skewed_quantile(below, count, -min(skews))
    up = max(wider, noise.variation * mean) * _skewed_quantile(above, count, max(skews))
    return Estimate(mean, mean - down / math.sqrt(count), mean + up / math.sqrt(count), count)


def _clopper_pearson(hits: int, count: int, below: float, above: float) -> Estimate:
    low = float(betaincinv(hits, count - hits + 1, below)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, 1 - above)) if hits < count else 1.0
    return Estimate(hits / count, low, high, count)


def _skewed_quantile(tail: float, count: int, skewness: float) -> float:
    """Student's quantile, with the first Cornish-Fisher term for a tail on this side and an allowance for the next."""
    quantile, lean = t_quantile(1 - tail, count - 1), skewness / math.sqrt(count)
    return quantile + lean * (1 + min(lean, 1)) * (2 * quantile * min(quantile, 3) + 1) / 6


def _rare_reach(departures: Floats, size: float, tail: float) -> float:
    """How far the mean may lie above the sample's: Fay and Feuer's gamma limit, which adds one unseen event."""
    rises = departures[departures > 0]
    size = max(size, float(rises.max(initial=0)))
    if not size:
        return 0.0
    total, squares = rises.sum() / size + 1, ((rises / size) ** 2).sum() + 1
    limit = gammaincinv(total**2 / squares, 1 - tail) * squares / total
    return float(size * limit - rises.sum()) / len(departures)


def _is_lumped(values: Floats) -> bool:
    """Whether most of a sample is one value."""
    return not varies(values) or 2 * int(np.count_nonzero(values == np.median(values))) > max(len(values), 2)


def _size(departures: Floats) -> float:
    """The typical size of the positive ones, each weighted by what it adds to a mean. A few tend to understate it."""
    rises = departures[departures > 0]
    return float(rises @ (rises / rises.sum())) * (1 + 1 / len(rises)) if len(rises) else 0.0


def _skewness(values: Floats) -> float:
    count = len(values)
    if count < 3:
        return 0.0
    deviations = (values - values.mean()) / np.ptp(values)
    return float(((deviations / deviations.std(ddof=1)) ** 3).sum() * count / ((count - 1) * (count - 2)))


def _pooled_skewness(samples: Sequence[Floats]) -> float:
    """A small sample understates its skewness, by about this much for the usual long-tailed distributions."""
    weights = np.array([len(each) - 2 for each in samples])
    return float(weights @ [_skewness(each) * (1 + 4 / len(each)) for each in samples] / (weights.sum() + 2))
