"""The OpenAPI document, held against a server by schemathesis. For a longer pass, set SCHEMATHESIS_EXAMPLES."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seqopt.web.api.openapi import document
from seqopt.web.api.routes import ROUTES
from tests.release.make_database import FOLDER
from tests.web.site import BEARER, HTTP, TOKEN, TOKENS, Site

EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES")
SETTINGS = """
headers = {{ Authorization = "Bearer {token}" }}
generation.database = "none"
# A problem that fits the schema may still be senseless, as with min above max. To refuse it is right.
checks.positive_data_acceptance.enabled = false
dictionaries.runs.values = {runs}

[parameters]
"path.run" = {{ dictionary = "runs", probability = 0.8 }}
"query.seconds" = 0  # No worker comes, so no run would end its stream.
"""


@pytest.fixture(scope="module")
def stocked(shared_fleet, tmp_path_factory):
    """A server with no workers, on a released database that has runs of every method and in every state."""
    database = shutil.copy(FOLDER / "0004.db", tmp_path_factory.mktemp("stocked"))
    server = shared_fleet.server(*HTTP, db=database, **TOKENS)
    server.logged("listening")
    with Site(server, headers=BEARER) as site:
        yield site
    server.kill()


def test_every_operation_and_every_key_of_a_run_is_described(completed):
    described = {(path, method.upper()) for path, each in document()["paths"].items() for method in each}
    served = {(route.path, method) for route in ROUTES for method in route.methods - {"HEAD"}}
    assert {each for each in described if each[1] != "PARAMETERS"} == served
    assert document()["components"]["schemas"]["Run"]["properties"].keys() == completed.keys()


def test_a_run_of_any_method_and_in_any_state_has_a_page(stocked):
    for run in stocked.get("/v1/runs").json()["runs"]:
        page = stocked.get(f"/runs/{run['run']}")
        assert (page.status_code, run["name"] in page.text) == (200, True)
        assert ("<svg" in page.text) >= (run["state"] == "completed")
    assert {stocked.get(path).status_code for path in ("/", "/unfinished", "/workers")} == {200}


@pytest.mark.timeout(3_600 if EXAMPLES else 300)
def test_schemathesis_finds_no_fault(stocked, tmp_path):
    runs = [each["run"] for each in stocked.get("/v1/runs").json()["runs"]]
    (tmp_path / "schemathesis.toml").write_text(SETTINGS.format(token=TOKEN, runs=json.dumps(runs)))
    length = ["--max-examples", EXAMPLES] if EXAMPLES else ["--max-examples", "6", "--phases", "examples,fuzzing"]
    words = ["run", f"{stocked.base_url}/v1/openapi.json", "--seed", "1", "--suppress-health-check", "all", *length]
    program = Path(sys.executable).with_name("schemathesis")
    ended = subprocess.run([program, *words], cwd=tmp_path, capture_output=True, text=True)
    print(ended.stdout)
    assert ended.returncode == 0, ended.stderr
    assert "a request failed" not in stocked.process.log.read_text()
