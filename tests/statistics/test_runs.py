"""A newsvendor with exponential demand of mean 50, whose figures have closed forms."""

import math

import numpy as np
import pytest

import seqopt
from tests.support.drive import drive

ORDER = {"order": {"min": 25, "max": 300, "step": 25}}


def day(design, seed):
    demand = np.random.default_rng(seed).exponential(50)
    served = min(demand, design["order"])
    cost = max(design["order"] - demand, 3 * (demand - design["order"]))
    return {"demand": demand, "served": served, "short": demand - served, "cost": cost}


def fill_rate(order):
    return 1 - math.exp(-order / 50)


def problem(**keys):
    return {"minimize": "order", "variables": ORDER, "budget": 1_000, "seed": 1} | keys


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def test_a_fill_rate_is_the_ratio_of_the_means_and_not_the_mean_of_the_ratios():
    chosen = drive(problem(subject_to="mean(served)/mean(demand) >= 0.7"), day).outcome.chosen
    # The mean of the ratios is 0.85 at an order of 50 already, where the fill rate is 0.63.
    assert chosen.design["order"] in (75, 100)
    assert chosen.verdict == "feasible"
    assert covers(chosen.constraints[0], fill_rate(chosen.design["order"]))


@pytest.mark.parametrize("method", ["auto", "sao", "annealing"])
def test_a_bounded_percentile_is_reported_in_its_own_units(method):
    stated = problem(subject_to="quantile(short, 0.8) <= 20", method={"name": method}, baseline={"order": 25})
    outcome = drive(stated, day).outcome
    assert outcome.baseline.verdict == "infeasible"
    assert 75 <= outcome.chosen.design["order"] <= (100 if method == "auto" else 300)
    for each in (outcome.chosen, outcome.baseline):
        (found,) = each.constraints
        assert (found.expression, found.relation, found.bound) == ("quantile(short, 0.8)", "<=", 20)
        assert covers(found, max(50 * math.log(5) - each.design["order"], 0))


def test_a_percentile_is_minimized_and_compared_with_the_baseline():
    def truth(order):
        demand = -50 * np.log1p(-(np.arange(10_000) + 0.5) / 10_000)
        return np.quantile(np.maximum(order - demand, 3 * (demand - order)), 0.9)

    outcome = drive(problem(minimize="quantile(cost, 0.9)", baseline={"order": 300}), day).outcome
    order = outcome.chosen.design["order"]
    assert truth(order) < 1.3 * min(map(truth, range(25, 301, 25)))
    assert covers(outcome.chosen.objective, truth(order))
    assert covers(outcome.improvement, truth(300) - truth(order))
    assert outcome.improvement.mean == pytest.approx(outcome.baseline.objective.mean - outcome.chosen.objective.mean)


def test_a_front_trades_the_order_against_the_fill_rate():
    front = drive(problem(minimize=["order", "-mean(served)/mean(demand)"], budget=600), day).outcome.front
    assert len(front) > 3
    assert all(covers(each.objectives[1], -fill_rate(each.design["order"])) for each in front)


def test_a_comparison_takes_a_ratio_and_a_bounded_percentile():
    stated = problem(minimize="order*mean(demand)/mean(served)", subject_to="quantile(short, 0.8) <= 0", budget=3_000)
    designs = [{"order": each} for each in (50, 125, 250)]
    outcome = drive(stated | {"method": {"name": "compare"}}, day, designs=designs).outcome
    assert (outcome.chosen.design, outcome.chosen.verdict) == ({"order": 125}, "feasible")
    assert covers(outcome.chosen.objective, 125 / fill_rate(125))
    assert [each.constraints[0].expression for each in outcome.compared] == ["quantile(short, 0.8)"] * 3
    assert outcome.compared[0].verdict == "infeasible"


def two_shops(design, seed):
    days = [day({"order": order}, 2 * seed + shop) for shop, order in enumerate(design["order"])]
    return {name: [each[name] for each in days] for name in days[0]}


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_statistics_of_vectors_hold_for_each_element_and_are_stored(tmp_path, asynchronous):
    stated = problem(
        minimize="sum(order)",
        subject_to=["mean(served)/mean(demand) >= [0.5, 0.8]", "quantile(short, 0.5) <= 10"],
        variables={"order": ORDER["order"] | {"size": 2}},
        asynchronous=asynchronous,
        budget=600,
    )
    result = seqopt.optimize(seqopt.Problem.from_dict(stated), two_shops, db=tmp_path / "runs.db", progress=False)
    assert [(each.expression, each.bound) for each in result.constraints] == [
        ("mean(served[0])/mean(demand[0])", 0.5),
        ("mean(served[1])/mean(demand[1])", 0.8),
        ("quantile(short[0], 0.5)", 10),
        ("quantile(short[1], 0.5)", 10),
    ]
    assert result.design["order"][0] >= 50
    assert result.design["order"][1] >= 75


def test_a_model_without_noise_has_exact_statistics():
    def steady(design, seed):
        return {"served": min(design["order"], 120), "demand": 120}

    constraints = ["mean(served)/mean(demand) >= 0.8", "quantile(demand - served, 0.99) <= 30"]
    chosen = drive(problem(subject_to=constraints, simulator={"deterministic": True}, budget=40), steady).outcome.chosen
    assert (chosen.design, chosen.verdict) == ({"order": 100}, "feasible")
    assert [(each.low, each.high) for each in chosen.constraints] == [(100 / 120, 100 / 120), (20, 20)]


def test_a_statistic_that_is_undefined_everywhere_is_named_as_the_cause():
    with pytest.raises(seqopt.SeqoptError, match="left a statistic undefined"):
        drive(problem(subject_to="mean(a)/mean(b) >= 0.8", budget=100), lambda design, seed: {"a": 0, "b": 0})
