"""Vectors and yes-or-no variables in tables."""

import json
import re

import pytest

import seqopt
from seqopt import InputError, Observation, Problem, load_designs, load_observations
from seqopt_client.tables.writing import replication_cells

VARIABLES = {"staff": {"min": 1, "max": 4, "size": 2}, "kiosk": {"choices": [True, False]}}
PROBLEM = Problem.from_dict({"minimize": "sum(staff)", "subject_to": "wait <= 2", "budget": 30, "variables": VARIABLES})
CSV = "staff[0],staff[1],kiosk,wait[0],wait[1]\n3,4,true,0.5,1.5\n"


def simulate(design, seed):
    return {"wait": [3 / staff - design["kiosk"] for staff in design["staff"]], "queue": list(range(11))}


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "table").write_text(text)
        return tmp_path / "table"

    return written


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "Monday\nWait[1] (min);wait [0] (min);Kiosk;Staff [1] (people);staff[0]\n1,5;0,5;yes;4;3",
        CSV.replace("true", "WAHR"),
        CSV.replace("true", "1.0"),
        'staff,kiosk,wait\n"[3, 4]",True,[0.5 1.5]',
        "Monday\nStaff (people);kiosk;wait\n3 4;Y;[0,5, 1,5]",
        json.dumps({"staff": [3, 4], "kiosk": True, "Wait": [0.5, 1.5]}),
        json.dumps({"design": {"staff": [3, 4], "kiosk": True}, "responses": {"wait[0]": 0.5, "wait[1]": 1.5}}),
    ],
)
def test_forms_of_one_row(file, text):
    (row,) = load_observations(file(text), PROBLEM)
    assert row.design == {"staff[0]": 3, "staff[1]": 4, "kiosk": True} and row.design["kiosk"] is True
    assert row.responses == {"wait[0]": 0.5, "wait[1]": 1.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("wait[1]", "wait[2]"), "There is no column for 'wait[1]'"),
        (CSV.replace("staff[0]", "staff[2]"), "counted from 0"),
        (CSV.replace("wait[1]", "staff[2]"), "staff has length 3 here, and the variable has size 2"),
        (CSV.replace("true", "perhaps"), "line 2: kiosk: 'perhaps' is neither true nor false"),
        ("staff,kiosk,wait\n3,no,1", "line 2: staff has length 1 here, and the variable has size 2"),
        (
            "staff,kiosk,wait\n3 4,no,[1 2]\n3 4,no,[1 2 3]",
            "'wait' has length 3, and had length 2",
        ),
        ('{"staff": [3], "kiosk": true, "wait": [1]}', "staff has length 1 here, and the variable has size 2"),
    ],
)
def test_a_vector_that_does_not_fit_is_refused(file, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_observations(file(text), PROBLEM)


def test_the_columns_follow_the_first_replication_that_worked():
    design = {"staff[0]": 3, "staff[1]": 4, "kiosk": True}
    failed = Observation(design=design, responses={"q[10]": 1, "q[2]": 2, "wait[0]": 3, "wait[1]": 4}, error="long")
    headings, *rows = replication_cells(PROBLEM, [failed, Observation(design=design, responses={"wait[0]": 5})])
    assert headings[3:8] == ["wait[0]", "q[2]", "q[10]", "response_wait[1]", "seed"]
    assert [row[3:7] for row in rows] == [[3, 2, 1, 4], [5, None, None, None]]


def test_a_comparison_comes_back_from_each_export(tmp_path):
    designs = {"few": {"staff": [1, 2], "kiosk": False}, "enough": {"staff": [1, 1], "kiosk": True}}
    database = tmp_path / "runs.db"
    result = seqopt.compare(PROBLEM, designs, simulate, seed=1, db=database)
    for suffix in ("csv", "jsonl", "xlsx"):
        for by_design in (True, False):
            seqopt.export(result, table := tmp_path / f"t.{suffix}", db=database, designs=by_design)
            if by_design:
                assert {each.name: each.design for each in load_designs(table, PROBLEM)} == designs
        rows = load_observations(table, PROBLEM)
        assert len(rows) == result.replications
        found = {(row.labels["name"], row.responses["wait[0]"], row.responses["wait[1]"]) for row in rows}
        assert found == {("few", 3, 1.5), ("enough", 2, 2)}
    assert seqopt.optimize(PROBLEM, simulate, warm_start=rows, seed=1).design == designs["enough"]
