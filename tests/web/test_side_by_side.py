"""Two runs on one page."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from seqopt.terminal.statement import Part
from seqopt.web.pages.two_answers import conclusion
from seqopt_client import Estimate, Result, Run, RunState, Verdict
from tests.support.bowls import bowl_problem
from tests.web.site import BEARER, problem, unserved

LOW, HIGH, WIDE = Estimate(10, 9, 11, 30), Estimate(14, 13, 15, 30), Estimate(14, 10.5, 17.5, 30)
MAXIMIZE = {"minimize": None, "maximize": "cost"}


def answered(a, objective, verdict=Verdict.FEASIBLE, **keys):
    usual = {"constraints": (), "confidence": 0.95, "replications": 60, "failures": 0, "stop_reason": "", "seed": 7}
    result = Result(run="", design={"a": a, "b": 4}, objective=objective, verdict=verdict, **usual)
    return Run(
        id="", problem=bowl_problem(**keys), state=RunState.COMPLETED, create_time=datetime.now(UTC), result=result
    )


@pytest.mark.parametrize(
    ("one", "other", "differing", "expected"),
    [
        (
            answered(1, LOW),
            answered(2, HIGH),
            [Part.VARIABLES],
            "Run A found the better design: cost is lower by about 4,",
        ),
        (
            answered(1, LOW, **MAXIMIZE),
            answered(2, HIGH, **MAXIMIZE),
            [],
            "Run B found the better design: cost is higher",
        ),
        (answered(1, Estimate(3, 3, 3)), answered(2, Estimate(2, 2, 2)), [], "better design: cost is lower by 1."),
        (
            answered(1, LOW),
            answered(2, HIGH),
            [],
            "better design: cost is lower by about 4, and the two intervals do not overlap. This assumes",
        ),
        (answered(1, LOW), answered(2, WIDE), [], "Neither design is shown to be better"),
        (answered(1, LOW), answered(1, HIGH), [], "the same design"),
        (answered(1, LOW, Verdict.UNDECIDED), answered(2, HIGH), [], "since its design is not shown to be feasible"),
        (answered(1, LOW, Verdict.INFEASIBLE), answered(2, HIGH), [], "since its design breaks a constraint"),
        (answered(1, Estimate(10, 9, 11)), answered(2, HIGH), [], "Too little is confirmed"),
        (answered(1, LOW), answered(2, HIGH), [Part.PARAMETERS], "since the runs have different parameters"),
        (answered(1, LOW), answered(2, HIGH), [Part.MODEL], "since the runs have different models"),
        (answered(1, LOW), answered(2, HIGH), [Part.OBJECTIVE], "different objectives"),
        (answered(1, LOW, minimize=["cost", "a"]), answered(2, HIGH, minimize=["cost", "a"]), [], "Without a single"),
        (answered(1, LOW), replace(answered(2, HIGH), result=None), [], "Run B has no answer"),
    ],
)
def test_a_design_is_called_better_only_where_the_figures_show_it(one, other, differing, expected):
    text = conclusion([one, other], differing)
    assert expected in text and ("found the better design" in text) == ("better design:" in expected)


def rows(page, selector):
    return [
        " ".join(each.split()) for each in page.locator(f"{selector} > table tr:has([scope=row])").all_inner_texts()
    ]


def test_two_runs_are_chosen_from_the_list_and_what_differs_is_marked(site, page):
    first = site.ended(site.create(problem(name="twin <i>")))
    keys = {"subject_to": ["load <= 8"], "budget": 70, "variables": {"a": {"min": 0, "max": 9, "start": 9}}}
    keys["variables"]["b"] = {"min": 0, "max": 12}
    second = site.ended(site.create(problem(name="twin <i>", **keys), start_from=first["run"]))
    page.set_extra_http_headers(BEARER)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{site.base_url}/?search={first['run']}")
    page.click(".pick")
    page.fill("#search", second["run"])  # The choice outlasts another search.
    page.click("#find")
    page.click(f"[aria-label='Choose run {second['run']}']")
    expect(page.locator(".two h2")).to_have_text(["A: twin <i>", "B: twin <i>"])
    ranges = "b whole numbers from 0 to 9 whole numbers from 0 to 12"
    assert rows(page, "#problems") == ["load ≤ 9 ≤ 8", ranges, "budget 60 70"]
    assert page.locator("#problems mark").all_inner_texts() == ["9", "8", "9", "12", "60", "70"]
    for name in "ab":
        one, other = first["design"][name], second["design"][name]
        assert (f"{name} {one} {other}" in rows(page, "#answers")) == (one != other)
    assert page.locator("#answers > table .figure").count() >= 2
    assert "found the better design" not in page.inner_text("#conclusion")
    expect(page.locator("#same-problems").get_by_text("seed")).to_be_hidden()
    page.click("#same-problems summary")
    assert {"seed 7", "method annealing", "minimize cost"} <= set(rows(page, "#same-problems"))
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    address = page.url
    page.click(".two section:last-child h2 a")
    expect(page.locator("#problem")).to_contain_text("b: whole numbers from 0 to 12")
    page.click("#beside-earlier")
    expect(page).to_have_url(address)


def test_every_kind_of_run_can_stand_beside_another(site, completed):
    run = completed["run"]
    follow_ups = [site.post(f"/v1/runs/{run}/{each}").json()["run"] for each in ("evaluate", "compare")]
    scenarios = {"calm": {}, "busy": {"parameters": {"rates": {"am": [1, 2]}}}}
    waiting = site.create(unserved(scenarios=scenarios, method={"name": "auto"}))
    expected = {
        site.ended(follow_ups[0])["run"]: "The answer of run B",
        site.ended(follow_ups[1])["run"]: "follows run A",
        waiting: "busy: rates.am",
        run: "Nothing. The problems are the same.",
    }
    for other, words in expected.items():
        assert words in site.get(f"/runs/{run}/beside/{other}").text
    site.post(f"/v1/runs/{waiting}/cancel")
    assert site.get(f"/runs/{run}/beside/0000").status_code == 404
