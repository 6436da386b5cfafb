"""With a baseline, only what pays is changed."""

import numpy as np
import pytest

from seqopt.methods.today import Today
from seqopt.numerics.formulation import Formulation
from seqopt_client import Problem
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.problem.names import flattened
from tests.support.drive import drive
from tests.support.sleepers import timed_run

VARIABLES = {
    "threshold": {"min": 0, "max": 10},
    "speed": {"min": 1.0, "max": 3.0},
    "rule": {"choices": ["fifo", "spt", "edd"]},
    "buffers": {"size": 3, "min": 0, "max": 9},
}
TODAY = {"threshold": 2, "speed": 1.5, "rule": "fifo", "buffers": [3, 4, 5]}
KEYS = {"minimize": "cost", "budget": 150, "seed": 1, "variables": VARIABLES, "baseline": TODAY}


def exact_line(design, seed):
    """Only the threshold matters."""
    return {"cost": 50.0 + 4 * abs(design["threshold"] - 7), "wait": float(design["threshold"])}


def line(design, seed):
    own = np.random.default_rng([seed, design["threshold"], int(1e6 * design["speed"]), *design["buffers"]])
    errors = np.random.default_rng(seed).normal(0, 0.3, 2) + own.normal(0, 0.1, 2)
    return {name: mean + error for (name, mean), error in zip(exact_line(design, seed).items(), errors, strict=True)}


def answer(model=line, **keys):
    return drive(KEYS | keys, model).outcome.as_result(run="", replications=0, failures=0, seed=1)


@pytest.mark.parametrize(
    ("model", "subject_to", "threshold"),
    [(line, [], 7), (line, ["sum(buffers) == 12"], 7), (line, ["wait <= 5.6"], 5), (exact_line, ["wait <= 5.6"], 5)],
)
def test_the_one_change_that_pays_is_the_design_that_is_confirmed(model, subject_to, threshold):
    trace = drive(KEYS | {"subject_to": subject_to}, model)
    chosen = trace.outcome.chosen
    assert (chosen.design, chosen.verdict) == (TODAY | {"threshold": threshold}, "feasible")
    purpose = Purpose.CONFIRMATION if model is line else Purpose.SEARCH
    assert any(each.design == flattened(chosen.design) and each.purpose == purpose for each in trace.observations)


def test_the_answer_says_which_change_brings_the_gain():
    result, sentence = answer(), "The gain comes from threshold = 7, and everything else keeps today's value."
    assert sentence in " ".join(repr(result).split())
    assert sentence.replace("'", "&#x27;") in result._repr_html_()


def test_an_asynchronous_search_is_pruned_too():
    result = timed_run(Problem.from_dict(KEYS | {"asynchronous": True}), line, slots=4).run.result
    assert result.design == TODAY | {"threshold": 7}


def test_a_baseline_that_is_best_is_the_answer():
    best = TODAY | {"threshold": 7}
    assert answer(baseline=best).design == best


def test_a_change_that_only_makes_the_design_feasible_stays():
    result = answer(minimize="cost", subject_to=["wait >= 8.4"], baseline=TODAY | {"threshold": 7})
    assert (result.design, result.verdict) == (TODAY | {"threshold": 9}, "feasible")
    assert "It differs only in threshold = 9" in " ".join(repr(result).split())


@pytest.mark.parametrize("subject_to", [["wait <= 20"], []])
def test_an_exact_gain_counts_however_slight(subject_to):
    result = answer(minimize="100*abs(threshold - 7) + 0.5*buffers[0]", subject_to=subject_to)
    assert result.design == TODAY | {"threshold": 7, "buffers": [0, 4, 5]}


def test_the_prices_and_the_runners_up_name_no_needless_change():
    result = answer(minimize="10*abs(threshold - 7)", subject_to=["wait <= 5.6"])
    assert result.prices and result.runners_up
    assert all(each.design | {"threshold": 2} == TODAY for each in (*result.prices, *result.runners_up))


def test_a_value_that_is_out_of_range_cannot_be_kept_and_a_note_says_so():
    result = answer(baseline=TODAY | {"speed": 0.5})
    assert result.design | {"speed": 1.5} == TODAY | {"threshold": 7}
    assert "The problem does not allow today's value of speed, so it must change." in result.notes


def steps_back(variables, today, design, subject_to=()):
    keys = {"variables": variables, "baseline": today, "subject_to": list(subject_to)}
    formulation = Formulation(Problem.from_dict(KEYS | keys))
    space = formulation.space
    steps = Today(space, formulation.problem.baseline).steps_back(space.point(flattened(design)))
    return {tuple(space.design(each).values()) for each in steps}


def test_tied_variables_go_back_together_or_make_up_for_each_other():
    found = steps_back({"x": {"size": 3, "min": 0, "max": 9}}, {"x": [3, 3, 3]}, {"x": [6, 1, 2]}, ["sum(x) == 9"])
    assert found == {(3, 3, 3), (3, 4, 2), (3, 1, 5), (4, 3, 2), (6, 3, 0), (5, 1, 3), (6, 0, 3)}


def test_an_order_goes_back_as_a_whole():
    variables = {"order": {"permutation": 4}, "x": {"min": 0, "max": 9}}
    found = steps_back(variables, {"order": [0, 1, 2, 3], "x": 1}, {"order": [1, 0, 3, 2], "x": 5})
    assert found == {(0, 1, 2, 3, 5), (1, 0, 3, 2, 1)}


def test_an_option_goes_back_with_todays_settings():
    variables = {
        "plan": {"choices": ["age", "wear"]},
        "days": {"min": 1, "max": 9, "when": "plan == 'age'"},
        "limit": {"min": 1, "max": 9, "when": "plan == 'wear'"},
    }
    found = steps_back(variables, {"plan": "age", "days": 2, "limit": 5}, {"plan": "wear", "days": 5, "limit": 8})
    assert found == {("age", 2, 5)}


def test_changes_that_only_make_up_for_each_other_go_back():
    variables = {name: {"min": 0.0, "max": 9.0} for name in "abc"}
    space = Formulation(Problem.from_dict(KEYS | {"variables": variables, "baseline": None})).space

    def regrets(point, others):
        return np.where((others[:, 0] == 8) & (others[:, 1] == others[:, 2]), 0.0, np.inf)

    assert Today(space, dict.fromkeys("abc", 1.0)).pruned(np.array([8.0, 4.0, 4.0]), regrets).tolist() == [8, 1, 1]
