"""Live simulations and the other abilities, over real streams."""

import pytest

from seqopt_client import RunFailedError
from tests.support.bowls import BOWL, assert_undisturbed, bowl_problem
from tests.support.drive import example
from tests.support.system import eventually

SLOW_INVENTORY = """
import dataclasses, pathlib, time
from seqopt_simulators.inventory import simulator

def steer(design, seed, **parameters):
    live = simulator.steer(design, seed, **parameters)
    order = yield next(live)
    for _ in range(12):
        order = yield live.send(order)
    while pathlib.Path("gate").exists():
        time.sleep(0.01)
    while True:
        order = yield live.send(order)

simulate = dataclasses.replace(simulator, steer=steer)
"""


@pytest.mark.parametrize("victim", ["dialled worker", "dialling worker", "server"])
def test_a_lost_live_simulation_is_replayed_from_its_seed(fleet, gate, victim):
    (fleet.folder / "slow.py").write_text(SLOW_INVENTORY)
    problem, model = example("inventory-target")
    if victim == "dialling worker":
        server = fleet.server()
        worker = fleet.worker("slow.py:simulate", connect=server)
    else:
        worker = fleet.worker("slow.py:simulate")
        server = fleet.server(dial=[worker])
    client = fleet.client(server)
    run = client.submit(problem)
    eventually(lambda: client.get(run).replications == 12)

    killed = server if victim == "server" else worker
    killed.kill()
    gate.unlink()
    killed.restart()

    assert fleet.client(server).wait(run).failures == 0
    assert_undisturbed(client, run, model)
    eventually(lambda: [each.busy for each in client.workers() if each.connected] == [0])


def test_cuts_and_batch_means_cross_the_wire_unchanged(fleet):
    problem, model = example("line-design")
    problem = type(problem).from_dict(
        problem.to_dict() | {"simulator": {"name": problem.simulator.name, "parameters": {"parts": 2000}}}
    )
    client = fleet.client(fleet.server(dial=[fleet.worker(problem.simulator.name)]))
    run = client.optimize(problem).run
    observations = list(client.evaluations(run))
    assert any(each.cuts for each in observations)
    assert any(each.batches for each in observations)
    assert_undisturbed(client, run, model)


def test_a_method_fails_at_once_on_a_worker_that_lacks_its_ability(fleet):
    client = fleet.client(fleet.server(dial=[fleet.worker(BOWL)]))
    steered = bowl_problem(minimize=None, subject_to=["load == 7"], method={"name": "target", "interval": 10})
    for problem, ability in [(steered, "Steer"), (bowl_problem(minimize="a + b", method={"name": "cuts"}), "cuts")]:
        with pytest.raises(RunFailedError, match=f"needs a simulator with the ability '{ability}'"):
            client.optimize(problem)
