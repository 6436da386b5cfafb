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
_DOMAINS = {"plain": (-np.inf, np.inf), "log": (0, np.inf), "double log": (0.4, np.inf), "logit": (0, 1)}


@dataclass(frozen=True)
class Link:
    """An increasing map from a mean to a latent value. `side` is -1 for a logarithm that looks down from `origin`."""

    name: Literal["plain", "log", "double log", "logit"]
    origin: float = 0.0
    unit: float = 1.0
    side: float = 1.0

    def latent(self, means: Floats) -> Floats:
        """A mean that the scale cannot express goes to its far end."""
        scaled = (means - self.origin) / self.unit
        if self.name == "double log":
            return np.asarray(np.log(np.maximum(1 + np.log(np.maximum(scaled, _TINY)), _TINY)))
        if self.name == "log":
            return np.asarray(self.side * np.log(np.maximum(self.side * scaled, _TINY)))
        return np.asarray(logit(np.clip(scaled, _TINY, 1 - _TINY))) if self.name == "logit" else scaled

    def mean(self, latent: Floats) -> Floats:
        if self.name == "double log":
            latent = np.exp(np.expm1(np.clip(latent, -30, 4.5)))
        if self.name == "log":
            latent = self.side * np.exp(np.clip(self.side * latent, -60, 60))
        return np.asarray(self.origin + self.unit * (expit(latent) if self.name == "logit" else latent))

    def slope(self, latent: Floats) -> Floats:
        """Of the mean, by the latent value."""
        if self.name == "double log":
            return np.asarray((self.mean(latent) - self.origin) * np.exp(np.clip(latent, -30, 4.5)))
        if self.name == "log":
            return np.asarray(self.unit * np.exp(np.clip(self.side * latent, -60, 60)))
        if self.name == "logit":
            return np.asarray(self.unit * np.maximum(expit(latent) * expit(-latent), _TINY))
        return np.full(np.shape(latent), self.unit)

    def covers(self, means: Floats) -> bool:
        scaled = self.side * (means - self.origin) / self.unit
        low, high = _DOMAINS[self.name]
        return bool(low < scaled.min() and scaled.max() < high)

    @property
    def family(self) -> tuple[str, float, bool]:
        """The same for links that differ only because the data have grown."""
        return self.name, self.side, self.name == "log" and self.origin == 0

    def like(self, other: "Link") -> bool:
        """Whether the two differ by no more than a change of units."""
        return self.name == other.name and (self.name == "plain" or self.origin == other.origin)


def plausible_links(means: Floats) -> list[Link]:
    """The scales worth trying for these sample means."""
    values = np.unique(means)
    low, quartile, middle, high = np.quantile(values, (0, 0.25, 0.5, 1)).tolist()
    if high == low:
        return [Link("plain", low, abs(low) or 1.0)]
    spread = float(np.median(np.abs(values - middle)))
    links = [Link("plain", middle, spread)]
    share = low >= 0 and 0.5 < high <= 1
    if share:
        edge = 0.0 if low > 0 and high < 1 else 0.02 * min(spread, 0.1)
        links.append(Link("logit", -edge, 1 + 2 * edge))
    if low > 0 and high > 1.5 * low:
        links.append(Link("log", 0.0, middle))
    elif low == 0:
        links.append(Link("log", -0.02 * quartile, quartile))
    # A long tail on a floor, or under a ceiling: queues blow up, and throughputs saturate.
    if high - middle > 3 * (middle - low) and abs(low) > 0.3 * (middle - low):
        links.append(Link("log", low - 0.3 * (middle - low), spread))
    elif middle - low > 3 * (high - middle) and not share:
        links.append(Link("log", high + 0.3 * (high - middle), spread, -1.0))
    if high - middle > 100 * (middle - low):
        links.append(Link("double log", low - (quartile - low), quartile - low))
    return links[1:] if high - low > 1e9 * spread and len(links) > 1 else links
