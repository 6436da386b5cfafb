"""The commands that need no separate server."""

import csv
import io
import json
import re
import shlex
from pathlib import Path

import pytest

import seqopt
import seqopt_simulators
from seqopt.cli.app import COMMANDS
from tests.cli.bakery import MODEL, PROBLEM
from tests.report.reading import words

KEYS = {"run", "state", "design", "objective", "constraints", "verdict", "replications", "stop_reason", "seed"}


def edit(old, new):
    Path("bakery.toml").write_text(PROBLEM.replace(old, new))


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_every_command_has_help_whose_examples_parse(cli, command):
    ended = cli(command.name, "--help")
    examples = [line for line in ended.out.splitlines() if line.strip().startswith(f"seqopt {command.name}")]
    assert ended.code == 0
    assert examples
    for example in examples:
        command.make_context(command.name, shlex.split(example.split(" > ")[0])[2:])


def test_version(cli):
    assert cli("--version").out.startswith("seqopt 0.")


def test_run_gives_the_answer_of_optimize_and_its_report(cli, stored):
    ended = cli("run", "bakery.toml", "--workers", 1, "--json", "--report", "out.html")
    assert (ended.code, ended.json["state"], ended.json["design"]) == (0, "completed", {"ovens": 5})
    assert ended.json.items() >= (stored.to_dict() | {"run": ended.json["run"]}).items()
    assert ended.json["run"] in ended.err
    assert ended.json["run"] in Path("out.html").read_text("utf-8")
    assert cli("show", ended.json["run"], "--json").json == ended.json

    more = cli("resume", ended.json["run"], "--budget", 60, "--workers", 1)
    assert more.code == 0
    assert "Verdict: feasible" in more.out
    assert cli("show", ended.json["run"], "--json").json["budget"] == 60


def test_a_misspelled_response_fails_the_run_with_its_line(cli):
    edit("wait <=", "wiat <=")
    ended = cli("run", "bakery.toml", "--workers", 1, "--json")
    assert ended.code == 1
    assert ended.json.keys() >= KEYS
    assert (ended.json["state"], ended.json["design"], ended.json["field"]) == ("failed", None, "subject_to[1]")
    assert "bakery.toml, line 4: subject_to[1]" in ended.err
    assert "Did you mean 'wait'?" in ended.err


