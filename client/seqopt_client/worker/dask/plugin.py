"""The part that lives in each Dask worker.

Dask cannot stop a running task. So a task only waits, while the model runs in a process that can be killed.
"""

import asyncio
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from distributed import WorkerPlugin, get_worker

from seqopt_client.errors import InputError
from seqopt_client.evaluations.messages import Reply, SimulatorInfo, Task, clipped
from seqopt_client.transport.signals import first_of
from seqopt_client.worker.backend import CANCELLED, Backend
from seqopt_client.worker.dask.source_bundle import SourceBundle

# Model processes do not idle for ever, since the cluster may have other uses for their memory.
_IDLE_SECONDS = 600.0
# A job scheduler signals all of a job's processes, and the model may die just before its Dask worker does.
_SIGNAL_SECONDS = 2.0


class LoadFailure(NamedTuple):
    """The Dask worker at `address` could not start the model, which says nothing of the task."""

    address: str
    reason: str


class ModelPlugin(WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a copy to every Dask worker, also to those that join later."""

    def __init__(self, name: str, sources: SourceBundle, info: SimulatorInfo) -> None:
        self.name, self._sources, self._info = name, sources, info

    def setup(self, worker: Any) -> None:
        self._address = worker.address
        self._folder = Path(worker.local_directory, self.name)
        self._idle: dict[Backend, asyncio.Task[None]] = {}
        self._stops: dict[str, asyncio.Event] = {}

    async def teardown(self, worker: Any) -> None:
        for stop in self._stops.values():
            stop.set()
        idle, self._idle = self._idle, {}
        for timer in idle.values():
            timer.cancel()
        await asyncio.gather(*(backend.close() for backend in idle))
        shutil.rmtree(self._folder, ignore_errors=True)

    def transition(self, key: str, start: str, finish: str, **_: object) -> None:
        """Dask releases a task when it is cancelled, and when the client that wanted it has gone."""
        if finish in ("released", "cancelled") and key in self._stops:
            self._stops[key].set()

    async def run(self, task: Task) -> Reply | LoadFailure:
        stop = self._stops[task.id] = asyncio.Event()
        try:
            reply = await self._run_on(await self._free_backend(), task, stop)
        except (InputError, OSError) as error:
            return LoadFailure(self._address, clipped(str(error)))
        finally:
            del self._stops[task.id]
        if "was killed by SIG" in reply.error:
            await asyncio.sleep(_SIGNAL_SECONDS)
        return reply

    async def _run_on(self, backend: Backend, task: Task, stop: asyncio.Event) -> Reply:
        replies: asyncio.Queue[Reply] = asyncio.Queue()
        backend.on_reply = replies.put_nowait
        backend.submit(task)
        answer = asyncio.ensure_future(replies.get())
        try:
            await first_of(answer, stop.wait())
        finally:
            # One that has lost its process is not kept, since it would reload a file that may have changed.
            if answer.cancelled() or stop.is_set() or not backend.capacity:
                await backend.close()
            else:
                self._idle[backend] = asyncio.create_task(self._retire_later(backend))
        return Reply(id=task.id, error=CANCELLED) if answer.cancelled() else answer.result()

    async def _free_backend(self) -> Backend:
        if self._idle:
            backend, timer = self._idle.popitem()
            timer.cancel()
            return backend
        backend = self._sources.unpacked(self._folder).backend(1)
        await backend.start()
        if changed := self._info.differences(backend.info):
            await backend.close()
            raise InputError(f"Its copy differs in {changed}.")
        return backend

    async def _retire_later(self, backend: Backend) -> None:
        await asyncio.sleep(_IDLE_SECONDS)
        del self._idle[backend]
        await backend.close()


async def evaluate(plugin: str, task: Task) -> Reply | LoadFailure:
    """The Dask task. Its key must be the task's id."""
    reply: Reply | LoadFailure = await get_worker().plugins[plugin].run(task)
    return reply
