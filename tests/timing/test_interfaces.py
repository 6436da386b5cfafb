"""Time limits, finishing and asynchronous runs through Python and a real server."""

import re
from contextlib import closing

import pytest

import seqopt
from seqopt.store.store import Store
from tests.support import bowl
from tests.support.bowls import BOWL, bowl_problem, history
from tests.support.retrace import is_one_search
from tests.support.system import eventually


def test_an_asynchronous_run_outlasts_a_killed_server_and_finishes_when_asked(fleet):
    server = fleet.server(dial=[fleet.worker(BOWL, processes=3, BOWL_SLEEP="0.1")])
    client = fleet.client(server)
    variables = {name: {"min": 0.0, "max": 9.0} for name in "ab"}
    run = client.submit(bowl_problem(variables=variables, budget=None, time_limit="1h", asynchronous=True))
    eventually(lambda: client.get(run).replications >= 10)
    stored = history(client.evaluations(run))
    server.restart()
    client = fleet.client(server)

    client.finish(run)

    result, ended = client.wait(run), client.get(run)
    assert (result.stop_reason, ended.problem.time_limit, ended.problem.asynchronous) == ("finished", 3600, True)
    assert ended.seconds_used > 0 < ended.slot_use <= 1
    assert all(each in history(client.evaluations(run)) for each in stored)
    with closing(Store(str(fleet.folder / "runs.db"), create=False)) as store:
        assert is_one_search(store, run.id)
    with pytest.raises(seqopt.ProblemError, match="asynchronous"):
        client.submit(bowl_problem(asynchronous=True, method={"name": "annealing"}))


def test_python_finishes_an_interrupted_run(tmp_path):
    made = []

    def simulate(design, seed):
        made.append(seed)
        if len(made) == 30:
            raise KeyboardInterrupt
        return bowl.simulate(design, seed)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        seqopt.optimize(bowl_problem(budget=5_000), simulate, db=tmp_path / "runs.db")
    resuming, finishing = interrupt.value.__notes__
    assert "seqopt.finish" in finishing

    result = seqopt.finish(re.search(r"'(\w+)'", resuming)[1], simulate, db=tmp_path / "runs.db")

    assert (result.stop_reason, result.verdict) == ("finished", "feasible")
    assert result.replications == len(made) - 1 <= 29 + 40
