"""The mean of one simulated expression as a function of the design, with what is uncertain about it.

It uses the regression that `auto` searches with. A search can settle on the scale that predicts best (plain,
logarithmic and so on). An interval cannot, since it has to allow for that scale being the wrong one. So here every
plausible scale is fitted, and has a share of the draws that grows with how well it predicts.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from seqopt.methods.auto.history import History
from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.surrogate.encoding import Encoded, Encoding, squared_distances
from seqopt.numerics.surrogate.links import Link, plausible_links
from seqopt.numerics.surrogate.regression import Regression, cholesky
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind

_MOST_DESIGNS = 250
_MOST_CELLS = 300
_STEPS = 10
_DRAWS = 2000
_FOLDS = 5
_RESAMPLES = 200


@dataclass(frozen=True)
class Check:
    """For each design, its simulated mean and what the regression predicts when that design is hidden from it."""

    simulated: Floats
    predicted: Floats

    @property
    def explained(self) -> float | None:
        """The share of the variation between designs that was foreseen, or None if there is no variation."""
        total = float(self.simulated.var())
        return 1 - float(np.mean((self.simulated - self.predicted) ** 2)) / total if total else None


class Estimator:
    """Fitted to those designs of `among` that are nearest to `centre`. The history has this one expression."""

    def __init__(self, encoding: Encoding, history: History, among: Mask, centre: Floats) -> None:
        self._encoding = encoding
        window = history.window(centre[None], among, _MOST_DESIGNS)
        self._points, self._means = history.points[window], history.means[window, 0]
        nearest = squared_distances(history.coordinates[window], encoding.coordinates(centre[None])).argmin()
        self._level = float(self._means[nearest])
        [self._cells] = history.cells(window, _MOST_CELLS)
        kind: NoiseKind = "binary" if history.binary[0] else "none" if history.steady(0) else "general"
        links = [Link("logit")] if kind == "binary" else plausible_links(self._cells.means)
        self._models = [Regression(encoding, link, kind, self._cells) for link in links]
        for model in self._models:
            model.fit(self._cells, self._level, _STEPS)
        self._shares = _shares(np.array([model.left_out_scores() for model in self._models]))

    def draws(self, points: Floats) -> Floats:
        """Means that fit the data: a row for each draw and a column for each point."""
        distinct, where = np.unique(points, axis=0, return_inverse=True)
        encoded, rng = self._encoding(distinct), np.random.default_rng(0)
        pairs = zip(self._models, self._shares, strict=True)
        means = np.vstack([_draws(model, encoded, round(share * _DRAWS / 2), rng) for model, share in pairs])
        return np.asarray(np.maximum(means, 0) if self._means.min() == 0 else means)[:, where.ravel()]

    def check(self) -> Check:
        """Cross-validation, with each fifth of the designs hidden in turn. The kinds of curve stay as fitted to all."""
        points, model = self._encoding(self._points), self._models[self._shares.argmax()]
        predicted = np.empty(len(self._points))
        for fold in range(min(_FOLDS, len(predicted))):
            hidden = np.arange(fold, len(predicted), _FOLDS)
            rows = np.flatnonzero(~np.isin(self._cells.points.labels, points.labels[hidden]))
            blind = copy(model)
            blind.kernel = copy(model.kernel)
            blind.fit(Cells(**{name: column[rows] for name, column in vars(self._cells).items()}), self._level, 0)
            predicted[hidden] = blind.link.mean(blind.predict(points[hidden]).mean)
        return Check(self._means, predicted)


def _shares(scores: Floats) -> Floats:
    """Yao, Vehtari, Simpson and Gelman's pseudo-BMA+ weights from left-out scores, a row of them for each model."""
    count = scores.shape[1]
    resampled = np.random.default_rng(0).dirichlet(np.ones(count), _RESAMPLES) @ np.nan_to_num(scores, nan=-1e3).T
    return np.asarray(softmax(count * resampled, axis=1).mean(axis=0))


def _draws(model: Regression, points: Encoded, pairs: int, rng: np.random.Generator) -> Floats:
    """In opposite pairs, so that their median is the model's own estimate."""
    posterior = model.predict(points)
    noise = rng.standard_normal((pairs, len(posterior.mean))) @ cholesky(model.covariance(points, posterior), 1e-9).T
    return model.link.mean(posterior.mean + np.vstack([noise, -noise]))
