"""What is downloaded from a run's page opens rightly, and runs again."""

import asyncio
import csv
import io
import json
import re
from codecs import BOM_UTF8

import pytest

import seqopt
from seqopt.runs.request import RunRequest
from seqopt.web.sources.remote import RemoteSource
from seqopt_client.inputs.evaluation import as_evaluation
from seqopt_client.worker.launch import Launch
from tests.support.bowls import BOWL, bowl_problem
from tests.web.site import HTTP, Site, problem

DESIGNS = "name,a,b\nÉté,3,4\nÜbermaß,5,1\n"
WHAT_IF = {"name": "evaluate", "parameters": {"troubled_from": [1, 2]}}


def downloads(site, run):
    links = re.search(r'class="downloads">.*?</span>', site.get(f"/runs/{run}").text, re.DOTALL)[0]
    return {name: site.get(address).content for address, name in re.findall(r'href="(.*?)".*?>(.*?)</a>', links)}


@pytest.mark.parametrize("method", [{"name": "compare"}, WHAT_IF], ids=["compare", "evaluate"])
def test_a_problem_and_its_list_give_the_same_run_again(site, method):
    data = problem(method=method, parameters={"troubled_from": 0})
    first = site.ended(site.post("/v1/runs", files={"problem": json.dumps(data), "designs": DESIGNS}).json()["run"])
    saved = downloads(site, first["run"])

    files = {"problem": ("p.json", saved["problem"]), "designs": ("d.csv", saved["list of designs"])}
    again = site.ended(site.post("/v1/runs", files=files).json()["run"])

    rows = "compared" if method["name"] == "compare" else "evaluated"
    assert again[rows] == first[rows] and again[rows][0]["name"] == "Été"
    for name, table in (("CSV", "evaluations"), ("list of designs", "designs")):
        plain = site.get(f"/v1/runs/{first['run']}/{table}.csv").content
        assert saved[name] == BOM_UTF8 + plain
        assert "Été" in {row["name"] for row in csv.DictReader(io.StringIO(plain.decode()))}
    assert "download the list of designs" in site.get(f"/runs/{first['run']}").text
    assert saved["Excel"].startswith(b"PK")
    assert (
        b"Back to the run" not in saved["report"] and "Back to the run" in site.get(f"/runs/{first['run']}/report").text
    )


def test_a_search_has_no_list_and_its_csv_warms_another(site, completed):
    saved = downloads(site, completed["run"])
    assert list(saved) == ["CSV", "Excel", "report", "problem"]
    assert site.get(f"/v1/runs/{completed['run']}/designs.csv").status_code == 400
    warmed = site.post("/v1/runs", files={"problem": saved["problem"], "warm_start": ("r.csv", saved["CSV"])})
    assert (warmed.status_code, warmed.headers.get("seqopt-warning")) == (201, None)


def test_a_local_run_keeps_its_python_line_through_another_server(fleet):
    stated = bowl_problem(budget=20, method={"name": "annealing"}, simulator={"python": BOWL})
    first = seqopt.optimize(stated, db=fleet.folder / "runs.db")
    server = fleet.server()
    server.logged("listening")
    dashboard = fleet.start("dashboard", *HTTP, "--server", server.address, "--log-level", "info")
    with Site(dashboard) as site:
        (fleet.folder / "saved.json").write_bytes(downloads(site, first.run)["problem"])
        again = seqopt.optimize(seqopt.load_problem(fleet.folder / "saved.json"))
        assert (again.design, again.objective) == (first.design, first.objective)
        assert fleet.client(server).get(first.run).problem.simulator.python == ""


def test_a_follow_up_through_another_server_opens_no_file_that_the_problem_names(fleet, monkeypatch):
    stated = bowl_problem(budget=20, method={"name": "annealing"}, simulator={"python": BOWL})
    first = seqopt.optimize(stated, db=fleet.folder / "runs.db")
    source = RemoteSource(fleet.client(fleet.server()))
    monkeypatch.setattr(Launch, "source", lambda self: pytest.fail("The model's file was read."))

    async def what_if():
        run = await source.run(first.run)
        assert run.problem.simulator.python == BOWL
        evaluation, designs = as_evaluation(run)
        return await source.create(RunRequest(evaluation, designs=designs, start_from=run.id))

    assert asyncio.run(what_if()).started_from == first.run
