"""The move limit strategy: where the search region lies and how large it is."""

import numpy as np

from seqopt.methods.sao.settings import Settings
from seqopt.numerics.arrays import Floats
from seqopt.numerics.region import Region
from seqopt.numerics.space import Space

_ROUND_OFF = 1e-9


class MoveLimits:
    """The region has the current design at its midpoint, or at the corner from which it extends along the last step."""

    def __init__(self, space: Space, settings: Settings) -> None:
        self._space = space
        self._settings = settings
        self._limits = settings.move_limits
        self._direction = np.zeros(len(self._limits))

    def region(self, design: Floats) -> Region:
        space = self._space
        # A midpoint needs a level on each side.
        half = np.maximum(self._limits / 2, self._settings.steps)
        lower, upper = design + half * (self._direction - 1), design + half * (self._direction + 1)
        lower = np.where(space.discrete, np.floor(lower + _ROUND_OFF), lower)
        upper = np.where(space.discrete, np.ceil(upper - _ROUND_OFF), upper)
        # What sticks out beyond a bound is added on the other side.
        width = upper - lower
        lower, upper = np.minimum(lower, space.upper - width), np.maximum(upper, space.lower + width)
        return Region(space, np.clip(lower, space.lower, design), np.clip(upper, design, space.upper))

    def accept(self, region: Region, old: Floats, new: Floats) -> None:
        near = 1e-4 * self._settings.steps
        inside = (new > region.lower + near) & (new < region.upper - near)
        stay = self._settings.centre_on_interior and inside[self._space.free].all()
        self._direction = np.where(stay | (np.abs(new - old) <= near), 0.0, np.sign(new - old))

    def reject(self) -> bool:
        """Go from corner to midpoint, or else halve the limits. False if they cannot be reduced any further."""
        if self._direction.any():
            self._direction = np.zeros(len(self._limits))
        elif (self._limits < (2 - _ROUND_OFF) * self._settings.steps).all():
            return False
        else:
            self._limits = self._limits / 2
        return True
