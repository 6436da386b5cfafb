"""The front of functions that are cheap to compute, such as the surrogates, by evolutionary search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from seqopt.methods.base import SearchError
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.pareto import Scale, knee_scores, non_dominated, thinned_front

LONGEST_FRONT = 30  # Designs. They fill a page, and cover over 97% of the hypervolume even of a straight front.
LISTED = 50  # Designs of a front that the search works with. Their joint posterior costs the cube.
LEAST_BULGE = 0.05  # A front that bends less has no knee to speak of, and noise would place it anywhere.

_TIE = 0.7  # Standard deviations within which a design is as good as the front's end, and takes its place.
_ANCHORS = 6  # Places on the front that one search pushes forward. They are drawn anew each time.
_AUGMENTATION = 1e-3  # The weight of the other cost, so that of two points that tie in one the better wins.
_POPULATION = 150  # Children in a generation, for all the anchors together.
_FAR = 1e3  # In scaled costs. Values are cut off here, so that a shortfall outweighs them all.


@dataclass(frozen=True)
class View:
    """One opinion of some points: their two `costs`, the `errors` of those, and a `shortfall` that is 0 for the points
    that count as feasible."""

    costs: Floats
    errors: Floats
    shortfall: Floats

    def front(self, most: int) -> Ints:
        """At most so many rows, in the order of the first cost, from among those of least shortfall.

        It ends where a cost is about as low as the least. Beyond that, a design may pay any price for a gain
        that is only chance.
        """
        defined = np.isfinite(self.costs).all(axis=1)
        if not defined.any():
            raise SearchError("One objective or the other is undefined at every design that was tried.")
        rows = np.flatnonzero(defined & (self.shortfall == self.shortfall[defined].min()))
        rows = rows[non_dominated(self.costs[rows])]
        for at, end in ((0, 0), (1, -1)):
            errors = np.minimum(self.errors[rows, at], self.errors[rows[end], at])
            tied = self.costs[rows, at] <= self.costs[rows[end], at] + _TIE * errors
            rows = rows[self.costs[rows, 1 - at] <= self.costs[rows[tied], 1 - at].min()]
        return np.asarray(rows[thinned_front(self.costs[rows], most)])

    def knee(self, front: Ints) -> int:
        """The one of these rows at which the front bends most."""
        return int(front[knee_scores(self.costs[front], LEAST_BULGE).argmax()])


def advance(
    evolution: Evolution,
    points: Floats,
    views: Callable[[Floats], Sequence[View]],
    rng: np.random.Generator,
    generations: int,
    finest: float,
) -> Floats:
    """These points and more, which push the front of each view forward, at both ends and at a few anchors between.

    For an anchor r, a point with the scaled costs c scores  max(c - r) + ε Σ c  (an achievement function: Wierzbicki,
    1980). Unlike a weighted sum, that reaches the parts of a front that bend inwards.
    """
    first = views(points)[0]
    front = first.costs[first.front(LISTED)]
    scale = Scale.of(front, first.costs)
    anchors = np.vstack([_anchors(scale(front), rng), [[0, np.inf], [np.inf, 0]]])

    def scores(view: View) -> Floats:
        costs = np.nan_to_num(scale(view.costs), nan=_FAR).clip(-_FAR, _FAR)
        achieved = (costs - anchors[:, None]).max(axis=2) + _AUGMENTATION * costs.sum(axis=1)
        return np.asarray(achieved + _FAR**2 * view.shortfall)

    def rank(children: Floats) -> Floats:
        return np.vstack([scores(view) for view in views(children)])

    return evolution.run(points, rank, generations=generations, size=_POPULATION, finest=finest)[0]


def _anchors(front: Floats, rng: np.random.Generator) -> Floats:
    """One at random in each of a few equal stretches. Along a front, the first cost less the second only grows."""
    along = front[:, 0] - front[:, 1]
    places = along[0] + np.ptp(along) * (np.arange(_ANCHORS) + rng.random()) / _ANCHORS
    return np.column_stack([np.interp(places, along, cost) for cost in front.T])
