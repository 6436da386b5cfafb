"""The loss against brute force, the power of Student's test, and the confirmation that it is meant to predict."""

import numpy as np
import pytest
from scipy.stats import nct, t

from seqopt.methods.confirmation.judging import Judge
from seqopt_client import Observation
from tests.methods.auto.fitted import at, fitted, state_of
from tests.methods.auto.problems import noisy, ranges

FALLING = noisy(lambda x: {"g": 10 - x}, 1)


def on_a_line(variable, bound, replications=150):
    return fitted(state_of({"x": variable}, 400, f"g <= {bound}", minimize="x"), FALLING, range(1, 10), replications)


@pytest.mark.parametrize("seed", range(3))
def test_without_noise_the_order_is_that_of_brute_force(seed):
    costs, loads = np.random.default_rng(seed).uniform(1, 9, (2, 12))
    model = noisy(lambda x: {"f": costs[x], "g": loads[x]}, 0)
    strategy = fitted(
        state_of(ranges("x", 0, 11), 100, "g <= 5", simulator={"deterministic": True}), model, range(12), 1
    )
    feasible_by_cost_then_closest = sorted(range(12), key=lambda x: (max(loads[x] - 5, 0), costs[x]))
    assert np.argsort(strategy.losses).tolist() == feasible_by_cost_then_closest


@pytest.mark.parametrize(("size", "margin"), [(30, 0.5), (30, 0.8), (200, 0.1), (200, 0.25)])
def test_the_chance_to_confirm_is_how_often_a_look_passes(size, margin):
    strategy, rng, risk = on_a_line({"min": 1.0, "max": 9.0}, 5), np.random.default_rng(size), 0.025
    state, design = strategy.state, {"x": 5 + margin}
    [chance] = strategy.loss.chance_to_confirm(at(strategy, [design["x"]]), size, risk)
    judge, passes = Judge(state.models.formulation, state.observations), []
    for values in rng.normal(5 - margin, 1, (300, size)).tolist():
        fresh = [Observation(design=design, seed=-1, responses={"g": value}) for value in values]
        passes.append(judge.candidate(design, fresh, risk, risk, risk).verdict == "feasible")
    students_power = nct.sf(t.isf(risk, size - 1), size - 1, margin * np.sqrt(size))
    # The count has a standard error of up to 0.03, and the surrogate's level one that is worth up to 0.15.
    assert chance == pytest.approx(np.mean(passes), abs=0.2)
    assert np.mean(passes) < students_power + 0.06


def test_a_real_variable_gets_about_the_margin_that_a_look_needs():
    strategy, xs = on_a_line({"min": 1.0, "max": 9.0}, 5), np.linspace(4, 7, 301)
    needed = t.isf(strategy.loss.risk, strategy.loss.size - 1) / np.sqrt(strategy.loss.size)
    assert needed < xs[strategy.loss(at(strategy, xs)).argmin()] - 5 < 4 * needed


@pytest.mark.parametrize(("bound", "best"), [(5.5, 5), (5.02, 6)])
def test_on_a_grid_it_steps_back_only_from_an_optimum_that_no_look_could_confirm(bound, best):
    strategy = on_a_line({"min": 1, "max": 9}, bound, replications=600)
    assert strategy.state.centre.tolist() == at(strategy, [best]).points.tolist()


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1, 1000)])
def test_the_loss_has_no_unit_or_origin(unit, origin):
    def losses(unit, origin):
        state = state_of(ranges("x", 1, 9), 200, "g <= 5.5", minimize=f"{unit}*x + {origin}")
        return fitted(state, FALLING, range(1, 10), 5).losses

    assert losses(unit, origin) == pytest.approx(losses(1, 0), abs=1e-6)


def test_of_two_equal_designs_the_one_that_fails_costs_its_price_more():
    def model(design, seed):
        return noisy(lambda x: {"f": (x - 5) ** 2}, 0.01)(design, seed)

    state = state_of(ranges("x", 1, 9), 200)
    state.learn([Observation(design={"x": 4}, seed=-seed, responses={}, error="It crashed.") for seed in range(1, 101)])
    strategy = fitted(state, model, range(1, 10), 300)
    failing, sound = strategy.loss(at(strategy, [4, 6]))
    assert failing - sound == pytest.approx(state.settings.price_of_failure * 100 / 400, rel=0.15)
