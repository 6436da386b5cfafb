"""Gaussian-process regression of a mean on one scale, by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from seqopt.numerics.arrays import Floats, Ints, quantile
from seqopt.numerics.surrogate.encoding import Encoded, Encoding
from seqopt.numerics.surrogate.kernel import INTERACTIONS, Kernel, reweighted
from seqopt.numerics.surrogate.links import Link
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind, Scatter

_LONGEST_STEP = 1.5


@dataclass(frozen=True)
class Posterior:
    """Latent values at some points. `explained` has a row per point: what the data take from the prior covariance."""

    mean: Floats
    sd: Floats
    explained: Floats

    def __getitem__(self, rows: Ints) -> "Posterior":
        return Posterior(self.mean[rows], self.sd[rows], self.explained[rows])


class Regression:
    """Besides the kernel, each design has a *quirk* of its own that no smooth function explains.

    So enough replications of a design always overrule its neighbours. Quirks may grow with the distance from the
    `level` that matters, which keeps a wild value far from it from bending the fit where it counts.
    """

    def __init__(self, encoding: Encoding, link: Link, kind: NoiseKind, cells: Cells) -> None:
        self.link = link
        self.scatter = Scatter(kind, link, cells)
        self.kernel = Kernel(encoding, self._spread(self._first_guess(cells)))
        self._quirks = np.array([1e-3 * self.kernel.variance, 1e-3])
        self._fitted: dict[int, float] = {}

    def fit(self, cells: Cells, level: float, steps: int) -> None:
        """Take that many steps towards the best weights, then condition on the cells."""
        self.cells = cells
        guess = self._first_guess(cells)
        self.kernel.variance = self._spread(guess)
        self._centre = float(quantile(guess, 0.5))
        self._level = float(np.clip(self.link.latent(np.array(level)), guess.min(), guess.max()))
        known = np.array([self._fitted.get(label, np.nan) for label in cells.points.labels.tolist()])
        latent = guess if self.scatter.kind == "none" else np.where(np.isnan(known), guess, known)
        same = cells.points.labels[:, None] == cells.points.labels
        for step in range(steps + 1):
            parts = self.kernel.parts(cells.points, cells.points)
            nearness = parts[INTERACTIONS.index("broad interactions")]
            means, slopes = self.link.mean(latent), self.link.slope(latent)
            working = latent + (cells.means - means) / slopes
            self._quirk_loads = np.array([np.ones_like(latent), np.abs(latent - self._level)])
            signal = self.kernel.assemble(cells.points, cells.points, parts)
            signal += same * ((self._quirk_loads.T * self._quirks) @ self._quirk_loads)
            self._whitener = _inverse_root(signal + self.scatter.covariance(cells, means, slopes, nearness))
            self.solved = (self._whitener @ (working - self._centre)) @ self._whitener
            self._slopes = slopes
            if step < steps:
                self._learn(parts, same, nearness, means)
            if self.scatter.kind != "none":
                latent = self._towards(latent, self._centre + signal @ self.solved, guess)
        self._fitted = dict(zip(cells.points.labels.tolist(), latent.tolist(), strict=True))

    def predict(self, points: Encoded) -> Posterior:
        cross = self.kernel(points, self.cells.points)
        rows, columns = np.nonzero(points.labels[:, None] == self.cells.points.labels)
        quirks = self._quirks @ self._quirk_loads[:, columns] ** 2
        cross[rows, columns] += quirks
        mean = self._centre + cross @ self.solved
        own = self._quirks[0] + self._quirks[1] * (mean - self._level) ** 2
        own[rows] = quirks
        explained = cross @ self._whitener.T
        variance = self.kernel.diagonal(points) + own - np.einsum("ij,ij->i", explained, explained)
        return Posterior(mean, np.sqrt(np.maximum(variance, 1e-14 * self.kernel.variance)), explained)

    def covariance(self, points: Encoded, posterior: Posterior) -> Floats:
        """Among distinct points."""
        covariance = self.kernel(points, points) - posterior.explained @ posterior.explained.T
        covariance[np.diag_indices_from(covariance)] = posterior.sd**2
        return np.asarray(covariance)

    def left_out_scores(self) -> Floats:
        """The log density of each cell's mean when predicted from the others, comparable between links."""
        precision = (self._whitener**2).sum(axis=0)
        heavy_tailed = -2.5 * np.log1p(self.solved**2 / precision / 4)
        return np.asarray(heavy_tailed + 0.5 * np.log(precision) - np.log(self._slopes))

    def _learn(self, parts: list[Floats], same: Floats, nearness: Floats, means: Floats) -> None:
        inverse = self._whitener.T @ self._whitener
        self.kernel.learn(self.cells.points, parts, inverse, self.solved)
        self.scatter.learn(self.cells, means, self._slopes, nearness, inverse, self.solved)
        loads, pulls = self._quirk_loads, self._quirk_loads * self.solved
        fit, cost = (pulls @ same * pulls).sum(axis=1), (loads @ (inverse * same) * loads).sum(axis=1)
        # Quirks that the data could have shown, and have not, must not set a floor under the precision.
        prior = min(1e-5 * self.kernel.variance, 0.01 / float(quantile(inverse.diagonal(), 0.75)))
        self._quirks = reweighted(self._quirks, fit, cost, np.array([prior, 1e-4]), 0.3)

    def _towards(self, latent: Floats, wanted: Floats, guess: Floats) -> Floats:
        """The next point to linearize at. A long step on a curved scale would overshoot."""
        if self.link.name == "plain":
            return wanted
        reach = 4.0 if self.scatter.kind == "binary" else 0.5
        moved = np.clip(wanted, latent - _LONGEST_STEP, latent + _LONGEST_STEP)
        return np.asarray(np.clip(moved, guess.min() - reach, guess.max() + reach))

    def _first_guess(self, cells: Cells) -> Floats:
        if self.scatter.kind == "binary":
            overall = (cells.counts @ cells.means + 0.5) / (cells.counts.sum() + 1)
            return self.link.latent((cells.means * cells.counts + 2 * overall) / (cells.counts + 2))
        return self.link.latent(cells.means)

    def _spread(self, latent: Floats) -> float:
        return max(float(latent.var()), 9.0 if self.scatter.kind == "binary" else 1e-6)


def cholesky(covariance: Floats, jitter: float = 1e-12) -> Floats:
    """The lower factor, after adding as little to the diagonal as round-off demands."""
    diagonal = covariance.diagonal()
    while jitter < 1e3:
        padded = covariance.copy()
        padded[np.diag_indices_from(padded)] += jitter * diagonal
        factor, failed = dpotrf(padded.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(factor)
        jitter *= 100
    return np.diag(np.sqrt(np.abs(diagonal)))


def _inverse_root(covariance: Floats) -> Floats:
    return np.asarray(dtrtri(cholesky(covariance), lower=True, overwrite_c=True)[0])
