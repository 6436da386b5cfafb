"""What a resume keeps of the confirmations before it, through the engine and a real database."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import seqopt
from seqopt.local.archive import Archive
from seqopt.methods.auto import budget
from seqopt_client import Problem, RunFailedError
from seqopt_client.evaluations.observations import Purpose
from tests.support.postgres import execute

KEYS = {"minimize": "x", "subject_to": ["y <= 5.15"], "budget": 60, "seed": 1, "variables": {"x": {"min": 1, "max": 9}}}
# A design's errors cancel in pairs. So on any seeds x = 5 looks feasible, with too little slack to be shown so.
MODEL = """
from collections import defaultdict
from itertools import cycle

errors = defaultdict(lambda: cycle([1.0, -1.0, -0.3, 0.3, 1.5, -1.5]))

def simulate(design, seed):
    return {"y": 20 - 3 * design["x"] + next(errors[design["x"]])}
"""


def model(design, seed):
    """x = 5 is feasible, with too little room for the budget to show it."""
    return {"y": np.random.default_rng(seed).normal(20 - 3 * design["x"])}


def test_a_confirmed_answer_outlives_a_cancelled_resume(fleet):
    (fleet.folder / "model.py").write_text(MODEL)
    server = fleet.server()
    worker = fleet.worker("model.py", "--name", "line", connect=server)
    client = fleet.client(server, workers=1)
    run = client.submit(Problem.from_dict(KEYS | {"simulator": {"name": "line"}}))
    result = client.wait(run)
    assert (result.verdict, result.design, result.promising.design) == ("feasible", {"x": 6}, {"x": 5})
    more, shown = result.promising.replications_to_settle, fleet.command("show", run.id, "--server", server.address)
    assert "Promising: x would be better by about 1 (17%) with x = 5" in shown.stdout
    assert f"--budget {60 + more}" in shown.stderr

    worker.kill()
    assert client.resume(run, budget=60 + more).result is None
    assert client.cancel(run).result == result
    with pytest.raises(RunFailedError):
        client.wait(run)
    assert "still stands" in fleet.command("show", run.id, "--server", server.address).stdout
    data = json.loads(fleet.command("show", run.id, "--server", server.address, "--json").stdout)
    assert (data["state"], data["verdict"], data["promising"]["replications_to_settle"]) == (
        "cancelled",
        "feasible",
        more,
    )
    fleet.command("report", run.id, "--server", server.address, "-o", "report.html")
    assert all(words in (fleet.folder / "report.html").read_text() for words in ("still stands", "Promising: x would"))


def test_a_look_that_an_upgrade_interrupts_goes_on_under_the_next_share_of_the_risk(database, monkeypatch):
    calls = itertools.count()

    def interrupted(design, seed):
        if next(calls) == 75:
            raise KeyboardInterrupt
        return model(design, seed)

    with pytest.raises(KeyboardInterrupt):
        seqopt.optimize(Problem.from_dict(KEYS | {"budget": 100, "subject_to": ["y <= 5.8"]}), interrupted, db=database)
    monkeypatch.setattr(budget, "_INITIAL_PER_VARIABLE", (2, 2))  # As another release would search otherwise.
    with Archive(database) as archive:
        [run] = archive.runs()
        before = list(archive.evaluations(run))
        result = seqopt.resume(run.id, interrupted, db=database)
        added = list(archive.evaluations(run))[len(before) :]
        assert archive.record(run).resumes == 1
    assert before[-1].purpose == Purpose.CONFIRMATION
    assert {(each.purpose, each.design["x"]) for each in added} == {(Purpose.CONFIRMATION, before[-1].design["x"])}
    assert result.verdict == "feasible"
    assert result.constraints[0].replications > len(added)
    assert any("could not retrace" in note for note in result.notes)


def test_finding_a_vector_is_no_resume(tmp_path):
    database = str(tmp_path / "runs.db")

    def vector(design, seed):
        return {"y": [model(design, seed)["y"], 0.0]}

    result = seqopt.optimize(Problem.from_dict(KEYS), vector, db=database)
    assert execute(database, "SELECT leg, resumes FROM runs") == [(1, 0)]
    seqopt.resume(result, vector, db=database, budget=80)
    assert execute(database, "SELECT leg, resumes FROM runs") == [(2, 1)]


def test_a_run_from_before_resumes_were_counted_never_gets_a_share_again(tmp_path):
    database = str(tmp_path / "runs.db")
    result = seqopt.optimize(Problem.from_dict(KEYS), model, db=database)
    execute(database, "UPDATE runs SET leg = 3, resumes = NULL, answered_observation = NULL")
    seqopt.resume(result, model, db=database, budget=80)
    assert execute(database, "SELECT resumes FROM runs") == [(4,)]


@pytest.mark.parametrize("method", ["sao", "annealing"])
def test_a_published_method_spends_the_advised_budget_on_its_open_verdict(method, tmp_path):
    database, keys = str(tmp_path / "runs.db"), KEYS | {"budget": 200, "method": {"name": method}}
    results = (seqopt.optimize(Problem.from_dict(keys | {"seed": seed}), model, db=database) for seed in range(20))
    first = next(each for each in results if each.replications_to_settle)
    second = seqopt.resume(first, model, db=database, budget=200 + first.replications_to_settle)
    assert second.design == first.design
    assert second.constraints[0].replications == second.replications - first.replications


def test_the_headline_names_a_broken_constraint_before_an_open_one():
    result = seqopt.optimize(Problem.from_dict(KEYS), model)
    [found] = result.constraints
    constraints = replace(found, verdict="infeasible"), replace(found, expression="z", verdict="undecided")
    text = " ".join(repr(replace(result, verdict="undecided", constraints=constraints, promising=None)).split())
    assert "but it breaks y <= 5.15" in text
    assert "settle" not in text
