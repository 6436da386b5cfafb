"""The neighbours of a design: one step in one variable (linear), or a new draw of one variable (exchange)."""

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.repair import Repair
from seqopt.numerics.space import Space

_ATTEMPTS = 60


def neighbour(space: Space, point: Floats, exchange_chance: float, rng: np.random.Generator) -> Floats | None:
    """Another point that meets the explicit constraints, or None if there seems to be none."""
    free = space.free.nonzero()[0]
    for _ in range(_ATTEMPTS if len(free) else 0):
        index = int(free[rng.integers(len(free))])
        moved = space.move(point, index, rng.random() < exchange_chance, rng)
        if not space.constraints or space.allowed(moved)[0]:
            return moved
        # Under a constraint such as a fixed total, no variable can change alone: let the others make room.
        held = space.owners == space.owners[index]
        lower, upper = np.where(held, moved, space.lower), np.where(held, moved, space.upper)
        if len(mended := Repair(space, lower, upper)(moved[None], rng, rounds=3)):
            return np.asarray(mended[0])
    return None
