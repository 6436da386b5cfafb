"""What tells runs of one name apart."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqopt
from seqopt.terminal.listing import distinctions
from seqopt_client import Run, RunState
from tests.support.bowl import simulate
from tests.support.bowls import bowl_problem


def phrases(*changes):
    now = datetime.now(UTC)
    runs = [
        Run(id=str(at), problem=bowl_problem(**keys), state=RunState.FAILED, create_time=now)
        for at, keys in enumerate(changes)
    ]
    found = distinctions(runs)
    return [", ".join(found[run.id]) for run in runs]


def with_b(**declaration):
    return {"variables": {"a": {"min": 0, "max": 9, "start": 9}, "b": declaration}}


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ({"parameters": {"d": 1, "e": 2}}, {"parameters": {"d": 1.0, "e": 2.5}, "seed": 8}, ["e = 2", "e = 2.5"]),
        ({"parameters": {"d": {"am": "1"}}}, {}, ['d.am = "1"', "d.am not set"]),
        ({"parameters": {"d": [1] * 99}}, {"parameters": {"d": [1] * 98 + [2]}}, ["d[98] = 1", "d[98] = 2"]),
        (
            {"parameters": {"d": [1]}},
            {"parameters": {"d": [1, 10**18, 1, 10**18]}},
            ["d[1] not set, d[2] not set, d[3] not set", f"d[1] = {10**18}, d[2] = 1, d[3] = {10**18}"],
        ),
        ({"subject_to": ["load<=8"]}, {}, ["load <= 8", "load <= 9"]),
        ({"subject_to": []}, {}, ["without load <= 9", "load <= 9"]),
        ({"subject_to": ["cost <= 5"]}, {}, ["cost <= 5, without load <= 9", "load <= 9, without cost <= 5"]),
        ({"seed": 8}, {}, ["seed 8", "seed 7"]),
        ({"budget": 1000}, {}, ["budget 1,000", "budget 60"]),
        ({"parameters": {"d": 1}}, {"name": "other"}, ["d = 1", ""]),
    ],
)
def test_namesakes_show_what_differs(one, other, expected):
    assert phrases(one, other) == expected


def test_a_long_value_is_cut_around_the_difference():
    values = list(range(100, 160, 2))
    one, other = phrases(with_b(values=values), with_b(values=[each + (each == 130) for each in values]))
    assert "128, 130, 132" in one and "128, 131, 132" in other and len(one) < 60


@settings(max_examples=40)
@given(st.sets(st.tuples(*[st.sampled_from([1, 2])] * 7), min_size=2, max_size=12))
def test_runs_with_different_problems_never_look_alike(rows):
    changes = [{"parameters": dict(zip("pqrst", row, strict=False)), "budget": row[5], "seed": row[6]} for row in rows]
    assert len(set(phrases(*changes))) == len(rows)


def test_the_list_says_what_each_run_is(cli):
    problem, designs = bowl_problem(), [{"a": 3, "b": 4}, {"a": 1, "b": 1}]
    seqopt.evaluate(problem, designs, simulate, parameters={"troubled_from": [8, 9]}, replications=2, db="seqopt.db")
    seqopt.compare(problem, designs, simulate, db="seqopt.db")
    comparison, evaluation = cli("list").out.splitlines()[1:]
    assert comparison.endswith(" comparison") and evaluation.endswith(" evaluation, what if troubled_from = 8, 9")
    assert cli("list", "--search", "butcher").err.startswith(
        "No run matches. The search looks only at a problem's name"
    )
    refused = cli("list", "--state", "done")
    assert refused.code == 2 and "must be one of waiting, running" in refused.err
