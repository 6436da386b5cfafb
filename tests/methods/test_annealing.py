import math
from collections import Counter

import numpy as np
import pytest

from seqopt.methods.annealing.cooling import temperature_for
from seqopt.methods.annealing.walk import neighbour
from seqopt.methods.base import SearchError
from seqopt.methods.thinning import is_reported
from seqopt.numerics.formulation import Formulation
from seqopt_client import Observation, Problem, ProblemError
from seqopt_client.evaluations.observations import Purpose
from tests.support.drive import drive, example
from tests.support.rates import fewest_successes

SCHEDULE = {"initial_temperature": 10, "final_temperature": 0.1, "epoch_length": 10}


def problem(options=None, **keys):
    variables = {"x": {"min": 0, "max": 10, "start": 0}, "y": {"min": 0, "max": 10, "start": 10}}
    goal = {} if "maximize" in keys else {"minimize": "cost"}
    return (
        goal
        | {"budget": 800, "seed": 1, "variables": variables, "method": {"name": "annealing", **(options or {})}}
        | keys
    )


def bowl(design, seed):
    noise = np.random.default_rng(seed).normal(0, 0.3, 2)
    x, y = design["x"], design["y"]
    return {"cost": (x - 7) ** 2 + (y - 3) ** 2 + noise[0], "load": x + 0.1 * noise[1]}


def searched(trace):
    return [each for each in trace.observations if each.purpose == Purpose.SEARCH]


def moves(trace):
    return [event for event in trace.events if "temperature" in event.figures]


def test_the_published_schedule_tries_130_designs_at_13_temperatures():
    steelworks, model = example("steelworks")
    data = steelworks.to_dict()
    data["simulator"]["parameters"] = {"days": 0.5, "warm_up_days": 0}
    temperatures = [event.figures["temperature"] for event in moves(drive(data, model))]
    assert temperatures == pytest.approx(np.repeat(10 * 0.7 ** np.arange(13), 10))


def test_half_of_the_moves_are_single_steps_and_the_rest_are_uniform():
    space = Formulation(Problem.from_dict(problem())).space
    rng, point = np.random.default_rng(1), np.array([5.0, 5.0])
    changes = np.array([neighbour(space, point, 0.5, rng) - point for _ in range(4000)])
    assert (np.count_nonzero(changes, axis=1) == 1).all()
    shares = np.bincount(np.abs(changes).sum(axis=1).astype(int))[1:] / 4000
    assert shares == pytest.approx([0.6, 0.1, 0.1, 0.1, 0.1], abs=0.025)


def test_uphill_moves_are_accepted_at_the_metropolis_rate():
    options = {"initial_temperature": 2, "final_temperature": 1.9, "epoch_length": 499, "exchange_probability": 0}
    ramp = problem(options, minimize="x", variables={"x": {"min": 0, "max": 10**6, "start": 500_000}})
    uphill = [
        e.accepted for seed in range(4) for e in moves(drive(ramp | {"seed": seed}, bowl)) if "tly worse" in e.message
    ]
    assert np.mean(uphill) == pytest.approx(math.exp(-1 / 2), abs=0.05)


@pytest.mark.parametrize("rate", [0.001, 0.3, 0.99])
def test_a_temperature_gives_its_acceptance_rate(rate):
    rises = np.array([1e-6, 2.0, 3.0, 5000.0])
    assert np.exp(-rises / temperature_for([*rises, 0, math.nan], rate)).mean() == pytest.approx(rate)


def test_derived_temperatures_follow_the_scale_of_the_objective():
    plain, scaled = drive(problem(), bowl), drive(problem(maximize="-1000*cost"), bowl)
    assert plain.outcome.chosen.design == scaled.outcome.chosen.design == {"x": 7, "y": 3}
    assert moves(scaled)[0].figures["temperature"] == pytest.approx(1000 * moves(plain)[0].figures["temperature"])


@pytest.mark.slow
def test_it_leaves_a_local_optimum():
    def two_valleys(design, seed):
        x, y = design["x"], design["y"]
        return {"cost": min(5 + x + abs(y - 10), 2 * abs(x - 8) + 2 * abs(y - 6))}

    ends = [drive(problem({"replications": 1}, seed=seed), two_valleys).outcome.chosen.design for seed in range(30)]
    assert ends.count({"x": 8, "y": 6}) >= fewest_successes(30, 0.97)


