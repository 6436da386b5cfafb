"""Picks the solver that suits a subproblem."""

from seqopt.numerics.arrays import Floats
from seqopt.numerics.imports import importing
from seqopt.numerics.subproblems.linear_program import is_linear_program, solve_linear
from seqopt.numerics.subproblems.subproblem import Subproblem

# Up to here, trying every point is about as fast as a solver, and is exact whatever the shape.
ENUMERABLE = 100_000


def solve(subproblem: Subproblem, start: Floats) -> Floats | None:
    """The best point, or None if no admitted point was found at which the functions are defined."""
    region = subproblem.region
    if region.count <= ENUMERABLE:
        return subproblem.best(region.listed())
    if is_linear_program(subproblem):
        point = solve_linear(subproblem)
        if point is not None and region.admits(point[None])[0]:
            return point
    with importing:
        from seqopt.numerics.subproblems.branching import branch_and_bound

    return branch_and_bound(subproblem, start)
