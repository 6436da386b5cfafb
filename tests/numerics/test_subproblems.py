import itertools

import numpy as np
import pytest

from seqopt.numerics.formulation import Formulation
from seqopt.numerics.milp import LinearProgram, solve_milp
from seqopt.numerics.region import Region
from seqopt.numerics.subproblems import branching
from seqopt.numerics.subproblems.linear_program import solve_linear
from seqopt.numerics.subproblems.relaxation import Relaxation
from seqopt.numerics.subproblems.solve import solve
from seqopt.numerics.subproblems.subproblem import Function, Subproblem
from seqopt_client.problem.problem import Problem


def region_of(*variables, subject_to=()):
    tables = {f"x{index}": each for index, each in enumerate(variables)}
    problem = Problem.from_dict({"minimize": "y", "budget": 1, "variables": tables, "subject_to": subject_to})
    space = Formulation(problem).space
    return Region(space, space.lower, space.upper)


def up_to(most):
    return {"min": 0, "max": most}


def random_subproblem(seed, curved):
    """Convex, in three variables of 0..5. Some have no feasible point, and some an explicit constraint."""
    rng = np.random.default_rng(seed)

    def function(offset):
        slopes, centre, curvature = rng.normal(size=3), rng.uniform(0, 5, 3), curved * rng.uniform(0, 0.5, 3)
        return Function(lambda at: (at - centre) @ slopes + (at - centre) ** 2 @ curvature + offset, not curved)

    explicit, allowed = [
        ((), lambda *x: True),
        (["x0 + 2*x1 < 8"], lambda a, b, c: a + 2 * b < 8),
        (["x0 + x1 + x2 == 7"], lambda *x: sum(x) == 7),
    ][seed % 3]
    region = region_of(*[up_to(5)] * 3, subject_to=explicit)
    excesses = [function(rng.uniform(-3, 4)) for _ in range(2)]
    return Subproblem(region, function(0), excesses), [x for x in itertools.product(range(6), repeat=3) if allowed(*x)]


def score(subproblem, point):
    at = np.array([point], dtype=float)
    return max(0, *(each.at(at)[0] for each in subproblem.excesses)), subproblem.objective.at(at)[0]


SOLVERS = {
    "enumeration": (True, solve),
    "linear program": (False, lambda subproblem, start: solve_linear(subproblem)),
    "branch and bound": (True, branching.branch_and_bound),
}


@pytest.fixture
def no_descent(monkeypatch):
    """The local search solves most small cases by itself, and would hide a fault in the branching."""
    monkeypatch.setattr(branching, "descend", lambda subproblem, point: point)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_equals_brute_force(solver, no_descent):
    curved, run = SOLVERS[solver]
    infeasible = 0
    for seed in range(45):
        subproblem, allowed = random_subproblem(seed, curved)
        found = run(subproblem, np.array(allowed[0], dtype=float))
        best = min(score(subproblem, point) for point in allowed)
        assert tuple(found) in allowed, seed
        assert score(subproblem, found) == pytest.approx(best), seed
        infeasible += best[0] > 0
    assert 5 < infeasible < 40


def test_the_optimum_of_loh_and_papalambros_is_not_the_rounded_relaxation(no_descent):
    subproblem = Subproblem(
        region_of(up_to(7), up_to(7), subject_to=["0.5 <= x0 <= 5"]),
        Function(lambda at: at[:, 0] ** 2 - 8 * at[:, 1]),
        [Function(lambda at: at[:, 1] ** 3 - 8.63 * at[:, 0])],
    )
    start, region = np.array([5.0, 0.0]), subproblem.region
    relaxed = Relaxation(subproblem, start).solve(region.lower, region.upper, start)
    # On the constraint, the objective is x1^6 / 8.63^2 - 8 x1. The thesis prints (3.01, 2.96), which is no minimum.
    top = (8 * 8.63**2 / 6) ** 0.2
    assert relaxed.point == pytest.approx([top**3 / 8.63, top], abs=2e-3)
    assert subproblem.excesses[0].at(np.rint(relaxed.point)[None]) > 0
    assert solve(subproblem, start).tolist() == [1, 2]
    assert branching.branch_and_bound(subproblem, start).tolist() == [1, 2]


def test_real_and_integer_variables_mix():
    region = region_of(up_to(5), up_to(5.0), {"min": 2, "max": 2})
    within_circle = Function(lambda at: at[:, 0] ** 2 + at[:, 1] ** 2 - 13.5)
    found = solve(Subproblem(region, Function(lambda at: -at[:, 0] - at[:, 1]), [within_circle]), region.lower)
    assert found == pytest.approx([3, 4.5**0.5, 0], abs=1e-5)
    assert within_circle.at(found[None]) <= 0


@pytest.mark.parametrize("linear", [True, False])
def test_a_large_knapsack_equals_dynamic_programming(linear):
    rng = np.random.default_rng(1)
    weights, worth = rng.integers(2, 12, 12), rng.integers(1, 30, 12)
    most = np.zeros(61)
    for weight, value in zip(np.repeat(weights, 3), np.repeat(worth, 3), strict=True):
        most[weight:] = np.maximum(most[weight:], most[:-weight] + value)
    region = region_of(*[up_to(3)] * 12)
    limit = Function(lambda at: at @ weights / 60 - 1, linear)
    assert (
        solve(Subproblem(region, Function(lambda at: -at @ worth, linear), [limit]), region.lower) @ worth == most[60]
    )


def test_an_undefined_objective_is_never_chosen():
    region = region_of(up_to(4))
    objective = Function(lambda at: np.array([-np.inf, np.nan, 3, 2, 5])[at[:, 0].astype(int)])
    assert solve(Subproblem(region, objective), region.upper).tolist() == [3]


def one_variable(coefficient, least):
    arrays = {"costs": [1], "lower": [0], "upper": [5], "rows": [[coefficient]], "row_lower": [least]}
    floats = {name: np.array(each, dtype=float) for name, each in arrays.items()}
    return LinearProgram(integer=np.array([True]), row_upper=np.array([np.inf]), **floats)


def test_the_linear_solver_is_silent_and_names_what_it_found(capfd):
    assert solve_milp(one_variable(2, 5)).x.tolist() == [3]
    assert solve_milp(one_variable(2, 11)).status == "infeasible"
    with pytest.raises(ValueError, match="finite"):
        solve_milp(one_variable(np.nan, 1))
    assert capfd.readouterr() == ("", "")
