"""The JSON API, held against what gRPC and the commands give for the same runs."""

import json
import os
import re
import shutil
import subprocess

import jsonschema
import pytest

from seqopt.service.json_data import run_data
from seqopt.web.api.schemas import SCHEMAS, named
from seqopt_client import Problem, limits
from tests.cli.test_manual import blocks
from tests.support.bowls import assert_undisturbed
from tests.support.system import eventually, require
from tests.web import shifts
from tests.web.site import TOKEN, TOKENS, messages, problem, unserved, url_of

TOML = """minimize = "cost"
budget = 40
[variables]
a = { min = 0, max = 9 }
b = { min = 0, max = 9 }
[simulator]
name = "bowl"
"""


@pytest.fixture(scope="module")
def grpc(shared_fleet, site):
    return shared_fleet.client(site.process, token=TOKEN)


def error_in(reply, status):
    assert reply.status_code == status, reply.text
    return reply.json()["error"]


def test_a_variable_that_is_not_in_use_is_named_in_the_json_and_on_the_page(site):
    data = problem()
    data["variables"]["spare"] = {"min": 1, "max": 3, "when": "a < 0"}
    run = site.ended(site.create(data))
    assert run["unused"] == ["spare"] and run["design"]["spare"] == 2
    assert site.get(f"/v1/runs/{run['run']}/problem").json()["variables"] == data["variables"]
    assert "Not in use: spare." in site.get(f"/runs/{run['run']}").text


def test_a_run_is_the_same_as_through_the_other_interfaces(site, grpc, completed, shared_fleet, tmp_path):
    run = completed["run"]
    assert_undisturbed(grpc, run)
    assert completed == json.loads(shared_fleet.command("show", run, "--json", "--db", "runs.db").stdout)
    assert Problem.from_dict(site.get(f"/v1/runs/{run}/problem").json()) == grpc.get(run).problem
    grpc.export(run, tmp_path / "exported.csv")
    assert site.get(f"/v1/runs/{run}/evaluations.csv").content == (tmp_path / "exported.csv").read_bytes()
    assert f"Run {run}" in site.get(f"/v1/runs/{run}/report").text


def test_pages_give_each_entry_once(site, grpc, completed):
    run = completed["run"]
    evaluations = site.listed(f"/v1/runs/{run}/evaluations", "evaluations", 7)
    assert [each["responses"] for each in evaluations] == [each.responses for each in grpc.evaluations(run)]
    events = site.listed(f"/v1/runs/{run}/events", "events", 2)
    assert [each["message"] for each in events] == [each.message for each in grpc.events(run)]
    site.create(unserved()), site.create(unserved())
    assert [each["run"] for each in site.listed("/v1/runs", "runs", 2)] == [each.id for each in grpc.runs()]
    workers = site.listed("/v1/workers", "workers", 1)
    assert ("bowl", 1) in [(each["simulators"][0]["name"], each["capacity"]) for each in workers]


def test_a_stream_that_is_cut_goes_on_from_its_last_event(site):
    run = site.create(problem(budget=150))
    with site.stream("GET", f"/v1/runs/{run}/watch") as stream:
        first = next(each for each in messages(stream.iter_lines()) if each[0] == "event")
    # As a browser reconnects: the address stays as it was.
    again = site.get(f"/v1/runs/{run}/watch?after_event=0", headers={"Last-Event-ID": first[1]})
    rest = list(messages(again.iter_lines()))
    assert [data for kind, _, data in [first, *rest] if kind == "event"] == site.listed(
        f"/v1/runs/{run}/events", "events", 100
    )
    assert rest[-1][::2] == ("run", site.run(run))
    assert rest[-1][2]["state"] == "completed"


def test_a_waiting_run_says_why_and_can_be_cancelled_resumed_and_deleted(site):
    run = site.create(unserved(), submitter="planning")
    eventually(lambda: site.run(run)["state"] == "waiting")
    [(_, _, waiting)] = messages(site.get(f"/v1/runs/{run}/watch?seconds=0").iter_lines())
    assert "Waiting for a worker that serves 'nobody'" in waiting["message"]
    assert re.fullmatch(r"planning from 127\.0\.0\.1:\d+", waiting["submitter"])
    assert "nothing to confirm" in error_in(site.post(f"/v1/runs/{run}/finish"), 409)["message"]
    assert "still running" in error_in(site.delete(f"/v1/runs/{run}"), 409)["message"]
    assert site.post(f"/v1/runs/{run}/cancel").json()["state"] == "cancelled"
    assert site.post(f"/v1/runs/{run}/resume", json={"budget": 77}).json()["budget"] == 77
    site.post(f"/v1/runs/{run}/cancel")
    assert site.delete(f"/v1/runs/{run}").status_code == 204
    assert error_in(site.get(f"/v1/runs/{run}"), 404)["code"] == "not_found"
    audit = {each["event"]: each["by"] for each in site.process.records() if each.get("run") == run and "by" in each}
    assert audit.keys() >= {"run created", "run resumed", "run deleted"}
    assert all("from 127.0.0.1:" in by for by in audit.values())


