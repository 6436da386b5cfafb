"""Looking beyond the best design: points far from all others, and side searches from other promising places."""

import numpy as np

from seqopt.methods.auto.beliefs import Beliefs
from seqopt.methods.auto.proposals import could_beat
from seqopt.methods.auto.region import Region
from seqopt.numerics.arrays import Floats
from seqopt.numerics.repair import Repair
from seqopt.numerics.sampling import allowed_grid, random_points, uniform_points
from seqopt.numerics.space import Space
from seqopt.numerics.surrogate.encoding import squared_distances

_LISTABLE = 20_000
_POOL = 150
_MOST_AVOIDED = 1000
_SCOUTING_RADIUS = 0.25
_PATIENCE = 2
ENOUGH_TO_RULE_OUT = 3


class Explorer:
    """Finds points that could beat a cost of `best`, and are far from those tried. It asks no model."""

    def __init__(self, space: Space, beliefs: Beliefs, rng: np.random.Generator) -> None:
        self._space = space
        self._beliefs = beliefs
        self._history = beliefs.history
        self._rng = rng
        self._all = allowed_grid(space) if space.count() <= _LISTABLE else None
        self._rivals: tuple[float, Floats | None] = (np.inf, self._all)

    def rivals(self, best: float) -> Floats | None:
        """Every such point, tried or not, if the space is small enough to list."""
        if self._all is not None and best != self._rivals[0]:
            self._rivals = (best, could_beat(self._beliefs, best)(self._all))
        return self._rivals[1]

    def anywhere(self, count: int, best: float = np.inf, also_avoid: Floats | None = None) -> Floats:
        """Once a small space has no untried point left, those that were tried too few times."""
        if count <= 0:
            return self._history.points[:0]
        size, pool = _POOL + 4 * count, self.rivals(best)
        if pool is None:
            pool = could_beat(self._beliefs, best)(random_points(self._space, self._rng, size))
            return self._spread(pool, count, also_avoid)
        pool = pool[self._rng.choice(len(pool), min(len(pool), size + len(self._history.points)), replace=False)]
        numbers = self._history.find(pool)
        if (numbers < 0).any() or (self._beliefs.models and self._beliefs.noise_free):
            return self._spread(pool[numbers < 0][:size], count, also_avoid)
        return pool[(self._history.counts + self._history.failures)[numbers] < ENOUGH_TO_RULE_OUT][:count]

    def across(self, centre: Floats, count: int, best: float) -> Floats:
        """Points that differ from `centre` in one variable, by any amount."""
        space = self._space
        if not space.free.any():
            return centre[None][:0]
        changed = np.eye(len(centre), dtype=bool)[self._rng.choice(np.flatnonzero(space.free), 40 + 4 * count)]
        pool = np.where(changed, uniform_points(space, self._rng, len(changed)), centre)
        return self._spread(could_beat(self._beliefs, best)(Repair(space)(pool, self._rng, 2)), count, None, False)

    def _spread(self, pool: Floats, count: int, also_avoid: Floats | None, inward: bool = True) -> Floats:
        encoding, pool = self._beliefs.encoding, pool[self._history.find(pool) < 0]
        coordinates, taken = encoding.coordinates(pool), self._history.coordinates
        taken = taken[:: 1 + len(taken) // _MOST_AVOIDED]
        if also_avoid is not None:
            taken = np.vstack([taken, encoding.coordinates(also_avoid)])
        gaps = squared_distances(coordinates, taken).min(axis=1, initial=coordinates.shape[1] + 1)
        # Distance alone would put every point on the edge of the space, where half its neighbourhood is wasted.
        weights = 1 - 0.6 * np.square(2 * coordinates - 1).sum(axis=1) / max(1, coordinates.shape[1])
        picks: list[int] = []
        while len(picks) < count and gaps.max(initial=0) > 1e-14:
            picks.append(int((gaps * weights if inward else gaps * self._rng.random(len(gaps)) ** 4).argmax()))
            gaps = np.minimum(gaps, np.square(coordinates - coordinates[picks[-1]]).sum(axis=1))
        return pool[picks]


class Scout:
    """Climbs from a good design that is not on the slope of a known optimum, until it stalls or joins the best.

    Its methods take the designs that the models have seen, and their scores.
    """

    def __init__(self, space: Space, beliefs: Beliefs) -> None:
        self._space = space
        self._coordinates = beliefs.encoding.coordinates
        self._visited: list[Floats] = []
        self._apart = min(0.17 * np.sqrt(len(beliefs.encoding.names)), 0.9)
        self._stalls = 0
        self.region: Region | None = None

    def set_out(self, points: Floats, scores: Floats) -> None:
        # Nearest-better clustering (Preuss): a design that is far from any better one heads a basin of its own.
        isolation = np.where(scores < scores[:, None], self._distances(points, points), np.inf).min(axis=1)
        visited = np.array([points[scores.argmin()], *self._visited])
        heads = np.minimum(isolation, self._distances(points, visited).min(axis=1)) > self._apart
        if heads.any():
            start = points[np.where(heads, scores, np.inf).argmin()]
            self.region, self._stalls = Region(self._space, start, _SCOUTING_RADIUS, keeps_choices=True), 0
            self._visited.append(start)

    def advance(self, points: Floats, scores: Floats) -> None:
        """After a batch of the side search, move to its best design, and end it if it has nothing more to give."""
        region = self.region
        assert region is not None
        inside = np.where(region.within(points), scores, np.inf)
        before = scores[(points == region.centre).all(axis=1)].min(initial=np.inf)
        self._stalls = 0 if inside.min() < before - 0.01 else self._stalls + 1
        if inside.min() < before:
            region.move(points[inside.argmin()])
        if self._stalls >= _PATIENCE or self._distances(region.centre[None], points[[scores.argmin()]]) < self._apart:
            self._visited.append(region.centre)
            self.region = None

    def _distances(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(np.sqrt(squared_distances(self._coordinates(first), self._coordinates(second))))
