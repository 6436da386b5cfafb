"""A server keeps its runs within its memory."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.service import at_limits
from seqopt.methods.registry import prepare_method
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.surrogate import Models, Predictions, models
from seqopt.runs.memory import MemoryPool, RunMemory, check_fits
from seqopt.runs.request import RunRequest
from seqopt.runs.transitions import new_run
from seqopt_client import ProblemError, RunFailedError, RunState, limits
from seqopt_client.inputs.warm_start import checked_rows
from seqopt_client.problem.problem import compiled
from tests.support.drive import drive
from tests.support.processes import Fleet
from tests.support.system import eventually


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Of a server that has 67 MB for one run, and 33 MB for the others."""
    with Fleet(tmp_path_factory.mktemp("memory")) as fleet:
        server = fleet.server("--memory", 600)
        fleet.worker(f"{at_limits.__file__}:model", connect=server, processes=2)
        yield fleet.client(server, workers=1)


def test_surrogates_beyond_the_allowance_keep_no_matrices(monkeypatch):
    monkeypatch.setattr(models, "_KEPT_BYTES", 0)
    asked = at_limits.case(30, loads=9, rows=200)
    rows = checked_rows(asked["problem"], asked["warm_start"])
    fitted = Models(Formulation(asked["problem"], compiled(asked["problem"]).for_responses(rows[0].responses)))
    fitted.learn(rows)
    tracemalloc.start()
    fitted.update(fitted.history.points[:1])
    predictions = Predictions(fitted, fitted.history.points)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.isfinite(predictions.cost()).all()
    assert held / len(fitted.surrogates) < 8 * len(fitted.window) ** 2


@pytest.mark.parametrize("name", [name for name in at_limits.CASES if not re.search("terms|warm", name)])
def test_the_usual_server_takes_a_problem_at_each_limit(name):
    check_fits(MemoryPool(2000), new_run(RunRequest(**at_limits.CASES[name]())))


def test_what_cannot_fit_is_refused_with_the_limit(client):
    with pytest.raises(ProblemError, match=r"needs about \d+ MB of memory.*limit for one run is 67 MB.*--memory"):
        client.submit(**at_limits.case(500))
    with pytest.raises(ProblemError, match="with the 1,000 results that it begins from"):
        client.submit(**at_limits.case(87, rows=1000))
    with pytest.raises(ProblemError, match=r"designs.*replications that fit in memory"):
        client.submit(**at_limits.case(80, listed=500, method="compare", budget=limits.BUDGET))


def test_a_vector_that_cannot_fit_fails_the_run_at_its_first_result(client):
    with pytest.raises((ProblemError, RunFailedError), match="limit for one run is 67 MB"):
        client.optimize(**at_limits.case(loads=500, budget=100))


def test_a_budget_that_cannot_fit_is_cut_and_the_answer_says_so(client):
    result = client.optimize(**at_limits.case(87, method="annealing", budget=limits.BUDGET))
    assert 200 < result.replications < 1000
    assert "budget_cut" in [each.code for each in result.warnings]


def test_labels_and_unused_responses_are_stored_but_not_held(client):
    result = client.optimize(**at_limits.case(padding=2_000_000, budget=12))
    whole = next(iter(client.evaluations(result.run)))
    assert sum(map(len, whole.labels.values())) > 1_900_000
    memory, record = RunMemory(MemoryPool(None), ""), new_run(RunRequest(**at_limits.case())).record
    memory.plan(prepare_method(record.problem), record, None)
    held = memory.kept(replace(whole, responses={**whole.responses, **dict.fromkeys(map(str, range(999)), 0.0)}))
    assert held.responses["cost"] == whole.responses["cost"] and len(held.responses) < 30 and not held.labels


def test_a_second_large_run_waits_for_the_first_and_a_small_one_does_not(client):
    first = client.submit(**at_limits.case(80, simulator={"name": "absent"}))
    eventually(lambda: client.get(first).state == RunState.WAITING)
    second = client.submit(**at_limits.case(80, method="annealing", budget=20))
    eventually(lambda: f"Waiting for memory, most of which run {first.id} has" in client.get(second).message)
    assert client.optimize(**at_limits.case(budget=20)).replications
    assert client.get(second).replications == 0
    client.cancel(first)
    assert client.wait(second).replications


def test_results_that_are_slow_to_check_give_the_same_run(client):
    asked = at_limits.case(loads=100, subject_to=["sum(abs(load - sum(load)/100)) <= 1000"], budget=24)
    assert client.optimize(**asked).objective == drive(asked["problem"], at_limits.model).outcome.chosen.objective
