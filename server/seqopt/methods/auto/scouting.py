"""Looking beyond the best design: points far from all others, and side searches from other promising places."""

import numpy as np

from seqopt.methods.auto.beliefs import Beliefs, Outlook
from seqopt.methods.auto.choice import Chooser
from seqopt.methods.auto.region import Region
from seqopt.numerics.arrays import Floats
from seqopt.numerics.space import Space
from seqopt.numerics.surrogate.encoding import Encoding, squared_distances

_RADIUS = 0.25
_PATIENCE = 2


def spread(encoding: Encoding, pool: Floats, taken: Floats, count: int) -> Floats:
    """Up to `count` new points of the pool, each far from the coordinates `taken` and from those before it."""
    if not len(pool):
        return pool
    coordinates = encoding.coordinates(pool)
    gaps = squared_distances(coordinates, taken[-2000:]).min(axis=1, initial=np.inf)
    # Distance alone would put every point on the edge of the space, where half its neighbourhood is wasted.
    inward = 1 - 0.6 * np.square(2 * coordinates - 1).mean(axis=1) if coordinates.size else 1.0
    picks: list[int] = []
    while len(picks) < count and gaps.max() > 1e-12:
        picks.append(int((gaps * inward).argmax()))
        gaps = np.minimum(gaps, np.square(coordinates - coordinates[picks[-1]]).sum(axis=1))
    return pool[picks]


class Scout:
    """Climbs from the best design that is not on the slope of a known optimum, until it stalls or joins one."""

    def __init__(self, space: Space, beliefs: Beliefs, chooser: Chooser) -> None:
        self._space = space
        self._beliefs = beliefs
        self._chooser = chooser
        self._visited: list[Floats] = []
        self._apart = 0.2 * np.sqrt(len(beliefs.encoding.names))
        self.region: Region | None = None

    def set_out(self, best: Floats) -> None:
        """Start a side search, if some design is better than its neighbours and far from where searches have been."""
        beliefs, history = self._beliefs, self._beliefs.history
        numbers = beliefs.window[history.usable[beliefs.window]]
        scores = self._chooser.scores(Outlook(beliefs, history.points[numbers]))
        gaps = np.sqrt(squared_distances(history.coordinates[numbers], history.coordinates[numbers]))
        # Nearest-better clustering: a design that is far from any better one heads a basin of its own.
        isolation = np.where(scores < scores[:, None], gaps, np.inf).min(axis=1)
        fresh = history.distances(np.array([best, *self._visited]))[numbers] > self._apart
        heads = fresh & (isolation > self._apart)
        if heads.any():
            ranks = scores.argsort(kind="stable").argsort() / len(scores)
            start = history.points[numbers[np.where(heads, isolation * (1.5 - ranks), -1).argmax()]]
            self.region = Region(self._space, start, _RADIUS)
            self._visited.append(start)

    def advance(self, best: Floats) -> None:
        """Move to the best design of the side search, and end it if it has nothing more to give."""
        region, history = self.region, self._beliefs.history
        if region is None:
            return
        points = np.vstack([region.centre, region.holds(history.points[history.usable][-200:])])
        scores = self._chooser.scores(Outlook(self._beliefs, points))
        region.stalls = 0 if scores.min() < scores[0] - 0.02 else region.stalls + 1
        region.move(points[scores.argmin()])
        ends = self._beliefs.encoding.coordinates(np.array([region.centre, best]))
        if region.stalls >= _PATIENCE or np.linalg.norm(ends[0] - ends[1]) < self._apart:
            self._visited.append(region.centre)
            self.region = None