def test_a_request_id_makes_one_run_through_either_api(site, grpc):
    run = site.create(unserved(), request_id="once")
    assert site.create(unserved(), request_id="once") == run
    assert grpc.submit(Problem.from_dict(unserved()), request_id="once").id == run
    assert error_in(site.post("/v1/runs?request_id=once", json=unserved(budget=61)), 400)["field"] == "request_id"


@pytest.mark.parametrize(
    ("body", "field", "line", "words"),
    [
        (TOML.replace("min = 0", "min = 10", 1), "variables.a", 4, "problem, line 4: variables.a: min (10) is above"),
        (TOML + '[method]\nname = "anealing"', "method.name", 9, "Did you mean 'annealing'?"),
        (TOML.replace('name = "bowl"', 'command = "\'open"'), "simulator.command", 7, "command"),
        ('{"budget": 5,\n"budget": 6}', "budget", 2, "is given twice"),
        ('{"budget": 5,\n}', "", 2, "not valid JSON"),
        ("", "problem", None, "is missing"),
        pytest.param(TOML + "#" * limits.PROBLEM_BYTES, "", None, "larger than the limit", id="large"),
    ],
)
def test_a_bad_problem_is_refused_with_its_field_and_line(site, body, field, line, words):
    error = error_in(site.post("/v1/runs", content=body), 400)
    assert (error["code"], error["field"], error["line"]) == ("invalid_argument", field, line)
    assert words in error["message"]
    assert "seqopt-" not in error["message"]


@pytest.mark.parametrize(
    ("path", "body", "field"),
    [
        ("/v1/runs?page_size=-1", None, "page_size"),
        ("/v1/runs?page_size=2.0", None, "page_size"),
        ("/v1/runs?page_token=first", None, "page_token"),
        ("/v1/runs?pagesize=1", None, "pagesize"),
        ("/v1/runs/{run}/watch?after_event=x", None, "after_event"),
        ("/v1/runs/{run}/resume?budget=500", {}, "budget"),
        ("/v1/runs/{run}/resume", {"budget": "many"}, "budget"),
        ("/v1/runs/{run}/resume", {"time_limit": "soon"}, "time_limit"),
    ],
)
def test_a_bad_request_names_its_field(site, completed, path, body, field):
    reply = site.request("GET" if body is None else "POST", path.format(run=completed["run"]), json=body)
    assert error_in(reply, 400)["field"] == field


def test_a_body_past_the_limit_is_refused_although_it_declares_no_length(site):
    megabytes = (b" " * (1 << 20) for _ in range((limits.MESSAGE_BYTES >> 20) + 1))
    assert error_in(site.post("/v1/runs", content=megabytes), 413)["code"] == "too_large"


def test_the_model_that_a_problem_names_only_names_its_simulator(site, tmp_path):
    os.mkfifo(model := tmp_path / "bowl.py")  # Opening it would never return.
    reply = site.post("/v1/runs", content=TOML.replace('name = "bowl"', f'python = "{model}:simulate"'))
    assert site.get(f"{reply.headers['location']}/problem").json()["simulator"] == {"name": "bowl"}
    site.post(f"{reply.headers['location']}/cancel")


def test_files_start_a_warm_comparison(site, grpc, completed):
    files = {
        "problem": ("../../layouts.toml", TOML.encode("utf-16")),
        "designs": ("list.csv", "name;a;b\nnear;3;4\nfar;9;0\nfar;9;0\n"),
        "warm_start": ("earlier.xlsx", site.get(f"/v1/runs/{completed['run']}/evaluations.xlsx").content),
    }
    reply = site.post("/v1/runs", files=files)
    assert reply.headers["seqopt-warning"].startswith("list.csv: Left out 1 row")
    ended = site.ended(run := reply.json()["run"])
    assert (ended["name"], ended["design"], ended) == ("layouts", {"a": 3, "b": 4}, run_data(grpc.get(run)))
    assert [each["name"] for each in site.listed(f"/v1/runs/{run}/designs", "designs", 1)] == ["near", "far"]
    assert sum(each.purpose == "imported" for each in grpc.evaluations(run)) == completed["replications"]
    assert "near" in site.get(f"/runs/{run}/report").text
    assert site.get(f"/runs/{run}").status_code == 200
    error = error_in(site.post("/v1/runs", files=files | {"designs": ("list.csv", "a,b\n3,4\n3,40\n")}), 400)
    assert (error["field"], error["message"][:26]) == ("designs", "designs: list.csv, line 3:")


