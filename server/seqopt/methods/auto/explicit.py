"""A problem that names no response needs no simulation: its expressions are optimized as they stand."""

import numpy as np

from seqopt.methods.auto.goals import Goals
from seqopt.methods.base import SearchError
from seqopt.numerics.arrays import Floats
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.sampling import allowed_grid, random_points, start_point

_LISTABLE_COORDINATES = 3_000_000
_STARTS = 4
_MOST_ROUNDS = 60


def explicit_optimum(formulation: Formulation, rng: np.random.Generator) -> Floats:
    """The best point of a small space, and otherwise the best that a few evolutionary searches find."""
    space, goals = formulation.space, Goals(formulation)

    def rank(points: Floats) -> Floats:
        return goals.offset(goals.objective, points)[None]

    def polished(points: Floats) -> Floats:
        evolution, best = Evolution(space, rng, space.lower, space.upper), np.inf
        for _ in range(_MOST_ROUNDS):
            points, scores = evolution.run(points, rank, generations=10, size=150, finest=1e-5)
            points = points[np.argsort(scores[0], kind="stable")[:30]]
            if not scores.min() < best - 1e-10 * abs(scores.min()):
                break
            best = scores.min()
        return points[:1]

    start = start_point(space, rng)
    if space.count() * len(start) <= _LISTABLE_COORDINATES:
        points = allowed_grid(space)
    else:
        points = np.vstack([polished(np.vstack([start, random_points(space, rng, 200)])) for _ in range(_STARTS)])
    costs = rank(points)[0]
    if not np.isfinite(costs.min()):
        raise SearchError(f"{goals.objective.expression.text} is undefined at every design that was tried.")
    return np.asarray(points[costs.argmin()])
