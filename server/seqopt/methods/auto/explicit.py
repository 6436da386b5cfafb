"""A problem that names no response needs no simulation: its expressions are optimized as they stand."""

import numpy as np

from seqopt.methods.auto import constants
from seqopt.methods.base import SearchError
from seqopt.numerics.arrays import Floats
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.round_off import ROUND_OFF
from seqopt.numerics.sampling import allowed_grid, random_points, start_point

NOTHING_SIMULATED = "The problem names no response of the simulator, so nothing was simulated."


def explicit_optimum(formulation: Formulation, rng: np.random.Generator) -> Floats:
    """The best point of a small space, and otherwise the best that a few evolutionary searches find."""
    space, objective = formulation.space, formulation.objective
    assert objective

    def rank(points: Floats) -> Floats:
        costs = objective.sign * formulation.exact(objective.expression, points)
        return np.where(np.isfinite(costs), costs, np.inf)[None]

    def polished(points: Floats) -> Floats:
        evolution, best = Evolution(space, rng, space.lower, space.upper), np.inf
        for _ in range(constants.EXPLICIT_ROUNDS):
            points, scores = evolution.run(
                points,
                rank,
                generations=constants.EXPLICIT_GENERATIONS,
                size=constants.POOL,
                finest=constants.EXPLICIT_FINEST_MOVE,
            )
            points = points[np.argsort(scores[0], kind="stable")[: constants.CONTENDERS]]
            if not scores.min() < best - ROUND_OFF * abs(scores.min()):
                break
            best = scores.min()
        return points[:1]

    start = start_point(space, rng)
    if space.count() * len(start) <= constants.EXPLICIT_LISTABLE:
        points = allowed_grid(space)
    else:
        points = np.vstack(
            [
                polished(np.vstack([start, random_points(space, rng, constants.POOL)]))
                for _ in range(constants.EXPLICIT_STARTS)
            ]
        )
    costs = rank(points)[0]
    if not np.isfinite(costs.min()):
        raise SearchError(f"{objective.expression.text} is undefined at every design that was tried.")
    return np.asarray(points[costs.argmin()])