def test_all_kinds_of_variable():
    variables = {
        "speed": {"min": 0.0, "max": 2.0},
        "volume": {"min": 50, "max": 350, "step": 50},
        "plate": {"values": [4, 8, 10]},
        "rule": {"choices": ["fifo", "spt", "edd"]},
        "fixed": {"min": 3, "max": 3},
    }

    def model(design, seed):
        exact = abs(design["volume"] - 100) / 50 + abs(design["plate"] - 10) + (design["rule"] != "edd")
        return {"cost": exact + abs(design["speed"] - 0.37)}

    design = drive(problem({"replications": 1}, variables=variables), model).outcome.chosen.design
    assert design == {"speed": pytest.approx(0.37, abs=0.02), "volume": 100, "plate": 10, "rule": "edd", "fixed": 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraint", "best"),
    [("load <= 4.5", (4, 3)), ("x + y == 6", (5, 1)), ("x + y <= 6", (5, 1)), ("x == y", (5, 5))],
)
def test_constraints(constraint, best):
    outcome = drive(problem(subject_to=[constraint]), bowl).outcome
    assert (tuple(outcome.chosen.design.values()), outcome.chosen.verdict) == (best, "feasible")


def test_a_design_seen_before_is_not_simulated_again():
    trace = drive(problem(SCHEDULE | {"selection_replications": 0}), bowl)
    counts = Counter(tuple(each.design.values()) for each in searched(trace))
    assert set(counts.values()) == {5}
    assert len(counts) < len(moves(trace))


@pytest.mark.slow
def test_selection_unmasks_a_lucky_design():
    def rare_losses(design, seed):
        return {"cost": design["x"] + 100 * (design["x"] < 8 and np.random.default_rng(seed).random() < 0.25)}

    def successes(options):
        problems = [problem(options, variables={"x": {"min": 0, "max": 10}}, seed=seed) for seed in range(10)]
        return sum(drive(each, rare_losses).outcome.chosen.design["x"] == 8 for each in problems)

    assert successes({"selection_replications": 0}) <= 3
    assert successes({}) == 10


@pytest.mark.parametrize("top", [0, 2])
def test_a_small_space_without_noise_stops_early(top):
    small = problem(variables={name: {"min": 0, "max": top} for name in "xy"}, budget=1_000_000)
    trace = drive(small, lambda design, seed: {"cost": -design["x"] - design["y"]})
    assert trace.outcome.chosen.design == {"x": top, "y": top}
    assert len(searched(trace)) == 5 * (top + 1) ** 2


def test_it_goes_around_failures_at_the_start_and_the_optimum():
    def model(design, seed):
        return {"cost": math.nan} if design["x"] in (0, 1, 2, 7) or design["y"] == 10 else bowl(design, seed)

    assert drive(problem(), model).outcome.chosen.design in ({"x": 6, "y": 3}, {"x": 8, "y": 3})
    with pytest.raises(SearchError, match="ZeroDivisionError"):
        drive(problem(budget=40), lambda design, seed: 1 / 0)


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 25, 60])
@pytest.mark.parametrize("options", [{}, SCHEDULE])
def test_any_budget_gives_a_design(budget, options):
    trace = drive(problem(options, budget=budget), bowl)
    assert trace.replications <= budget
    assert math.isfinite(trace.outcome.chosen.objective.mean)


def test_a_resumed_run_retraces_a_set_schedule():
    first = drive(problem(SCHEDULE, budget=150), bowl)
    resumed, whole = drive(problem(SCHEDULE), bowl, resume=first), drive(problem(SCHEDULE), bowl)
    assert first.outcome.stop_reason == "budget_spent"
    assert [(e.tried, e.accepted) for e in moves(resumed)] == [(e.tried, e.accepted) for e in moves(whole)]
    assert len(searched(resumed)) == len(searched(whole))


def test_imported_rows_are_used():
    rows = [Observation(design={"y": 3, "x": 7}, responses=bowl({"x": 7, "y": 3}, seed)) for seed in range(50)]
    trace = drive(problem(budget=40), bowl, imported=rows)
    assert list(trace.outcome.chosen.design.items()) == [("x", 7), ("y", 3)]


def test_the_history_of_a_long_search_stays_short():
    assert all(is_reported(step) for step in range(500))
    assert sum(map(is_reported, range(1_000_000))) < 4000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"options": {"initial_temperature": 1, "final_temperature": 2}}, "method.final_temperature"),
        ({"options": {"initial_temperature": 1, "initial_acceptance": 0.5}}, "method.initial_acceptance"),
        ({"options": {"final_acceptance": 0.9}}, "method.final_acceptance"),
        ({"options": {"cooling_ratio": 1}}, "method.cooling_ratio"),
        ({"options": {"exchange_probability": 2}}, "method.exchange_probability"),
        ({"subject_to": ["load == 3"]}, "equality on a response.*'target' can"),
    ],
)
def test_what_it_cannot_take(keys, message):
    with pytest.raises(ProblemError, match=message):
        drive(problem(**keys), bowl)
