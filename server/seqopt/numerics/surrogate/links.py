"""Scales on which a mean may be modelled.

As in a generalized linear model, it is the mean that is transformed and never an observation: the mean of a
logarithm would flatter every skewed response.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from seqopt.numerics.arrays import Floats

_TINY = 1e-12


@dataclass(frozen=True)
class Link:
    """An increasing map from a mean to a latent value. `side` is -1 for a logarithm that looks down from `origin`."""

    name: Literal["plain", "log", "logit"]
    origin: float = 0.0
    unit: float = 1.0
    side: float = 1.0

    def latent(self, means: Floats) -> Floats:
        """A mean that the scale cannot express goes to its far end."""
        scaled = (means - self.origin) / self.unit
        if self.name == "log":
            return np.asarray(self.side * np.log(np.maximum(self.side * scaled, _TINY)))
        return np.asarray(logit(np.clip(scaled, _TINY, 1 - _TINY))) if self.name == "logit" else scaled

    def mean(self, latent: Floats) -> Floats:
        if self.name == "log":
            latent = self.side * np.exp(np.clip(self.side * latent, -60, 60))
        return np.asarray(self.origin + self.unit * (expit(latent) if self.name == "logit" else latent))

    def slope(self, latent: Floats) -> Floats:
        """Of the mean, by the latent value."""
        if self.name == "log":
            return np.asarray(self.unit * np.exp(np.clip(self.side * latent, -60, 60)))
        if self.name == "logit":
            return np.asarray(self.unit * np.maximum(expit(latent) * expit(-latent), _TINY))
        return np.full(np.shape(latent), self.unit)

    def covers(self, means: Floats) -> bool:
        scaled = self.side * (means - self.origin) / self.unit
        return self.name == "plain" or bool(scaled.min() > 0 and (self.name == "log" or scaled.max() < 1))


def plausible_links(means: Floats) -> dict[str, Link]:
    """The scales worth trying for these sample means, by a name that stays the same as data come in."""
    low, middle, high = (float(each) for each in np.quantile(means, (0, 0.5, 1)))
    if high == low:
        return {"plain": Link("plain", low, abs(low) or 1.0)}
    spread = float(np.median(np.abs(means - middle)[means != middle]))
    links = {"plain": Link("plain", middle, spread)}
    if low >= 0 and high <= 1 and high > 0.5:
        edge = 0.0 if low > 0 and high < 1 else 0.02 * min(spread, 0.1)
        links["logit"] = Link("logit", -edge, 1 + 2 * edge)
    if low > 0 and high > 1.5 * low:
        links["log"] = Link("log", 0.0, middle)
    elif low == 0:
        typical = float(np.quantile(means[means > 0], 0.25))
        links["log"] = Link("log", -0.02 * typical, typical)
    # A long tail on a floor, or under a ceiling: queues blow up, and throughputs saturate.
    if high - middle > 3 * (middle - low):
        links["shifted log"] = Link("log", low - max(0.3 * (middle - low), 0.1 * spread), spread)
    elif middle - low > 3 * (high - middle) and "logit" not in links:
        links["reflected log"] = Link("log", high + max(0.3 * (high - middle), 0.1 * spread), spread, -1.0)
    return links
