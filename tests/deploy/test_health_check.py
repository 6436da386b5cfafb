import os
import signal
import subprocess
from pathlib import Path

from tests.support.certificates import issue
from tests.support.system import eventually

CHECK = Path(__file__).parents[2] / "deploy" / "seqopt-health"


def is_healthy(file):
    settings = os.environ | {"SEQOPT_HEALTH_FILE": str(file)}
    return subprocess.run([CHECK], env=settings, capture_output=True).returncode == 0


def test_it_follows_a_server_with_mutual_tls_and_a_worker_that_dials_in(fleet, tmp_path):
    tls, server_file, worker_file = issue(tmp_path, "ours"), tmp_path / "server-health", tmp_path / "worker-health"
    assert not is_healthy(server_file)
    server = fleet.server("--mutual-tls", SEQOPT_HEALTH_FILE=str(server_file), **tls)
    worker = fleet.worker("nonconvex", connect=server, SEQOPT_HEALTH_FILE=str(worker_file), **tls)
    worker.logged("connected")
    assert is_healthy(server_file) and is_healthy(worker_file)

    worker.signal(signal.SIGSTOP)
    eventually(lambda: worker.family()[0].status() == "stopped")
    os.utime(worker_file, (0, 0))  # In place of waiting half a minute.
    assert not is_healthy(worker_file)
    worker.signal(signal.SIGCONT)
    eventually(lambda: is_healthy(worker_file))

    server.signal(signal.SIGTERM)
    assert server.wait() == 0
    assert not is_healthy(server_file)
