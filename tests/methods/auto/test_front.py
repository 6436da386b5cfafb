"""Two objectives: is the front the true one, and can its figures be trusted?"""

from itertools import count, pairwise, product

import numpy as np
import pytest

import seqopt
from seqopt import Problem, ProblemError, Verdict
from seqopt.local.archive import Archive
from seqopt.methods.base import SearchError
from seqopt.methods.registry import prepare_method
from seqopt_client.evaluations.observations import Purpose
from tests.support.drive import drive

LINE = {
    "minimize": ["3*a + 2*b", "wait"],
    "budget": 120,
    "seed": 1,
    "variables": {"a": {"min": 1, "max": 4}, "b": {"min": 1, "max": 4}},
}


def means(design):
    a, b = design["a"], design["b"]
    return {"wait": 12 / a + 5 / b, "price": 3 * a + 2 * b, "floor": a * b}


def line(design, seed):
    rng = np.random.default_rng([seed, design["a"], design["b"]])
    return {name: rng.normal(mean, 0.02) for name, mean in means(design).items()}


def true_front(allowed=lambda design: True):
    designs = [{"a": a, "b": b} for a, b in product(range(1, 5), repeat=2)]
    ranked = sorted(filter(allowed, designs), key=lambda each: (means(each)["price"], means(each)["wait"]))
    waits = [means(each)["wait"] for each in ranked]
    return [each for at, each in enumerate(ranked) if waits[at] < min(waits[:at], default=np.inf)]


def designs(outcome):
    return [each.design for each in outcome.front]


def test_the_front_is_the_true_one_and_its_figures_come_from_fresh_common_seeds():
    trace = drive(LINE, line)
    front, seeds = trace.outcome.front, {purpose: set() for purpose in Purpose}
    assert designs(trace.outcome) == true_front()
    for each in trace.observations:
        seeds[each.purpose].add(each.seed)
    assert not seeds[Purpose.SEARCH] & seeds[Purpose.CONFIRMATION]
    for each in front:
        cost, wait = each.objectives
        fresh = [line(each.design, seed)["wait"] for seed in seeds[Purpose.CONFIRMATION]]
        assert (cost.low, cost.high) == (means(each.design)["price"],) * 2
        assert (wait.mean, wait.replications) == (pytest.approx(np.mean(fresh)), len(fresh))
        assert wait.low < means(each.design)["wait"] < wait.high
    # From (5, 17) to (20, 4.25), the scaled costs of (10, 8.5) have the least sum.
    assert [each.design for each in front if each.note == "knee"] == [trace.outcome.chosen.design] == [{"a": 2, "b": 2}]


@pytest.mark.parametrize(
    "objectives",
    [
        {"minimize": ["wait", "3*a + 2*b"]},
        {"minimize": None, "maximize": ["-wait", "-(3*a + 2*b)"]},
        {"minimize": ["12/a + 5/b", "3*a + 2*b"]},
    ],
)
def test_either_objective_may_be_the_noisy_or_negated_one(objectives):
    outcome = drive(LINE | objectives, line).outcome
    assert designs(outcome) == true_front()[:: 1 if "maximize" in objectives else -1]
    assert outcome.chosen.design == {"a": 2, "b": 2}


def test_with_both_noisy_no_design_of_the_front_is_dominated():
    outcome = drive(LINE | {"minimize": ["price", "wait"]}, line).outcome
    assert all(each in designs(outcome) for each in true_front())
    for one, other in pairwise(each.objectives for each in outcome.front):
        assert one[0].mean < other[0].mean
        assert one[1].mean > other[1].mean


def test_the_front_keeps_to_explicit_and_noisy_constraints():
    outcome = drive(LINE | {"subject_to": ["floor <= 8.5", "b >= 2"]}, line).outcome
    assert designs(outcome) == true_front(lambda each: means(each)["floor"] <= 8.5 and each["b"] >= 2)
    assert {each.verdict for each in outcome.front} == {Verdict.FEASIBLE}


def test_a_knee_near_a_bound_gets_a_second_look_at_its_constraints():
    def model(design, seed):
        return line(design, seed) | {"heat": np.random.default_rng([seed, 7, *design.values()]).normal(0, 1)}

    problem = LINE | {"subject_to": ["heat <= 1.1"], "budget": 200}
    knees = [drive(problem | {"seed": seed}, model).outcome.chosen for seed in (1, 2, 3)]
    assert {each.verdict for each in knees} == {Verdict.FEASIBLE}
    # Now and then, the five replications of the first look pass by themselves.
    assert any(each.constraints[0].replications > each.objectives[1].replications for each in knees)


