import math

import pytest
from scipy import stats

from seqopt.methods.base import SearchError
from seqopt.methods.registry import prepare_method
from seqopt_client import ProblemError
from seqopt_client.evaluations.observations import Ability, Purpose
from tests.support.drive import drive, example
from tests.support.steering import lagging, plane, problem


def searched(trace):
    return [each for each in trace.observations if each.purpose == Purpose.SEARCH]


def test_the_example_ends_within_two_percent_of_its_target():
    inventory, model = example("inventory-target")
    trace = drive(inventory, model)
    assert model(trace.outcome.chosen.design, 99, months=50_000)["cost"] == pytest.approx(125.74, rel=0.02)
    assert trace.outcome.chosen.objective is None
    search_seeds = {each.seed for each in searched(trace)}
    assert len(search_seeds) == 1
    assert trace.observations[-1].seed not in search_seeds
    assert prepare_method(inventory).abilities == {Ability.STEER}


@pytest.mark.parametrize(
    ("target", "step"),
    [("z == 150", (1, -1)), ("z == 60", (-1, 1)), ("z >= 150", (1, -1)), ("z < 60", (-1, 1)), ("z <= 150", (0, 0))],
)
def test_declared_directions_move_the_response_towards_its_target(target, step):
    options = {"directions": {"z": {"x": "increasing", "y": "decreasing"}}}
    trace = drive(problem(target, options=options), lagging(plane))
    assert trace.observations[3].design == {"x": 5 + 3 * step[0], "y": 5 + 3 * step[1]}
    assert (trace.outcome.stop_reason, trace.outcome.chosen.verdict) == ("targets_met", "feasible")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [50, 190])
def test_directions_are_learned(level, seed):
    outcome = drive(problem(f"z == {level}", seed=seed), lagging(plane)).outcome
    assert plane(outcome.chosen.design)["z"] == pytest.approx(level, rel=0.02)


def test_targets_that_are_met_do_not_outvote_one_that_is_not():
    model = lagging(lambda d: {"a": 10 * d["x"], "b": 10 * d["y"], "c": d["x"] + d["y"]})
    outcome = drive(problem("a == 300", "b >= 195", "c <= 100", "c >= 1"), model).outcome
    assert outcome.chosen.design["x"] == 30
    assert outcome.chosen.design["y"] >= 20
    assert outcome.chosen.verdict == "feasible"


def test_steps_shrink_to_meet_a_tight_tolerance():
    variables = {"x": {"min": 0.0, "max": 100.0, "start": 1.0}, "y": {"min": 0, "max": 10_000, "start": 0}}
    model = lagging(lambda d: {"z": d["x"] ** 2 + d["y"] / 10}, noise=0)
    outcome = drive(problem("z == 1234.5", options={"tolerance": 1e-4}, variables=variables), model).outcome
    design = outcome.chosen.design
    assert design["x"] ** 2 + design["y"] / 10 == pytest.approx(1234.5, rel=1e-4)


def test_a_slow_response_is_judged_by_where_it_is_heading():
    trace = drive(problem("z >= 50"), lagging(plane, noise=0.01, lag=0.95))
    assert trace.observations[0].responses["z"] < 60
    assert trace.events[0].tried.constraints[0].mean == pytest.approx(105, abs=1)


@pytest.mark.parametrize(
    ("levels", "target", "closest"),
    [
        (plane, "z >= 300", 220),
        (lambda d: {"z": 50 + (d["x"] - 20) ** 2 + (d["y"] - 12) ** 2}, "z == 30", 50),
        (lambda d: {"z": 100 * d["x"]}, "z == 1040", 1000),
    ],
)
def test_a_target_out_of_reach_is_reported(levels, target, closest):
    trace = drive(problem(target), lagging(levels))
    assert (trace.outcome.stop_reason, trace.outcome.chosen.verdict) == ("out_of_reach", "infeasible")
    assert levels(trace.outcome.chosen.design)["z"] == pytest.approx(closest, abs=2)
    assert "local_search" in [each.code for each in trace.outcome.warnings]


@pytest.mark.slow
def test_verification_seldom_passes_a_design_that_just_misses():
    fixed = problem("z <= 100", options={"window": 2}, variables={"x": {"min": 0, "max": 0}}, budget=45)
    model = lagging(lambda design: {"z": 100.001}, lag=0.8)
    verdicts = [drive(fixed | {"seed": seed}, model).outcome.chosen.verdict for seed in range(60)]
    assert verdicts.count("feasible") <= 6


