"""`seqopt worker --dask` on a real cluster of separate processes."""

import os
import shutil
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import seqopt
from seqopt_client.worker.dask import nodes
from tests.support.processes import clean_environment, is_running
from tests.support.system import eventually, require

MODEL = """
import os, pathlib, random, time
from shapes.bowl import height

def simulate(design, seed, trap=""):
    try:
        os.rename(trap, f"{trap}-sprung-by-{os.getpid()}")  # Once for each time that the test sets it.
        time.sleep(600)
    except FileNotFoundError:
        return {"cost": height(design["x"]) + random.Random(seed).gauss(0, 0.3)}
"""


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes, self.settings = folder, [], {}
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self._port}"

    def start_scheduler(self):
        return self._start("scheduler", "--port", str(self._port))

    def start_worker(self, **settings):
        arguments = ("--nthreads", "1", "--no-nanny", "--local-directory", self._folder)
        return self._start("worker", self.address, *arguments, **settings)

    def kill(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, role, *arguments, **settings):
        words = [sys.executable, "-m", "dask", role, *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        # With no failures allowed, Dask gives up on a task as soon as its worker dies.
        environment = clean_environment(DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0", **self.settings, **settings)
        self._processes.append(
            subprocess.Popen([*words, "--dashboard-address", "127.0.0.1:0"], cwd=self._folder, env=environment)
        )
        return self._processes[-1]


@pytest.fixture
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("dask"))
    yield started
    started.kill()


def problem(tmp_path, **simulator):
    settings = {"python": "study/model.py", "parameters": {"trap": str(tmp_path / "trap")}, "retries": 0}
    keys = {"minimize": "cost", "budget": 40, "seed": 1, "variables": {"x": {"min": 1, "max": 9}}}
    return seqopt.Problem.from_dict(keys | {"simulator": settings | simulator}, path=tmp_path / "problem.toml")


def submit_and_trap(client, tmp_path, **simulator):
    """The run, and the model process that hangs in one of its evaluations."""
    (tmp_path / "trap").touch()
    run = client.submit(problem(tmp_path, **simulator))
    [sprung] = eventually(lambda: list(tmp_path.glob("trap-sprung-by-*")))
    sprung.unlink()
    return run, psutil.Process(int(sprung.name.rpartition("-")[2]))


@pytest.mark.slow
def test_a_run_on_a_cluster_that_changes(fleet, cluster, tmp_path):
    scheduler = cluster.start_scheduler()
    (tmp_path / "study/shapes").mkdir(parents=True)
    (tmp_path / "study/model.py").write_text(MODEL)
    (tmp_path / "study/shapes/__init__.py").touch()
    (tmp_path / "study/shapes/bowl.py").write_text("def height(x):\n    return (x - 4) ** 2\n")
    undisturbed = seqopt.optimize(problem(tmp_path))
    server = fleet.server()
    fleet.start("worker", "study/model.py", "--dask", cluster.address, "--connect", server.address)
    client = fleet.client(server, workers=1)
    shutil.rmtree(tmp_path / "study")  # So the Dask workers cannot share it.

    def await_slots(count):
        eventually(lambda: [worker.capacity for worker in client.workers()] == [count])

    def assert_undisturbed(run):
        result = client.wait(run)
        assert (result.design, result.objective) == ({"x": 4}, undisturbed.objective)
        assert (client.get(run).failures, result.replications) == (0, undisturbed.replications)

    await_slots(0)
    cluster.start_worker(), cluster.start_worker()
    await_slots(2)

    # A Dask worker is killed in the middle of an evaluation.
    run, model = submit_and_trap(client, tmp_path)
    model.parent().kill()
    assert_undisturbed(run)
    await_slots(1)
    assert not is_running(model)

    # As at the end of a batch job, the model and then its Dask worker are told to stop.
    run, model = submit_and_trap(client, tmp_path)
    parent = model.parent()
    model.terminate()
    parent.terminate()
    cluster.start_worker()
    assert_undisturbed(run)

    # A cancellation and a deadline each stop the model, and the slot serves again.
    run, model = submit_and_trap(client, tmp_path)
    client.cancel(run)
    eventually(lambda: not is_running(model))
    run, model = submit_and_trap(client, tmp_path, timeout=5)
    eventually(lambda: not is_running(model))
    assert client.wait(run).design == {"x": 4}
    assert "deadline of 5 s" in next(client.evaluations(run)).error

    # The whole cluster is replaced.
    run, model = submit_and_trap(client, tmp_path)
    scheduler.kill()
    cluster.kill()
    cluster.start_scheduler(), cluster.start_worker()
    assert_undisturbed(run)


def test_a_command_on_a_cluster(fleet, cluster, tmp_path):
    cluster.start_scheduler()
    dask_worker = cluster.start_worker()
    (tmp_path / "model.sh").write_text('echo "cost=$1"')
    worker = fleet.start("worker", "--command", "sh model.sh {seed}", "--dask", cluster.address, "--listen", ":0")
    worker.logged("the cluster has a new size")
    checked = fleet.command("check-worker", worker.address)
    assert checked.returncode == 0 and "ok       Other seeds" in checked.stdout, checked.stdout
    worker.signal(signal.SIGTERM)
    assert worker.wait() == 0
    eventually(lambda: not psutil.Process(dask_worker.pid).children())


PICKY_MODEL = """
import os, random
assert "BROKEN_NODE" not in os.environ, "no licence on this node"

def simulate(design, seed, trap):
    return {"cost": (design["x"] - 4) ** 2 + random.Random(seed).gauss(0, 0.3)}
"""
AWAIT_NO_PLUGINS = """
import sys, time, distributed

def plugins(dask_scheduler):
    return [name for name in (*dask_scheduler.plugins, *dask_scheduler.worker_plugins) if name.startswith("seqopt")]

with distributed.Client(sys.argv[1]) as client:
    print(len(client.run_on_scheduler(plugins)), flush=True)
    while client.run_on_scheduler(plugins):
        time.sleep(0.05)
"""


def slurm_settings(folder):
    """The environment of the SLURM recipe."""
    require(shutil.which("openssl"), "OpenSSL")
    subprocess.run([Path(__file__).parents[2] / "deploy/slurm/credentials.sh", folder], check=True, capture_output=True)
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))
    printed = subprocess.check_output(["sh", "-c", '. "$0/env" && env', folder], env={"PATH": os.defpath}, text=True)
    return dict(line.split("=", 1) for line in printed.splitlines() if line.startswith(("SEQOPT_", "DASK_")))