def test_a_run_on_vectors_fits_the_document_and_has_a_page(site, shared_fleet):
    worker = shared_fleet.worker(f"{shifts.__file__}:simulate", connect=site.process, **TOKENS)
    ended = site.ended(run := site.create(shifts.PROBLEM))
    worker.kill()
    assert (len(ended["design"]["staff"]), type(ended["design"]["kiosk"]), len(ended["constraints"])) == (3, bool, 3)
    [evaluation] = site.get(f"/v1/runs/{run}/evaluations?page_size=1").json()["evaluations"]
    assert "staff[0]" in evaluation["design"]
    replies = {"Run": ended, "Evaluation": evaluation, "Problem": site.get(f"/v1/runs/{run}/problem").json()}
    for name, reply in (replies | {"Event": site.listed(f"/v1/runs/{run}/events", "events", 100)[-1]}).items():
        jsonschema.validate(reply, named(name) | {"components": {"schemas": SCHEMAS}})
    page = site.get(f"/runs/{run}").text
    assert ("The elements of staff" in page, "wait[2]" in page) == (True, True)


@pytest.mark.slow
def test_the_manuals_run_with_curl(site, shared_fleet, tmp_path):
    require(shutil.which("curl") and shutil.which("jq"), "curl or jq")
    worker = shared_fleet.worker("inventory", connect=site.process, **TOKENS)
    [(_, name, text)] = [each for each in blocks("docs/reference/http.md", "json") if each[1]]
    (tmp_path / name).write_text(text)
    script = blocks("docs/reference/http.md", "sh")[1][2].replace("http://127.0.0.1:8080", url_of(site.process))
    settings = {"PATH": os.environ["PATH"], "SEQOPT_CLIENT_TOKEN": TOKEN}
    ended = subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd=tmp_path, env=settings, capture_output=True)
    worker.kill()
    assert ended.returncode == 0, ended.stderr
    assert b'"verdict": "feasible"' in ended.stdout
    assert (tmp_path / "report.html").read_text().startswith("<!doctype html>")
    assert len((tmp_path / "results.csv").read_text().splitlines()) > 50


def test_a_stream_ends_for_good_once_its_reader_has_seen_the_end(site):
    run = site.create(unserved())
    site.post(f"/v1/runs/{run}/cancel")

    def watch(last_id):
        return site.get(f"/v1/runs/{run}/watch?seconds=0", headers={"Last-Event-ID": last_id})

    # This reader has had every event, and does not yet know that the run has ended.
    [(_, closing_id, ended)] = messages(watch("0").iter_lines())
    assert (int(closing_id), ended["state"], watch(closing_id).status_code) == (0, "cancelled", 204)
    site.post(f"/v1/runs/{run}/resume")
    [(_, no_id, resumed)] = messages(watch(closing_id).iter_lines())
    assert (no_id, resumed["state"] in ("running", "waiting")) == (None, True)


def test_a_form_that_is_cut_anywhere_or_repeats_a_part_starts_nothing(site):
    files = [("problem", ("bowl.toml", TOML)), ("designs", ("list.csv", "a,b\n1,2\n3,4\n"))]
    whole = site.build_request("POST", "/v1/runs", files=files)
    body, headers = whole.read().removesuffix(b"\r\n"), {"Content-Type": whole.headers["content-type"]}
    newest = site.get("/v1/runs?page_size=1").json()["next_page_token"]
    for end in (*range(0, len(body), 7), len(body) - 2, len(body) - 1):
        assert (
            "closing boundary" in error_in(site.post("/v1/runs", content=body[:end], headers=headers), 400)["message"]
        )
    assert site.post("/new", content=body[:-40], headers=headers).status_code == 400
    assert error_in(site.post("/v1/runs", files=[*files, files[1]]), 400)["field"] == "designs"
    for _ in range(3):
        error_in(site.post("/v1/runs", content=b"no form", headers=headers), 400)
    assert "boundary" not in site.process.log.read_text()
    assert site.get("/v1/runs?page_size=1").json()["next_page_token"] == newest
    assert site.post("/v1/runs", content=body, headers=headers).json()["method"] == "compare"


@pytest.mark.parametrize("seed", [2**53 - 1, 2**53 + 1, 2**63 - 1])
def test_a_seed_that_a_double_would_change_is_kept_and_warned_of(site, seed):
    created = site.post("/v1/runs", json=unserved(seed=seed))
    address = created.headers["location"]
    for reply in (created, site.get(address), site.get(f"{address}/problem")):
        assert reply.json()["seed"] == seed
        is_changed = json.loads(reply.text, parse_int=float)["seed"] != seed
        assert reply.headers.get("seqopt-warning", "").startswith(f"seed: {seed} has more digits") == is_changed
