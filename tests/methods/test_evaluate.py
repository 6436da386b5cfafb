"""`evaluate`, against models whose true means are known."""

import math
import random

import pytest

import seqopt
from seqopt_client.inputs.evaluation import as_evaluation
from seqopt_client.inputs.parameters import assignments, typed_value, typed_values
from tests.support.drive import drive

PROBLEM = {
    "minimize": "cost",
    "subject_to": ["wait <= 2.5", "servers <= 8"],
    "budget": 50,
    "seed": 3,
    "variables": {"servers": {"min": 1, "max": 9}},
    "baseline": {"servers": 12},
    "simulator": {"name": "desk", "parameters": {"demand": 1.0}},
}


def desk(design, seed, demand=1.0, colour="red"):
    """The wait has the mean 8 × demand / servers, and the cost 10 × servers + 3 × that."""
    chance = random.Random(seed)
    wait = chance.expovariate(1) ** 0.5 / math.gamma(1.5) * 8 * demand / design["servers"]
    extras = {"load": [demand, 2 * demand], "odd": math.nan if seed % 2 else 1.0}
    return {"wait": wait, "cost": 10 * design["servers"] + 3 * wait + chance.gauss(0, 1), **extras}


def evaluated(designs, parameters=None, replications=60, model=desk, resume=None, **keys):
    problem, listed = as_evaluation(seqopt.Problem.from_dict(PROBLEM | keys), designs, parameters, replications)
    return drive(problem, model, designs=listed, resume=resume)


def covers(found, truth):
    return found.low <= truth <= found.high


def test_each_design_meets_each_setting_on_the_same_seeds():
    trace = evaluated([{"servers": 5}, {"servers": 2, "name": "lean"}], {"demand": [1.0, 3.0]})
    rows = trace.outcome.evaluated
    assert [(row.design["servers"], row.parameters["demand"]) for row in rows] == [(5, 1), (5, 3), (2, 1), (2, 3)]
    assert [row.verdict for row in rows] == ["feasible", "infeasible", "infeasible", "infeasible"]
    assert (trace.replications, len({each.seed for each in trace.observations})) == (240, 60)
    for row in rows:
        own = [each for each in trace.observations if (each.design, each.parameters) == (row.design, row.parameters)]
        assert row.responses["wait"].mean == pytest.approx(sum(each.responses["wait"] for each in own) / 60)
        assert row.responses["load[1]"].mean == 2 * row.parameters["demand"]
    assert rows[0].difference is None
    assert rows[3].difference.mean == pytest.approx(rows[3].objective.mean - rows[0].objective.mean)
    assert trace.outcome.chosen.constraints == rows[1].constraints  # The first design, where it fares worst.
    assert "leaves out odd" in trace.outcome.notes[0]


def test_intervals_cover_and_pairing_narrows_them():
    hits = []
    for seed in range(40):
        first, second = evaluated([{"servers": 4}], {"demand": [1.0, 1.1]}, 20, seed=seed).outcome.evaluated
        hits += [covers(first.objective, 46), covers(second.responses["wait"], 2.2), covers(second.difference, 0.6)]
        assert second.difference.high - second.difference.low < (first.objective.high - first.objective.low) / 2
    assert sum(hits) >= 0.92 * len(hits)


def test_its_seeds_are_not_those_of_a_search_with_the_same_seed():
    searched = {each.seed for each in drive(PROBLEM, desk).observations}
    assert not searched & {each.seed for each in evaluated([{"servers": 4}]).observations}


def test_the_baseline_may_lie_outside_the_space_and_no_other_design_may():
    inside, today = evaluated([{"servers": 9}, {"servers": 12}]).outcome.evaluated
    assert (inside.responses, inside.verdict) == ({}, "infeasible")
    assert "not simulated" in inside.note
    assert covers(today.responses["wait"], 8 / 12)
    with pytest.raises(seqopt.ProblemError, match=r"designs\[0\].servers"):
        evaluated([{"servers": 11}])


def test_more_budget_extends_the_same_sample():
    first = evaluated([{"servers": 4}], replications=10)
    second = evaluated([{"servers": 4}], replications=30, resume=first)
    assert (second.replications, second.outcome.chosen.objective.replications) == (30, 30)


def test_statistics_and_two_objectives():
    keys = {"minimize": ["cost", "wait"], "subject_to": ["quantile(wait, 0.5) <= 3"]}
    good, bad = evaluated([{"servers": 6}, {"servers": 1}], **keys).outcome.evaluated
    assert (good.verdict, bad.verdict) == ("feasible", "infeasible")
    assert covers(good.constraints[0], math.log(2) ** 0.5 / math.gamma(1.5) * 8 / 6)
    assert covers(bad.objectives[1], 8)


def test_failures_and_a_parameter_without_effect_are_told():
    def fragile(design, seed, **parameters):
        assert design["servers"] > 2 or seed % 3, "overflow"
        return desk(design, seed, **parameters)

    settings = {"demand": [1, 2], "colour": ["red", "blue"]}
    outcome = evaluated([{"servers": 5}, {"servers": 2}], settings, 12, fragile).outcome
    assert [each.code for each in outcome.warnings] == ["failures", "parameter_unused"]
    assert "'colour'" in outcome.warnings[1].message
    assert [bool(row.note) for row in outcome.evaluated] == [False] * 4 + [True] * 4


@pytest.mark.parametrize(
    ("parameters", "keys", "complaint"),
    [
        ({"servers": [1, 2]}, {}, "is a variable"),
        ({"demand": []}, {}, "needs one or more values"),
        ({"demand": [1, 1]}, {}, "which all differ"),
        ({"demand": list(range(11)), "colour": list(range(10))}, {}, "110 rows, and the limit .* 100"),
        ({"demnd": [1]}, {"simulator": {"command": "desk", "parameters": {"demand": 1}}}, "Did you mean 'demand'"),
    ],
)
def test_bad_parameters_are_refused(parameters, keys, complaint):
    with pytest.raises(seqopt.ProblemError, match=complaint):
        evaluated([{"servers": 4}], parameters, **keys)


def test_a_parameter_that_the_function_lacks_is_named():
    with pytest.raises(seqopt.RunFailedError, match=r"parameters\.demnd: .* does not take .* it takes .*demand"):
        seqopt.evaluate(seqopt.Problem.from_dict(PROBLEM), [{"servers": 4}], desk, parameters={"demnd": [1, 2]})


def test_a_list_is_one_value_of_a_parameter_that_is_a_list():
    problem = seqopt.Problem.from_dict(PROBLEM | {"simulator": {"parameters": {"rates": [1, 2]}}})
    for given, values in (([3, 4], [[3, 4]]), ([[3, 4], [5, 6]], [[3, 4], [5, 6]])):
        assert as_evaluation(problem, None, {"rates": given})[0].method.options["parameters"] == {"rates": values}


def test_typed_values():
    assert [typed_value(each) for each in ("1", "1.50", "True", "fifo", '"7"', "2026-01-02", "[1, 2]", "1\nb=2")] == [
        *(1, 1.5, True, "fifo", "7", "2026-01-02", [1, 2], "1\nb=2")
    ]
    assert [typed_values(each) for each in ("1, 1.2", "fifo,2", "[1,2],[3,4]")] == [
        [1, 1.2],
        ["fifo", 2],
        [[1, 2], [3, 4]],
    ]
    with pytest.raises(seqopt.InputError, match="NAME=VALUE"):
        assignments(["demand"])
