"""Grids, comparisons, explicit constraints and the MILP solver give the same answers in any units."""

import numpy as np
import pytest

from seqopt.numerics.formulation import Formulation
from seqopt.numerics.milp import LinearProgram, solve_milp
from seqopt.numerics.sampling import random_points, start_point
from seqopt_client.errors import ProblemError
from seqopt_client.problem.declarations import read_variable
from seqopt_client.problem.problem import Problem

pytestmark = pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])


def space_of(constraints, unit, **step):
    variables = {name: {"min": 0.0, "max": 10 * unit, **step} for name in "xy"}
    data = {"minimize": "cost", "subject_to": constraints, "variables": variables, "budget": 10}
    return Formulation(Problem.from_dict(data)).space


def test_a_grid_keeps_its_last_level_and_its_start(unit):
    variable = read_variable("x", {"min": 0.1 * unit, "max": 0.7 * unit, "step": 0.2 * unit, "start": 3 * 0.1 * unit})
    assert variable.levels == 4
    assert variable.start == variable.level(1)
    assert variable.match(0.7 * unit) == variable.level(3)
    assert variable.match(0.31 * unit) is None
    assert variable.match(0.9 * unit) is None


@pytest.mark.parametrize(
    ("constraint", "count"),
    [("x + y <= {three}", 10), ("x + y < {three}", 6), ("0.1*x + 0.2*x == 0.3*y", 11), ("(x == {three}) >= 1", 11)],
)
def test_a_constraint_allows_the_same_grid_points(unit, constraint, count):
    space = space_of([constraint.format(three=30 * 0.1 * unit)], unit, step=unit)
    assert space.allowed(space.grid()).sum() == count


def test_repair_reaches_a_curved_equality(unit):
    space = space_of([f"x^2 + y^2 == {25 * unit**2}", "x < y"], unit)
    x, y = random_points(space, np.random.default_rng(0), 20).T / unit
    assert x**2 + y**2 == pytest.approx(np.full(20, 25), rel=1e-10)
    assert (x < y).all()


def test_a_constraint_just_out_of_reach_is_refused(unit):
    with pytest.raises(ProblemError, match="no design"):
        start_point(space_of([f"x + y >= {20.000001 * unit}"], unit), np.random.default_rng(0))


@pytest.mark.parametrize("row_unit", [1e-12, 1e12])
def test_a_mixed_integer_program_has_the_same_optimum(unit, row_unit):
    """Maximize 5n + 4x with 6n + 4x <= 24 and n + 2x <= 6."""
    solution = solve_milp(
        LinearProgram(
            costs=np.array([-5, -4 / unit]) / row_unit,
            lower=np.zeros(2),
            upper=np.array([10, 10 * unit]),
            integer=np.array([True, False]),
            rows=np.array([[6, 4 / unit], [1, 2 / unit]]) * row_unit,
            row_lower=np.full(2, -np.inf),
            row_upper=np.array([24, 6]) * row_unit,
        )
    )
    assert solution.x / (1, unit) == pytest.approx([3, 1.5])
    assert solution.bound * row_unit == pytest.approx(-21)
