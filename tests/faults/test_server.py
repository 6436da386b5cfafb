"""A server that dies, stops, or loses its database."""

import random
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from seqopt_client import ServerError
from tests.support.bowls import BOWL, assert_undisturbed, bowl_problem, work_of
from tests.support.system import eventually


def test_a_killed_server_resumes_by_itself_and_watch_carries_on(fleet, database, calls):
    worker = fleet.worker(BOWL, BOWL_CALLS=str(calls.file), BOWL_SLEEP="0.04")
    server = fleet.server(dial=[worker], db=database)
    client = fleet.client(server)
    run = client.submit(bowl_problem(budget=120))
    moments = random.Random(3)
    with ThreadPoolExecutor() as threads:
        watching = threads.submit(lambda: [event.number for update in client.watch(run) for event in update.events])
        stored_when = []
        for reached in (5, 25, 45):
            eventually(lambda: client.get(run).replications >= reached)  # noqa: B023
            time.sleep(moments.random() * 0.1)
            stored = work_of(client.evaluations(run))
            stored_when.append((stored, len(calls.work())))
            server.restart()
            server.logged("listening")

        assert watching.result() == [event.number for event in client.events(run)]

    assert_undisturbed(client, run)
    for stored, calls_by_then in stored_when:
        assert not set(stored) & set(calls.work()[calls_by_then:])


@pytest.mark.parametrize("finishes", ["while the server is away", "afterwards"])
def test_a_simulation_under_way_outlives_the_server(fleet, finishes, calls, gate, held):
    worker = fleet.worker(BOWL, **held)
    server = fleet.server(dial=[worker])
    client = fleet.client(server)
    run = client.submit(bowl_problem())
    (under_way,) = eventually(calls.work)
    time.sleep(0.1)

    server.kill()
    if finishes == "afterwards":
        server.restart()
        eventually(lambda: any(each.busy for each in fleet.client(server).workers()))
        gate.unlink()
    else:
        gate.unlink()
        server.restart()

    fleet.client(server).wait(run)
    assert calls.work().count(under_way) == 1


def test_a_terminated_server_stores_what_is_under_way_before_it_exits(fleet, calls, gate, held):
    worker = fleet.worker(BOWL, **held)
    server = fleet.server("--grace", 60, dial=[worker])
    run = fleet.client(server).submit(bowl_problem())
    eventually(calls.work)

    server.signal(signal.SIGTERM)
    server.logged("stopping")
    gate.unlink()

    assert server.wait() == 0
    worker.kill()
    server.restart()
    assert work_of(fleet.client(server).evaluations(run)) == calls.work()
    assert server.logged("run resumed")["run"] == run.id


def test_a_second_server_on_the_same_port_says_why_it_refuses(fleet):
    first = fleet.server()
    second = fleet.command("serve", "--listen", first.address, "--db", "other.db")
    assert second.returncode == 1
    assert "Address already in use" in second.stderr
    assert not (fleet.folder / "other.db").exists()


def test_a_second_server_on_the_same_database_says_why_it_refuses(fleet, database):
    fleet.server(db=database).logged("listening")
    second = fleet.command("serve", "--listen", "127.0.0.1:0", "--db", database)
    assert second.returncode == 1
    assert "already using the database" in " ".join(second.stderr.split())
    assert "hush-hush" not in second.stderr


def under_way(fleet, database):
    server = fleet.server(dial=[fleet.worker(BOWL, BOWL_SLEEP="0.1")], db=database)
    client = fleet.client(server)
    run = client.submit(bowl_problem())
    eventually(lambda: client.get(run).replications >= 5)
    return server, client, run


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
def test_a_full_disk_holds_the_run_up_and_loses_nothing(fleet):
    server, client, run = under_way(fleet, "runs.db")
    process = psutil.Process(server.popen.pid)
    process.rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))

    eventually(lambda: "The database runs.db failed" in client.get(run).message)
    assert client.get(run).state == "waiting"
    with pytest.raises(ServerError, match=r"The database runs\.db failed"):
        client.submit(bowl_problem())
    process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))

    client.wait(run)
    assert_undisturbed(client, run)
    assert [each.id for each in client.runs()] == [run.id]


def test_a_restart_of_postgresql_holds_the_run_up_and_loses_nothing(fleet, postgres):
    database = postgres.new_database()
    server, client, run = under_way(fleet, database)

    postgres.stop()
    try:
        eventually(lambda: "The database postgresql://" in client.get(run).message)
    finally:
        postgres.start()

    client.wait(run)
    assert_undisturbed(client, run)
    assert "hush-hush" not in server.log.read_text()
    assert fleet.command("serve", "--listen", "127.0.0.1:0", "--db", database).returncode == 1
