"""A bounded percentile is given in its own units where it was confirmed, and as a share where it was searched."""

import json
import re
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest

import seqopt
from seqopt.report.render import render_report
from seqopt.terminal.status import Status
from seqopt_client import Problem
from seqopt_client.answers.estimates import figures
from tests.report.reading import rows, section, words
from tests.report.runs import stored_run
from tests.statistics.test_runs import ORDER, day

SHARE = "share of replications within the limit (quantile(short, 0.8) <= 40)"
UNWRITTEN = "(short <= 40)"


@cache
def searched(method):
    constraints = ["quantile(short, 0.8) <= 40", *(["mean(served)/mean(demand) >= 0.5"] if method == "auto" else [])]
    keys = {"subject_to": constraints, "variables": ORDER, "budget": 200, "method": {"name": method}}
    return stored_run(day, minimize="order", simulator={}, **keys)


def test_a_quantile_and_its_share_are_never_mixed_up():
    stored = searched("auto")
    page, (quantile, ratio) = render_report(*stored), stored.run.result.constraints
    for each in (quantile, ratio):
        assert re.search(rf"{re.escape(each.expression)} . \S+ holds {figures(each)[0]} ", words(page, "constraints"))
    assert "mean" not in words(page, "constraints").replace(ratio.expression, "")
    assert "quantile(short, 0.8) against its bound" in section(page, "constraints")
    for name in ("runners_up", "progress", "effects", "fit", "iterations"):
        assert SHARE in words(page, name)
    assert "meets quantile(short, 0.8) ≤ 40 if that share is at least 0.8." in words(page, "progress")
    assert f"quantile(short, 0.8) is {figures(quantile)[0]}" in rows(page, "iterations")[-1]


@pytest.mark.parametrize("method", ["auto", "sao", "annealing"])
def test_nothing_that_is_stored_has_a_constraint_that_nobody_wrote(method):
    run, events, _ = searched(method)
    everything = json.dumps([asdict(run.result), *map(asdict, events)], default=str)
    assert SHARE in everything
    assert UNWRITTEN not in everything
    judged = [*run.result.runners_up, *(each.tried for each in events if each.tried)]
    shares = [found for each in judged for found in each.constraints if found.expression == SHARE]
    ends = [end for each in shares for end in (each.low, each.mean, each.high) if np.isfinite(end)]
    assert 0 <= min(ends) < max(ends) <= 1


def test_live_progress_gives_the_share_beside_the_users_constraint():
    run, events, _ = searched("auto")
    best = events[0].best
    shown = dict(Status(replace(run, best=best)).best())["quantile(short, 0.8) <= 40"]
    share, rest = shown.split("%", 1)
    assert float(share) == pytest.approx(100 * best.constraints[0].mean, abs=0.05)
    assert rest == " of replications are within the limit, and 80% must be"


def test_a_run_that_an_older_release_left_unfinished_is_shown_in_the_same_words():
    run, events, observations = searched("sao")
    old = replace(events[0].best, constraints=(replace(events[0].best.constraints[0], expression=UNWRITTEN),))
    unfinished = replace(run, result=None, best=old, state=type(run.state).CANCELLED)
    page = render_report(unfinished, [replace(events[0], best=old, tried=old)], observations)
    assert SHARE in words(page, "constraints")
    assert figures(old.constraints[0])[0] in rows(page, "iterations")[0]


def test_a_comparison_prices_a_percentile_in_its_own_units():
    def waits(design, seed):
        return {"wait": 60 / design["staff"] + np.random.default_rng(seed).uniform(0, 1)}

    keys = {"minimize": "staff", "subject_to": ["quantile(wait, 0.7) <= 14"], "budget": 300, "seed": 1}
    problem = Problem.from_dict(keys | {"variables": {"staff": {"min": 1, "max": 9}}})
    looser = seqopt.compare(problem, [{"staff": each} for each in (4, 5, 6)], waits).prices[0]
    assert (looser.expression, looser.relation, looser.bound) == ("quantile(wait, 0.7)", "<=", 14)
    assert (looser.design, looser.gain) == ({"staff": 4}, 1)
    assert looser.other_bound == pytest.approx(60 / 4 + 0.7, abs=0.3)


def test_a_search_prices_a_percentile_by_its_level():
    def waits(design, seed):
        return {"wait": 10 - design["speed"] + np.random.default_rng(seed).uniform(0, 4)}

    keys = {"minimize": "speed", "subject_to": ["quantile(wait, 0.7) <= 6"], "budget": 600, "seed": 1}
    result = seqopt.optimize(Problem.from_dict(keys | {"variables": {"speed": {"min": 3.0, "max": 9.0}}}), waits)
    assert result.prices
    for each in result.prices:  # The level q needs a speed of 4 + 4 q.
        assert 1 / 2 < each.gain / (4 * (0.7 - each.other_bound)) < 2
    assert "within the limit of quantile(wait, 0.7) <= 6, in place of 70%" in " ".join(result.details().split())


def test_a_constraint_that_was_rearranged_stands_beside_its_text():
    page = render_report(*stored_run(subject_to=["wait <= 2.2", "machines + 1 >= buffer"], budget=12))
    assert all(
        re.search(r"machines \+ 1 ≥ buffer \d+ (\(exact\) )?for machines \+ 1 - buffer holds", words(page, name))
        for name in ("answer", "constraints")
    )


def test_a_fit_of_part_of_an_expression_does_not_pass_for_the_whole():
    keys = {"minimize": None, "maximize": "20*machines - cost - wait", "subject_to": [], "budget": 30}
    stored = stored_run(**keys)
    (fit,) = next(each.fits for each in stored.events if each.fits)
    assert fit.expression == "the negative of the simulated part of 20*machines - cost - wait"
    assert min(fit.fitted) > 50
    assert words(render_report(*stored), "fit").count(fit.expression) == 2
