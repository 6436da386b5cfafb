"""A comparison through each interface."""

import csv
import json
import math
import re
import shutil
import time
from pathlib import Path

import pytest

import seqopt
from seqopt_client.v1 import optimizer_pb2 as pb
from tests.cli.bakery import MODEL
from tests.cli.test_manual import ROOT
from tests.report.reading import rows, verbatim, words
from tests.support.system import eventually

NAMES = ["<b>few</b>", "=enough", "", "plenty"]
DESIGNS = [{"name": name, "ovens": ovens} for name, ovens in zip(NAMES, (4, 5, 6, 9), strict=True)]


@pytest.fixture
def simulate(cli):
    Path("ovens.json").write_text(json.dumps(DESIGNS))
    namespace = {}
    exec(MODEL, namespace)
    return namespace["simulate"]


@pytest.fixture
def problem(cli):
    return seqopt.load_problem("bakery.toml").override(budget=120)


def test_the_command_its_export_and_its_report(cli, problem, simulate):
    ended = cli("compare", "bakery.toml", "ovens.json", "--budget", 120, "--workers", 1, "--json", "--report", "r.html")
    answer, run = ended.json, ended.json["run"]
    assert (ended.code, answer["design"], answer["verdict"], answer["gap"]) == (0, {"ovens": 5}, "feasible", 0)
    assert [each["difference"]["mean"] for each in answer["compared"]] == [-10, 0, 10, 40]
    assert answer.items() >= (seqopt.compare(problem, DESIGNS, simulate).to_dict() | {"run": run}).items()
    shown = cli("show", run).out
    assert 'The choice from 4 designs is "=enough"' in shown
    assert re.search(r"<b>few</b> +40 +-10 +breaks a constraint; dropped after \d", shown)
    assert cli("list", "--json").json["runs"][0]["compared"] == []

    replications = list(csv.DictReader(cli("export", run).out.splitlines()))
    assert {each["ovens"]: each["name"] for each in replications}["5"] == "'=enough"
    for file in ("designs.csv", "designs.jsonl", "designs.xlsx"):
        cli("export", run, "--designs", "--output", file)
        assert [each.name for each in seqopt.load_designs(file, problem)] == NAMES
    assert list(map(json.loads, Path("designs.jsonl").read_text().splitlines())) == answer["compared"]

    page = Path("r.html").read_text("utf-8")
    assert "No feasible design in the list is better, at 95% confidence" in words(page, "answer")
    assert [row[0] for row in rows(page, "comparison")] == [
        "=enough ovens = 5",
        "ovens = 6",
        "plenty ovens = 9",
        "<b>few</b> ovens = 4",
    ]
    assert "<b>" not in page and "fresh random numbers" not in page
    assert verbatim(page, "command") == "seqopt compare problem.toml designs.csv --seed 3"


def test_a_stored_comparison_resumes_without_its_list(problem, simulate, database):
    first = seqopt.compare(problem, DESIGNS, simulate, budget=8, db=database)
    assert first.verdict == "undecided"
    second = seqopt.resume(first, simulate, db=database, budget=120)
    assert (second.verdict, [each.name for each in second.compared]) == ("feasible", NAMES)


def test_the_list_outlives_a_run_in_which_nothing_worked(cli, problem, simulate):
    with pytest.raises(seqopt.RunFailedError):
        seqopt.compare(problem, DESIGNS, lambda design, seed: 1 / 0, db="seqopt.db")
    run = cli("list", "--json").json["runs"][0]["run"]
    assert cli("export", run, "--designs").out.splitlines()[:2] == ["name,ovens", "<b>few</b>,4"]
    assert cli("report", run).code == 0
    assert seqopt.resume(run, simulate, db="seqopt.db", same_model=True).design == {"ovens": 5}


def test_a_sorted_list_may_begin_with_many_designs_at_which_the_model_fails():
    problem = seqopt.Problem.from_dict({"minimize": "y", "budget": 400, "variables": {"x": {"min": 0, "max": 49}}})
    designs = [{"x": x} for x in range(50)]
    result = seqopt.compare(problem, designs, lambda design, seed: {"y": math.sqrt(design["x"] - 25)}, seed=1)
    assert result.design == {"x": 25}


def test_a_time_limit_ends_a_comparison_of_equals():
    def slow(design, seed):
        time.sleep(0.002)
        return {"wait": hash((seed, design["x"])) % 1000}

    problem = seqopt.Problem.from_dict({"minimize": "wait", "time_limit": 1, "variables": {"x": {"min": 1, "max": 9}}})
    result = seqopt.compare(problem, [{"x": x} for x in range(1, 10)], slow, seed=1)
    assert result.stop_reason == "time_limit" and result.gap > 0


def test_at_a_server(cli, fleet, problem, simulate):
    server = fleet.server()
    place = ("--server", server.address)
    submit = ("compare", "bakery.toml", "ovens.json", "--budget", 120, "--request-id", "monday", *place)
    run = cli(*submit).out.strip()
    assert cli(*submit).out.strip() == run
    Path("ovens.json").write_text(json.dumps(DESIGNS[1:]))
    assert "already used for another problem" in cli(*submit).err

    # The list is stored before any worker is there, and the server that follows finds it.
    server.restart()
    fleet.worker("bakery.py:simulate", connect=server)
    client = fleet.client(server, workers=1)
    expected = seqopt.compare(problem, DESIGNS, simulate).to_dict() | {"run": run}
    assert cli("watch", run, "--json", *place).json.items() >= expected.items()
    assert client.compare(problem, DESIGNS).compared == client.get(run).result.compared
    assert [each.result.compared for each in client.runs()] == [(), ()]

    keys = problem.to_dict() | {"minimize": "ovens", "subject_to": [], "variables": {"ovens": {"min": 1, "max": 6000}}}
    result = client.compare(seqopt.Problem.from_dict(keys), [{"ovens": at} for at in range(6000, 0, -1)])
    assert [each.difference.mean for each in result.compared] == list(range(5999, -1, -1))
    assert client._call("GetRun", pb.GetRunRequest(run_id=result.run)).ByteSize() < 5_000

    # A mean on its bound would keep it going for ever.
    endless = problem.to_dict() | {"subject_to": ["wait <= 3"], "budget": 10_000_000}
    run = client.submit(seqopt.Problem.from_dict(endless), designs=DESIGNS)
    eventually(lambda: client.get(run).replications > 200)
    result = client.wait(client.finish(run))
    assert (result.stop_reason, result.design, result.gap) == ("finished", {"ovens": 5}, 10)


def test_the_example(cli, monkeypatch):
    shutil.copytree(ROOT / "examples/compare", "examples/compare")
    monkeypatch.setenv("SEQOPT_WORKERS", "1")
    ended = cli("compare", "examples/compare/problem.toml", "examples/compare/layouts.csv", "--json")
    assert ended.code == 0 and ended.json["gap"] <= 0.02 and ended.json["improvement"]["low"] > 1


def test_mistakes(cli, stored, simulate):
    assert "has no list of designs" in cli("export", stored.run, "--designs").err
    assert "4 designs need at least 8" in cli("compare", "bakery.toml", "ovens.json", "--budget", 7).err
    missing = cli("compare", "bakery.toml", "none.csv")
    assert missing.code == 2 and "none.csv" in missing.err
