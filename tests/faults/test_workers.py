"""Workers that die, stall, stop, come and go."""

import signal
import time

import psutil
import pytest

from tests.support.bowls import BOWL, assert_undisturbed, bowl_problem
from tests.support.processes import is_running
from tests.support.system import eventually

both_ways = pytest.mark.parametrize("dial_in", [False, True], ids=["dialled", "dialling in"])


def connected(fleet, dial_in, *environments, arguments=()):
    """A server, its workers (one for each environment) and a client."""
    if dial_in:
        server = fleet.server(*arguments)
        workers = [fleet.worker(BOWL, *arguments, connect=server, **each) for each in environments]
    else:
        workers = [fleet.worker(BOWL, *arguments, **each) for each in environments]
        server = fleet.server(*arguments, dial=workers)
    return server, workers, fleet.client(server, workers=len(workers))


@both_ways
def test_the_work_of_a_killed_worker_is_reissued_and_counted_once(fleet, dial_in, calls, held):
    _, (victim, _), client = connected(fleet, dial_in, held, {})
    run = client.submit(bowl_problem(simulator={"retries": 0}))
    eventually(calls.work)
    family = victim.family()

    victim.kill()

    assert client.wait(run).failures == 0
    assert_undisturbed(client, run)
    eventually(lambda: not any(map(is_running, family)))


def test_a_late_result_from_a_frozen_worker_does_no_harm(fleet, calls, gate, held):
    _, (frozen, _), client = connected(fleet, False, held, {"BOWL_SLEEP": "0.05"})
    run = client.submit(bowl_problem(simulator={"timeout": 2}))
    eventually(calls.work)
    frozen.signal(signal.SIGSTOP)
    gate.unlink()

    eventually(lambda: any(each.seed == calls.work()[0][-1] for each in client.evaluations(run)))
    frozen.signal(signal.SIGCONT)

    assert client.wait(run).failures == 0
    assert_undisturbed(client, run)
    eventually(lambda: [worker.busy for worker in client.workers() if worker.connected] == [0, 0])


@both_ways
def test_pings_find_a_frozen_worker_long_before_the_deadline(fleet, dial_in, calls, held):
    _, (frozen, _), client = connected(fleet, dial_in, held, {}, arguments=("--keepalive", 1))
    run = client.submit(bowl_problem())
    eventually(calls.work)

    frozen.signal(signal.SIGSTOP)

    client.wait(run)
    assert_undisturbed(client, run)


@both_ways
def test_a_stream_survives_ten_silent_keepalive_periods(fleet, dial_in, calls, gate, held):
    server, _, client = connected(fleet, dial_in, held, arguments=("--keepalive", 1))
    run = client.submit(bowl_problem())
    eventually(calls.work)

    time.sleep(10.5)
    gate.unlink()

    client.wait(run)
    assert "worker disconnected" not in [record["event"] for record in server.records()]


@both_ways
def test_a_terminated_worker_finishes_what_it_has_and_takes_no_more(fleet, dial_in, calls, gate, held):
    _, (worker,), client = connected(fleet, dial_in, held)
    run = client.submit(bowl_problem())
    eventually(calls.work)

    worker.signal(signal.SIGTERM)
    eventually(lambda: next(client.workers()).capacity == 0)
    gate.unlink()

    assert worker.wait() == 0
    eventually(lambda: client.get(run).replications == 1)
    assert len(calls.work()) == 1


@both_ways
def test_cancelling_stops_the_model_and_the_run_resumes_as_if_never_stopped(fleet, dial_in, calls, gate, held):
    _, _, client = connected(fleet, dial_in, held)
    run = client.submit(bowl_problem())
    model = psutil.Process(eventually(calls.pids)[0])

    assert client.cancel(run).state == "cancelled"

    eventually(lambda: not is_running(model))
    gate.unlink()
    client.wait(client.resume(run))
    assert_undisturbed(client, run)


def test_history_is_the_same_on_one_worker_and_on_four_with_random_delays(fleet):
    server, _, client = connected(fleet, True, {"BOWL_SLEEP": "0.02"})
    alone = client.optimize(bowl_problem())
    fleet.worker(BOWL, connect=server, processes=3, BOWL_SLEEP="0.05")
    eventually(lambda: sum(worker.capacity for worker in client.workers()) == 4)
    together = client.optimize(bowl_problem())

    assert_undisturbed(client, alone.run)
    assert_undisturbed(client, together.run)


def test_a_run_waits_for_its_simulator_and_never_mixes_versions(fleet, calls, gate, held):
    server = fleet.server()
    client = fleet.client(server)
    run = client.submit(bowl_problem())
    eventually(lambda: "Waiting for a worker that serves 'bowl'. None is connected." in client.get(run).message)
    assert client.get(run).state == "waiting"

    first = fleet.worker(BOWL, "--model-version", "1", connect=server, **held)
    eventually(lambda: client.get(run).simulator_version == "1")
    fleet.worker(BOWL, "--model-version", "2", connect=server)
    fleet.client(server, workers=2)
    first.kill()

    expected = "The 'bowl' that is connected has version '2', not '1'."
    eventually(lambda: expected in client.get(run).message)
    assert client.get(run).replications == 0
    gate.unlink()
    first.start()
    client.wait(run)
    assert_undisturbed(client, run)


def test_a_dialled_worker_that_comes_back_is_used_again(fleet, calls, gate, held):
    _, (worker,), client = connected(fleet, False, held)
    run = client.submit(bowl_problem())
    eventually(calls.work)
    address = worker.address
    worker.kill()
    eventually(lambda: [(each.address, each.connected) for each in client.workers()] == [(address, False)])

    gate.unlink()
    worker.restart()

    client.wait(run)
    assert_undisturbed(client, run)


def test_one_broken_machine_fails_no_design(fleet):
    # It cannot write its log, so every evaluation raises there at once.
    broken = {"BOWL_CALLS": str(fleet.folder / "no" / "folder")}
    _, _, client = connected(fleet, True, broken, {"BOWL_SLEEP": "0.05"})
    result = client.optimize(bowl_problem())
    assert result.failures == 0
    assert_undisturbed(client, result.run)
