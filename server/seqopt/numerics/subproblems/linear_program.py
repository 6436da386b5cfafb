"""A subproblem whose functions are all linear, as a mixed-integer linear program."""

from dataclasses import replace

import numpy as np

from seqopt.numerics.arrays import Floats
from seqopt.numerics.milp import LinearProgram, solve_milp
from seqopt.numerics.region import Region
from seqopt.numerics.subproblems.subproblem import Function, Subproblem, explicit_residuals
from seqopt.numerics.violation import is_strict

_NODE_LIMIT = 2000
# Just beyond the solver's tolerance.
_MARGIN = 2e-6


def is_linear_program(subproblem: Subproblem) -> bool:
    residuals = explicit_residuals(subproblem.region.space, subproblem.region.lower)
    return all(each.linear for each in (subproblem.objective, *subproblem.excesses, *residuals))


def solve_linear(subproblem: Subproblem) -> Floats | None:
    """The solver's optimum, or None if it has none. It does not know what the region avoids."""
    region = subproblem.region
    program = _program(subproblem)
    try:
        solution = solve_milp(program, node_limit=_NODE_LIMIT)
        if solution.x is None:
            slack_only = np.append(np.zeros(len(region.lower)), 1.0)
            relaxed = replace(program, costs=slack_only, upper=np.append(program.upper[:-1], np.inf))
            solution = solve_milp(relaxed, node_limit=_NODE_LIMIT)
            if solution.x is not None:
                least = replace(program, upper=np.append(program.upper[:-1], solution.value))
                cheapest = solve_milp(least, node_limit=_NODE_LIMIT)
                solution = solution if cheapest.x is None else cheapest
    except ValueError:
        # A function is not finite at a corner. Branch and bound can do without that corner.
        return None
    if solution.x is None:
        return None
    return region.polished(region.squared_off(region.lower + solution.x[:-1] * _units(region)))


def _program(subproblem: Subproblem) -> LinearProgram:
    """Its variables are the offsets from the region's lower corner, and last a slack that is held at 0."""
    region, space = subproblem.region, subproblem.region.space
    rows, lower, upper = [], [], []
    for excess in subproblem.excesses:
        constant, slopes = _affine(excess, region)
        rows.append(np.append(slopes, -1.0))
        lower.append(-np.inf)
        upper.append(-constant)
    for constraint, residual in zip(space.constraints, explicit_residuals(space, region.upper), strict=True):
        constant, slopes = _affine(residual, region)
        size = np.abs(slopes).max() or 1.0
        rows.append(np.append(slopes / size, 0.0))
        lower.append(-constant / size if constraint.relation == "==" else -np.inf)
        margin = _MARGIN * max(1.0, abs(constant / size)) if is_strict(constraint) else 0.0
        upper.append(-constant / size - margin)
    costs = _affine(subproblem.objective, region)[1]
    return LinearProgram(
        costs=np.append(costs, 0.0),
        lower=np.zeros(len(costs) + 1),
        upper=np.append((region.upper - region.lower) / _units(region), 0.0),
        integer=np.append(space.discrete, False),
        rows=np.array(rows),
        row_lower=np.array(lower),
        row_upper=np.array(upper),
    )


def _units(region: Region) -> Floats:
    """A step for a discrete variable and the region's width for a real one, whatever its magnitude."""
    return np.where(region.space.discrete | (region.upper == region.lower), 1.0, region.upper - region.lower)


def _affine(function: Function, region: Region) -> tuple[float, Floats]:
    """The value at the lower corner, and the slopes per unit. Secants across the whole region lose fewest digits."""
    widths = region.upper - region.lower
    values = function.at(np.vstack([region.lower, region.lower + np.diag(widths)]))
    return float(values[0]), (values[1:] - values[0]) / np.maximum(widths / _units(region), 1.0)
