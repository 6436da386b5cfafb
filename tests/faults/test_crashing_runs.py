"""A run that keeps killing the server is failed, and no other."""

import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.service import at_limits
from seqopt.runs.crashes import after_a_death
from seqopt.store.records import RunRecord
from seqopt_client import RunState
from tests.support.system import eventually

DEADLY_SERVER = (sys.executable, str(Path(__file__).with_name("deadly_server.py")))


def small(name, **keys):
    return at_limits.case(budget=40, name=name, **keys)["problem"]


def test_the_run_that_kills_the_server_fails_and_can_be_resumed_while_the_others_go_on(fleet):
    server = fleet.server(program=DEADLY_SERVER)
    client = fleet.client(server)
    unserved = small("unserved", simulator={"name": "absent"})
    idle, slow, deadly = (client.submit(each) for each in (unserved, small("slow"), small("deadly")))
    fleet.worker(f"{at_limits.__file__}:model", connect=server, processes=2)
    deaths = 0

    def has_failed():
        nonlocal deaths
        if server.popen.poll() is not None:
            deaths += 1
            assert deaths < 10
            server.restart()
        return any(each["event"] == "run failed" for each in server.records())

    eventually(has_failed, 240)
    (fleet.folder / "mended").touch()
    failed = client.get(deadly)
    assert failed.state == RunState.FAILED and failed.replications > 0
    assert "The server died 4 times in a row" in failed.message and "Resume it to try again" in failed.message
    assert client.get(idle).state == RunState.WAITING
    client.resume(deadly)
    assert client.wait(deadly).design == client.wait(slow).design


def deaths_at(*points):
    """For each death, the point at which each of some runs was computing, if it was. Gives their counts."""
    records = [RunRecord(id="", problem=small("any"), create_time=datetime.now(UTC))] * len(points[0])
    for death in points:
        records = after_a_death([replace(each, computing_at=at) for each, at in zip(records, death, strict=True)])
    return [each.crashes for each in records]


def test_only_deaths_in_a_row_at_one_point_count():
    assert deaths_at([7], [7], [7]) == [3]
    assert deaths_at([7], [7], [8], [7]) == [1]
    assert deaths_at(*[[None]] * 300) == [0]


def test_a_death_while_no_run_computes_clears_a_suspect_but_one_in_another_run_does_not():
    assert deaths_at([7, None], [7, None], [None, None]) == [0, 0]
    assert deaths_at([7, None], [7, None], [None, 3]) == [2, 1]
