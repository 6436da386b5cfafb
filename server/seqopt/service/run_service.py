"""What a client can ask of a server, through gRPC or HTTP. Those APIs only admit callers and convert messages."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from seqopt.dispatch.dialer import Dialer
from seqopt.runs.engine import Engine
from seqopt.runs.request import RunRequest
from seqopt.service.paging import ROWS_PER_PAGE, Page, PageRequest, page_of
from seqopt.service.reader import RunReader
from seqopt.store.records import RunRecord
from seqopt_client.errors import StoreError
from seqopt_client.results.runs import Event, Run, WorkerInfo
from seqopt_client.transport.signals import cancel_and_wait

Value = TypeVar("Value")

_NOT_THE_OWNER = "This server is a standby or is stopping, and does not own the database now."


class RunService(RunReader):
    """Use it only within `handle`. `by` names the caller for the log. To give a call up, cancel it."""

    engine: Engine
    dialer: Dialer

    def __init__(self) -> None:
        self._is_open = False
        self._calls: set[asyncio.Future[Any]] = set()

    @asynccontextmanager
    async def open(self, engine: Engine, dialer: Dialer) -> AsyncIterator[None]:
        """Outside this block every call ends with StoreError, also one that began within it."""
        self.engine, self.dialer, self._access, self._is_open = engine, dialer, engine.access, True
        try:
            yield
        finally:
            self._is_open = False
            await cancel_and_wait(*self._calls)

    async def handle(self, call: Callable[[], Awaitable[Value]]) -> Value:
        if self._is_open:
            task = asyncio.ensure_future(call())
            self._calls.add(task)
            task.add_done_callback(self._calls.discard)
            try:
                return await task
            except asyncio.CancelledError:
                # If the cancellation is the caller's own, the call has ended already.
                if (own := asyncio.current_task()) and own.cancelling():
                    raise
        raise StoreError(_NOT_THE_OWNER)

    def watch(self, run_id: str, after_event: int) -> AsyncIterator[tuple[Run | None, list[Event]]]:
        return self.engine.watch(run_id, max(after_event, 0))

    async def workers(self, request: PageRequest) -> Page[WorkerInfo]:
        workers = [worker.info() for worker in self.engine.dispatcher.workers]
        absent = {str(address): reason for address, reason in self.dialer.unreachable.items()}
        absent |= self.engine.dispatcher.refused.reasons()
        workers += [WorkerInfo(address=address, connected=False, message=reason) for address, reason in absent.items()]
        return page_of(sorted(workers, key=lambda worker: worker.address), request, ROWS_PER_PAGE)

    async def create(self, request: RunRequest) -> Run:
        return await self.engine.create(request)

    async def cancel(self, run_id: str, *, by: str) -> Run:
        return await self.engine.cancel(run_id, by=by)

    async def finish(self, run_id: str, *, by: str) -> Run:
        return await self.engine.finish(run_id, by=by)

    async def resume(
        self, run_id: str, *, budget: int | None, time_limit: float | None, same_model: bool, by: str
    ) -> Run:
        return await self.engine.resume(run_id, budget, time_limit=time_limit, same_model=same_model, by=by)

    async def delete(self, run_id: str, *, by: str) -> None:
        await self.engine.delete(run_id, by=by)

    async def log_out(self, session: str, expiry: float) -> None:
        """This and the next are about the pages' logins, and need no `handle` around them."""
        await self.handle(lambda: self.engine.log_out(session, expiry))

    async def has_logged_out(self, session: str) -> bool:
        return await self.handle(lambda: self._access.read(self._store.has_logged_out, session))

    async def _record(self, run_id: str, *, brief: bool) -> RunRecord:
        return await self.engine.record(run_id, brief=brief)

    async def _snapshots(self, records: Sequence[RunRecord]) -> list[Run]:
        return [self.engine.snapshot(record) for record in records]
