"""The real engine with workers that answer after a chosen time, on the event loop's clock."""

import asyncio
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, replace

from seqopt.runs.engine import Engine
from seqopt.runs.request import RunRequest
from seqopt.store.store import Store
from seqopt_client.evaluations.messages import Description, Reply
from seqopt_client.worker.backend import CANCELLED
from seqopt_client.worker.calls import Caller
from seqopt_client.worker.simulator import LoadedModel, as_simulator, describe
from tests.support.uneven import uneven
from tests.support.virtual_time import in_virtual_time

NAME = "sleeper"
_POLL_SECONDS = 1.0


class Sleeper:
    """A worker. `seconds(design, seed, responses)` is how long a replication takes."""

    def __init__(self, engine, model, slots, seconds):
        simulator = as_simulator(model)
        self.begun, self.busy_seconds = [], 0.0
        self._dispatcher, self._caller, self._seconds, self._timers = engine.dispatcher, Caller(simulator), seconds, {}
        info = replace(describe(LoadedModel(simulator, None)), name=NAME, version="1")
        self._worker = self._dispatcher.attach(NAME, Description(simulators=(info,), capacity=slots), self)

    def leave(self):
        for timer in self._timers.values():
            timer.cancel()
        self._dispatcher.detach(self._worker)

    def submit(self, tasks):
        for task in tasks:
            reply = self._caller.call(task)
            reply.seconds = self._seconds(task.design, task.seed, reply.responses) * (task.batches or 1)
            self.begun.append(task)
            self._timers[task.id] = asyncio.get_running_loop().call_later(reply.seconds, self._answer, reply)

    def cancel(self, task_ids):
        for task_id in task_ids:
            self._timers[task_id].cancel()
            self._timers[task_id] = asyncio.get_running_loop().call_soon(
                self._answer, Reply(id=task_id, error=CANCELLED)
            )

    def end_steering(self, simulation):
        self._caller.end_steering()

    def hang_up(self):
        self.leave()

    def _answer(self, reply):
        del self._timers[reply.id]
        self.busy_seconds += reply.seconds
        self._dispatcher.deliver(self._worker, [reply])


class Service:
    """An engine as a server has it."""

    def __init__(self, engine):
        self.engine = engine

    def worker(self, model, slots, seconds=uneven):
        return Sleeper(self.engine, model, slots, seconds)

    async def submit(self, problem, **more):
        simulator = replace(problem.simulator, name=NAME, version="1")
        return (await self.engine.create(RunRequest(replace(problem, simulator=simulator), **more))).id

    async def until(self, run_id, replications):
        while (record := await self.engine.record(run_id)).replications < replications:
            assert not record.state.ended, record.message
            await asyncio.sleep(_POLL_SECONDS)

    async def wait(self, run_id):
        """The run, at the moment that it ends."""
        if active := self.engine._active.get(run_id):
            await asyncio.wait([active.task])
        return self.engine.snapshot(await self.engine.record(run_id))

    async def evaluations(self, run_id):
        record = await self.engine.record(run_id)
        return [each for _, each in self.engine.store.observations_between(record, 0, record.last_observation)]

    async def events(self, run_id):
        record = await self.engine.record(run_id)
        return self.engine.store.events(record, 0, record.last_event)


class _WatchedStore(Store):
    """Notes when each event with a best design so far was stored."""

    def __init__(self, database):
        super().__init__(database and str(database))
        self.best_designs, self._clock = [], asyncio.get_running_loop().time

    def apply(self, changes):
        super().apply(changes)
        self.best_designs += [(self._clock(), each) for one in changes for each in one.events if each.best]


@asynccontextmanager
async def service(database=None):
    with closing(_WatchedStore(database)) as store:
        engine = Engine(store, service=True)
        await engine.start()
        try:
            yield Service(engine)
        finally:
            await engine.close()


@dataclass
class Timed:
    """`seconds` is from submission to the end, and `busy` the share of the slots' time that went into results."""

    run: object
    seconds: float
    busy: float
    begun: list
    evaluations: list
    best_designs: list


def timed_run(problem, model, slots, seconds=uneven):
    """One whole run in virtual time."""

    async def carry_out():
        async with service() as served:
            worker = served.worker(model, slots, seconds)
            run = await served.wait(await served.submit(problem))
            assert run.result, run.message
            took = asyncio.get_running_loop().time()
            busy = worker.busy_seconds / (slots * took) if took else 0.0
            evaluations = await served.evaluations(run.id)
            return Timed(run, took, busy, worker.begun, evaluations, served.engine.store.best_designs)

    return in_virtual_time(carry_out())
