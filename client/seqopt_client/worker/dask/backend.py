"""A backend with one slot for each thread of a Dask cluster."""

import asyncio
import uuid
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from distributed import Client

from seqopt_client.errors import InputError, ServerError
from seqopt_client.evaluations.messages import Reply, Task, clipped
from seqopt_client.evaluations.observations import Ability, lost_error
from seqopt_client.logs import log
from seqopt_client.transport.signals import cancel_and_wait
from seqopt_client.worker.backend import CANCELLED, Backend
from seqopt_client.worker.dask.cleanup import CleanupPlugin
from seqopt_client.worker.dask.nodes import Nodes
from seqopt_client.worker.dask.plugin import LoadFailure, ModelPlugin, evaluate
from seqopt_client.worker.dask.source_bundle import SourceBundle
from seqopt_client.worker.launch import Launch

_POLL_SECONDS = 1.0
_FAREWELL_SECONDS = 5.0
# Dask gives up on a task after a few of its workers have died, which on a pre-emptible queue says nothing of the task.
_MOST_CRASHES = 10
_MOST_STOPS = 100


class DaskBackend(Backend):
    """`address` is the scheduler's. Dask's own configuration sets its TLS and its timeouts."""

    def __init__(self, launch: Launch, address: str) -> None:
        super().__init__()
        self._launch, self._address = launch, address
        self._client: Any = None
        self._nodes = Nodes()
        self._connected = asyncio.Event()
        self._jobs: dict[str, asyncio.Task[Reply]] = {}
        self._follower: asyncio.Task[None] | None = None

    async def start(self) -> None:
        # Loaded here first, so that a mistake shows at once even if the cluster's jobs are still queued.
        local = self._launch.backend(1)
        try:
            await local.start()
        finally:
            await local.close()
        # A live simulation would have to stay on one Dask worker.
        self.info = replace(local.info, abilities=local.info.abilities - {Ability.STEER})
        self._sources = SourceBundle.of(self._launch)
        try:
            await self._connect()
        except ValueError as error:
            raise InputError(f"{self._address!r} is no address of a Dask scheduler: {error}") from None
        except ImportError as error:
            raise ServerError(
                f"The Dask scheduler and every Dask worker need this release of seqopt: {error}"
            ) from None
        except Exception as error:
            raise ServerError(f"Cannot use the Dask scheduler at {self._address}: {error}") from None
        self._follower = asyncio.create_task(self._follow_cluster())

    def submit(self, task: Task) -> None:
        self._jobs[task.id] = asyncio.create_task(self._run(task))
        self._jobs[task.id].add_done_callback(partial(self._finished, task.id))

    def cancel(self, task_id: str) -> None:
        if task_id in self._jobs:
            self._jobs[task_id].cancel()

    async def close(self) -> None:
        # The server must not take a worker's shutdown for a failure of these designs.
        self.on_reply = lambda reply: None
        await cancel_and_wait(*self._jobs.values(), *filter(None, [self._follower]))
        await self._disconnect()

    def _finished(self, task_id: str, job: asyncio.Task[Reply]) -> None:
        del self._jobs[task_id]
        self.on_reply(Reply(id=task_id, error=CANCELLED) if job.cancelled() else job.result())

    async def _run(self, task: Task) -> Reply:
        crashes = stops = 0
        while crashes < _MOST_CRASHES and stops < _MOST_STOPS:
            await self._connected.wait()
            try:
                outcome = await self._attempt(task)
            except Exception as error:  # The model's own errors come as replies, so this is the cluster's.
                crashes, reason = crashes + 1, f"{type(error).__name__}: {error}"
            else:
                if isinstance(outcome, LoadFailure):
                    if error_text := await self._avoid(outcome):
                        return Reply(id=task.id, error=error_text)
                    continue
                self._nodes.has_loaded = True
                if outcome.error != CANCELLED:  # Not by us, so by a Dask worker that is closing.
                    return replace(outcome, id=task.id)
                stops, reason = stops + 1, outcome.error
            log.warning("the cluster lost an evaluation, which is sent again", reason=reason[:300])
            await asyncio.sleep(_POLL_SECONDS)
        return Reply(id=task.id, error=clipped(f"{lost_error(crashes + stops)} Dask says: {reason}"))

    async def _avoid(self, failure: LoadFailure) -> str:
        """Wait until there is another Dask worker to try. Returns the error to give if none is to be expected."""
        self._nodes.avoid(failure.address, failure.reason)
        if self._nodes.is_hopeless():
            return clipped(f"The Dask worker {failure.address} cannot run the model. {failure.reason}")
        self._resize()
        await asyncio.sleep(_POLL_SECONDS)
        while not self._nodes.usable():
            await asyncio.sleep(_POLL_SECONDS)
        return ""

    async def _attempt(self, task: Task) -> Reply | LoadFailure:
        key, usable = f"seqopt-{uuid.uuid4().hex}", self._nodes.usable()
        # Only a preference, or the task would wait for ever if those Dask workers left.
        where = (
            {"workers": list(usable), "allow_other_workers": True} if 0 < len(usable) < len(self._nodes.threads) else {}
        )
        # In a partial, since Dask would search plain arguments for its own keys and collections.
        future = self._client.submit(partial(evaluate, self._name, replace(task, id=key)), key=key, **where)
        try:
            outcome: Reply | LoadFailure = await future
            return outcome
        finally:
            future.release()

    async def _connect(self) -> None:
        # A name for each connection, so that cleaning up after an old one cannot take the new one's plugin.
        self._name = f"seqopt-{uuid.uuid4().hex}"
        self._client = Client(self._address, asynchronous=True, set_as_default=False, name="seqopt")
        await self._client
        self._stream = self._client.scheduler_comm
        await self._client.register_plugin(CleanupPlugin(self._name, self._client.id), name=self._name)
        await self._client.register_plugin(ModelPlugin(self._name, self._sources, self.info), name=self._name)
        self._nodes.threads = await self._client.nthreads()
        self._resize()
        self._connected.set()

    async def _disconnect(self) -> None:
        self._connected.clear()
        client, self._client = self._client, None
        if client:
            with suppress(Exception):
                await asyncio.wait_for(client.close(), _FAREWELL_SECONDS)

    async def _follow_cluster(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                # Dask reconnects by itself, but a new scheduler knows nothing of the plugin.
                if self._connected.is_set() and self._client.scheduler_comm is self._stream:
                    self._nodes.threads = await self._client.nthreads()
                    self._resize()
                    continue
                self._nodes.threads = {}
                self._resize()
                await self._disconnect()
                await self._connect()
            except Exception as error:
                log.warning("no connection to the Dask scheduler, trying again", reason=str(error))
                self._connected.clear()

    def _resize(self) -> None:
        threads = sum(self._nodes.usable().values())
        if threads != self.capacity:
            log.info("the cluster has a new size", slots=threads)
            self.capacity = threads
            self.on_capacity_change()
