"""The examples in other languages, built and run for real. Queueing formulas give their optima."""

import itertools
import json
import math
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from seqopt_client import load_problem
from tests.support.processes import clean_environment
from tests.support.system import require

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
TOKENS = {"SEQOPT_CLIENT_TOKEN": "for-clients", "SEQOPT_WORKER_TOKEN": "for-workers"}


def erlang_wait(arrivals, speed, servers):
    load = arrivals / speed
    if load >= servers:
        return math.inf
    queued = load**servers / math.factorial(servers) * servers / (servers - load)
    return queued / (queued + sum(load**n / math.factorial(n) for n in range(servers))) / (servers * speed - arrivals)


def share_turned_away(load, docks, spaces):
    weights = list(itertools.accumulate(range(1, docks + spaces + 1), lambda p, n: p * load / min(n, docks), initial=1))
    return weights[-1] / sum(weights)


def downtime(repairers, spares, machines=20, failure_rate=0.1):
    weights = [1.0]  # By the number of broken machines.
    for broken in range(machines + spares):
        weights.append(
            weights[-1] * failure_rate * min(machines, machines + spares - broken) / min(broken + 1, repairers)
        )
    return sum(weight * max(0, broken - spares) for broken, weight in enumerate(weights)) / sum(weights) / machines


@contextmanager
def running(*words, cwd=None):
    with subprocess.Popen(words, stdout=subprocess.PIPE, cwd=cwd, env=clean_environment(**TOKENS)) as process:
        try:
            yield process
        finally:
            process.kill()


def address_of(worker):
    return f"127.0.0.1:{int(worker.stdout.readline().split()[-1])}"


def check_and_optimize(fleet, worker, problem_file):
    address = address_of(worker)
    for arguments in ((), ("--problem", problem_file)):
        checked = fleet.command("check-worker", address, "--json", *arguments, **TOKENS)
        assert {check["status"] for check in json.loads(checked.stdout)["checks"]} == {"ok"}, checked.stdout
    refused = fleet.command("check-worker", address, SEQOPT_WORKER_TOKEN="for-nobody1")
    assert refused.returncode == 1 and "SEQOPT_WORKER_TOKEN" in refused.stdout
    client = fleet.client(fleet.server(dial=[address], **TOKENS), workers=1, token=TOKENS["SEQOPT_CLIENT_TOKEN"])
    return client.optimize(load_problem(problem_file))


@pytest.mark.slow
def test_node(fleet, tmp_path):
    require(shutil.which("npm"), "Node.js with npm")
    folder = shutil.copytree(
        EXAMPLES / "node", tmp_path / "examples/node", ignore=shutil.ignore_patterns("node_modules")
    )
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    install = ["npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    subprocess.run(install, cwd=folder, check=True)
    allowed = [(n, speed) for n in range(7, 17) for speed in (1.0, 1.25, 1.5) if erlang_wait(8, speed, n) <= 0.12]
    agents, speed = min(allowed, key=lambda design: design[0] * (5 + 15 * design[1]))

    with running("node", folder / "worker.js", "--listen", "127.0.0.1:0") as worker:
        result = check_and_optimize(fleet, worker, folder / "problem.toml")
    assert (result.design, result.verdict) == ({"agents": agents, "speed": speed}, "feasible")
    assert result.constraints[0].mean == pytest.approx(erlang_wait(8, speed, agents), rel=0.1)

    server = fleet.server(db="dialed-in.db", **TOKENS)
    with running("node", folder / "worker.js", "--connect", server.address):
        words = ["node", folder / "client.js", server.address]
        watched = subprocess.run(words, capture_output=True, text=True, env=clean_environment(**TOKENS), timeout=240)
    assert watched.returncode == 0, watched.stderr
    answer = json.loads(watched.stdout)
    assert (answer["design"], answer["verdict"]) == (result.design, "VERDICT_FEASIBLE")
    events = list(fleet.client(server, token=TOKENS["SEQOPT_CLIENT_TOKEN"]).events(answer["run"]))
    assert events and all(event.message in watched.stderr for event in events)

    page = (ROOT / "docs/reference/protocol.md").read_text()
    (folder / "smallest.js").write_text(page.split("```js\n")[1].split("```")[0].replace(":50052", ":0"))
    with running("node", folder / "smallest.js", cwd=tmp_path) as worker:
        checked = fleet.command("check-worker", address_of(worker))
    assert checked.stdout.endswith("The worker passes: 10 ok.\n"), checked.stdout


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_cpp(fleet, tmp_path):
    require(shutil.which("grpc_cpp_plugin"), "gRPC for C++ (libgrpc++-dev and protobuf-compiler-grpc)")
    subprocess.run(
        ["make", "-s", "-C", EXAMPLES / "cpp", f"BUILD={tmp_path}", "CXXFLAGS=-O0 -Wall -Werror"], check=True
    )
    allowed = [(c, k) for c in range(3, 11) for k in range(13) if share_turned_away(4, c, k) <= 0.05]
    docks, spaces = min(allowed, key=lambda design: 100 * design[0] + 30 * design[1])

    with running(tmp_path / "worker", "127.0.0.1:0") as worker:
        result = check_and_optimize(fleet, worker, EXAMPLES / "cpp" / "problem.toml")
    assert (result.design, result.verdict) == ({"docks": docks, "spaces": spaces}, "feasible")
    assert result.constraints[0].mean == pytest.approx(share_turned_away(4, docks, spaces), rel=0.1)


@pytest.mark.slow
def test_java(fleet, tmp_path, monkeypatch):
    require(shutil.which("javac") and shutil.which("grpc_java_plugin"), "gRPC for Java (see examples/java/Makefile)")
    # Programs this short are done sooner without the optimizing compiler.
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
    assert fleet.command("protos").returncode == 0
    subprocess.run(["make", "-s", "-C", EXAMPLES / "java", f"BUILD={tmp_path}", f"PROTO={tmp_path}/proto"], check=True)
    allowed = [(c, s) for c in range(2, 7) for s in range(9) if downtime(c, s) <= 0.024]
    repairers, spares = min(allowed, key=lambda design: 100 * design[0] + 30 * design[1])

    with running("java", "-jar", tmp_path / "worker.jar", "127.0.0.1:0") as worker:
        result = check_and_optimize(fleet, worker, EXAMPLES / "java" / "problem.toml")
    assert (result.design, result.verdict) == ({"repairers": repairers, "spares": spares}, "feasible")
    assert result.constraints[0].mean == pytest.approx(downtime(repairers, spares), rel=0.1)


def test_a_program_through_run_and_resume(fleet):
    require(shutil.which("awk"), "awk")
    speed = min(speed for speed in (1.5 + step / 2 for step in range(8)) if erlang_wait(1, speed, 1) <= 0.4)
    first = json.loads(fleet.command("run", EXAMPLES / "command/problem.toml", "--workers", 1, "--json").stdout)
    assert (first["design"], first["verdict"]) == ({"speed": speed}, "feasible")
    resumed = fleet.command("resume", first["run"], "--budget", 100, "--workers", 1, "--json")
    assert json.loads(resumed.stdout)["design"] == {"speed": speed}, resumed.stderr
