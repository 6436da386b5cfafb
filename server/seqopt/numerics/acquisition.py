"""The acquisition functions: what it is worth to simulate a point. They know nothing of the search."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, ndtr

from seqopt.numerics.arrays import Floats

_FAR = 1e4  # Standard deviations. Further out, 1 + z Φ(z)/φ(z) is lost in round-off.
_JITTER = 1e-7  # The least variance of anything, as a share of a point's posterior variance.


def log_expected_improvement(gain: Floats, sd: Floats) -> Floats:
    """`log E max(Y, 0)` for `Y ~ N(gain, sd²)`: `log sd + log(φ(z) + z Φ(z))`, with `z = gain / sd`.

    Below z = 0 it is computed as `log φ(z) + log(1 + z Φ(z)/φ(z))`, which does not underflow (Ament et al., 2023).
    """
    gain = np.nan_to_num(gain, nan=-np.inf, neginf=-np.finfo(float).max / _FAR)
    sd = np.maximum(sd, np.maximum(np.abs(gain) / _FAR, np.finfo(float).tiny))
    z = np.where(sd > np.finfo(float).tiny, gain / sd, -_FAR)
    low, log_density = np.minimum(z, 0), -(z**2 + np.log(2 * np.pi)) / 2
    below = log_density + np.log1p(low * np.sqrt(np.pi / 2) * erfcx(-low / np.sqrt(2)))
    above = np.log(np.exp(log_density) + np.abs(z) * ndtr(z) + (z < 0))
    return np.asarray(np.log(sd) + np.where(z < 0, below, above))


def greatest_improvement(gains: Floats, count: int) -> list[int]:
    """Up to `count` points that greedily maximize the batch's expected improvement, `E max gain`.

    `gains` has a row for each posterior draw and a column for each point (Wilson, Hutter and Deisenroth, 2018).
    """
    picks: list[int] = []
    while len(picks) < count and gains.any():
        picks.append(int(gains.sum(axis=0).argmax()))
        gains = np.maximum(gains - gains[:, picks[-1], None], 0)
    return picks


@dataclass
class Contrasts:
    """Linear combinations `cᵀf` of one surrogate's values that are worth knowing, such as a rival minus the incumbent.

    `root` is R in the covariance RRᵀ of the points. `loadings` has a row cᵀR for each contrast, and `weights` what
    hangs on it, per unit of its variance. `noise` is the variance of one more sample mean at each point.
    """

    root: Floats
    noise: Floats
    loadings: Floats
    weights: Floats

    @classmethod
    def of(cls, root: Floats, sd: Floats, noise: Floats, parts: Sequence[tuple[Floats, Floats]]) -> "Contrasts":
        """From the points' standard deviations, and groups of contrasts: their loadings, and what hangs on each."""
        loadings = np.vstack([root[:0], *(loadings for loadings, _ in parts)])
        weights = np.concatenate([np.empty(0), *(weights for _, weights in parts)])
        least = _JITTER * sd**2
        return cls(root, noise + least, loadings, weights / (np.square(loadings).sum(axis=1) + least[0]))

    def variance_reduction(self) -> Floats:
        """For each point x, `Σ weight × Cov(cᵀf, f(x))² / (Var f(x) + noise(x))`."""
        shared = self.loadings @ self.root.T
        return np.asarray(self.weights @ shared**2 / (np.square(self.root).sum(axis=1) + self.noise))

    def suppose_simulated(self, point: int) -> None:
        """Potter's square-root form of the update, in which the covariance cannot become indefinite."""
        row, total = self.root[point], self.root[point] @ self.root[point] + self.noise[point]
        step = row / (total + np.sqrt(total * self.noise[point]))
        self.loadings = self.loadings - np.outer(self.loadings @ row, step)
        self.root = self.root - np.outer(self.root @ row, step)


def greatest_variance_reduction(
    each: Sequence[Contrasts], taken: Sequence[int], count: int, works: Floats
) -> list[int]:
    """`count` points after those `taken`, greedily. `works` is the chance that a point can be simulated."""
    picks = list(taken)
    for slot in range(len(taken) + count):
        if slot >= len(taken):
            picks.append(int((works * sum(contrasts.variance_reduction() for contrasts in each)).argmax()))
        for contrasts in each:
            contrasts.suppose_simulated(picks[slot])
    return picks[len(taken) :]
