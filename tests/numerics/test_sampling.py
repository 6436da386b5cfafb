import itertools

import numpy as np
import pytest

from seqopt.numerics.formulation import Formulation
from seqopt.numerics.sampling import random_points, start_point
from seqopt_client.errors import ProblemError
from seqopt_client.problem.problem import Problem


def space_of(count, low, high, *constraints, **more):
    variables = {f"x{index}": {"min": low, "max": high} for index in range(count)} | more
    texts = [each.replace("total", " + ".join(list(variables)[:count])) for each in constraints]
    return Formulation(
        Problem.from_dict({"minimize": "y", "budget": 1, "variables": variables, "subject_to": texts})
    ).space


CASES = {
    "fixed total": (space_of(50, 0, 20, "total == 100"), lambda x: sum(x) == 100),
    "shares": (space_of(50, 0.0, 1.0, "total == 1"), lambda x: abs(sum(x) - 1) < 1e-8 and min(x) >= 0),
    "a tiny corner": (space_of(50, 1, 10, "total <= 55"), lambda x: sum(x) <= 55),
    "a sphere": (space_of(3, -2.0, 2.0, "x0^2 + x1^2 + x2^2 == 1"), lambda x: abs(np.dot(x, x) - 1) < 1e-8),
    "rising order": (
        space_of(12, 0, 99, *(f"x{at} < x{at + 1}" for at in range(11))),
        lambda x: all(a < b for a, b in itertools.pairwise(x)),
    ),
    "two equalities": (
        space_of(8, 0, 50, "7*x0 + 11*x1 + 13*x2 == 300", "total == 90"),
        lambda x: 7 * x[0] + 11 * x[1] + 13 * x[2] == 300 and sum(x) == 90,
    ),
    "mixed kinds": (
        space_of(2, 0, 99, "x0 + x1 + r == 47.5", "c != 'a'", r={"min": 0.0, "max": 1.0}, c={"choices": ["a", "b"]}),
        lambda x: abs(sum(x[:3]) - 47.5) < 1e-6 and x[3] == "b",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_start_and_random_points_meet_the_constraints(name):
    space, holds = CASES[name]
    rng = np.random.default_rng(1)
    designs = [tuple(space.design(each).values()) for each in [start_point(space, rng), *random_points(space, rng, 20)]]
    assert all(map(holds, designs))
    assert len(set(designs[1:])) == 20


def test_points_stay_in_their_box():
    space, _ = CASES["fixed total"]
    points = random_points(space, np.random.default_rng(1), 30, np.full(50, 1.0), np.full(50, 4.0))
    assert len(points) == 30
    assert (points.min(), points.max()) == (1, 4)


def test_a_small_space_gives_all_that_it_has():
    points = random_points(space_of(3, 1, 10, "total == 10"), np.random.default_rng(1), 100)
    assert len(points) == sum(sum(each) == 10 for each in itertools.product(range(1, 11), repeat=3))


def test_an_allowed_start_is_kept():
    space = space_of(1, 0, 9, "x0 + z <= 12", z={"min": 0, "max": 9, "start": 7})
    assert space.design(start_point(space, np.random.default_rng(1)))["z"] == 7


@pytest.mark.parametrize(("count", "message"), [(3, "no design meets"), (12, "no design was found")])
def test_constraints_that_nothing_meets_are_refused(count, message):
    with pytest.raises(ProblemError, match=f"subject_to: {message}.* == 500"):
        start_point(space_of(count, 1, 10, "total == 500"), np.random.default_rng(1))
