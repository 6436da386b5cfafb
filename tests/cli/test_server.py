"""The commands that talk to a server."""

from pathlib import Path

from tests.cli.bakery import PROBLEM
from tests.support.system import eventually


def test_a_run_from_submission_to_deletion(cli, fleet, stored, monkeypatch):
    tokens = {"SEQOPT_CLIENT_TOKEN": "for-clients", "SEQOPT_WORKER_TOKEN": "for-workers"}
    server = fleet.server("--allow-workers-in", "127.0.0.0/8", **tokens)
    worker = fleet.worker("bakery.py:simulate", **tokens)
    monkeypatch.setenv("SEQOPT_SERVER", server.address)
    refused = cli("list")
    assert refused.code == 1
    assert "SEQOPT_CLIENT_TOKEN" in refused.err
    for name, token in tokens.items():
        monkeypatch.setenv(name, token)

    run = cli("submit", "bakery.toml", "--request-id", "monday").out.strip()
    assert cli("submit", "bakery.toml", "--request-id", "monday", "--json").json["run"] == run
    eventually(lambda: "Waiting for a worker that serves 'bakery'" in cli("show", run).out)
    assert cli("delete", run).code == 1
    assert f"seqopt resume {run} --server {server.address}" in cli("cancel", run).err
    cancelled = cli("watch", run, "--json")
    assert (cancelled.code, cancelled.json["state"]) == (1, "cancelled")

    assert cli("workers", "--add", worker.address).code == 0
    answer = cli("resume", run, "--wait", "--json").json
    assert answer.items() >= (stored.to_dict() | {"run": run}).items()
    assert cli("workers", "--json").json["workers"][0]["simulators"][0]["name"] == "bakery"
    assert f"{worker.address}   connected" in cli("workers").out
    assert len(cli("export", run).out.splitlines()) == 1 + answer["replications"]
    assert cli("export", run).out == cli("export", run, "--db", "runs.db").out

    Path("bakery.toml").write_text(PROBLEM.replace("wait <=", "wiat <="))
    assert "bakery.toml, line 4" in cli("submit", "bakery.toml", "--wait").err
    Path("bakery.toml").write_text(PROBLEM + "[method]\nconfidence = 2\n")
    assert "bakery.toml, line 15: method.confidence" in cli("submit", "bakery.toml").err

    assert cli("delete", run).code == 0
    assert [each["state"] for each in cli("list", "--json").json["runs"]] == ["failed"]
