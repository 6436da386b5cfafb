"""Input warping: a family of scales for a range, from linear to logarithmic."""

import numpy as np

from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.space import Space

_LINEAR = 1e-7  # Stands in for a rate of 0, at which the formulas are 0/0.


def warp(shares: Floats, rates: Floats) -> Floats:
    """`u = log(1 + (eʷ - 1) t) / w`, from [0, 1] onto itself, with a rate `w` for each column.

    A rate of 0 is the linear scale, and log(max / min) the logarithmic one. A negative rate stretches the upper end.
    """
    rates = _nonzero(rates)
    return np.asarray(np.log1p(np.expm1(rates) * shares) / rates)


def unwarp(warped: Floats, rates: Floats) -> Floats:
    rates = _nonzero(rates)
    return np.asarray(np.expm1(rates * warped) / np.expm1(rates))


def warp_derivative(shares: Floats, rates: Floats) -> Floats:
    """`∂u/∂w = (eʷ t / (1 + (eʷ - 1) t) - u) / w`."""
    rates = _nonzero(rates)
    return np.asarray((np.exp(rates) * shares / (1 + np.expm1(rates) * shares) - warp(shares, rates)) / rates)


class WarpedSpace:
    """Coordinates with the same bounds as the space's points, in which these `variables` are spaced by `warp`."""

    def __init__(self, space: Space, variables: Ints, rates: Floats) -> None:
        self.space = space
        self._which, self._rates = variables[rates != 0], rates[rates != 0]
        self._lower, self._width = space.lower[self._which], (space.upper - space.lower)[self._which]

    def coordinates(self, points: Floats) -> Floats:
        found = points.copy()
        found[..., self._which] = self._lower + self._width * warp(self._shares(points), self._rates)
        return found

    def points(self, coordinates: Floats) -> Floats:
        """They may lie off the grid."""
        found = coordinates.copy()
        found[..., self._which] = self._lower + self._width * unwarp(self._shares(coordinates), self._rates)
        return found

    def _shares(self, points: Floats) -> Floats:
        return np.asarray(np.clip((points[..., self._which] - self._lower) / self._width, 0, 1))


def _nonzero(rates: Floats) -> Floats:
    return np.where(np.abs(rates) < _LINEAR, _LINEAR, rates)
