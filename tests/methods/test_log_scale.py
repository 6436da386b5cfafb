"""Each method honours `scale = "log"`, or refuses it and names a method that does."""

import math

import numpy as np
import pytest

from seqopt.methods.annealing.walk import neighbour
from seqopt.methods.registry import prepare_method
from seqopt.numerics.space import Space
from seqopt_client.errors import ProblemError
from seqopt_client.problem.declarations import read_variable
from seqopt_client.problem.problem import Problem
from tests.support.drive import drive

RATE = {"min": 1e-9, "max": 10.0, "scale": "log"}


def problem(method, rate):
    return {
        "minimize": "loss",
        "subject_to": ["loss <= 100"],
        "variables": {"rate": rate},
        "budget": 400,
        "seed": 1,
        "method": {"name": method},
    }


@pytest.mark.parametrize("method", ["sao", "target", "cuts"])
def test_a_linear_method_refuses_it_and_names_auto(method):
    with pytest.raises(ProblemError, match=rf"{method} cannot take .*\"log\" \(rate\)\. The method 'auto' can"):
        prepare_method(Problem.from_dict(problem(method, RATE)))
    assert prepare_method(Problem.from_dict(problem(method, RATE | {"scale": "linear"})))


def test_annealing_finds_an_optimum_many_decades_below_the_top_of_the_range():
    outcome = drive(
        problem("annealing", RATE), lambda design, seed: {"loss": abs(math.log10(design["rate"]) + 7)}
    ).outcome
    assert 0.5e-7 < outcome.chosen.design["rate"] < 2e-7


@pytest.mark.parametrize("table", [RATE, {"min": 1, "max": 10**6, "scale": "log"}, RATE | {"min": 1e-6, "step": 1e-6}])
@pytest.mark.parametrize("exchange_chance", [0.0, 1.0])
def test_a_move_leads_to_another_value_that_the_variable_can_take(table, exchange_chance):
    space, rng = Space([read_variable("rate", table)]), np.random.default_rng(0)
    for point in (space.lower, space.start(), space.upper):
        moved = np.array([neighbour(space, point, exchange_chance, rng) for _ in range(50)])
        assert (moved != point).all()
        assert (space.snap(moved) == moved).all()


@pytest.mark.parametrize(("table", "start"), [(RATE, 1e-4), ({"min": 1, "max": 10_000, "scale": "log"}, 100)])
def test_the_default_start_is_the_geometric_middle(table, start):
    space = Space([read_variable("rate", table)])
    assert space.design(space.start())["rate"] == pytest.approx(start)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RATE | {"min": 0.0}, "every value is above 0, and the least is 0"),
        ({"values": [2, -1], "scale": "log"}, "the least is -1"),
        ({"choices": ["a", "b"], "scale": "log"}, "does not go with choices"),
        (RATE | {"scale": "logarithmic"}, "linear"),
    ],
)
def test_a_scale_that_cannot_apply_is_refused(table, message):
    with pytest.raises(ProblemError, match=rf"variables\.rate\.scale.*{message}"):
        read_variable("rate", table)
