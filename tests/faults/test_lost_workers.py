"""A lost worker is not a failure of the model."""

import asyncio
import signal

import pytest

from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.dispatch.requirements import Requirements
from seqopt.dispatch.retries import RetryingEvaluator
from seqopt.dispatch.run_queue import RunQueue
from seqopt.local.archive import Archive
from seqopt.methods.base import Request
from seqopt_client import Observation
from seqopt_client.evaluations.messages import Description, Reply, SimulatorInfo
from tests.support.bowls import BOWL, bowl_problem
from tests.support.system import eventually


class Inbox(list):
    """A link that only collects its tasks."""

    submit = list.extend

    def cancel(self, task_ids):
        pass


def outcomes(fates, *, seeds=(1,), retries=0):
    """Observations by seed, when one worker after another takes what it is given and meets the next of `fates`."""

    async def play():
        dispatcher, replies, kept = Dispatcher(), {}, ()
        problem = bowl_problem(simulator={"retries": retries})
        queue = RunQueue(Requirements(problem, frozenset()), lambda _: None)
        requests = {seed: Request({"a": 1, "b": 1}, seed) for seed in seeds}
        done = asyncio.create_task(RetryingEvaluator(dispatcher, queue, "run").evaluate(requests, replies.__setitem__))
        for fate in fates:
            description = Description(simulators=(SimulatorInfo(name="bowl"),), capacity=len(seeds), kept=kept)
            worker = dispatcher.attach("here", description, tasks := Inbox())
            while not (tasks or done.done()):
                await asyncio.sleep(0.001)
            kept = tuple(task.id for task in tasks) if fate == "cut off" else ()
            if fate == "stops":
                dispatcher.resize(worker, 0)
            elif fate == "raises":
                dispatcher.deliver(worker, [Reply(id=task.id, error="ZeroDivisionError") for task in tasks])
            elif fate == "answers" or (fate == "killed by seed 1" and all(task.seed != 1 for task in tasks)):
                dispatcher.deliver(worker, [Reply(id=task.id) for task in tasks])
            dispatcher.detach(worker)
        await asyncio.wait_for(done, 10)
        return {seed: Observation(design={}, responses={}, error=reply.error) for seed, reply in replies.items()}

    return asyncio.run(play())


@pytest.mark.parametrize("fates", [["dies"] * 9, ["stops"] * 30, ["cut off"] * 30], ids=lambda fates: fates[0])
def test_losses_use_up_no_retries(fates):
    assert outcomes([*fates, "answers"])[1].error == ""


@pytest.mark.parametrize("fates", [["dies"] * 10, ["stops"] * 100], ids=lambda fates: fates[0])
def test_a_replication_that_is_given_up_is_marked_as_lost(fates):
    assert outcomes(fates)[1].lost


def test_a_failure_of_the_model_is_not_hidden_by_later_losses():
    observation = outcomes(["raises", *["dies"] * 10], retries=1)[1]
    assert (observation.error, observation.lost) == ("ZeroDivisionError", False)


def test_a_replication_that_kills_workers_takes_no_other_with_it():
    observations = outcomes(["killed by seed 1"] * 12, seeds=(1, 2, 3))
    assert observations[1].lost
    assert observations[2].error == observations[3].error == ""


def test_a_model_that_is_terminated_with_its_worker_has_not_failed(fleet, calls, held):
    server = fleet.server()
    worker = fleet.worker(BOWL, connect=server, **held)
    client = fleet.client(server, workers=1)
    run = client.submit(bowl_problem(budget=10, simulator={"retries": 0}))
    eventually(calls.work)

    for process in reversed(worker.family()):
        process.send_signal(signal.SIGTERM)

    assert worker.wait() == 0
    fleet.worker(BOWL, connect=server)
    assert client.wait(run).failures == 0


@pytest.mark.parametrize("dial_in", [True, False], ids=["dials in", "listens"])
def test_a_worker_that_stops_hands_its_work_back_and_says_so(fleet, dial_in, calls, held):
    if dial_in:
        server = fleet.server()
        worker = fleet.worker(BOWL, "--grace", 0, connect=server, **held)
    else:
        worker = fleet.worker(BOWL, "--grace", 0, **held)
        server = fleet.server(dial=[worker])
    client = fleet.client(server)
    run = client.submit(bowl_problem(simulator={"retries": 0}))
    eventually(calls.work)

    worker.signal(signal.SIGTERM)

    assert worker.wait() == 0
    [handed_back] = worker.logged("handing back")["ids"]
    assert handed_back.startswith(run.id)
    assert server.logged("a worker that stopped has handed work back")["count"] == 1
    assert client.get(run).failures == 0


def test_broken_connections_are_forgiven_when_another_worker_took_the_work_meanwhile():
    async def play():
        dispatcher, replies = Dispatcher(), {}
        queue = RunQueue(Requirements(bowl_problem(), frozenset()), lambda _: None)
        requests = {1: Request({"a": 1, "b": 1}, 1)}
        done = asyncio.create_task(RetryingEvaluator(dispatcher, queue, "run").evaluate(requests, replies.__setitem__))

        async def holder():
            while not (done.done() or any(worker.bundle_of for worker in dispatcher.workers)):
                await asyncio.sleep(0.001)
            assert not replies
            return next(worker for worker in dispatcher.workers if worker.bundle_of)

        def connect(kept=()):
            description = Description(simulators=(SimulatorInfo(name="bowl"),), capacity=2, kept=kept)
            dispatcher.attach("here", description, Inbox())

        connect(), connect()
        for _ in range(30):
            cut_off = await holder()
            kept = tuple(cut_off.bundle_of)
            dispatcher.detach(cut_off)
            await holder()
            connect(kept)
        dispatcher.deliver(await holder(), [Reply(id=kept[0])])
        await done
        return replies[1]

    assert asyncio.run(play()).error == ""


def test_the_mark_survives_the_wire_and_the_store(fleet):
    server = fleet.server()
    client = fleet.client(server)
    errors = [outcomes(["dies"] * 10)[1].error, "ZeroDivisionError"]
    rows = [Observation(design={"a": 1, "b": 1}, responses={}, error=error) for error in errors]
    run = client.submit(bowl_problem(), warm_start=rows)
    with Archive(str(fleet.folder / "runs.db")) as archive:
        for source in (client, archive):
            assert [each.lost for each in source.evaluations(run)] == [True, False]
