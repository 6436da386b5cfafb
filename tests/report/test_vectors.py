"""A vector is one profile in the report, whatever its size."""

import re
from dataclasses import replace

import pytest

from seqopt.report.profile import constraint_profile
from seqopt.report.render import render_report
from seqopt_client.results.result import ConstraintEstimate, Verdict
from seqopt_client.results.runs import RunState
from tests.report.reading import rows, section, words
from tests.report.runs import report, stored, stored_run
from tests.support import counters


def titles(page, name):
    return re.findall(r'aria-label="Chart: ([^"]*)"', section(page, name).replace("&lt;", "<").replace("&gt;", ">"))


def test_each_vector_is_one_chart():
    page = report("vectors")
    assert titles(page, "design") == ["staff", "rule", "open"]
    assert len(titles(page, "answer")) == 2 and "These are 3 of the 4 variables" in words(page, "answer")
    assert sorted(titles(page, "constraints")) == ["wait <= 1.1", "wait[20:] >= [0.1, 0.2, 0.2, 9]"]
    assert sorted(titles(page, "path")) == ["kiosk", "open", "rule", "staff"]
    assert len(titles(page, "progress")) == 3
    assert page.count("<figure") < 50


def test_every_element_is_there_to_read_beside_its_baseline():
    design, text = stored("vectors").run.result.design, words(report("vectors"), "design")
    assert " ".join(f"{hour} {agents} 14" for hour, agents in enumerate(design["staff"])) in text
    assert f"kiosk {str(design['kiosk']).lower()}" in text
    assert not re.search("True|False", report("vectors"))


def test_a_constraint_on_a_vector_is_one_row_that_names_its_worst_element():
    required = {row[0]: row[1] for row in rows(report("vectors"), "answer")[1:]}
    assert len(required) == 3
    assert required["Required: wait[20:] ≥ [0.1, 0.2, 0.2, 9] (4 elements)"].endswith("tightest: wait[23] 1 broken")
    assert required["Required: staff[1:3] ≥ staff[:2] (2 elements)"].endswith("all hold")


def test_each_element_has_its_verdict_and_a_slice_keeps_its_indices():
    text = words(report("vectors"), "constraints")
    assert all(re.search(rf"wait\[{hour}\] ≤ 1.1 [^w]* (holds|undecided|broken)", text) for hour in range(24))
    axes = re.findall(r'<div class="x".*?</div>', section(report("vectors"), "constraints"))
    assert ["20", "21", "22", "23"] in [re.findall(r">(\d+)<", each) for each in axes]


def test_the_marks_of_a_profile_lie_at_the_estimates():
    found = [
        ConstraintEstimate(mean, mean - 1, mean + 1, expression="", relation="<=", bound=5, verdict=verdict)
        for mean, verdict in ((2, Verdict.FEASIBLE), (8, Verdict.INFEASIBLE))
    ]
    chart = constraint_profile("", found, [(-float("inf"), 5)] * 2, [0, 1])
    assert list(chart.legend) == ["not allowed", "interval", "holds", "broken"]
    x, y = map(float, re.findall(r'd="M([\d.]+) ([\d.]+)', chart.svg)[-1])
    # The intervals span 1 to 9, with a margin of 6% of that at either end. SVG counts downwards.
    assert (x, y) == pytest.approx((750, 1000 * 1.48 / 8.96), abs=0.2)


def test_a_run_without_a_result_is_drawn_too():
    run, events, observations = stored("vectors")
    going = replace(run, state=RunState.RUNNING, result=None)
    assert "wait <= 1.1" in titles(render_report(going, events, observations), "constraints")
    assert "No answer yet" in render_report(replace(going, best=None), [], [])


def test_a_front_of_vectors():
    keys = counters.KEYS | {"minimize": ["sum(staff)", "sum(wait)"], "subject_to": [], "budget": 24}
    page = render_report(*stored_run(counters.counters, **keys))
    assert titles(page, "answer") == ["staff"] and titles(page, "front") == ["The front"]
    assert re.match(r"staff = \[\d+, \d+, \d+\], kiosk = (true|false)", rows(page, "front")[0][0])


def test_a_step_is_not_called_safe_for_the_few_elements_that_have_a_column():
    staff = {"staff": {"min": 1, "max": 6, "size": 3, "start": 5}}
    keys = {"minimize": "sum(staff)", "subject_to": ["wait <= 1.1"], "variables": staff, "budget": 60}
    page = render_report(*stored_run(counters.counters, simulator={"parameters": {"loads": [4, 4, 6]}}, **keys))
    effects = words(page, "effects")
    assert "A step may break an element of a constraint that is not shown" in effects
    assert "breaks its bound" in effects
    assert "should meet" not in effects
