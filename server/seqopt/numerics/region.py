"""A box within the design space, in which experiments are planned and a subproblem is solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.repair import Repair
from seqopt.numerics.space import Space

_SAME = 1e-10  # As a share of the width: above round-off, and below what any solver resolves.


@dataclass(frozen=True, eq=False)
class Region:
    """The corners lie on the grid. `avoid` marks further points to keep out of, such as those that failed."""

    space: Space
    lower: Floats
    upper: Floats
    avoid: Callable[[Floats], Mask] | None = None

    @property
    def count(self) -> float:
        return self.space.count(self.lower, self.upper)

    @property
    def round_off(self) -> Floats:
        """For each variable, the distance within which two coordinates are the same."""
        return _SAME * np.where(self.space.discrete, 0.0, self.upper - self.lower)

    def contains(self, points: Floats) -> Mask:
        near = self.round_off
        return np.asarray(((points >= self.lower - near) & (points <= self.upper + near)).all(axis=1))

    def admits(self, points: Floats) -> Mask:
        """Which points of the box meet the explicit constraints and are not to be avoided."""
        admitted = self.space.allowed(points)
        return admitted & ~self.avoid(points) if self.avoid else admitted

    def squared_off(self, point: Floats) -> Floats:
        """The point, exactly on each face of the box that it misses only by round-off."""
        near = self.round_off
        return np.where(point <= self.lower + near, self.lower, np.where(point >= self.upper - near, self.upper, point))

    def polished(self, point: Floats) -> Floats:
        """A solver's point, moved onto the explicit constraints if its real variables allow."""
        return Repair(self.space, self.lower, self.upper).polish(point) if self.space.constraints else point

    def listed(self) -> Floats:
        """Every admitted point, for a region whose `count` is small."""
        points = self.space.grid(self.lower, self.upper)
        return points[self.admits(points)] if self.space.constraints or self.avoid else points

    def levels(self, most: int) -> list[Floats]:
        """For each variable, up to `most` evenly spaced coordinates that include both ends, and every choice."""
        spaced = self.space.snap(np.linspace(self.lower, self.upper, most))
        return [
            np.unique(spaced[:, index]) if ordered else np.arange(self.lower[index], self.upper[index] + 1)
            for index, ordered in enumerate(self.space.ordered)
        ]
