"""What the report says."""

import re
from dataclasses import replace

import matplotlib
import pytest

import seqopt
from seqopt.report.render import render_report
from seqopt_client import Problem
from seqopt_client.answers.estimates import with_interval
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.files import load_problem
from tests.report.reading import rows, section, verbatim, words
from tests.report.runs import KINDS, SHOP, SHOP_KEYS, report, shop, stored, stored_run

METHODS = ["auto", "sao", "annealing", "target", "cuts"]


@pytest.mark.parametrize("kind", [*METHODS, "batch means"])
def test_opens_with_the_design_and_its_confirmed_figures(kind):
    run, _, observations = stored(kind)
    answer = words(report(kind), "answer")
    assert f"machines {run.result.design['machines']}" in answer
    assert f"{with_interval(run.result.constraints[0])} holds" in answer
    fresh = sum(len(each.batches) or 1 for each in observations if each.purpose == Purpose.CONFIRMATION)
    assert f"{fresh:,} of them for confirmation" in answer
    assert f"come from {run.result.constraints[0].replications} replications with fresh" in answer
    assert "figures are not confirmed" not in answer


@pytest.mark.parametrize("kind", METHODS)
def test_every_method_gets_its_charts_and_steps(kind):
    for name in ("constraints", "progress", "path", *(() if kind == "cuts" else ("effects", "fit"))):
        assert "<svg" in section(report(kind), name), name
    assert rows(report(kind), "iterations")[-1][-1].startswith("Confirmation")
    assert ("search region" in words(report(kind), "path")) == (kind in ("auto", "sao"))
    assert ("The search's surrogate" in words(report(kind), "fit")) == (kind in ("auto", "sao"))


@pytest.mark.parametrize("kind", ["unconfirmed", "running", "cancelled"])
def test_search_figures_are_never_passed_off_as_confirmed(kind):
    answer = words(report(kind), "answer")
    assert "not confirmed" in answer
    assert "with fresh random numbers" not in answer
    assert "search figures, not confirmed" in words(report(kind), "constraints")


@pytest.mark.parametrize(
    ("kind", "name", "expected"),
    [
        ("mixed", "answer", "Maximize: profit"),
        ("mixed", "answer", "shifts (fixed) 2"),
        ("mixed", "constraints", "no constraints"),
        ("target", "answer", "This design meets every target"),
        ("target", "constraints", "wait = 1.25 within 2%"),
        ("cuts", "answer", "10*machines 50 (exact)"),
        ("cuts", "progress", "limit proven by the cuts"),
        ("no noise", "answer", "cost 100 (no variation seen)"),
        ("unconfirmed", "constraints", "too few replications for an interval"),
        ("infeasible", "answer", "Do not use it"),
        ("infeasible", "constraints", "wait ≤ 0.5 broken"),
        ("fixed total", "constraints", "early + late + night = 12 12 holds"),
        ("nine constraints", "progress", "leave out 4 simulated quantities"),
        ("auto", "runners_up", "from the search, which are not confirmed"),
        ("running", "answer", "the run is still going"),
        ("failed", "answer", "OSError: the licence server does not answer"),
        ("baseline", "answer", "It is better than the baseline by"),
        ("broken baseline", "answer", "of the baseline (ValueError: the queue overflowed"),
        ("cuts", "answer", "in place of 2.2: 10*machines would be better by about 10 (20%), at machines = 4"),
        ("front", "answer", "This is the knee of a front of"),
        ("front", "answer", "against the baseline's 1."),
        ("no front", "answer", "with fresh random numbers"),
        ("no front", "front", "There is no front"),
        ("resumed", "answer", "It was resumed once"),
        ("resumed", "reproduce", "This run was resumed"),
        ("warm start", "answer", "It began from 13 imported results"),
        ("warm start", "reproduce", "--warm-start earlier.csv"),
        ("warm start", "failures", "No replication failed. 1 imported result had an error"),
    ],
)
def test_says(kind, name, expected):
    assert expected in words(report(kind), name)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_of_python_shows_and_only_a_resumed_run_is_called_so(kind):
    page = report(kind).partition("</style>")[2].replace("&#39; is nan", "")
    assert not re.findall(r"\b(?:nan|inf|None|Undefined)\b", page)
    assert ("resumed" in page.lower()) == (kind in ("resumed", "broken baseline"))


def test_an_answer_that_costs_more_than_a_broken_baseline_says_how_much():
    cost = 10 * stored("broken baseline").run.result.design["machines"]  # The baseline has no machines.
    assert f"It is worse than the baseline by {cost} in 10*machines" in words(report("broken baseline"), "answer")


def test_the_front_is_listed_in_order_with_the_price_of_each_step():
    front, listed = stored("front").run.result.front, rows(report("front"), "front")
    assert [row[0].split(",")[0] for row in listed] == [f"machines = {each.design['machines']}" for each in front]
    (cost, wait), (next_cost, next_wait) = ([found.mean for found in each.objectives] for each in front[:2])
    assert float(listed[1][3]) == pytest.approx((next_cost - cost) / (wait - next_wait), rel=0.05)
    assert [row[4] for row in listed].count("knee") == 1


