"""The ways back from a design towards the baseline, and backward elimination along them."""

from collections.abc import Callable, Iterator

import numpy as np

from seqopt.numerics.arrays import Floats, Ints, Mask
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.sampling import distinct
from seqopt.numerics.space import Space
from seqopt_client.problem.variable import Design
from seqopt_client.text import listing

Regrets = Callable[[Floats, Floats], Floats]
"""For a point and rows of others: how much worse each is, or infinity where the point's changes pay."""

_MOST_ROUNDS = 8  # Each can put many variables back, so more are seldom needed.
_MOST_PARTNERS = 4  # That are each tried to make up for a tied variable.


class Today:
    """`point` has the baseline's coordinate for each variable that is `restorable`.

    A variable is not if today's value lies outside its range or off its grid.
    """

    def __init__(self, space: Space, baseline: Design) -> None:
        self._space = space
        values = [each.match(baseline[each.name]) for each in space.variables]
        self.restorable: Mask = np.array([value is not None for value in values])
        known = zip(space.variables, values, space.start().tolist(), strict=True)
        self.point: Floats = np.array(
            [start if value is None else each.coordinate(value) for each, value, start in known]
        )
        self._comparable = self.restorable & space.in_use(self.point)
        named = (np.isin(space.names, list(each.expression.names)) for each in space.constraints)
        self._ties = [np.isin(space.owners, space.owners[each]) for each in named]  # An order goes back as a whole.

    def changed(self, points: Floats) -> Mask:
        """The coordinates that could go back. A setting that only one of the two designs uses follows its `when`."""
        return np.asarray((points != self.point) & self._comparable & self._space.in_use(points))

    def restored(self, points: Floats, columns: Mask) -> Floats:
        """With today's values in these columns, and in any setting that thereby comes into use."""
        taken = (columns | ~self._space.in_use(points)) & self.restorable
        return self._space.settled(np.where(taken, self.point, points))

    def kept_by(self, point: Floats) -> Mask:
        """The variables that it leaves as they are today. An order counts as a whole."""
        owners = self._space.owners
        return self._comparable & self._space.in_use(point) & ~np.isin(owners, owners[self.changed(point)])

    def steps_back(self, point: Floats) -> Floats:
        """Allowed points with fewer changes: one variable or order goes back, or all those of a constraint do."""
        singles = self._singles(point)
        points = self.restored(point, np.vstack([singles, *self._ties]))
        blocked = singles[~self._space.allowed(points[: len(singles)])] if len(singles) else singles
        traded = (each for columns in blocked for each in self._traded(point, int(columns.argmax())))
        return self._fewer(point, np.vstack([points, *traded]))

    def pruned(self, point: Floats, regrets: Regrets) -> Floats:
        """The point without the changes that do not pay, by greedy elimination as in Ax's BONSAI.

        Each candidate is held against the best point so far, so that many slight losses cannot add up to a large one.
        """
        best = point
        for _ in range(_MOST_ROUNDS):
            steps = self.steps_back(point)
            found = regrets(best, steps) if len(steps) else np.empty(0)
            harmless = steps[np.argsort(found, kind="stable")[: np.isfinite(found).sum()]]
            # Changes that only make up for each other cannot go back one by one. So today plus one change is tried too.
            leaps = self.restored(point, ~np.vstack([self._singles(point), np.zeros(len(point), dtype=bool)]))
            candidates = self._fewer(point, np.vstack([leaps, *self._accumulated(point, harmless)]))
            if not len(candidates) or np.isinf(found := regrets(best, candidates)).all():
                break
            if found.min() < 0:
                point = best = candidates[found.argmin()]
            else:
                point = candidates[np.lexsort((found, self._count(candidates), np.isinf(found)))[0]]
        return point

    def _singles(self, point: Floats) -> Mask:
        """A row for each variable or order that is changed, with its columns."""
        owners = self._space.owners
        return np.asarray(np.unique(owners[self.changed(point)])[:, None] == owners)

    def _traded(self, point: Floats, column: int) -> Iterator[Floats]:
        """The variable goes back, and another changed one takes up the difference, as when they share a total."""
        space, shift = self._space, point - self.point
        tied = np.any([each for each in self._ties if each[column]], axis=0) & self.changed(point) & space.ordered
        partners = np.flatnonzero(tied & (np.arange(len(point)) != column) & space.ordered[column])
        for partner in partners[np.argsort(shift[partners] * shift[column], kind="stable")[:_MOST_PARTNERS]]:
            traded = point.copy()
            traded[[column, partner]] = self.point[column], point[partner] + shift[column]
            yield space.snap(traded)

    def _accumulated(self, point: Floats, steps: Floats) -> Iterator[Floats]:
        """The first step, then the first two together, and so on."""
        reached = point
        for step in steps:
            yield (reached := self._space.settled(np.where(step != point, step, reached)))

    def _fewer(self, point: Floats, points: Floats) -> Floats:
        points = points[self._count(points) < self.changed(point).sum()]
        return distinct(points[self._space.allowed(points)]) if len(points) else points

    def _count(self, points: Floats) -> Ints:
        return np.asarray(self.changed(points).sum(axis=1))


def out_of_reach(formulation: Formulation) -> list[str]:
    """A note on the variables that must change whether or not that pays."""
    baseline, space = formulation.problem.baseline, formulation.space
    used = space.conditions.used(baseline) if baseline else {}
    names = [each.name for each in space.variables if each.name in used and each.match(used[each.name]) is None]
    return [f"The problem does not allow today's value of {listing(names)}, so it must change."] if names else []
