"""The box around a design in which the search looks for a better one."""

import numpy as np

from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.space import Space

_WIDEST = 0.6
_NARROWEST = 0.25
_FEWEST_STEPS = 2


class Region:
    """`radius` is a share of each variable's range. `promising` carries good points to the next iteration."""

    def __init__(self, space: Space, centre: Floats, radius: float = _WIDEST, *, keeps_choices: bool = False) -> None:
        self.space = space
        self.centre = centre
        self.promising = centre[None]
        self._radius = radius
        self._choice_reach = 0.0 if keeps_choices else np.inf

    def box(self) -> tuple[Floats, Floats]:
        space = self.space
        reach = self._radius * (space.upper - space.lower)
        reach = np.where(space.discrete, np.maximum(np.ceil(reach), _FEWEST_STEPS), reach)
        reach = np.where(space.unordered, self._choice_reach, reach)
        return np.maximum(self.centre - reach, space.lower), np.minimum(self.centre + reach, space.upper)

    def within(self, points: Floats) -> Mask:
        lower, upper = self.box()
        return np.asarray(((points >= lower) & (points <= upper)).all(axis=1))

    def holds(self, points: Floats) -> Floats:
        return points[self.within(points)]

    def move(self, centre: Floats) -> None:
        """Grow after a long step, and shrink otherwise."""
        space = self.space
        step = np.abs(centre - self.centre) / np.where(space.free, space.upper - space.lower, 1)
        long = np.where(space.unordered, 0, step).max() > self._radius / 2
        self._radius = min(max(self._radius * (1.5 if long else 0.85), _NARROWEST), _WIDEST)
        self.centre = centre
