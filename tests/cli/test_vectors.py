"""Vectors and yes-or-no variables at the command line, with a plain program as the model."""

import sys
from dataclasses import replace
from pathlib import Path

import pytest

from seqopt import Candidate, ConstraintEstimate, Estimate, Problem, Result, Run, RunState, Verdict
from seqopt.terminal.status import Status
from seqopt_client.wording.display import result_text
from tests.support.counters import KEYS

# It reads one element, a whole list and a flag from its arguments, and the design from its input.
PYTHON = Path(sys.executable).as_posix()
PROGRAM = """\
import json, random, sys
first, staff, kiosk = map(json.loads, sys.argv[1:4])
given = json.load(sys.stdin)
assert given["design"] == {"staff": staff, "staff[0]": first, "staff[1]": staff[1], "kiosk": kiosk}
assert type(kiosk) is bool and sys.argv[4:] == ["{staff[0]}", "{other[0]}"]
noise = random.Random(given["seed"]).random() / 100
print(json.dumps({"wait": [(2 if kiosk else 4) / each + noise for each in staff], "served": 9, "demand": 10}))
"""
PROBLEM = f"""\
minimize = "sum([3,3]*staff) + kiosk"
subject_to = ["wait <= 1.1", "served/demand >= 0.5"]
budget = 12
seed = 1
[variables]
staff = {{ min = 1, max = [4,3], size = 2, start = 2 }}
kiosk = {{ choices = [true, false], start = true }}
[simulator]
command = "'{PYTHON}' -S model.py {{staff[0]}} {{staff}} {{kiosk}} {{{{staff[0]}}}} {{other[0]}}"
"""


@pytest.fixture
def files(cli):
    Path("model.py").write_text(PROGRAM)
    Path("p.toml").write_text(PROBLEM)
    Path("designs.csv").write_text('name,staff,kiosk\nlean,"[2, 2]",yes\nleaner,"[2, 1]",no\n')


def test_validate_shows_vectors_as_wholes_and_points_out_a_ratio(cli, files):
    ended = cli("validate", "p.toml")
    text = " ".join(ended.out.split())
    assert ended.code == 0, ended.err
    assert "staff a vector of size 2: whole numbers from 1 to [4, 3]; start at 2" in text
    assert "kiosk true or false; start at true Trying staff = [2, 2], kiosk = true" in text
    assert "wait = [1.001, 1.001] (a vector of length 2)" in text
    assert "there are 3 constraints. A second seed changed wait, as it should." in text
    [warning] = ended.err.splitlines()
    assert warning.startswith("Warning: p.toml, line 2: subject_to[1]: served/demand")
    assert "mean(served)/mean(demand)" in warning and "mean(served/demand)" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wait <= 1.1", "wait <= [1, 1, 1]", "line 2: subject_to[0]: the lengths 2 and 3 do not fit together"),
        (" {staff[0]}", " {staff[2]}", "It is beyond the last element of staff"),
    ],
)
def test_validate_finds_a_length_that_does_not_fit(cli, files, old, new, message):
    Path("p.toml").write_text(PROBLEM.replace(old, new))
    ended = cli("validate", "p.toml")
    assert ended.code and message in " ".join(ended.err.split())


def test_a_comparison_its_export_and_its_report(cli, files):
    ended = cli("compare", "p.toml", "designs.csv", "--json", "--report", "r.html")
    assert ended.json["design"] == {"staff": [2, 2], "kiosk": True} and ended.json["design"]["kiosk"] is True
    assert [each["expression"] for each in ended.json["constraints"]] == ["wait[0]", "wait[1]", "served/demand"]
    assert "staff [2, 2] kiosk true" in " ".join(cli("show", ended.json["run"]).out.split())
    headings, first, *_ = cli("export", ended.json["run"]).out.splitlines()
    assert headings.startswith("staff[0],staff[1],kiosk,wait[0],wait[1],served") and first.startswith("2,2,true,")
    assert "Chart: wait &lt;= 1.1" in Path("r.html").read_text("utf-8")


def estimate(expression, mean, width=0.1):
    judged = {"relation": "<=", "bound": 3, "verdict": Verdict.FEASIBLE}
    return ConstraintEstimate(mean, mean - width, mean + width, 9 if width else 0, expression=expression, **judged)


def day():
    staff = list(range(10, 34))
    other = Candidate(design={"staff": [*staff[:5], 99, *staff[6:]]}, objective=Estimate(6, 6, 6), note="next best")
    return Result(
        run="r",
        design={"staff": staff},
        objective=Estimate(5, 5, 5),
        constraints=tuple(estimate(f"staff[{hour + 1}] - staff[{hour}]", 1, width=0) for hour in range(23)),
        verdict=Verdict.FEASIBLE,
        confidence=0.95,
        replications=9,
        failures=0,
        stop_reason="budget_spent",
        seed=1,
        runners_up=(other, replace(other, design={"staff": staff[::-1]})),
    )


def test_a_long_vector_is_printed_in_slices_and_a_runner_up_by_its_differences():
    lines = result_text(day(), width=70, details=True).splitlines()
    assert max(map(len, lines)) <= 70
    words = [" ".join(line.split()) for line in lines]
    assert f"staff[12:24] {list(range(22, 34))}" in words
    assert any(line.startswith("- With staff[5] = 99: ") for line in words)
    assert f">{list(range(22, 34))}</td>" in day()._repr_html_()


def test_progress_shows_the_tightest_constraints():
    means = [1.0, 2.9, 0.5, 3.2, 1.1, 2.0, 2.5]
    best = Candidate(design={"staff": [1, 2, 3]}, constraints=tuple(map(estimate, "abcdefg", means)))
    run = Run(id="r", problem=Problem.from_dict(KEYS), state=RunState.RUNNING, create_time=None, best=best)
    labels = [label for label, _ in Status(run).best()]
    assert labels == ["best so far", "b <= 3", "d <= 3", "f <= 3", "g <= 3", "not shown"]