def test_an_undecided_verdict_says_how_to_settle_it():
    run = stored("undecided").run
    needed, page = run.result.replications_to_settle, report("undecided")
    assert "Do not count on it yet" in words(page, "answer")
    assert f"{needed:,} more replications" in words(page, "answer")
    assert verbatim(page, "resume") == f"seqopt resume {run.id} --budget {30 + needed}"


def test_among_many_constraints_the_broken_one_is_in_the_answer():
    assert re.search(
        r"Required: utilization_of_station_8 ≤ 0.75 [^R]* broken", words(report("nine constraints"), "answer")
    )


def test_failures_are_counted_by_cause():
    errors = [each.error for each in stored("failures").observations if each.error]
    overflows = sum("overflowed" in each for each in errors)
    said = words(report("failures"), "failures")
    assert f"{len(errors)} of {len(stored('failures').observations)} replications failed" in said
    assert re.search(rf"ValueError: the queue overflowed at \d+ jobs This happened in {overflows} replications", said)
    assert said.count("Traceback") == 1
    unfolded = re.sub(r"(?s)<details>.*?</details>", "", report("failures"))
    assert "Traceback" not in words(unfolded, "answer")


@pytest.mark.parametrize("kind", KINDS)
def test_the_problem_file_is_the_runs_problem(kind, tmp_path):
    file = tmp_path / "problem.toml"
    file.write_text(verbatim(report(kind), "problem-file"), encoding="utf-8")
    assert load_problem(file) == stored(kind).run.problem


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        (
            {
                "a b": {"deep": [1, 2.5e-30, True, {"x": '\\ " \x7f \U0001f600'}]},
                "most": float("inf"),
                "names": ["long " * 9] * 2,
            },
            "problem.toml",
        ),
        ({"limits": [1, None]}, "problem.json"),
    ],
)
def test_any_parameters_can_be_written(parameters, name, tmp_path):
    problem = Problem.from_dict(SHOP_KEYS | {"simulator": {"command": ["./model", "{seed}"], "parameters": parameters}})
    page = render_report(replace(stored("just begun").run, problem=problem), [], [])
    (tmp_path / name).write_text(verbatim(page, "problem-file"), encoding="utf-8")
    assert load_problem(tmp_path / name) == problem
    assert verbatim(page, "command") == f"seqopt run {name} --seed 1"


def test_a_drawn_seed_is_reported_and_repeats_the_run(tmp_path):
    first = stored_run(seed=None, budget=30)
    page = render_report(*first)
    assert verbatim(page, "command") == f"seqopt run problem.toml --seed {first.run.result.seed}"
    (tmp_path / "problem.toml").write_text(verbatim(page, "problem-file"))
    again = seqopt.optimize(load_problem(tmp_path / "problem.toml"), SHOP)
    assert replace(again, run="") == replace(first.run.result, run="")


def test_a_long_run_gives_a_small_file():
    run, events, _ = stored("auto")
    designs = [{"machines": machines, "buffer": buffer} for machines in range(1, 11) for buffer in range(13)]
    responses = [shop(designs[at % 130], at) for at in range(1300)]
    observations = (
        Observation(
            design=dict(designs[at % 130]),
            responses=responses[at % 1300],
            seed=at + 1,
            purpose=Purpose.SEARCH,
            error=f"{'xy'[at % 2] * (at % 101)} went wrong\n" + "detail\n" * 1000 if at % 97 == 0 else "",
        )
        for at in range(100_000)
    )
    steps = [replace(events[at % (len(events) - 1)], iteration=at, replications=20 * at) for at in range(5000)]
    page = render_report(replace(run, replications=100_000), steps, observations)
    assert len(page.encode()) < 400_000
    assert "1,031 of 100,000 replications failed" in words(page, "failures")
    assert "of the 5,000 recorded steps" in words(page, "iterations")


def test_matplotlibs_settings_neither_change_the_page_nor_are_changed():
    style = {"text.usetex": True, "path.sketch": (1, 100, 2), "patch.force_edgecolor": True, "savefig.bbox": "tight"}
    style |= {"figure.facecolor": "black", "figure.autolayout": True, "lines.scale_dashes": False, "figure.dpi": 300}
    expected = report("sao")
    with matplotlib.rc_context(style):
        before = matplotlib.rcParams.copy()
        assert render_report(*stored("sao")) == expected
        assert dict.__eq__(matplotlib.rcParams, before)


def test_progress_says_so_if_the_answer_is_not_where_its_line_ends():
    run, events, observations = stored("sao")
    assert "not the design at which the line ends" not in words(report("sao"), "progress")
    other = replace(run, result=replace(run.result, design={"machines": 9, "buffer": 6}))
    assert "not the design at which the line ends" in words(render_report(other, events, observations), "progress")


@pytest.mark.parametrize(
    ("kind", "sentence"),
    [("cuts", "The cuts allow no objective better than 50."), ("target", "The relative violation of the targets is")],
)
def test_a_methods_own_figures_are_in_words(kind, sentence):
    assert sentence in words(report(kind), "iterations")
    assert "shortfall" not in words(report(kind), "iterations")
