"""Shortening never makes two things read alike, and never parts a value from its name."""

import io
import re
from dataclasses import replace

import pytest
from rich.console import Console

from seqopt.report.labels import fitting, row_labels
from seqopt.report.render import render_report
from seqopt.terminal.live import _picture
from seqopt.terminal.status import Status
from seqopt_client import Problem
from seqopt_client.results.result import Candidate, ConstraintEstimate, Verdict
from seqopt_client.results.runs import Event
from tests.report.reading import rows, section
from tests.report.runs import report, stored, stored_run

LONG = [f"utilization_of_the_packing_station_in_hall_{at}" for at in (1, 2)]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["fifo", "spt"], ["fifo", "spt"]),
        (["Night shift with 5 nurses", "Night shift with 55 nurses"], ["…5 nurses", "…55 nurses"]),
        (["dispatch_rule_fifo", "dispatch_rule_spt"], ["…fifo", "…spt"]),
        (["Night shift with", "Night shift with two"], ["…with", "…with two"]),
        (["The night crew, n = 1", "The night crew, n = 2"], ["…crew, n = 1", "…crew, n = 2"]),
        (["first_buffer_size = 70", "first_buffer_size = 71"], None),
        (["earliest due date first", "fifo"], None),
        (["one name that is long"], None),
    ],
)
def test_only_words_that_all_labels_begin_with_are_left_out(labels, expected):
    assert fitting(labels, 12) == expected


def test_rows_that_do_not_fit_get_numbers_which_the_table_explains():
    names = ["a" * 50, "b" * 50]
    assert row_labels(names, ["row 1", "row 2"]) == (["row 1", "row 2"], [f"row 1: {'a' * 50}", f"row 2: {'b' * 50}"])


def test_long_choices_get_letters_and_a_key():
    assert "<b>c</b> <bdi>earliest due date first</bdi>" in section(report("mixed"), "path")


def test_steps_that_differ_only_in_their_last_variables_do_not_read_alike():
    run, _, observations = stored("fifty variables")
    start = replace(run.result.search_estimate, design={f"x{at}": 0 for at in range(1, 51)})
    tried = [replace(start, design=dict.fromkeys(start.design, 1) | {"x50": last}) for last in (2, 3)]
    events = [Event(best=start), *(Event(tried=each, best=start) for each in tried)]
    page = re.sub(r"<details><summary>and.*?</details>", "", render_report(run, events, observations), flags=re.S)
    _, second, third = (row[2] for row in rows(page, "iterations"))
    assert "x50 = 2" in second
    assert "x50 = 3" in third


def test_constraints_that_begin_alike_have_columns_of_their_own_names():
    keys = {"subject_to": [f"{name} <= 9" for name in LONG], "minimize": "machines", "budget": 12}
    page = render_report(*stored_run(lambda design, seed: dict.fromkeys(LONG, seed % 5), **keys))
    assert all(f"<bdi>{name}</bdi>" in section(page, "progress") for name in LONG)


def test_live_progress_cuts_no_name_or_bound_on_a_narrow_terminal():
    run = stored("auto").run
    problem = Problem.from_dict(run.problem.to_dict() | {"subject_to": [f"{name} <= 0.75" for name in LONG]})
    judged = {"relation": "<=", "bound": 0.75, "verdict": Verdict.FEASIBLE}
    constraints = tuple(ConstraintEstimate(0.5, 0.5, 0.5, expression=name, **judged) for name in LONG)
    best = Candidate(design={"first_station_buffer_capacity_in_pallets": 70}, constraints=constraints)
    screen = io.StringIO()
    Console(file=screen, width=60).print(_picture(Status(replace(run, problem=problem, best=best)), 60))
    letters = re.sub(r"\s|0\.5", "", screen.getvalue())
    assert all(f"{name}<=0.75" in letters for name in LONG)
    assert "first_station_buffer_capacity_in_pallets=70" in letters
