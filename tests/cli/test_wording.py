"""Results and progress as a person reads them."""

import io
import re
from dataclasses import replace
from datetime import UTC, datetime
from math import inf

import pytest

from seqopt import Candidate, ConstraintEstimate, Estimate, Event, Problem, Result, Run, RunState, Update, Verdict
from seqopt.cli.outcome import present
from seqopt.cli.place import Place
from seqopt.terminal.progress import PlainLines, live_progress
from seqopt_client.wording import summary
from seqopt_client.wording.display import result_text

HOSTILE = "[red]<b>\x1b]0;x\x07"
COST = "825 + 100*x1 + 155*x1 + 90*x1 + 130*x1 + 100*x1 + 155*x1 + 90*x1"
PROBLEM = Problem.from_dict({"minimize": COST, "budget": 1_000, "seed": 1, "variables": {"x1": {"min": 1, "max": 9}}})
FLOW = ConstraintEstimate(
    5.8012, 5.7713, 5.8311, 15, expression="flow_time", relation="<=", bound=6.0, verdict=Verdict.FEASIBLE
)
RESULT = Result(
    run="abc",
    design={"x1": 6},
    objective=Estimate(3120, 3120, 3120),
    constraints=(FLOW,),
    verdict=Verdict.FEASIBLE,
    confidence=0.95,
    replications=150,
    failures=0,
    stop_reason="budget_spent",
    seed=1,
    runners_up=(Candidate(design={"x1": 5}, note="better if it is feasible, which could not be ruled out"),),
)
RUN = Run(id="abc", problem=PROBLEM, state=RunState.RUNNING, create_time=datetime.now(UTC), workers=2, slots=2)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (FLOW, "5.801 (5.771 to 5.831)"),
        (Estimate(3120, 3120, 3120), "3,120"),
        (Estimate(1234567.8, 1234000.1, 1235135.5), "1,234,568 (1,234,000 to 1,235,136)"),
        (Estimate(-0.001, -0.5, 0.6), "0.0 (-0.5 to 0.6)"),
        (Estimate(2.51e-9, 2.3e-9, 2.7e-9), "2.51e-09 (2.30e-09 to 2.70e-09)"),
        (Estimate(2.43675e11, 2.0658e11, 8.5264e11), "2.4e+11 (2.1e+11 to 8.5e+11)"),
        (Estimate(4.25, -inf, inf), "4.25"),
        (replace(FLOW, mean=5.9, low=5.8, high=6.003, verdict=Verdict.UNDECIDED), "5.900 (5.800 to 6.003)"),
        (Estimate(0.75, 0.2, 19), "0.75 (0.20 to 19.00)"),
        (replace(FLOW, mean=2.11, low=-3, high=40, bound=2.0, verdict=Verdict.UNDECIDED), "2.1 (-3.0 to 40.0)"),
        (replace(FLOW, mean=6.00000004, low=6.00000004, high=6.00000004), "6.00000004"),
        (replace(FLOW, mean=0.1 + 0.2, low=0.1 + 0.2, high=0.1 + 0.2, bound=0.3), "0.3"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_deserves(estimate, text):
    assert str(estimate) == text


def test_a_result_reads_the_same_when_printed_and_at_the_prompt():
    assert str(RESULT) == repr(RESULT)
    for words in ("meets the constraint, at 95% confidence", "flow_time <= 6", "5.771 to 5.831", "150 replications"):
        assert words in str(RESULT)
        assert words.replace("<", "&lt;") in RESULT._repr_html_()


def test_a_doubtful_verdict_names_its_constraint_and_what_to_do(capsys):
    doubtful = replace(FLOW, expression="queue", verdict=Verdict.UNDECIDED)
    result = replace(RESULT, verdict=Verdict.UNDECIDED, constraints=(FLOW, doubtful), replications_to_settle=40)
    assert "whether it meets queue <= 6 at 95%" in summary.headline(result)
    present(replace(RUN, state=RunState.COMPLETED, result=result), Place(None), as_json=False)
    out, err = capsys.readouterr()
    assert "About 40 more replications" in " ".join(out.split())
    assert "seqopt resume abc --budget 1040" in err
    broken = replace(RESULT, verdict=Verdict.INFEASIBLE, constraints=(replace(FLOW, verdict=Verdict.INFEASIBLE),))
    assert "The closest breaks flow_time <= 6." in summary.headline(broken)


def test_a_hint_holds_no_password():
    assert "hush" not in Place(None, "postgresql://ada:hush@localhost/runs?password=hush").command("resume", "abc")


@pytest.mark.parametrize("width", [40, 60, 80, 120])
def test_a_result_fits_the_terminal(width):
    text = result_text(RESULT, PROBLEM, width, details=True)
    assert max(map(len, text.splitlines())) <= width
    assert "5.771 to 5.831" in " ".join(text.split())
    assert "could not be ruled out" in " ".join(text.split())


def test_users_text_stays_text_in_a_result():
    result = replace(RESULT, design={HOSTILE: HOSTILE}, notes=(HOSTILE,))
    assert result.details().count("[red]<b>\\x1b]0;x\\x07") == 3
    assert "<b>" not in result._repr_html_()


def test_plain_lines_thin_out_and_tell_the_time_left(capsys):
    now = 0
    lines = PlainLines(lambda: now)
    for now in range(3_001):
        lines.show(Update(run=replace(RUN, replications=now // 6)))
    lines.show(Update(run=replace(RUN, state=RunState.WAITING, message="Waiting for a worker.")))
    written = capsys.readouterr().err.splitlines()
    assert 50 < len(written) < 100
    used, minutes = re.match(r"(\d+)/1,000 replications, up to (\d+) minutes left, 2 workers", written[-2]).groups()
    assert int(minutes) == pytest.approx((1_000 - int(used)) * 6 / 60, abs=0.5)
    assert written[-1].endswith("Waiting for a worker.")


def test_a_finishing_run_says_so_with_the_time_that_finishing_takes(capsys):
    now = 0
    lines = PlainLines(lambda: now)
    for now in range(101):
        lines.show(Update(run=replace(RUN, replications=now)))
    now, finishing = 120, replace(RUN, replications=120, finishing=True, finishing_budget=150)
    lines.show(Update(run=finishing))
    assert "replications, finishing, up to 30 seconds left" in capsys.readouterr().err.splitlines()[-1]
    present(replace(finishing, state=RunState.CANCELLED), Place(None), as_json=False)
    advice = capsys.readouterr().err
    assert "It was asked to finish. Go on finishing it" in advice and "seqopt finish" not in advice


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_shows_the_best_design_with_users_text_as_text(monkeypatch, on_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: on_terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr("logging.Logger.isEnabledFor", lambda *_: False)
    monkeypatch.setattr("seqopt.terminal.progress._SHORTEST_PAUSE", 0)
    monkeypatch.setenv("TERM", "xterm")
    best = Candidate(design={"rule": HOSTILE}, constraints=(FLOW,))
    problem = Problem.from_dict(PROBLEM.to_dict() | {"subject_to": "flow_time <= 6"})
    with live_progress() as show:
        show(Update(run=replace(RUN, problem=problem, best=best), events=(Event(objective_bound=310.0),)))
    shown = screen.getvalue()
    assert "rule = [red]<b>\\x1b]0;x\\x07" in shown
    assert "5.801 (5.771 to 5.831)" in shown
    assert "lower bound" in shown
    assert "\x07" not in shown
    assert ("\x1b" in shown) == on_terminal
