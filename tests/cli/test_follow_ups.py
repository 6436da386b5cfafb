"""Questions about a stored run, and a run for each row of a table. The best is the fewest ovens that keep the wait."""

import csv
import json
import random
from pathlib import Path

import pytest

import seqopt
from tests.support.processes import Fleet
from tests.support.system import eventually

MODEL = """\
import random
import time


def simulate(design, seed, demand=12, rule="fifo", rates=(1, 1), rush=False, pause=0):
    time.sleep(pause)
    return {"wait": demand / design["ovens"] + random.Random(seed).gauss(0, 0.05), "idle": design["ovens"]}
"""
PROBLEM = """\
minimize = "10*ovens"
subject_to = ["wait <= 2.7"]
budget = 40
seed = 3
variables = { ovens = { min = 1, max = 12 } }

[simulator]
python = "bakery.py:simulate"
parameters = { demand = 12, rule = "fifo", rates = [1.0, 1.0], rush = false, pause = 0 }
"""
SITES = "name,demand\nNorth,12\nSüd,18\n=Docks,6\n"
OVENS = {"North": 5, "Süd": 7, "=Docks": 3}
exec(MODEL, namespace := {})
simulate = namespace["simulate"]


@pytest.fixture
def bakery(cli, monkeypatch):
    monkeypatch.setenv("SEQOPT_WORKERS", "1")
    for name, text in {"bakery.py": MODEL, "bakery.toml": PROBLEM, "sites.csv": SITES}.items():
        Path(name).write_text(text, encoding="utf-8")
    return seqopt.load_problem("bakery.toml")


def changed(problem, **keys):
    return seqopt.Problem.from_dict(problem.to_dict() | keys, path=problem.path)


def test_a_run_goes_on_from_another_after_a_bound_and_a_range_have_changed(cli, bakery):
    first = seqopt.optimize(bakery, db="seqopt.db")
    Path("bakery.toml").write_text(PROBLEM.replace("2.7", "2.2").replace("min = 1", "min = 4"))
    second = cli("run", "bakery.toml", "--from", first.run, "--budget", 20, "--json").json
    assert (second["design"], second["verdict"], second["started_from"]) == ({"ovens": 6}, "feasible", first.run)
    assert "new replications alone" in second["notes"][-1]
    rows = [json.loads(line) for line in cli("export", second["run"], "--format", "jsonl").out.splitlines()]
    imported, confirming = ([each for each in rows if each["purpose"] == kind] for kind in ("imported", "confirmation"))
    assert imported
    assert all(each["design"]["ovens"] >= 4 for each in imported)
    assert not {each["seed"] for each in imported} & {each["seed"] for each in confirming}


def test_another_model_or_other_parameters_are_refused(cli, bakery):
    first = seqopt.optimize(bakery, db="seqopt.db")
    for problem, complaint in (
        (bakery.override(parameters={"demand": 13}), "other values of 'demand'"),
        (changed(bakery, variables={"ovens": {"min": 1, "max": 9}, "staff": {"min": 1, "max": 2}}), "other variables"),
        (changed(bakery, variables={"ovens": {"min": 20, "max": 30}}), "no result that lies within"),
        (changed(bakery, scenarios={"busy": {}}), "no scenario 'busy'"),
        (changed(bakery, subject_to=["queue <= 1"]), "lack the response 'queue'"),
    ):
        with pytest.raises(seqopt.ProblemError, match=complaint):
            seqopt.optimize(problem, db="seqopt.db", start_from=first)
    Path("bakery.py").write_text(MODEL.replace("0.05", "0.5"))
    refused = cli("run", "bakery.toml", "--from", first.run)
    assert (refused.code, "another model: this one differs in bakery.py" in refused.err) == (2, True)
    assert len(cli("list", "--json").json["runs"]) == 1


def test_an_answer_is_compared_with_its_neighbours_on_other_seeds(cli, bakery):
    first = seqopt.optimize(bakery, db="seqopt.db")
    ended = cli("compare", first.run, "--budget", 100, "--json").json
    standing = {each["name"]: each["note"] for each in ended["compared"]}
    assert (
        standing.items()
        >= {
            "the answer": "chosen",
            "the answer with ovens = 4": "breaks a constraint",
            "the answer with ovens = 6": "worse",
        }.items()
    )
    assert (ended["gap"], ended["seed"] != first.seed) == (0, True)
    assert [each["code"] for each in ended["warnings"]] == ["neighbours_only"]
    assert "A better design may lie elsewhere" in cli("show", ended["run"]).out.replace("\n", " ")
    assert seqopt.compare(first, db="seqopt.db", budget=100).to_dict()["compared"] == ended["compared"]


