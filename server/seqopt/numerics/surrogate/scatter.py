"""How replications scatter around their mean: by how much at each level, and how much of it a seed explains."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import expit, logit

from seqopt.numerics.arrays import Floats, Ints, quantile
from seqopt.numerics.surrogate.encoding import Encoded
from seqopt.numerics.surrogate.kernel import reweighted
from seqopt.numerics.surrogate.links import Link

NoiseKind: TypeAlias = Literal["none", "binary", "general"]


@dataclass(frozen=True)
class Cells:
    """Groups of replications, one per row. Rows with the same `block` were simulated on the same seeds."""

    points: Encoded
    blocks: Ints
    counts: Floats
    means: Floats
    squares: Floats
    """The sum of squared deviations from the cell's mean."""


class Scatter:
    """The variance is a weighted sum of powers of the mean. Each has a part that designs on one seed have in common."""

    def __init__(self, kind: NoiseKind, link: Link, cells: Cells) -> None:
        self.kind = kind
        self._link = link
        sizes = np.abs(cells.means[cells.means != 0])
        self._size = float(np.median(sizes)) if len(sizes) else 1.0
        self._least = float(cells.means.min())
        self._spread = float(np.median(cells.means) - self._least) or self._size
        shapes = self._shapes(cells.means)
        self.own = np.full(len(shapes), 1.0 if kind == "binary" else 0.0)
        self.common = np.zeros(len(shapes))
        self._fading = 0.5
        if kind == "general":
            seen = cells.squares > 0
            if seen.any():
                guess = np.median(cells.squares[seen] / (cells.counts[seen] - 1) / shapes[:, seen], axis=1)
                guess = np.minimum(guess, np.median(guess))
                # A few repeats can make noise look far too small, and a fit that starts there takes noise for signal.
                guess += np.minimum((0.3 * self._spread) ** 2, 30 * guess) / (cells.counts[seen] - 1).sum()
            else:
                guess = np.full(len(shapes), (0.3 * self._spread) ** 2)
            self.own, self.common = 0.7 * guess / len(shapes), 0.3 * guess / len(shapes)

    def variance(self, means: Floats) -> Floats:
        """Of one replication."""
        return np.asarray((self.own + self.common) @ self._shapes(means))

    def covariance(self, cells: Cells, means: Floats, slopes: Floats, nearness: Floats) -> Floats:
        """Of the cells' means, on the latent scale. `nearness` runs from 0 to 1 for each pair of cells."""
        loads = np.sqrt(self._shapes(means) / cells.counts) / slopes
        covariance = (loads.T * self.common) @ loads * self._kinship(cells, nearness)
        covariance[np.diag_indices_from(covariance)] += self.own @ loads**2
        return np.asarray(covariance)

    def learn(
        self, cells: Cells, means: Floats, slopes: Floats, nearness: Floats, inverse: Floats, solved: Floats
    ) -> None:
        """One step, on the evidence both within the cells and between them."""
        if self.kind != "general":
            return
        shapes = self._shapes(means)
        variance = (self.own + self.common) @ shapes
        within_fit = shapes @ (cells.squares / variance / variance)
        within_cost = shapes @ ((cells.counts - 1) * (cells.squares > 0) / variance)
        loads = np.sqrt(shapes / cells.counts) / slopes
        pulls, kinship = loads * solved, self._kinship(cells, nearness)
        prior = 0.01 * quantile(variance / shapes, 0.25)
        fit, cost = (pulls**2).sum(axis=1), loads**2 @ inverse.diagonal()
        self.own = reweighted(self.own, fit + within_fit, cost + within_cost, prior, 0.3)
        fit, cost = (pulls @ kinship * pulls).sum(axis=1), (loads @ (inverse * kinship) * loads).sum(axis=1)
        faded = (loads.T * self.common) @ loads * (cells.blocks[:, None] == cells.blocks) * (nearness - 1)
        gradient = self._fading * (1 - self._fading) * float(solved @ faded @ solved - np.vdot(inverse, faded))
        self._fading = float(expit(logit(self._fading) + 1.5 * gradient / (abs(gradient) + 1)).clip(1e-3, 0.95))
        self.common = reweighted(self.common, fit + within_fit, cost + within_cost, prior, 0.3)

    def _kinship(self, cells: Cells, nearness: Floats) -> Floats:
        """The correlation of the common parts. Some of what a seed does to a design, it does only to those nearby."""
        return np.asarray((cells.blocks[:, None] == cells.blocks) * (1 - self._fading + self._fading * nearness))

    def _shapes(self, means: Floats) -> Floats:
        if self.kind == "binary":
            return np.asarray(np.maximum(means * (1 - means), 1e-6)[None])
        size = np.abs(means) / self._size + 1e-3
        if self._link.name == "logit":
            share = 4 * np.maximum(means * (1 - means), 0) + 1e-3
            return np.array([np.ones_like(means), size**2, share, share**2])
        excess = np.abs(means - self._least) / self._spread + 1e-2
        return np.array([np.ones_like(means), size, size**2, excess**2])
