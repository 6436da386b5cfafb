"""Condenses the cuts that rule out a discrete choice into one cut on the discrete variables alone.

It is the weighted sum of those cuts and the explicit constraints that Farkas' lemma promises. The master solves many
times faster with one such row than with the cuts themselves.
"""

from collections.abc import Sequence

import numpy as np

from seqopt.methods.cuts.model import Model, Row
from seqopt.numerics.arrays import Floats
from seqopt.numerics.milp import LinearProgram, solve_milp

_LEAST_VIOLATION = 1e-6


def condensed(model: Model, point: Floats, proof: Sequence[Row]) -> Sequence[Row]:
    """`proof` holds rows of noisy constraints. It comes back as it is if no single row can replace it."""
    space, explicit = model.space, model.explicit
    free = ~space.discrete
    if not any(row.slopes[free].any() for row in proof):
        return proof
    linked = explicit.rows[:, free].any(axis=1)
    equal = linked & np.isfinite(explicit.row_lower)
    slopes = np.vstack([[row.slopes for row in proof], explicit.rows[linked], -explicit.rows[equal]])
    constants = np.concatenate(
        [[row.constant for row in proof], -explicit.row_upper[linked], explicit.row_lower[equal]]
    )
    corner = np.where(free, space.lower, point)
    weights = _weights(slopes[:, free] * (space.upper - space.lower)[free], slopes @ corner + constants, len(proof))
    if weights is None:
        return proof
    # Whatever the solver's round-off, a sum with weights that are not negative is a true cut.
    summed = weights @ slopes
    constant = float(weights @ constants + np.minimum(summed * space.lower, summed * space.upper)[free].sum())
    summed[free] = 0
    violation = float(summed @ point) + constant
    if violation < _LEAST_VIOLATION:
        return proof
    used = [row for row, weight in zip(proof, weights, strict=False) if weight > 0]
    lower, upper = np.max([row.lower for row in used], axis=0), np.min([row.upper for row in used], axis=0)
    return [Row(used[0].quantity, summed / violation, constant / violation, lower, upper)]


def _weights(slopes: Floats, values: Floats, cuts: int) -> Floats | None:
    """Those that make the least of `weights @ (values + slopes @ x)` over 0 <= x <= 1 largest. The cuts' sum to 1."""
    count, size = slopes.shape
    is_cut = np.arange(count + size) < cuts
    solution = solve_milp(
        LinearProgram(
            costs=np.append(-values, np.ones(size)),
            lower=np.zeros(count + size),
            upper=np.full(count + size, np.inf),
            integer=np.zeros(count + size, dtype=bool),
            rows=np.vstack([is_cut, np.column_stack([slopes.T, np.eye(size)])]),
            row_lower=np.append(1.0, np.zeros(size)),
            row_upper=np.append(1.0, np.full(size, np.inf)),
        )
    )
    return None if solution.x is None else solution.x[:count]
