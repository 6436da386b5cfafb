import numpy as np
import pytest

from benchmarks.constraints.call_centre import draw_day, hourly_waits
from benchmarks.constraints.cases import depots
from seqopt.numerics.evolution import Evolution
from seqopt.numerics.formulation import Formulation
from seqopt_client.problem.problem import Problem
from tests.support.drive import drive, example

NEEDS = np.array([3, 11, 7, 15, 5, 9, 13, 4, 8, 12])


def test_it_meets_ten_bounds_that_each_hang_on_another_variable():
    """One step less doubles a delay, so the optimum is `NEEDS`, with every mean at 0.6."""
    order = np.random.default_rng(0).permutation(len(NEEDS))

    def simulate(design, seed):
        means = 0.6 * 2.0 ** (NEEDS - design["x"])[order]
        return {"delay": (means * np.random.default_rng(seed).gamma(25, 1 / 25, len(NEEDS))).tolist()}

    variables = {"x": {"min": 1, "max": 20, "size": len(NEEDS)}}
    problem = {"minimize": "sum(x)", "subject_to": ["delay <= 1"], "variables": variables, "budget": 200, "seed": 1}
    trace = drive(problem, simulate)
    assert (trace.outcome.chosen.design["x"], trace.outcome.chosen.verdict) == (NEEDS.tolist(), "feasible")
    assert trace.replications <= 200


def _descent(score, *constraints):
    variables = {"x": {"min": 0, "max": 100, "size": 30}}
    problem = Problem.from_dict({"minimize": "y", "subject_to": list(constraints), "variables": variables, "budget": 1})
    space = Formulation(problem).space
    evolution = Evolution(space, np.random.default_rng(1))
    return evolution.descend(np.full((1, 30), 50.0), score, 8)[0]


def test_a_descent_moves_thirty_variables_in_eight_sweeps():
    target = np.arange(35, 65)
    assert _descent(lambda points: np.square(points - target).sum(axis=1)).tolist() == target.tolist()


def test_a_descent_keeps_to_the_ranges_and_the_explicit_constraints():
    found = _descent(lambda points: -points @ np.arange(30), "sum(x) <= 1600")
    assert 1590 < found.sum() <= 1600
    assert found.max() <= 100


@pytest.mark.parametrize("seed", [1, 2])
def test_the_benchmarks_twin_gives_the_waits_of_the_bundled_model(seed):
    problem, simulator = example("staffing")
    rates = problem.simulator.parameters["arrival_rates"]
    staff = np.rint(np.array(rates) / 6 * np.random.default_rng(seed).uniform(0.7, 1.4, 24)).astype(int)
    waits = simulator({"staff": staff.tolist()}, seed, arrival_rates=rates)["wait"]
    assert max(waits) > 1
    assert hourly_waits.py_func(staff, *draw_day(rates, seed)) == pytest.approx(waits)


def test_the_truth_of_the_depots_agrees_with_their_simulation():
    case = depots(1, count=8)
    least = next(stock for stock in range(200) if case.holds({"stock": [stock] * 8}))

    def worst(stock):
        return np.mean([case.simulate({"stock": [stock] * 8}, seed)["short"] for seed in range(4000)], axis=0).max()

    assert worst(least + 1) < 0.02 < worst(least - 2)