def test_the_slurm_recipe_with_a_broken_node_and_a_killed_worker(fleet, cluster, tmp_path):
    settings = cluster.settings = slurm_settings(tmp_path / "private keys")
    cluster.address = cluster.address.replace("tcp:", "tls:")
    cluster.start_scheduler(), cluster.start_worker(BROKEN_NODE="1")
    (tmp_path / "study").mkdir()
    (tmp_path / "study/model.py").write_text(PICKY_MODEL)
    server = fleet.server(**settings)
    worker = fleet.start("worker", "study/model.py", "--dask", cluster.address, "--connect", server.address, **settings)
    trust = {"tls_ca": settings["SEQOPT_TLS_CA"]}
    client = fleet.client(server, token=Path(settings["SEQOPT_CLIENT_TOKEN_FILE"]).read_text().strip(), **trust)
    with pytest.raises(seqopt.ServerError, match="token is missing"):
        list(fleet.client(server, **trust).runs())

    worker.logged("connected")
    run = client.submit(problem(tmp_path).override(budget=10))
    assert "no licence on this node" in worker.logged("a Dask worker cannot load the model")["reason"]
    sound = psutil.Process(cluster.start_worker().pid)
    environment = clean_environment(**settings)
    words = [sys.executable, "-c", AWAIT_NO_PLUGINS, cluster.address]
    with subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, text=True) as inspector:
        try:
            client.wait(run)
            assert client.get(run).failures == 0
            assert [each.capacity for each in client.workers()] == [1]
            assert inspector.stdout.readline() == "2\n" and sound.children()
            worker.kill()
            assert inspector.wait(60) == 0
        finally:
            inspector.kill()
    eventually(lambda: not sound.children())

    # The scheduler hangs up on a caller that has no certificate, where it would otherwise send its greeting.
    context = ssl.create_default_context(cafile=trust["tls_ca"])
    with socket.create_connection(("127.0.0.1", cluster._port), 60) as plain, suppress(ssl.SSLError, ConnectionError):
        assert context.wrap_socket(plain, server_hostname="127.0.0.1").recv(1) == b""


def test_nodes_that_all_fail_are_waited_for_only_if_the_model_has_ever_loaded(monkeypatch):
    cluster = nodes.Nodes()
    cluster.threads = {"a": 2, "b": 3}
    cluster.avoid("a", "")
    assert cluster.usable() == {"b": 3}
    cluster.avoid("b", "")
    assert (cluster.usable(), cluster.is_hopeless()) == ({}, False)
    monkeypatch.setattr(nodes, "_FIRST_SUCCESS_SECONDS", -1)
    assert (cluster.usable(), cluster.is_hopeless()) == (cluster.threads, True)
    cluster.has_loaded = True
    assert (cluster.usable(), cluster.is_hopeless()) == ({}, False)
    monkeypatch.setattr(nodes, "_AVOID_SECONDS", 0)
    assert cluster.usable() == cluster.threads


def test_a_scheduler_that_is_not_there(fleet, cluster):
    arguments = ("worker", "nonconvex", "--listen", ":0", "--dask", cluster.address)
    ended = fleet.command(*arguments, DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="1s")
    assert ended.returncode == 1 and f"Cannot use the Dask scheduler at {cluster.address}" in ended.stderr
    assert "Traceback" not in ended.stderr
