"""Searches the continuous variables while the discrete ones stay fixed.

With those fixed, the cuts are plain half-spaces and only linear programs are needed. Each design is the nearest one
to the last good design that lies well inside them (Lemaréchal, Nemirovskii and Nesterov's level method). The corners
that the master would pick take many times more simulations.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from seqopt.methods.base import Steps
from seqopt.methods.cuts.model import Model, Row
from seqopt.methods.cuts.path import SamplePath, Trial
from seqopt.numerics.arrays import Floats
from seqopt.numerics.milp import LinearProgram, solve_milp
from seqopt.numerics.repair import Repair

# Depths are distances from the cuts, with each continuous variable's range as 1.
_NO_SLACK = 1e-6
_LEVEL = 0.3
_MOST_SETBACKS = 4


@dataclass(frozen=True)
class Tuned:
    """A design that meets the limits was found, or was ruled out by the rows in `proof`, or neither."""

    status: Literal["found", "ruled_out", "stuck"]
    proof: tuple[Row, ...] = ()


class Tuner:
    def __init__(self, model: Model, path: SamplePath, rng: np.random.Generator) -> None:
        self._model = model
        self._space = space = model.space
        self._path = path
        self._rng = rng
        self._free = ~space.discrete
        self._widths = (space.upper - space.lower)[self._free]

    def tune(self, point: Floats, limits: Floats) -> Steps[Tuned]:
        """Look for a design with this point's discrete values at which each quantity is within its limit."""
        anchor, setbacks = self._anchor(point, limits), 0
        if anchor and _meets(anchor, limits) and (anchor.point == point)[~self._free].all():
            return Tuned("found")
        near = anchor.point if anchor else self._space.start()
        least = np.inf
        while setbacks < _MOST_SETBACKS:
            rows = [row for row in self._path.rows_at(point) if np.isfinite(limits[row.quantity])]
            proposed = self._propose(point, rows, limits, near)
            if isinstance(proposed, Tuned):
                return proposed
            trial = yield from self._path.evaluate(proposed)
            if trial and _meets(trial, limits):
                return Tuned("found")
            if trial and self._is_cut_off(trial, limits):
                if (excess := self._largest_excess(trial, limits)) < least:
                    least, near = excess, trial.point
            elif not self._free.any():
                # There is only this one design, so having simulated it is proof enough.
                simulated = any((each.point == point).all() for each in self._path.trials)
                return Tuned("ruled_out" if simulated else "stuck")
            else:
                setbacks += 1
                near = self._rng.uniform(self._space.lower, self._space.upper)
        return Tuned("stuck")

    def _anchor(self, point: Floats, limits: Floats) -> Trial | None:
        """The best trial among those whose discrete values are most like the point's."""
        if not (trials := self._path.trials):
            return None
        ranges = np.maximum(1, self._space.upper - self._space.lower)
        distances = (np.abs(np.array([each.point for each in trials]) - point) / ranges)[:, ~self._free].sum(axis=1)
        nearest = [trials[index] for index in np.flatnonzero(distances <= distances.min() + 1e-12)]
        return min(nearest, key=lambda each: self._largest_excess(each, limits))

    def _largest_excess(self, trial: Trial, limits: Floats) -> float:
        scales = np.ones(len(limits))
        scales[0] = abs(trial.cost) or self._path.cost_scale
        return float(((trial.values - limits) / scales).max())

    def _is_cut_off(self, trial: Trial, limits: Floats) -> bool:
        rows = self._path.rows_at(trial.point)
        return any(row.slopes @ trial.point + row.constant > limits[row.quantity] for row in rows)

    def _propose(self, point: Floats, rows: list[Row], limits: Floats, near: Floats) -> Floats | Tuned:
        free = self._free
        slopes = np.array([row.slopes for row in rows]).reshape(-1, len(point))
        slack = np.array([limits[row.quantity] - row.constant for row in rows]) - slopes[:, ~free] @ point[~free]
        lengths = np.linalg.norm(slopes[:, free] * self._widths, axis=1)
        if (broken := (lengths == 0) & (slack < 0)).any():
            relative = slack / np.where([row.quantity for row in rows], 1.0, self._path.cost_scale)
            return Tuned("ruled_out", proof=(rows[int(np.where(broken, relative, 0).argmin())],))
        if not free.any():
            return point if self._space.allowed(point)[0] else Tuned("ruled_out")
        kept = np.flatnonzero(lengths)
        normals, offsets = slopes[kept][:, free] * self._widths / lengths[kept, None], slack[kept] / lengths[kept]
        offsets -= normals @ (self._space.lower[free] / self._widths)
        deepest = solve_milp(self._deepest(point, normals, offsets))
        if deepest.x is None:
            return Tuned("ruled_out" if deepest.status == "infeasible" else "stuck")
        depth = deepest.x[-1]
        if depth < _NO_SLACK:
            tight = offsets - normals @ deepest.x[:-1] <= depth + 1e-7
            return Tuned("ruled_out", proof=tuple(rows[index] for index in kept[tight]))
        nearest = solve_milp(self._nearest(point, normals, offsets - _LEVEL * depth, near)).x
        return self._allowed(point, (deepest.x if nearest is None else nearest)[: free.sum()])

    def _deepest(self, point: Floats, normals: Floats, offsets: Floats) -> LinearProgram:
        """The last column is the distance to the nearest cut, which is negative if the cuts leave nothing."""
        program = self._program(point, np.column_stack([normals, np.ones(len(normals))]), offsets, np.array([-1.0]))
        return replace(program, lower=np.append(program.lower[:-1], -np.inf), upper=np.append(program.upper[:-1], 1.0))

    def _nearest(self, point: Floats, normals: Floats, offsets: Floats, near: Floats) -> LinearProgram:
        """The further columns are each variable's distance from `near`, and the largest of those."""
        size = len(self._widths)
        target = (near - self._space.lower)[self._free] / self._widths
        eye, zeros, ones = np.eye(size), np.zeros((size, 1)), np.ones((size, 1))
        distances = np.block([[eye, -eye, zeros], [-eye, -eye, zeros], [0 * eye, eye, -ones]])
        rows = np.vstack([np.pad(normals, ((0, 0), (0, size + 1))), distances])
        limits = np.concatenate([offsets, target, -target, np.zeros(size)])
        return self._program(point, rows, limits, np.append(np.ones(size), size))

    def _program(self, point: Floats, rows: Floats, limits: Floats, costs: Floats) -> LinearProgram:
        """Over the continuous variables, scaled to 0..1, and further columns with these costs."""
        explicit, size = self._model.explicit, len(self._widths)
        taken = explicit.rows @ np.where(self._free, self._space.lower, point)
        return LinearProgram(
            costs=np.append(np.zeros(size), costs),
            lower=np.zeros(size + len(costs)),
            upper=np.append(np.ones(size), np.full(len(costs), np.inf)),
            integer=np.zeros(size + len(costs), dtype=bool),
            rows=np.vstack([np.pad(explicit.rows[:, self._free] * self._widths, ((0, 0), (0, len(costs)))), rows]),
            row_lower=np.append(explicit.row_lower - taken, np.full(len(rows), -np.inf)),
            row_upper=np.append(explicit.row_upper - taken, limits),
        )

    def _allowed(self, point: Floats, scaled: Floats) -> Floats | Tuned:
        """The solver is more lenient with explicit constraints than the run is."""
        space, found = self._space, point.copy()
        found[self._free] = space.lower[self._free] + np.round(scaled, 12) * self._widths
        lower, upper = np.where(self._free, space.lower, point), np.where(self._free, space.upper, point)
        mended = Repair(space, lower, upper)(found[None], self._rng)
        return mended[0] if len(mended) else Tuned("stuck")


def _meets(trial: Trial, limits: Floats) -> bool:
    return bool((trial.values <= limits).all())
