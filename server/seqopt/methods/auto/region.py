"""The box around a design in which the search looks for a better one."""

from dataclasses import dataclass, field

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.space import Space

_WIDEST = 0.6
_NARROWEST = 0.15
_FEWEST_STEPS = 2


@dataclass
class Region:
    """`radius` is a share of each variable's range. `promising` carries good untried points to the next iteration."""

    space: Space
    centre: Floats
    radius: float = _WIDEST
    stalls: int = 0
    promising: list[Floats] = field(default_factory=list)

    def box(self) -> tuple[Floats, Floats]:
        space = self.space
        reach = self.radius * (space.upper - space.lower)
        reach = np.where(space.discrete, np.maximum(np.ceil(reach), _FEWEST_STEPS), reach)
        reach = np.where(space.unordered, np.inf, reach)
        return np.maximum(self.centre - reach, space.lower), np.minimum(self.centre + reach, space.upper)

    def holds(self, points: Floats) -> Floats:
        lower, upper = self.box()
        return np.asarray(points[((points >= lower) & (points <= upper)).all(axis=1)])

    def move(self, centre: Floats) -> None:
        """Grow after a long step, and shrink otherwise."""
        space = self.space
        step = np.abs(centre - self.centre) / np.where(space.free, space.upper - space.lower, 1)
        long = np.where(space.unordered, 0, step).max() > self.radius / 2
        self.radius = float(np.clip(self.radius * (1.5 if long else 0.85), _NARROWEST, _WIDEST))
        self.centre = centre
