"""Clients and workers that have several addresses, or a proxy in their way."""

import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from seqopt_client import Client, InputError, ServerError
from seqopt_client.api import connection
from tests.support.bowls import BOWL, assert_undisturbed, bowl_problem
from tests.support.proxy import Proxy, free_address
from tests.support.system import eventually


def event_numbers(client, run):
    return [event.number for update in client.watch(run) for event in update.events]


def test_all_leave_a_paused_server_for_the_one_that_took_over(fleet, calls, gate, held):
    first, spare = fleet.server(), free_address()
    addresses = [free_address(), first.address, spare]
    # Pings would take an hour, so only the successor's health can tell.
    worker = fleet.start(
        "worker", BOWL, "--connect", ",".join(addresses), "--processes", 1, "--keepalive", 3600, **held
    )
    with ThreadPoolExecutor() as threads, Client(addresses) as client, Client(addresses) as latecomer:
        run = client.submit(bowl_problem(budget=20))
        watching = threads.submit(event_numbers, client, run)
        (under_way,) = eventually(calls.work)
        with (
            closing(sqlite3.connect(fleet.folder / "runs.db")) as database,
            closing(sqlite3.connect(fleet.folder / "copy.db")) as copy,
        ):
            database.backup(copy)
        first.signal(signal.SIGSTOP)
        fleet.start("serve", "--listen", spare, "--db", "copy.db").logged("listening")

        assert latecomer.get(run).id == run.id
        assert worker.logged("another server has taken over")["successor"] == spare
        gate.unlink()

        assert watching.result(60) == [event.number for event in client.events(run)]
        assert_undisturbed(client, run)
        assert calls.work().count(under_way) == 1
    assert run.id in fleet.command("list", SEQOPT_SERVER=f"{addresses[0]}, {spare}").stdout


def test_resets_by_a_proxy_are_outlasted(fleet, calls, gate, held):
    server = fleet.server()
    with (
        Proxy(server.address) as for_client,
        Proxy(server.address) as for_worker,
        ThreadPoolExecutor() as threads,
        Client(for_client.address) as client,
    ):
        for_client.resets = 1  # The server makes the run, and its answer is lost.
        run = client.submit(bowl_problem(budget=20))
        assert (for_client.resets, [each.id for each in client.runs()]) == (0, [run.id])

        updates = client.watch(run)
        seen = [next(updates)]
        for_client.resets = 1
        watching = threads.submit(seen.extend, updates)
        fleet.worker(BOWL, "--keepalive", 1, connect=for_worker, **held)
        (under_way,) = eventually(calls.work)
        # Nothing is due in either direction, so these are signs of life.
        before = dict(for_worker.messages)
        eventually(lambda: all(for_worker.messages[way] > count for way, count in before.items()))
        for_worker.resets = 1
        eventually(lambda: not for_worker.resets)
        gate.unlink()

        watching.result(60)
        assert for_client.resets == 0
        assert [event for update in seen for event in update.events] == list(client.events(run))
        assert not any("Waiting for the server" in update.run.message for update in seen)
        assert_undisturbed(client, run)
        assert calls.work().count(under_way) == 1


def test_the_error_names_every_server_that_was_tried(monkeypatch):
    monkeypatch.setattr(connection, "_FAILOVER_SECONDS", 0)
    addresses = {free_address() for _ in range(3)}
    with Client(",".join(addresses)) as client, pytest.raises(ServerError) as refusal:
        client.get("abc")
    assert all(f"The server at {address} is not available" in str(refusal.value) for address in addresses)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [("127.0.0.1:1,b", "'b' is no address"), (" , ", "holds no address"), ([("127.0.0.1", 1)], "as a string")],
)
def test_a_bad_list_of_addresses_is_refused(given, complaint):
    with pytest.raises(InputError, match=complaint):
        Client(given)
