"""The neighbours of a design: one step in one variable (linear), or a new draw of one variable (exchange)."""

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.repair import Repair
from seqopt.numerics.space import Space

_ATTEMPTS = 60
# A continuous variable has no step of its own, so it takes any between these shares of its range.
_LOG_STEP_SHARES = (np.log(1e-3), np.log(1e-1))


def neighbour(space: Space, point: Floats, exchange_chance: float, rng: np.random.Generator) -> Floats | None:
    """Another point that meets the explicit constraints, or None if there seems to be none."""
    free = np.flatnonzero(space.free)
    for _ in range(_ATTEMPTS if len(free) else 0):
        index = int(free[rng.integers(len(free))])
        move = _exchange if rng.random() < exchange_chance or space.unordered[index] else _linear
        moved = point.copy()
        moved[index] = move(space, index, point[index], rng)
        if space.allowed(moved)[0]:
            return moved
        # Under a constraint such as a fixed total, no variable can change alone: let the others make room.
        lower, upper = space.lower.copy(), space.upper.copy()
        lower[index] = upper[index] = moved[index]
        if len(mended := Repair(space, lower, upper)(moved[None], rng, rounds=3)):
            return np.asarray(mended[0])
    return None


def _linear(space: Space, index: int, at: float, rng: np.random.Generator) -> float:
    low, high = space.lower[index], space.upper[index]
    step = 1.0 if space.discrete[index] else (high - low) * np.exp(rng.uniform(*_LOG_STEP_SHARES))
    upwards = at == low or (at < high and rng.random() < 0.5)
    return float(np.clip(at + step if upwards else at - step, low, high))


def _exchange(space: Space, index: int, at: float, rng: np.random.Generator) -> float:
    if not space.discrete[index]:
        return float(rng.uniform(space.lower[index], space.upper[index]))
    other = int(rng.integers(int(space.upper[index])))
    return float(other + (other >= at))
