"""The prior over functions: a weighted sum of curves in single variables and of interactions among them all."""

from copy import copy

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.surrogate.encoding import KINDS, Encoded, Encoding, squared_distances

INTERACTIONS = ("pairwise products", "broad interactions", "local interactions", "interactions in the logarithms")
_INTERACTION_PRIOR = np.array([0.2, 0.2, 0.01, 0.2])
_LOCAL = 4  # How many times shorter the reach of local interactions is.
_CONSTANT = 10.0


def reweighted(weights: Floats, fit: Floats, cost: Floats, prior: Floats, strength: float) -> Floats:
    """MacKay's fixed-point step on the marginal likelihood, with `strength` observations' worth of `prior`.

    For a part C of the covariance K, `fit` is y'K⁻¹CK⁻¹y and `cost` is the trace of K⁻¹C.
    """
    wanted = (weights**2 * np.maximum(fit, 0) + strength * prior) / (weights * np.maximum(cost, 0) + strength)
    return np.asarray(np.clip(wanted, weights / 30, weights * 30))


class Kernel:
    """Its weights and length scales are learnt one step at a time, so each fit starts from the last."""

    def __init__(self, encoding: Encoding, variance: float) -> None:
        self._encoding = encoding
        self.variance = variance
        self.term_weights = variance * encoding.prior_of_kind[encoding.kind_of_term]
        self.interaction_weights = variance * _INTERACTION_PRIOR
        self._usual_rate = np.log(4 / np.sqrt(max(1, len(encoding.names))))
        self._set_rates(np.full(len(encoding.names), self._usual_rate))
        self._strides = np.full(len(encoding.names), 0.3)
        self._last_gradient: Floats = np.zeros(len(encoding.names))

    def scaled(self, factor: float) -> "Kernel":
        """A copy whose variances are that many times as large."""
        other = copy(self)
        other.variance = factor * self.variance
        other.term_weights, other.interaction_weights = factor * self.term_weights, factor * self.interaction_weights
        return other

    def __call__(self, first: Encoded, second: Encoded) -> Floats:
        """The same as assembling the parts. Predictions call it so often that it works in place, and keeps none."""
        products, broad, local, logarithmic = self.interaction_weights
        total = self._curves(first, second)
        total += products * np.square(self._centred(first) @ self._centred(second).T)
        distance, decay = self._distance_and_decay(first.plain, second.plain)
        total += _matern(distance, decay, broad)
        distance *= local * _LOCAL
        distance += local
        distance *= np.square(np.square(decay, out=decay), out=decay)
        total += distance
        total += _matern(*self._distance_and_decay(first.warped, second.warped), logarithmic)
        return total

    def parts(self, first: Encoded, second: Encoded) -> list[Floats]:
        """A matrix for each of INTERACTIONS, then the scaled distances and decays that `learn` needs again."""
        products = self._centred(first) @ self._centred(second).T
        plain, decay = self._distance_and_decay(first.plain, second.plain)
        warped, warped_decay = self._distance_and_decay(first.warped, second.warped)
        local_decay = np.square(np.square(decay))
        broad, logarithmic = _matern(plain, decay), _matern(warped, warped_decay)
        local = (1 + _LOCAL * plain) * local_decay
        return [np.square(products), broad, local, logarithmic, plain, decay, local_decay, warped, warped_decay]

    def assemble(self, first: Encoded, second: Encoded, parts: list[Floats]) -> Floats:
        total = self._curves(first, second)
        for weight, part in zip(self.interaction_weights, parts, strict=False):
            total += weight * part
        return total

    def diagonal(self, points: Encoded) -> Floats:
        curves = points.features**2 @ self.term_weights[self._encoding.term_of_feature]
        products = self.interaction_weights[0] * (self._centred(points) ** 2).sum(axis=1) ** 2
        return np.asarray(curves + products + self.interaction_weights[1:].sum() + _CONSTANT * self.variance)

    def learn(self, points: Encoded, parts: list[Floats], inverse: Floats, solved: Floats) -> None:
        """One step, given the inverse of the data's covariance and that inverse times the data."""
        if self._encoding.names:
            self._learn_rates(points, parts, np.outer(solved, solved) - inverse)
            self._learn_terms(points.features, inverse, solved)
        matrices = parts[: len(INTERACTIONS)]
        fit = np.array([solved @ part @ solved for part in matrices])
        cost = np.array([np.vdot(inverse, part) for part in matrices])
        prior = 0.03 * self.variance * _INTERACTION_PRIOR
        self.interaction_weights = reweighted(self.interaction_weights, fit, cost, prior, 0.3)

    def leading_terms(self, points: Encoded, solved: Floats, most: int) -> tuple[str, ...]:
        """The names of the terms that explain most of the fitted values' variation."""
        encoding = self._encoding
        effects = points.features * (self.term_weights[encoding.term_of_feature] * (solved @ points.features))
        sizes = np.bincount(encoding.term_of_feature, effects.var(axis=0)).tolist()
        pairs = zip(self.interaction_weights, self.parts(points, points), strict=False)
        sizes += [float((weight * part @ solved).var()) for weight, part in pairs]
        terms = zip(encoding.kind_of_term, encoding.variable_of_term, strict=True)
        names = [*(f"{encoding.names[variable]} ({KINDS[kind]})" for kind, variable in terms), *INTERACTIONS]
        return tuple(names[at] for at in np.argsort(sizes)[::-1][:most] if sizes[at] > 0.01 * max(sizes))

    def _learn_terms(self, features: Floats, inverse: Floats, solved: Floats) -> None:
        term, kind = self._encoding.term_of_feature, self._encoding.kind_of_term
        fit = np.bincount(term, (solved @ features) ** 2).astype(float)
        cost = np.bincount(term, np.einsum("ij,ij->j", inverse @ features, features)).astype(float)
        # A kind of curve that suits some variables is likely to suit the others.
        members = np.bincount(kind, minlength=len(KINDS))
        logs = np.bincount(kind, np.log(self.term_weights), len(KINDS))
        usual = np.exp((logs + np.log(0.1 * self.variance * self._encoding.prior_of_kind)) / (members + 1))
        self.term_weights = reweighted(self.term_weights, fit, cost, usual[kind], 0.5)

    def _learn_rates(self, points: Encoded, parts: list[Floats], surprise: Floats) -> None:
        plain, decay, local_decay, warped, warped_decay = parts[len(INTERACTIONS) :]
        _, broad, local, logarithmic = self.interaction_weights
        slopes = np.zeros(points.plain.shape[1])
        for coordinates, change in (
            (points.plain, broad / 3 * (1 + plain) * decay + local * _LOCAL**2 * local_decay),
            (points.warped, logarithmic / 3 * (1 + warped) * warped_decay),
        ):
            change *= surprise
            slopes -= change.sum(axis=1) @ coordinates**2 - np.einsum("ij,ij->j", change @ coordinates, coordinates)
        gradient = np.bincount(self._encoding.variable_of_coordinate, slopes * self._rates**2).astype(float)
        mean = self._log_rates.mean()
        gradient -= (self._log_rates - mean) + 2 * (mean - self._usual_rate) / len(gradient)
        # As in Rprop, a stride shortens when it has overshot.
        self._strides = np.clip(self._strides * np.where(gradient * self._last_gradient < 0, 0.5, 1.3), 0.05, 0.5)
        self._last_gradient = gradient
        self._set_rates(self._log_rates + self._strides * gradient / (np.abs(gradient) + 2))

    def _set_rates(self, log_rates: Floats) -> None:
        """A rate is an inverse length scale. The logarithms are by variable, and the rates by coordinate."""
        self._log_rates = log_rates
        self._rates = rates = np.exp(log_rates)[self._encoding.variable_of_coordinate]
        self._product_rates = rates * np.sqrt(8 / (rates @ rates or 1.0))

    def _curves(self, first: Encoded, second: Encoded) -> Floats:
        total: Floats = (first.features * self.term_weights[self._encoding.term_of_feature]) @ second.features.T
        total += _CONSTANT * self.variance
        return total

    def _distance_and_decay(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        squares = squared_distances(first * self._rates, second * self._rates)
        distance = np.sqrt(squares, out=squares)
        decay = np.negative(distance)
        return distance, np.exp(decay, out=decay)

    def _centred(self, points: Encoded) -> Floats:
        return np.asarray((points.plain - 0.5) * self._product_rates)


def _matern(distance: Floats, decay: Floats, weight: float = 1.0) -> Floats:
    """weight × (1 + d + d²/3) × decay, without a new matrix for each step."""
    value = distance * (weight / 3)
    value += weight
    value *= distance
    value += weight
    value *= decay
    return value
