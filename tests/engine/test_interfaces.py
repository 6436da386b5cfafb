"""One engine behind three interfaces, and nothing left behind by any."""

import json
import signal

import pytest

import seqopt
from seqopt.local.archive import Archive
from tests.support.bowls import BOWL, Calls, assert_undisturbed, bowl_problem
from tests.support.drive import example
from tests.support.processes import is_running
from tests.support.system import eventually


def answer(printed):
    return {key: printed[key] for key in ("design", "objective", "constraints", "verdict", "replications", "seed")}


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result_through_every_interface(fleet):
    problem, _ = example("four-station")
    expected = answer(seqopt.optimize(problem, seed=5).to_dict())
    server = fleet.server(dial=[fleet.worker("flow-line", processes=2)])

    for command in (
        ["run", "four-station", "--workers", 1],
        ["run", "four-station", "--workers", 4],
        ["submit", "four-station", "--server", server.address, "--wait"],
    ):
        finished = fleet.command(*command, "--seed", 5, "--json")
        assert finished.returncode == 0, finished.stderr
        assert answer(json.loads(finished.stdout)) == expected


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_process_and_resumes(fleet, stop):
    calls, gate = Calls(fleet.folder), fleet.folder / "gate"
    (fleet.folder / "problem.json").write_text(json.dumps(bowl_problem(simulator={"python": BOWL}).to_dict()))
    watched = {"BOWL_CALLS": str(calls.file), "BOWL_GATE": str(gate), "BOWL_SLEEP": "0.2"}
    running = fleet.start("run", "problem.json", "--workers", 2, **watched)
    eventually(lambda: len(calls.work()) > 10)
    gate.touch()
    family = running.family()
    assert len(family) == 5

    running.signal(stop)

    assert running.wait() != 0
    eventually(lambda: not any(map(is_running, family)))
    with Archive(str(fleet.folder / "seqopt.db")) as archive:
        (run,) = archive.runs()
        assert run.state == "cancelled"
        assert run.replications > 0
        assert fleet.command("resume", run.id).returncode == 0
        assert_undisturbed(archive, run)


def test_local_runs_share_a_database_but_not_a_run_or_with_a_server(fleet):
    calls, gate = Calls(fleet.folder), fleet.folder / "gate"
    gate.touch()
    database = fleet.folder / "seqopt.db"
    problem = bowl_problem(budget=5, simulator={"python": BOWL})
    (fleet.folder / "problem.json").write_text(json.dumps(problem.to_dict()))
    fleet.start("run", "problem.json", "--workers", 1, BOWL_CALLS=str(calls.file), BOWL_GATE=str(gate))
    eventually(calls.work)
    with Archive(str(database)) as archive:
        (held,) = archive.runs()
    assert held.state == "running"

    assert seqopt.optimize(problem, db=database).replications == 5
    with pytest.raises(seqopt.RunStateError, match="Another process is running"):
        seqopt.resume(held.id, db=database)
    assert fleet.command("serve", "--listen", "127.0.0.1:0").returncode == 1
