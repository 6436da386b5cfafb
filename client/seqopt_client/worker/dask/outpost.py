"""The part that lives in each Dask worker.

Dask cannot stop a running task. So a task only waits, while the model runs in a process that can be killed.
"""

import asyncio
import shutil
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin, get_worker

from seqopt_client.errors import InputError
from seqopt_client.worker.backend import Backend
from seqopt_client.worker.dask.parcel import Parcel
from seqopt_client.worker.messages import Reply, Task, clipped

# Model processes do not idle for ever, since a seqopt worker that is killed cannot remove its outposts.
_IDLE_SECONDS = 600.0
# A job scheduler signals all of a job's processes, and the model may die just before its Dask worker does.
_SIGNAL_SECONDS = 2.0


class Outpost(WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a copy to every Dask worker, also to those that join later."""

    def __init__(self, name: str, parcel: Parcel, version: str) -> None:
        self.name, self._parcel, self._version = name, parcel, version

    def setup(self, worker: Any) -> None:
        self._address = worker.address
        self._folder = Path(worker.local_directory, self.name)
        self._idle: dict[Backend, asyncio.Task[None]] = {}
        self._busy: dict[str, Backend] = {}
        self._gone = False

    async def teardown(self, worker: Any) -> None:
        self._gone = True
        for timer in self._idle.values():
            timer.cancel()
        for key, backend in list(self._busy.items()):
            backend.cancel(key)
        idle, self._idle = self._idle, {}
        await asyncio.gather(*(backend.close() for backend in idle))
        shutil.rmtree(self._folder, ignore_errors=True)

    def transition(self, key: str, start: str, finish: str, **_: object) -> None:
        if finish in ("released", "cancelled") and key in self._busy:
            self._busy[key].cancel(key)

    async def run(self, task: Task) -> Reply:
        try:
            backend = await self._free_backend()
        except (InputError, OSError) as error:
            return Reply(id=task.id, error=clipped(f"The Dask worker {self._address} cannot run the model. {error}"))
        answer: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        backend.on_reply = answer.set_result
        self._busy[task.id] = backend
        try:
            backend.submit(task)
            reply = await asyncio.shield(answer)
        finally:
            del self._busy[task.id]
            # One that lost its process is not kept, since the model's file may have changed in the meantime.
            if answer.done() and backend.capacity and not self._gone:
                self._idle[backend] = asyncio.create_task(self._retire_later(backend))
            else:
                await backend.close()
        if "was killed by SIG" in reply.error:
            await asyncio.sleep(_SIGNAL_SECONDS)
        return reply

    async def _free_backend(self) -> Backend:
        if self._idle:
            backend, timer = self._idle.popitem()
            timer.cancel()
            return backend
        backend = self._parcel.unpacked(self._folder).backend(1)
        await backend.start()
        if backend.info.version != self._version:
            await backend.close()
            raise InputError(f"It has version {backend.info.version!r}, and {self._version!r} is wanted.")
        return backend

    async def _retire_later(self, backend: Backend) -> None:
        await asyncio.sleep(_IDLE_SECONDS)
        del self._idle[backend]
        await backend.close()


async def evaluate(outpost: str, task: Task) -> Reply:
    """The Dask task. Its key must be the task's id."""
    reply: Reply = await get_worker().plugins[outpost].run(task)
    return reply
