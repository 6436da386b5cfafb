"""Moves points to nearby ones that meet the explicit constraints, many at a time."""

import numpy as np

from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.linear import linear_form
from seqopt.numerics.space import Space

_NEWTON_STEPS = 25
_MOVES_PER_ROUND = 24
_INSIDE = 1e-8  # Aim this far within an inequality, so that round-off and strict ones do no harm.


class Repair:
    """Newton steps on the relaxed problem, then rounding, then a descent over whole steps for what rounding broke."""

    def __init__(self, space: Space, lower: Floats | None = None, upper: Floats | None = None) -> None:
        self._space = space
        self._lower = space.lower if lower is None else lower
        self._upper = space.upper if upper is None else upper
        self._widths = self._upper - self._lower
        named = {name for each in space.constraints for name in each.expression.names}
        self._involved: Mask = np.array([name in named for name in space.names]) & (self._widths > 0)
        self._equality: Mask = np.array([each.relation == "==" for each in space.constraints], dtype=bool)
        listed = any(each.values for each in space.variables if each.name in named)
        self._linear = not listed and all(linear_form(each.expression.tree) for each in space.constraints)

    def __call__(self, points: Floats, rng: np.random.Generator, rounds: int = 8) -> Floats:
        """Those of `points` that meet the constraints or could be made to, on the grid and within the box."""
        space = self._space
        points = np.clip(space.snap(points), self._lower, self._upper)
        broken = ~space.allowed(points)
        if broken.any() and self._involved.any():
            relaxed = self._project(points[broken], self._involved & ~space.unordered)
            rounded = np.where(space.discrete, np.floor(relaxed + rng.uniform(0.001, 0.999, relaxed.shape)), relaxed)
            points[broken] = self._descend(rounded, rng, rounds)
            broken[broken] = ~space.allowed(points[broken])
        return points[~broken]

    def _gaps(self, points: Floats) -> Floats:
        """A column for each constraint, positive where an inequality is broken."""
        columns = self._space.columns(points)
        gaps = np.empty((len(points), len(self._equality)))
        for index, each in enumerate(self._space.constraints):
            scale = (-1 if ">" in each.relation else 1) / max(1.0, abs(each.bound))
            gaps[:, index] = scale * (each.expression.evaluate(columns) - each.bound)
        return np.nan_to_num(gaps, nan=1e9, posinf=1e9, neginf=-1e9)

    def _slopes(self, points: Floats, movable: Mask) -> Floats:
        """Differences of the gaps by point, constraint and movable variable, per width of the box."""
        points = points[:1] if self._linear else points
        which = np.flatnonzero(movable)
        size = np.where(self._space.discrete, 1.0, self._widths * (0.5 if self._linear else 1e-6))[which]
        steps = np.where(points[:, which] + size > self._upper[which], -size, size)
        moved = np.repeat(points[:, None, :], len(which), axis=1)
        moved[:, np.arange(len(which)), which] += steps
        gaps = self._gaps(np.clip(moved, self._space.lower, self._space.upper).reshape(-1, points.shape[1]))
        change = gaps.reshape(len(points), len(which), -1) - self._gaps(points)[:, None, :]
        return np.asarray((change * (self._widths[which] / steps)[:, :, None]).transpose(0, 2, 1))

    def _project(self, points: Floats, movable: Mask) -> Floats:
        if not movable.any():
            return points
        points, rows = points.copy(), np.arange(len(points))
        lower, upper = self._lower[movable], self._upper[movable]
        slopes = None
        for _ in range(_NEWTON_STEPS):
            gaps = self._gaps(points[rows])
            unmet = np.where(self._equality, np.abs(gaps) > 1e-12, gaps > -_INSIDE / 2).any(axis=1)
            rows, gaps = rows[unmet], gaps[unmet]
            if not len(rows):
                break
            if slopes is None or not self._linear:
                slopes = self._slopes(points[rows], movable)
            binding = self._equality | (gaps > -2 * _INSIDE)
            used = binding.any(axis=0)
            wanted = np.where(binding, -gaps - _INSIDE * ~self._equality, 0.0)[:, used]
            active = slopes[:, used] * binding[:, used, None]
            at = points[np.ix_(rows, movable)]
            step = _shortest_step(active, wanted)
            blocked = ((at <= lower) & (step < 0)) | ((at >= upper) & (step > 0))
            if blocked.any():
                step = _shortest_step(active * ~blocked[:, None, :], wanted)
            points[np.ix_(rows, movable)] = np.clip(at + step * self._widths[movable], lower, upper)
        return points

    def _descend(self, points: Floats, rng: np.random.Generator, rounds: int) -> Floats:
        space = self._space
        continuous = self._involved & ~space.discrete
        rows = np.arange(len(points))
        for _ in range(rounds):
            if space.discrete[self._involved].any():
                points[rows] = self._project(points[rows], continuous)
            violation = space.violation(points[rows])
            rows, violation = rows[violation > 0], violation[violation > 0]
            if not len(rows):
                break
            trials = self._moved(np.repeat(points[rows], _MOVES_PER_ROUND, axis=0), rng)
            found = space.violation(trials).reshape(len(rows), -1)
            best = trials[np.arange(len(rows)) * _MOVES_PER_ROUND + found.argmin(axis=1)]
            points[rows] = np.where((found.min(axis=1) <= violation)[:, None], best, points[rows])
        points[rows] = self._project(points[rows], continuous)
        return points

    def _moved(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Each with one to three variables changed, mostly by one step."""
        rows = np.arange(len(points))
        for share in (1.0, 0.5, 0.2):
            which = rng.choice(np.flatnonzero(self._involved), len(points))
            widths, discrete = self._widths[which], self._space.discrete[which]
            far = np.rint(widths ** rng.random(len(points)))
            whole = np.where(self._space.unordered[which] | (rng.random(len(points)) < 0.3), far, 1.0)
            size = np.where(discrete, whole, widths * rng.random(len(points)) ** 3)
            points[rows, which] += size * rng.choice((-1, 1), len(points)) * (rng.random(len(points)) < share)
        return np.asarray(np.clip(points, self._lower, self._upper))


def _shortest_step(slopes: Floats, wanted: Floats) -> Floats:
    """For each point, the least step that changes its gaps as wanted, or comes closest."""
    lengths = np.sqrt((slopes**2).sum(axis=2, keepdims=True))
    lengths[lengths == 0] = np.inf
    unit = slopes / lengths
    gram = unit @ unit.transpose(0, 2, 1) + 1e-10 * np.eye(slopes.shape[1])
    return np.asarray((unit * np.linalg.solve(gram, wanted[:, :, None] / lengths)).sum(axis=1))
