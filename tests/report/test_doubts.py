"""Warnings, the confidence level and the runners-up's basis, in every form in which a result is shown."""

import re
import shutil
from dataclasses import replace
from html import unescape
from math import inf

import pytest

from seqopt import Candidate, Estimate, ResultWarning, Verdict
from seqopt.local.archive import Archive
from seqopt.report.render import render_report
from seqopt.runs.analysis.study import Study
from seqopt.service.json_data import run_data
from seqopt_client.answers.estimates import with_interval
from tests.release.make_database import FOLDER
from tests.report.reading import rows, words
from tests.report.runs import MARKUP, stored


def views(kind="auto", **changes):
    """As printed, in a notebook and in the report."""
    run = stored(kind).run
    result = replace(run.result, **changes)
    page = render_report(replace(run, result=result), [], [])
    assert "<script" not in page + result._repr_html_()
    in_report = " ".join(words(page, name) for name in ("answer", "constraints", "runners_up", "effects"))
    return [" ".join(text.split()) for text in (result.details(), unescape(result._repr_html_()), in_report)]


def test_a_warning_stands_between_the_verdict_and_the_figures_as_text():
    warning = ResultWarning("from_a_later_release", f"Widen {MARKUP}\x1b[2J.")
    for text in views(warnings=(warning,)):
        assert re.search(r"confidence\..*Warning \(from_a_later_release\).*machines", text)
        assert f"Widen {MARKUP}\\x1b[2J." in text
    assert not any("Warning" in text for text in views(warnings=()))


def test_an_interval_that_failures_leave_open_is_not_blamed_on_the_budget():
    wait = replace(stored("auto").run.result.constraints[0], high=inf, replications=30, verdict=Verdict.UNDECIDED)
    doubt = {"verdict": Verdict.UNDECIDED, "warnings": (ResultWarning("failures", "Mend it."),)}
    for text in views(constraints=(wait,), replications_to_settle=None, **doubt):
        assert "no upper limit" in text
        assert "while the model fails" in text
        assert "too few replications" not in text


def test_json_has_the_same_keys_with_and_without_a_result():
    run = stored("auto").run
    data = run_data(replace(run, result=replace(run.result, warnings=(ResultWarning("range_end", "Widen it."),))))
    assert data["warnings"] == [{"code": "range_end", "message": "Widen it."}]
    assert run_data(replace(run, result=None)).keys() == data.keys()


@pytest.mark.parametrize(
    ("rate", "said"), [(0.095, "rarer than 1 in 10 replications"), (0.001, "1 in 1,000 "), (0.78, "a common event")]
)
def test_an_answer_says_how_rare_an_event_could_have_gone_unseen(rate, said):
    assert all(said in text for text in views(unseen_event_rate=rate))


@pytest.mark.parametrize("kind", ["auto", "target", "undecided"])
def test_an_unused_seed_leaves_the_verdict_without_a_confidence_level(kind):
    for text in views(kind, warnings=(ResultWarning("seed_unused", "Use the seed."),), unseen_event_rate=0.1):
        assert "95%" not in text
        assert "missed" not in text


def test_only_a_model_without_noise_loses_the_confidence_level_for_its_equal_replications():
    wait = replace(stored("auto").run.result.constraints[0], mean=2.0, low=2.0, high=2.0, replications=2)
    steady = {"objective": Estimate(100, 100, 100, 2), "constraints": (wait,), "warnings": ()}
    assert not any("95%" in text for text in views(**steady, unseen_event_rate=None))
    assert all("at 95% confidence" in text for text in views(**steady, unseen_event_rate=0.1))


@pytest.mark.parametrize(
    ("basis", "named"), [("surrogate", "a statistical model's estimates"), ("sample_means", "sample means")]
)
def test_runners_up_are_compared_with_the_answer_on_one_named_basis(basis, named):
    run = stored("auto").run
    wait = replace(run.result.constraints[0], mean=2.0, low=2.0, high=2.0, replications=0, verdict=Verdict.FEASIBLE)
    answer = Candidate(design=run.result.design, objective=Estimate(77.7, 77.1, 78.3), constraints=(wait,))
    other = replace(answer, design={"machines": 6, "buffer": 6}, objective=Estimate(88.8, 88.1, 89.5))
    changes = {"search_estimate": answer, "runners_up": (other,), "runners_up_basis": basis}
    for text in views(**changes):
        assert f"compared on {named}" in text
        assert "With machines = 6: cost looks worse by 11.1" in text
    page = render_report(replace(run, result=replace(run.result, **changes)), [], [])
    assert re.search(r"77\.7 \(77\.1 to 78\.3\).*88\.8 \(88\.1 to 89\.5\)", words(page, "runners_up"))
    assert with_interval(run.result.objective) not in words(page, "runners_up")
    assert not re.search("replication|variation seen|exact", str(rows(page, "runners_up")))


def test_a_result_of_the_first_release_claims_nothing_that_it_does_not_hold(tmp_path):
    with Archive(str(shutil.copy(FOLDER / "0001.db", tmp_path))) as archive:
        run = next(each for each in archive.runs() if each.result and each.result.runners_up)
        history = list(archive.events(run)), list(archive.evaluations(run))
    page = render_report(run, *history)
    for text in (" ".join(run.result.details().split()), words(page, "answer") + words(page, "runners_up")):
        assert "95%" in text
        assert "cannot be compared with the answer's" in text
        assert "missed" not in text
    assert len(rows(page, "runners_up")) == len(run.result.runners_up)
    assert history[0][-1].kind == "confirmation"


@pytest.mark.parametrize("kind", ["auto", "sao", "target", "cuts", "batch means", "resumed", "unconfirmed"])
def test_confirmations_are_found_whatever_their_messages_say(kind):
    run, events, observations = stored(kind)
    expected = [each.number for each in events if not each.message.startswith("Confirmation")]
    study = Study(run, [replace(each, message="") for each in events], observations)
    assert [each.number for each in study.search_events] == expected


def test_a_resume_is_found_by_its_segment_and_in_an_older_history_by_the_order_of_events():
    run, events, observations = stored("resumed")
    first = next(at for at, each in enumerate(events) if each.segment == 1)
    assert events[first - 1].kind == "confirmation"
    assert Study(run, [replace(each, iteration=0) for each in events], observations).resumptions == [first]
    assert Study(run, [replace(each, segment=None) for each in events], observations).resumptions == [first]
