"""Constraint violation: how far values lie beyond a bound, and whether exact values meet it.

`values` are those of the constraint's expression: a number or an array. Nothing here depends on their units.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from seqopt.numerics.arrays import Floats, Mask
from seqopt.numerics.round_off import ROUND_OFF, magnitude
from seqopt_client.problem.expression import Constraint
from seqopt_client.results.result import ConstraintEstimate

Bounded: TypeAlias = Constraint | ConstraintEstimate


def side(constraint: Bounded) -> float:
    """-1 for a lower bound, and otherwise 1."""
    return -1.0 if ">" in constraint.relation else 1.0


def is_strict(constraint: Bounded) -> bool:
    return constraint.relation in ("<", ">")


def residual(constraint: Bounded, values: Floats | float) -> Floats:
    """`side × (value - bound)`: the excess of an inequality. For an equality it keeps its sign, so it is smooth."""
    return np.asarray(side(constraint) * (np.asarray(values, dtype=float) - constraint.bound))


def excess(constraint: Bounded, values: Floats | float, tolerance: float = 0.0) -> Floats:
    """In the expression's units: positive where the constraint is broken, and negative where it has room to spare.

    An equality is met within `tolerance × bound_scale`.
    """
    found = residual(constraint, values)
    return np.abs(found) - tolerance * bound_scale(constraint) if constraint.relation == "==" else found


def bound_scale(constraint: Bounded, typical: float = 1.0) -> float:
    """The size of the bound. A bound of 0 has none, so a `typical` size of the expression stands in."""
    return abs(constraint.bound) or typical


def relative_violation(constraint: Bounded, value: float, tolerance: float = 0.0, typical: float = 1.0) -> float:
    """`max(0, excess) / bound_scale`, in which form the violations of several constraints can be added up."""
    relative = float(excess(constraint, value, tolerance)) / bound_scale(constraint, typical)
    return relative if relative > ROUND_OFF else 0.0


def holds(constraint: Constraint, values: Floats | float, at: Mapping[str, Any] | None = None) -> Mask:
    """Whether exact values meet the constraint. NaN never does.

    A value within `ROUND_OFF × (|bound| + magnitude)` of the bound counts as equal to it, which breaks a strict
    inequality and meets any other. Give the design (or the columns) `at` which the expression was evaluated: the
    magnitude of the terms in `0.1*x + 0.2*y == z` cannot be told from their difference.
    """
    size = abs(constraint.bound) + (0.0 if at is None else magnitude(constraint.expression, at))
    found = excess(constraint, values)
    return np.asarray(found < -ROUND_OFF * size if is_strict(constraint) else found <= ROUND_OFF * size)
