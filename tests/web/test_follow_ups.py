"""The questions that follow an answer, through the API and a run's page."""

import asyncio
import json
from datetime import UTC, datetime
from types import SimpleNamespace

from seqopt import Run, RunState, RunStateError
from seqopt.runs.request import RunRequest
from seqopt.web.submission import Submission
from tests.support.bowls import bowl_problem
from tests.web.site import problem


def test_is_it_the_best(site, completed):
    run = completed["run"]
    asked = site.post(f"/v1/runs/{run}/compare", json={"budget": 200, "tolerance": 0.5})
    compared = site.ended(asked.json()["run"])
    assert (asked.status_code, compared["started_from"], compared["design"]) == (201, run, {"a": 3, "b": 4})
    assert 'id="compare"' in site.get(f"/runs/{run}").text
    page = site.post(f"/runs/{run}", data={"action": "compare", "budget": "200"}).headers["location"]
    site.ended(page.rpartition("/")[2])
    assert f'href="/runs/{run}"' in site.get(page).text


def test_a_run_starts_from_another(site, completed):
    tighter = site.create(problem(subject_to=["load <= 6.5"], method={"name": "auto"}), start_from=completed["run"])
    assert sum(site.ended(tighter)["design"].values()) == 6
    other = problem(parameters={"troubled_from": 3})
    refused = site.post("/v1/runs", json=other, params={"start_from": completed["run"]})
    assert (refused.status_code, refused.json()["error"]["field"]) == (400, "start_from")
    assert site.post("/v1/runs", json=other, params={"start_from": "0123456789"}).status_code == 404


def test_a_set_is_made_once(site):
    files = {
        "problem": json.dumps(problem(parameters={"troubled_from": 0})),
        "for_each": "name,troubled_from\na,1\nb,2\n",
    }
    first, second = (
        [site.ended(each["run"]) for each in site.post("/v1/sets", files=files).json()["runs"]] for _ in "12"
    )
    assert first == second
    assert [(each["name"], each["state"]) for each in first] == [("a", "completed"), ("b", "completed")]
    refused = site.post("/v1/sets", files=files | {"for_each": "name,trouble_from\na,1\n"})
    assert (refused.status_code, refused.json()["error"]["field"]) == (400, "for_each")


def test_a_set_is_not_refused_when_one_of_its_runs_completes_meanwhile():
    async def create(request):
        return Run(id="a", problem=request.problem, state=RunState.CANCELLED, create_time=datetime.now(UTC))

    async def resume(run_id, **_):
        raise RunStateError("It is completed.")

    rows = [{"troubled_from": 1}, {"troubled_from": 2}]
    submission = Submission(RunRequest(bowl_problem(parameters={"troubled_from": 0})), None, [], rows)
    assert len(asyncio.run(submission.submit_each(SimpleNamespace(create=create, resume=resume), "", ""))) == 2