def test_a_comparison_too_small_to_confirm_the_answer_again_says_to_keep_it(bakery):
    def noisy(design, seed, **parameters):
        return {"wait": 12 / design["ovens"] + random.Random(seed).gauss(0, 0.5)}

    first = seqopt.optimize(bakery, noisy, budget=150, db="seqopt.db")
    assert (first.design, first.verdict) == ({"ovens": 5}, "feasible")
    small, large = (seqopt.compare(first, simulate=noisy, db="seqopt.db", budget=each) for each in (50, 1000))
    assert (small.design, small.verdict) != (first.design, first.verdict)
    assert f"If run {first.run} confirmed its answer, keep that answer." in small.warnings[0].message
    assert (large.design, [each.code for each in large.warnings]) == (first.design, ["neighbours_only"])


def test_a_run_for_each_row_and_none_twice(cli, bakery):
    ended = cli("run", "bakery.toml", "--for-each", "sites.csv", "--answers", "answers.csv", "--details")
    assert (ended.code, "ovens = 7" in ended.out, ended.out.count("Verdict: feasible")) == (0, True, 3)
    rows = list(csv.DictReader(Path("answers.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["name"], row["demand"], row["ovens"], row["verdict"]) for row in rows] == [
        ("North", "12", "5", "feasible"),
        ("Süd", "18", "7", "feasible"),
        ("'=Docks", "6", "3", "feasible"),
    ]
    Path("sites.csv").write_text(SITES + "East,24\n", encoding="utf-8")
    again = cli("run", "bakery.toml", "--for-each", "sites.csv", "--json")
    assert [each["run"] for each in again.json["runs"][:3]] == [row["run"] for row in rows]
    assert "3 rows have their answer from before" in again.err
    east = again.json["runs"][3]  # Nine ovens meet the bound by less than the noise, so they may stay unconfirmed.
    assert (east["promising"] or east)["design"] == {"ovens": 9}


def test_an_interrupted_set_goes_on_in_python(bakery):
    rows, calls = seqopt.load_parameters("sites.csv", bakery), []

    def counted(design, seed, **parameters):
        calls.append(seed)
        if len(calls) == 50:
            raise KeyboardInterrupt
        return simulate(design, seed, **parameters)

    with pytest.raises(KeyboardInterrupt):
        seqopt.optimize_each(bakery, rows, counted, db="runs.db")
    runs = seqopt.optimize_each(bakery, rows, counted, db="runs.db")
    assert {each.problem.name: each.result.design["ovens"] for each in runs} == OVENS
    assert len(calls) <= sum(each.replications for each in runs) + 10  # Those whose replies were on their way.
    seqopt.export_answers(runs, "answers.jsonl")
    assert json.loads(Path("answers.jsonl").read_text().splitlines()[1])["ovens"] == 7


@pytest.mark.slow
def test_a_set_outlives_its_server(cli, bakery):
    with Fleet(Path.cwd()) as fleet:
        server = fleet.server()
        fleet.worker("bakery.py:simulate", connect=server)
        client, slow = fleet.client(server, workers=1), bakery.override(parameters={"pause": 0.02})
        runs = client.submit_each(slow, seqopt.load_parameters("sites.csv", bakery))
        eventually(lambda: client.get(runs[0]).replications)
        client.cancel(runs[1])
        server.restart()
        words = ("--for-each", "sites.csv", "--set", "pause=0.02", "--server", server.address, "--wait", "--json")
        server.logged("listening")
        ended = cli("submit", "bakery.toml", *words).json["runs"]
        assert [each["run"] for each in ended] == [each.id for each in runs]
        assert {each["name"]: each["design"]["ovens"] for each in ended} == OVENS
        assert client.compare(runs[0]).design == {"ovens": 5}
        looser = changed(slow, subject_to=["wait <= 3.5"], budget=20)
        assert client.optimize(looser, start_from=runs[0]).design == {"ovens": 4}


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("Sites 2027\n\nName;Demand (per day)\n007;1.200,5\n", [{"name": "007", "demand": 1200.5}]),
        ('rule,rates,rush\n1,"[2, 3.5]",yes\n', [{"rule": "1", "rates": [2.0, 3.5], "rush": True}]),
        ('{"name": "a", "demand": 3, "rates": [1, 2]}\n', [{"name": "a", "demand": 3, "rates": [1.0, 2.0]}]),
    ],
)
def test_a_table_of_sites_is_read_by_the_kinds_of_the_parameters(bakery, text, rows):
    Path("table").write_text(text)
    assert seqopt.load_parameters("table", bakery) == rows


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("name,demnd\na,1\n", "column 'demnd' is not among the parameters in [simulator]. Did you mean 'demand'"),
        ("name,demand,seed\na,1,2\n", "column 'seed' is not among"),
        ("name,demand\na,1\nb,many\n", "line 3: demand: 'many' is not a number"),
        ("name,demand\na,1\na,2\n", "has the same name as an earlier row"),
        ("name\na\n", "No column is headed by a parameter"),
        ("demand\n" + "".join(f"{at}\n" for at in range(201)), "limit of 200 rows"),
    ],
)
def test_a_bad_table_starts_nothing(cli, bakery, text, complaint):
    Path("sites.csv").write_text(text)
    ended = cli("run", "bakery.toml", "--for-each", "sites.csv")
    assert (ended.code, complaint in ended.err) == (2, True), ended.err
    assert not Path("seqopt.db").exists()