def test_an_expression_counts_each_observation_and_an_unseen_event_is_not_ruled_out():
    fixed = {"variables": {"x": {"min": 0, "max": 0}}, "budget": 60}
    model = lagging(lambda design: {"z": 0.0}, lag=0)
    [tail] = drive(problem("(z > 1) <= 0.5", **fixed), model).outcome.chosen.constraints
    assert tail.low < 0.1587 < tail.high
    outcome = drive(problem("(z > 6) <= 0.0001", **fixed), model).outcome
    assert outcome.chosen.verdict == "undecided"
    assert outcome.replications_to_settle > 60


@pytest.mark.parametrize("rule", ["x + y == 30", "x <= y + 12"])
def test_explicit_constraints_are_kept(rule):
    outcome = drive(problem("z == 145", rule, minimize="x"), lagging(plane)).outcome
    assert outcome.chosen.verdict == "feasible"
    assert outcome.chosen.objective.mean == outcome.chosen.design["x"]


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: {"z": math.nan}])
@pytest.mark.parametrize("broken", [(5,), (9, 10)])
def test_a_failed_interval_begins_a_new_simulation_that_goes_around_it(broken, failure):
    model = lagging(lambda design: failure() if design["x"] in broken else {"z": 10 * design["x"]})
    trace = drive(problem("z == 200", variables={"x": {"min": 0, "max": 40, "start": 5}}), model)
    assert trace.outcome.chosen.design == {"x": 20}
    assert len({each.seed for each in searched(trace)}) == 1 + sum(bool(each.error) for each in searched(trace)) > 1


def test_a_model_that_always_fails():
    with pytest.raises(SearchError, match="ZeroDivisionError"):
        drive(problem("z == 1", budget=20), lagging(lambda design: 1 / 0))


@pytest.mark.parametrize("budget", [1, 2, 3, 15, 40])
def test_any_budget_gives_a_design(budget):
    trace = drive(problem("z == 219", options={"tolerance": 0.001}, budget=budget), lagging(plane))
    assert trace.replications <= budget
    assert trace.outcome.stop_reason == "budget_spent"
    assert trace.outcome.chosen.verdict != "feasible"


def test_a_resumed_run_goes_on_with_the_same_simulation():
    model = lagging(plane)
    resumed = drive(problem("z == 190"), model, resume=drive(problem("z == 190", budget=30), model))
    whole = drive(problem("z == 190"), model)
    assert [(each.design, each.series) for each in searched(resumed)] == [(e.design, e.series) for e in searched(whole)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"options": {"directions": {"zz": {}}}}, "method.directions.zz"),
        ({"options": {"directions": {"z": {"x": "up"}}}}, "must be one of increasing"),
        ({"options": {"steps": {"x": 1.5}}}, "multiple of 1"),
        ({"options": {"interval": 0}}, "method.interval"),
        ({"variables": {"rule": {"choices": ["a", "b", "c"]}}}, "unordered choices"),
        ({"subject_to": [], "minimize": "z"}, "without a target"),
    ],
)
def test_what_it_cannot_take(keys, message):
    with pytest.raises(ProblemError, match=message):
        drive(problem("z == 1", **keys), lagging(plane))


def test_a_target_of_zero_says_that_its_tolerance_is_in_its_own_units():
    notes = drive(problem("z - 190 == 0", options={"tolerance": 3}, budget=30), lagging(plane)).outcome.notes
    assert [each for each in notes if "within ±3 in its own units" in each]
    assert not [each for each in notes if "% of its target" in each]


def test_a_vector_costs_what_its_elements_would_under_names_of_their_own():
    def run(first, second):
        model = lagging(lambda design: {first: 3.0 * design["x"], second: 2.0 * design["y"]})
        return drive(problem(f"{first} >= 31", f"{second} >= 21"), model)

    scalars, vector = run("a", "b"), run("z[0]", "z[1]")
    assert vector.replications == scalars.replications < 300
    assert stats.binom.pmf(
        0, scalars.outcome.chosen.constraints[0].replications, scalars.outcome.unseen_event_rate
    ) == pytest.approx(0.05)