def test_without_a_feasible_design_there_is_no_front():
    outcome = drive(LINE | {"subject_to": ["wait <= 3"], "budget": 60}, line).outcome
    assert (outcome.front, outcome.chosen.verdict, outcome.chosen.design) == ((), Verdict.INFEASIBLE, {"a": 4, "b": 4})


def test_objectives_that_agree_give_one_design_and_say_so():
    outcome = drive(LINE | {"minimize": ["-a - b", "wait"], "budget": 40}, line).outcome
    assert designs(outcome) == [{"a": 4, "b": 4}]
    assert "do not conflict" in outcome.notes[0]


def test_a_front_that_bends_inwards_is_traced_and_its_middle_stands_in_for_a_knee():
    variables = {name: {"min": 0.0, "max": 1.0} for name in "xy"}
    outcome = drive(LINE | {"minimize": ["x", "1 - x^2 + (y - 0.3)^2"], "variables": variables}, line).outcome
    x, y = np.array([list(each.values()) for each in designs(outcome)]).T
    assert np.abs(y - 0.3).max() < 0.05
    assert np.diff([0, *x, 1]).max() < 0.2
    assert outcome.chosen.design["x"] == pytest.approx((5**0.5 - 1) / 2, abs=0.03)
    assert "no clear knee" in outcome.notes[-1]


def test_a_model_without_noise_simulates_each_design_once_and_one_twice():
    trace = drive(LINE | {"simulator": {"deterministic": True}}, lambda design, seed: means(design))
    assert (designs(trace.outcome), trace.replications, trace.outcome.warnings) == (true_front(), 17, ())


def test_designs_at_which_the_model_fails_stay_off_the_front():
    def model(design, seed):
        if design["a"] == 1:
            raise RuntimeError("the queue grows without end")
        return line(design, seed)

    assert designs(drive(LINE, model).outcome) == true_front(lambda each: each["a"] > 1)
    with pytest.raises(SearchError, match="without end"):
        drive(LINE | {"variables": {"a": {"min": 1, "max": 1}, "b": {"min": 1, "max": 4}}}, model)


@pytest.mark.parametrize("today", [{"a": 1, "b": 6}, {"a": 4, "b": 4}])
def test_the_baseline_is_compared_on_the_fronts_seeds(today):
    outcome = drive(LINE | {"minimize": ["wait", "3*a + 2*b"], "baseline": today}, line).outcome
    truth = means(today)["wait"] - means(outcome.chosen.design)["wait"]
    assert outcome.improvement.low < truth < outcome.improvement.high < truth + 0.2
    assert outcome.baseline.objectives[1].mean == means(today)["price"]
    assert ("no design on the front beats" in outcome.notes[-1]) == (today in true_front())


@pytest.mark.parametrize("budget", [1, 2, 3, 6, 15])
def test_a_tiny_budget_is_kept_and_can_be_resumed(budget):
    keys = LINE | {"baseline": {"a": 5, "b": 5}, "subject_to": ["floor <= 20"]}
    first = drive(keys | {"budget": budget}, line)
    again = drive(keys | {"budget": budget + 1}, line, resume=first)
    assert first.outcome.front
    assert first.replications <= budget
    assert again.replications <= budget + 1


def test_an_interrupted_run_is_finished_with_a_confirmed_front_and_prints_it(tmp_path):
    calls, db = count(), tmp_path / "runs.db"

    def model(design, seed):
        if next(calls) == 30:
            raise KeyboardInterrupt
        return line(design, seed)

    with pytest.raises(KeyboardInterrupt):
        seqopt.optimize(Problem.from_dict(LINE | {"budget": 5000}), model, db=db)
    with Archive(str(db)) as archive:
        [run] = archive.runs()
    result = seqopt.finish(run.id, model, db=db)
    assert (result.stop_reason, result.replications <= 30 + 40) == ("finished", True)
    assert all(each in true_front() for each in designs(result))
    assert min(each.objectives[1].replications for each in result.front) >= 3
    assert f"the knee of a front of {len(result.front)} designs" in str(result)
    assert str(result).count("a = ") == len(result.front) > 4


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"minimize": ["a", "b", "wait"]}, "two"),
        ({"method": {"name": "annealing"}}, "annealing cannot take two objectives. The method 'auto' can."),
        ({"asynchronous": True}, "one objective"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(keys, said):
    with pytest.raises(ProblemError, match=said):
        prepare_method(Problem.from_dict(LINE | keys))
