"""Turns the points of a batch into requests, with common random numbers where they help."""

from collections import Counter

import numpy as np

from seqopt.methods.auto.beliefs import Beliefs
from seqopt.methods.base import Request
from seqopt.methods.context import Context
from seqopt.numerics.arrays import Floats
from seqopt.numerics.space import Space

_MOST_DESIGNS_ON_A_SEED = 12


def requests_for(space: Space, context: Context, beliefs: Beliefs, points: Floats, size: int) -> list[Request]:
    """`size` replications, shared out among the points.

    Designs on the same seed tend to err alike, which the models allow for, so their differences show sooner. A bound
    is about the level and not a difference, so with noisy constraints a design's repeats get seeds of their own.
    """
    each, extra = divmod(size, len(points))
    wanted: Counter[tuple[float, ...]] = Counter()
    for slot, point in enumerate(points.tolist()):
        wanted[tuple(point)] += each + (slot < extra)
    history = beliefs.history
    sharing = not (history.observations and history.binary.any())
    repeats = history.find(np.array(list(wanted))) >= 0
    requests, common, users = [], [], 0
    for (point, count), repeat in zip(wanted.items(), repeats, strict=True):
        shared = min(count, each) if sharing and not (repeat and beliefs.goals.constraints) else 0
        if shared and users % _MOST_DESIGNS_ON_A_SEED == 0:
            common = context.fresh_seeds(each)
        users += bool(shared)
        design = space.design(np.array(point))
        requests += [Request(design, seed) for seed in common[:shared] + context.fresh_seeds(count - shared)]
    return requests
