"""Space filling: points far from all that were simulated."""

from collections.abc import Sequence

import numpy as np

from seqopt.methods.auto.settings import Settings
from seqopt.methods.base import SearchError
from seqopt.numerics.arrays import Floats, Mask, chunks, labels, squared_distances
from seqopt.numerics.repair import Repair
from seqopt.numerics.sampling import allowed_grid, distinct, random_points
from seqopt.numerics.surrogate import Models, Predictions
from seqopt.numerics.warping import WarpedSpace
from seqopt_client.evaluations.observations import Observation
from seqopt_client.stopping import stop_point

ENOUGH_TO_RULE_OUT = 3  # Replications of a design.

_LISTABLE = 20_000  # A space of so many designs can be checked one by one.
_POOL = 150  # Random designs from which the most distant are taken.
_MOST_AT_ONCE = 100_000  # Points times inputs from one pool, whose memory grows with that. More come from several.
_PROMISING_SHARE = 0.3  # Of that pool, by expected improvement, once there are surrogates.
_MOST_COMPARED = 1000  # Simulated designs, which stand for all of them when distances are measured.
_SPACE_SAMPLE = 1000  # Random designs that stand for a whole space.
_NO_CHANCE = 0.02  # Of feasibility. It is below the risk that a verdict takes anyway.


class SpaceFiller:
    def __init__(self, models: Models, settings: Settings, rng: np.random.Generator) -> None:
        self._models, self._settings, self._rng = models, settings, rng
        self._all = allowed_grid(models.space) if models.space.count() <= _LISTABLE else None

    def rivals(self, best: float) -> Floats | None:
        """Every point that could beat a cost of `best`, tried or not, if the space is small enough to list."""
        return None if self._all is None else self._models.could_beat(self._all, best)

    def __call__(self, count: int, taken: Floats, incumbent: Predictions | None = None) -> Floats:
        """Greedy maximin from a random pool. With an `incumbent`, the pool also has copies of it with one variable
        drawn anew, and only the part that is most likely to beat it is used.

        In a small space with no untried point, it gives those that were tried too few times.
        """
        history, encoding = self._models.history, self._models.history.encoding
        if count <= 0:
            return taken[:0]
        if count > (most := max(1, _MOST_AT_ONCE // (1 + len(encoding.variable_of_column)))):
            found = taken[:0]
            for done in range(0, count, most):
                more = self(min(most, count - done), np.vstack([taken, found]), incumbent)
                found = np.vstack([found, more])
            return found
        best = incumbent.cost_to_beat() if incumbent else np.inf
        pool = self._pool(_POOL + 4 * count, best)
        if incumbent and len(pool) and len(encoding.variables):
            drawn = self._rng.choice(encoding.variables, (len(pool), 1)) == np.arange(pool.shape[1])
            copies = history.space.mix(incumbent.points, pool, drawn)[: self._settings.copies]
            copies = Repair(history.space)(copies, self._rng, rounds=2)
            pool = distinct(np.vstack([pool, self._models.could_beat(copies, best)]))
        if ((numbers := history.find(pool)) >= 0).all():
            return pool[(history.counts + history.failures)[numbers] < ENOUGH_TO_RULE_OUT][:count]
        pool = pool[numbers < 0]
        if incumbent:
            order = np.argsort(-Predictions(self._models, pool).log_acquisition(best), kind="stable")
            pool = pool[order[: max(count, int(_PROMISING_SHARE * len(pool)))]]
        return self.spread(pool, count, taken)

    def spread(self, pool: Floats, count: int, taken: Floats) -> Floats:
        """At most so many of the pool, each the furthest from those before it, those `taken` and those simulated."""
        history, encoding = self._models.history, self._models.history.encoding
        others = history.points[:: 1 + len(history.points) // _MOST_COMPARED]
        at = encoding.coordinates(pool, encoding.most_rates)
        gaps = np.full(len(at), float(at.shape[1]))
        for some in chunks(np.vstack([others, taken]), sum(at.shape)):
            squares = squared_distances(at, encoding.coordinates(some, encoding.most_rates))
            gaps = np.minimum(gaps, squares.min(axis=1, initial=np.inf))
        picks: list[int] = []
        while len(picks) < count and gaps.max(initial=0) > np.finfo(float).eps * at.shape[1]:
            stop_point()
            picks.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, np.square(at - at[picks[-1]]).sum(axis=1))
        return pool[picks]

    def _pool(self, size: int, best: float) -> Floats:
        """Where a variable's scale is open, half of the points are spread evenly on each of the two."""
        space, encoding, rng = self._models.space, self._models.history.encoding, self._rng
        if (rivals := self.rivals(best)) is not None:
            return rivals[rng.permutation(len(rivals))[: size + len(self._models.history.points)]]
        pool = random_points(space, rng, size)
        if encoding.most_rates.any():
            halves = zip((encoding.least_rates, encoding.most_rates), np.array_split(pool, 2), strict=True)
            warped = np.vstack([WarpedSpace(space, encoding.ranged, rates).points(half) for rates, half in halves])
            warped = distinct(Repair(space)(warped, rng))
            pool = warped if 2 * len(warped) > len(pool) else pool
        return self._models.could_beat(pool, best)


def may_be_feasible(predictions: Predictions) -> Mask:
    return np.asarray(np.exp(predictions.log_feasible) > _NO_CHANCE)


def rules_out_all(models: Models, known: Floats, but: Floats, rng: np.random.Generator) -> bool:
    """Whether the surrogates give no chance of feasibility to the `known` points, nor to a sample of the space."""
    points = np.vstack([known, random_points(models.space, rng, _SPACE_SAMPLE)])
    return not may_be_feasible(Predictions(models, points))[~np.isin(labels(points), labels(but))].any()


def nothing_worked(designs: int, observations: Sequence[Observation]) -> SearchError:
    cause = "Each gave a penalty such as 1e30, or left a statistic undefined, as a ratio is where a mean is 0."
    cause = next((each.error for each in reversed(observations) if each.error), cause)
    return SearchError(f"None of the {designs} designs that were tried worked. {cause}")