def test_a_broken_model_fails_with_its_traceback_as_text(cli):
    Path("bakery.py").write_text('def simulate(design, seed):\n    raise ValueError("\\x1b[2Jburnt")\n')
    for command in ("run", "validate"):
        ended = cli(command, "bakery.toml", "--workers", 1)
        assert ended.code == 1
        assert 'bakery.py", line 2' in ended.err
        assert "ValueError: \\x1b[2Jburnt" in ended.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run bakry.toml", "Did you mean 'bakery.toml'?"),
        ("run four-staton", "Did you mean 'four-station'?"),
        ("run bakery.py", "This is a model"),
        ("run .", "Is a directory"),
        ("run bakery.toml --budget 0", "--budget"),
        ("run bakery.toml --workers 0", "--workers"),
        ("run bakery.toml --method atuo", "Did you mean 'auto'?"),
        ("run bakery.toml --report missing/out.html", "folder does not exist"),
        ("run bakery.toml --report bakery.toml", "overwrite"),
        ("run bakery.toml --report seqopt.db", "overwrite"),
        ("run bakery.toml --db missing/runs.db", "does not exist"),
        ("run bakery.toml --warm-start none.csv", "none.csv: There is no such file"),
        ("run bakery.toml --db bakery.py", "not a database"),
        ("run bakery.toml --db .", "not a database"),
        ("show 123", "no seqopt.db here"),
        ("show 123 --db none.db", "none.db does not exist"),
        ("show 123 --db a.db --server :1", "not both"),
        ("submit bakery.toml --server nowhere", "HOST:PORT"),
        ("serve --grace nan", "--grace"),
        ("examples four", "four-station"),
        ("init bakery.py", "is a file"),
        ("rnu", "No such command"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(cli, arguments, message):
    ended = cli(*arguments.split())
    assert (ended.code, ended.out) == (2, "")
    assert message in ended.err
    assert sorted(path.name for path in Path().iterdir()) == ["bakery.py", "bakery.toml"]


def test_a_bad_option_of_the_method_gets_its_line(cli):
    edit("[simulator]", "[method]\nbacth = 4\n\n[simulator]")
    assert "bakery.toml, line 13: method.bacth: unknown key. Did you mean 'batch'?" in cli("run", "bakery.toml").err
    with pytest.raises(seqopt.ProblemError, match=r"bakery\.toml, line 13"):
        seqopt.optimize(seqopt.load_problem("bakery.toml"), dict)


def test_list_show_report_and_delete(cli, stored, monkeypatch):
    assert cli("list").out.splitlines()[1].split()[:2] == [stored.run, "bakery"]
    assert "minimize 10*ovens" in cli("watch", stored.run).out
    assert "already completed" in cli("cancel", stored.run).out
    assert cli("report", stored.run).code == 0
    assert "<html" in Path(f"report-{stored.run}.html").read_text("utf-8")
    assert cli("export", stored.run, "--output", "seqopt.db").code == 2

    monkeypatch.setenv("SEQOPT_DB", "other.db")
    assert "other.db does not exist" in cli("list").err
    monkeypatch.setenv("SEQOPT_SERVER", "127.0.0.1:1")
    assert cli("delete", stored.run, "--db", "seqopt.db").code == 0
    assert cli("list", "--json", "--db", "seqopt.db").json == {"runs": []}
    assert cli("show", stored.run, "--db", "seqopt.db").code == 2


def test_an_export_starts_another_run_without_confirming_it(cli, stored):
    rows = list(csv.DictReader(io.StringIO(cli("export", stored.run).out)))
    assert len(rows) == stored.replications
    assert list(rows[0])[:4] == ["ovens", "wait", "remark", "seed"]
    assert rows[0]["remark"] == "'=1+1"

    assert cli("export", stored.run, "--output", "earlier.jsonl").code == 0
    assert json.loads(Path("earlier.jsonl").read_text().splitlines()[0])["labels"] == {"remark": "=1+1"}
    ended = cli("run", "bakery.toml", "--warm-start", "earlier.jsonl", "--budget", 20, "--workers", 1, "--json")
    assert ended.json["design"] == {"ovens": 5}
    later = list(csv.DictReader(io.StringIO(cli("export", ended.json["run"]).out)))
    assert [row["wait"] for row in later if row["purpose"] == "imported"] == [row["wait"] for row in rows]
    confirming = {row["seed"] for row in later if row["purpose"] == "confirmation"}
    assert confirming
    assert confirming.isdisjoint(row["seed"] for row in rows)


def test_a_workbook_is_exported_through_each_interface_and_reads_back_as_the_csv_does(cli, stored):
    cli("export", stored.run, "--output", "run.csv")
    cli("export", stored.run, "--output", "suffix.XLSX")
    cli("export", stored.run, "--output", "flag", "--format", "xlsx")
    seqopt.export(stored, "python.xlsx", db=Path("seqopt.db"))
    problem = seqopt.load_problem("bakery.toml")
    for file in ("suffix.XLSX", "flag", "python.xlsx"):
        assert Path(file).read_bytes().startswith(b"PK")
        assert seqopt.load_observations(file, problem) == seqopt.load_observations("run.csv", problem)
    assert f"Read {stored.replications} earlier" in cli("validate", "bakery.toml", "--warm-start", "flag").err


def test_validate_tries_an_allowed_design_and_estimates_the_duration(cli):
    Path("bakery.toml").write_text(PROBLEM.replace("ovens >= 2", "ovens >= 8") + "parameters = { pause = 0.5 }\n")
    ended = cli("validate", "bakery.toml", "--budget", 14_400, "--workers", 2)
    assert ended.code == 0
    assert "Trying ovens = 8" in ended.out
    amount, unit = ended.out.split("takes about ")[1].split()[:2]
    assert (unit == "minutes" and float(amount) >= 60) or unit == "hours"
    assert not Path("seqopt.db").exists()


@pytest.mark.parametrize(
    ("old", "new", "code", "message"),
    [
        ("wait <=", "wiat <=", 2, "line 4: subject_to[1]: 'wiat' is neither"),
        ("ovens >= 2", "ovens >= 20", 2, "line 2: subject_to: no design meets"),
        ("bakery.py:simulate", "bakery.py:simulat", 2, "Did you mean 'simulate'?"),
        ('python = "bakery.py:simulate"', 'name = "flow-lien"', 2, "Did you mean 'flow-line'?"),
        ('python = "bakery.py:simulate"', 'name = "remote"', 0, "no replication was run"),
    ],
)
def test_validate_finds_what_a_run_would(cli, old, new, code, message):
    edit(old, new)
    ended = cli("validate", "bakery.toml")
    assert ended.code == code
    assert message in ended.out + ended.err


def test_a_model_may_import_its_neighbours_and_return_numpy_values(cli):
    Path("study").mkdir()
    Path("study/helper.py").write_text("import numpy as np\nWAIT = np.float32(1.5)\nLATE = np.bool_(True)\n")
    Path("study/bakery.py").write_text(
        "from helper import *\ndef simulate(design, seed):\n    return {'wait': WAIT, 'late': LATE, 'shift': 'night'}\n"
    )
    Path("study/bakery.toml").write_text(PROBLEM.replace("wait <=", "wait + late <="))
    assert "wait = 1.5\n  late = 1\n" in cli("validate", "study/bakery.toml").out


def test_init_never_overwrites(cli):
    Path("model.py").write_text(MODEL)
    assert cli("init").code == 2
    assert Path("model.py").read_text() == MODEL
    assert not Path("problem.toml").exists()
    assert cli("init", "new/folder").code == 0
    assert seqopt.load_problem("new/folder/problem.toml").name == "clinic"


def test_every_example_is_listed_and_can_be_copied(cli):
    listed = cli("examples").out
    for name, file in seqopt_simulators.example_files().items():
        assert f"\n{name} " in listed
        assert cli("examples", name, name).code == 0
        assert seqopt.load_problem(f"{name}/{name}.toml").variables == seqopt.load_problem(file).variables


def test_the_copy_of_four_station_runs_a_model_that_needs_only_simpy(cli):
    cli("examples", "four-station")
    assert "seqopt" not in Path("flow_line.py").read_text()
    problem = Path("four-station.toml")
    problem.write_text(problem.read_text().replace("jobs = 50000", "jobs = 200, warm_up = 50"))
    assert "flow_time = " in cli("validate", problem).out


@pytest.mark.parametrize(
    ("seed", "setting", "codes", "has_noise"),
    [("seed", "", [], True), ("1", "", ["seed_unused"], False), ("1", "deterministic = true\n", [], False)],
)
def test_every_output_of_a_run_agrees_on_its_noise(cli, seed, setting, codes, has_noise):
    Path("bakery.py").write_text(MODEL.replace("Random(seed)", f"Random({seed})"))
    Path("bakery.toml").write_text(PROBLEM + setting)
    answer = cli("run", "bakery.toml", "--workers", 1, "--json", "--report", "report.html").json
    assert answer["verdict"] == "feasible"
    assert [each["code"] for each in answer["warnings"]] == codes
    assert (answer["unseen_event_rate"] is not None) == has_noise
    assert answer["search_estimate"]["design"] == answer["design"]
    shown = cli("show", answer["run"], "--details").out
    for text in (" ".join(shown.split()), words(Path("report.html").read_text("utf-8"), "answer")):
        assert ("95%" in text) == ("may have been missed" in text) == has_noise
        assert re.findall(r"Warning \((\w+)\)", text) == codes


def test_the_command_takes_a_time_limit_in_place_of_a_budget(cli):
    Path("bakery.toml").write_text(PROBLEM.replace("budget = 40\n", 'time_limit = "2h"\n'))
    answer = cli("run", "bakery.toml", "--workers", 1, "--time-limit", "1s", "--asynchronous", "--json").json
    assert answer.items() >= {"state": "completed", "budget": None, "time_limit": 1, "asynchronous": True}.items()
    assert cli("report", answer["run"], "--output", "report.html").code == 0
    assert "with a time limit of 1" in Path("report.html").read_text("utf-8")
    assert cli("finish", answer["run"], "--workers", 1, "--json").json == answer

    refused = cli("run", "bakery.toml", "--time-limit", "soon")
    assert refused.code == 2
    assert '"90m"' in refused.err
