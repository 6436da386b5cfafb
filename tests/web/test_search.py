"""Finding one run among a thousand, through every interface."""

import json
from types import SimpleNamespace

import grpc
import pytest
from playwright.sync_api import expect

from seqopt_client import ProblemError
from seqopt_client.v1.optimizer_pb2 import ListRunsRequest
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support.processes import Fleet
from tests.support.team import fill
from tests.web.site import HTTP, Site, unserved, url_of


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("team")) as fleet:
        made = fill(str(fleet.folder / "runs.db"), 1_000)
        server = fleet.server(*HTTP)
        with Site(server) as site:
            yield SimpleNamespace(fleet=fleet, made=made, server=server, site=site, url=url_of(server))


def nights(team, *verdicts):
    return [run for run, name, _, verdict in team.made if "ight" in name and verdict in verdicts]


def shown(page):
    return page.locator("td:first-child > a").evaluate_all("links => links.map(link => link.href.split('/').pop())")


def test_every_interface_finds_the_same_runs(team):
    asked, expected = {"search": "NÍGHT", "state": "completed"}, nights(team, "undecided", "infeasible")
    client = team.fleet.client(team.server, workers=0)
    assert [run.id for run in client.runs(**asked, verdict=["undecided", "infeasible"])] == expected
    asked["verdict"] = "undecided,infeasible"
    flags = [f"--{name}={value}" for name, value in asked.items()]
    for place in (("--db", "runs.db"), ("--server", team.server.address)):
        listed = json.loads(team.fleet.command("list", *flags, *place, "--json").stdout)
        assert [each["run"] for each in listed["runs"]] == expected
    first = team.site.get("/v1/runs", params=asked).json()
    rest = team.site.get("/v1/runs", params=asked | {"page_token": first["next_page_token"]}).json()
    assert [each["run"] for each in first["runs"] + rest["runs"]] == expected
    assert (first["total_size"], rest["next_page_token"]) == (len(expected), "")
    assert team.site.get("/v1/runs?search=&state=&verdict=").json()["total_size"] >= 1_000
    with Site(team.fleet.start("dashboard", *HTTP, "--server", team.server.address, "--log-level", "info")) as near:
        for path in ("/v1/runs", "/"):
            later = asked | {"page_token": first["next_page_token"]}
            assert near.get(path, params=later).text == team.site.get(path, params=later).text


def test_a_bad_filter_is_refused_with_the_values_that_there_are(team):
    error = team.site.get("/v1/runs?state=canceled").json()["error"]
    assert error["field"] == "state" and "failed, cancelled, not 'canceled'" in error["message"]
    assert team.site.get("/v1/runs", params={"search": "x" * 201}).json()["error"]["field"] == "search"
    assert team.site.get("/?verdict=good").status_code == 400
    with pytest.raises(ProblemError, match="verdict: must be one of feasible"):
        team.fleet.client(team.server, workers=0).runs(verdict="good")
    with grpc.insecure_channel(team.server.address) as channel, pytest.raises(grpc.RpcError, match="the value 77"):
        OptimizerServiceStub(channel).ListRuns(ListRunsRequest(states=[77]))


def test_a_run_is_found_without_scripts_and_the_pages_keep_the_filters(team, chromium):
    expected = nights(team, "undecided")
    with chromium.new_context(java_script_enabled=False) as context:
        (page := context.new_page()).goto(team.url)
        page.select_option("#by-verdict", "undecided")
        page.fill("#search", "night")
        for click, start in (("#find", 0), ("#older", 25), ("#older", 50), ("#newer", 25), ("#newer", 0)):
            page.click(click)
            expect(page.locator("#count")).to_contain_text(f"{len(expected)} runs match. This page has {start + 1} to")
            assert (shown(page), page.input_value("#search")) == (expected[start : start + 25], "night")
        labels = page.locator(".distinction").all_inner_texts()
        assert len(set(labels)) == 25 and all(each.startswith("demand = ") for each in labels)
        page.fill("#search", "<b>day")
        page.click("#find")
        expect(page.locator(".empty")).to_contain_text("No run matches “<b>day” with the verdict “undecided”.")
        page.click("#all")
        page.fill("#search", team.made[900][0][:6])
        page.click("#find")
        expect(page.locator("#count")).to_contain_text("1 run matches.")
        assert shown(page) == [team.made[900][0]]


def test_the_list_shows_a_runs_end_at_its_next_refresh_and_keeps_what_is_being_typed(team, page):
    run = team.site.create(unserved(name="latecomer"))
    assert [team.site.get(f"/v1/runs?state={each}").json()["total_size"] for each in ("waiting", "running")] == [1, 0]
    page.goto(f"{team.url}/unfinished")
    assert shown(page) == [run]
    page.type("#search", "nig")
    team.site.post(f"/v1/runs/{run}/cancel")
    expect(page.locator(".empty")).to_contain_text("No run has the state “under way”.")
    page.keyboard.type("ht")
    assert page.input_value("#search") == "night"
