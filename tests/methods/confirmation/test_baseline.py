"""The baseline: how it is read, what it costs, and whether the improvement can be trusted."""

import numpy as np
import pytest
from scipy import stats

from seqopt import Problem, ProblemError, Verdict
from seqopt.methods.registry import prepare_method
from seqopt_client.evaluations.observations import Purpose
from tests.report.runs import SHOP, SHOP_KEYS, shop_means
from tests.support.confirming import Bench, formulation_of
from tests.support.drive import drive

VARIABLES = {
    "staff": {"min": 1, "max": 9, "step": 2},
    "rate": {"min": 0.5, "max": 2.0},
    "plate": {"values": [4, 8]},
    "rule": {"choices": ["fifo", "spt"]},
}
TODAY = {"staff": 3, "rate": 1.0, "plate": 4, "rule": "fifo"}


def with_baseline(minimize="cost", **values):
    return Problem.from_dict({"minimize": minimize, "budget": 9, "variables": VARIABLES, "baseline": TODAY | values})


def confirming_seeds(trace, design):
    return [each.seed for each in trace.observations if each.purpose == Purpose.CONFIRMATION and each.design == design]


def test_values_outside_the_ranges_keep_their_variables_kind():
    baseline = with_baseline(staff=12.0, rate=3, plate=6.0).baseline
    assert repr(baseline) == repr({"staff": 12, "rate": 3.0, "plate": 6, "rule": "fifo"})


@pytest.mark.parametrize(
    ("values", "field", "said"),
    [
        ({"staff": 2.5}, "baseline.staff", "whole number"),
        ({"staff": None}, "baseline.staff", "is missing"),
        ({"rate": "fast"}, "baseline.rate", "must be a number"),
        ({"rate": float("inf")}, "baseline.rate", "finite"),
        ({"plate": [4]}, "baseline.plate", "not a list"),
        ({"rule": "sptt"}, "baseline.rule", "'spt'"),
        ({"staf": 1}, "baseline.staf", "'staff'"),
        ({"staff": 0, "minimize": "1/staff"}, "baseline", "undefined"),
    ],
)
def test_a_bad_baseline_is_refused_with_its_cause(values, field, said):
    with pytest.raises(ProblemError, match=said) as refusal:
        with_baseline(**values)
    assert refusal.value.field == field


def test_target_refuses_a_baseline_and_names_a_method_that_takes_one():
    keys = SHOP_KEYS | {"baseline": {"machines": 4, "buffer": 6}, "method": {"name": "target"}}
    with pytest.raises(ProblemError, match=r"target cannot take a baseline.*'auto' can"):
        prepare_method(Problem.from_dict(keys))


@pytest.mark.parametrize(
    "method", [{"name": "auto"}, {"name": "sao"}, {"name": "annealing"}, {"name": "sao", "batch_means": True}]
)
def test_the_baseline_gets_the_confirming_seeds_within_the_budget(method):
    today = {"machines": 12, "buffer": 20}
    keys = {"subject_to": ["wait <= 2.2", "buffer <= 12"], "baseline": today, "method": method, "budget": 160}
    trace = drive(SHOP_KEYS | keys, SHOP)
    outcome, chosen = trace.outcome, trace.outcome.chosen
    assert trace.replications <= 160
    assert set(confirming_seeds(trace, chosen.design)) <= set(confirming_seeds(trace, today))
    assert outcome.improvement.replications == chosen.objective.replications >= 10
    assert outcome.improvement.mean == pytest.approx(outcome.baseline.objective.mean - chosen.objective.mean)
    truth = shop_means(today)["cost"] - shop_means(chosen.design)["cost"]
    assert outcome.improvement.low < truth < outcome.improvement.high < truth + 4
    assert [each.verdict for each in outcome.baseline.constraints] == [Verdict.FEASIBLE, Verdict.INFEASIBLE]


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_with_an_explicit_objective_the_improvement_is_exact(method):
    keys = {"minimize": None, "maximize": "100 - 10*machines", "variables": {"machines": {"min": 1, "max": 10}}}
    outcome = drive(SHOP_KEYS | keys | {"baseline": {"machines": 3}, "method": {"name": method}}, SHOP).outcome
    assert (outcome.improvement.low, outcome.improvement.high) == (-20, -20)
    assert outcome.baseline.verdict == Verdict.INFEASIBLE
    assert outcome.baseline.constraints[0].replications <= 10


def test_a_baseline_that_is_the_answer_is_not_simulated_twice():
    outcome = drive(
        SHOP_KEYS | {"baseline": {"machines": 5, "buffer": 6}, "minimize": "machines + (buffer - 6)^2"}, SHOP
    ).outcome
    assert outcome.baseline == outcome.chosen
    assert (outcome.improvement.low, outcome.improvement.high) == (0, 0)


@pytest.mark.parametrize("method", ["auto", "annealing"])
def test_a_resumed_search_does_not_stumble_on_a_baseline_outside_its_space(method):
    variables = {"machines": {"values": [2, 4, 5, 8]}, "buffer": {"min": 0, "max": 12}}
    keys = SHOP_KEYS | {"variables": variables, "baseline": {"machines": 6, "buffer": 6}, "method": {"name": method}}
    first = drive(keys | {"budget": 50}, SHOP)
    again = drive(keys, SHOP, resume=first)
    assert again.outcome.chosen.design["machines"] != 6
    assert again.outcome.improvement.replications == again.outcome.chosen.objective.replications


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 8])
def test_a_tiny_budget_is_kept(budget):
    trace = drive(SHOP_KEYS | {"baseline": {"machines": 12, "buffer": 6}, "budget": budget}, SHOP)
    assert trace.replications <= budget
    assert trace.outcome.improvement or "No budget was left to simulate the baseline." in trace.outcome.notes


def test_a_baseline_at_which_the_model_fails_leaves_the_answer_standing():
    def model(x, rng):
        if x == 0:
            raise RuntimeError("the queue grows without end")
        return {"y": rng.normal(x)}

    outcome = Bench(formulation_of("y <= 9", minimize="2*y", baseline={"x": 0}, budget=40), model, 40).confirm()
    assert (outcome.chosen.verdict, outcome.improvement) == (Verdict.FEASIBLE, None)
    [warning] = outcome.warnings
    assert warning.code == "baseline_failed"
    assert "20 of 20 replications of the baseline (the queue grows without end)" in warning.message


def test_common_seeds_narrow_the_interval():
    def model(design, seed):
        own = np.random.default_rng([seed, design["x"]]).normal(0, 0.1)
        return {"y": design["x"] + np.random.default_rng(seed).normal(0, 5) + own}

    keys = {"minimize": "y", "budget": 60, "seed": 1, "variables": {"x": {"min": 0, "max": 3}}, "baseline": {"x": 4}}
    outcome = drive(keys, model).outcome
    paired, alone = outcome.improvement, outcome.baseline.objective
    assert paired.high - paired.low < 0.1 * (alone.high - alone.low)


@pytest.mark.parametrize(
    "draw", [lambda x, rng: x * rng.lognormal(-0.5, 1), lambda x, rng: 100.0 * (rng.random() < x / 100)]
)
def test_the_interval_covers_skewed_and_rare_differences(draw):
    formulation, runs = formulation_of(minimize="y", baseline={"x": 9}, budget=20), 60
    found = [
        Bench(formulation, lambda x, rng: {"y": draw(x, rng)}, 20, seed, searched=[5, 9] * 20).confirm().improvement
        for seed in range(runs)
    ]
    assert sum(not each.low <= 4 <= each.high for each in found) <= stats.binom.isf(0.01, runs, 0.05)
