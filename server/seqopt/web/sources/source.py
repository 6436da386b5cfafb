"""What the API and the pages ask of a source of runs. `RunService` is one. It and `RunReader` describe the calls."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Protocol, TypeVar, runtime_checkable

from starlette.exceptions import HTTPException
from starlette.requests import Request

from seqopt.runs.request import RunRequest
from seqopt.service.paging import CountedPage, Item, Page, PageRequest
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.run_filter import ALL_RUNS, RunFilter
from seqopt_client.results.runs import Event, Run, WorkerInfo

Value = TypeVar("Value")

_POLL_SECONDS = 0.3


class Source(Protocol):
    """The defaults of `handle` and `watch` suit a source whose runs another process drives."""

    async def handle(self, call: Callable[[], Awaitable[Value]]) -> Value:
        return await call()

    async def run(self, run_id: str, *, brief: bool = False) -> Run: ...

    async def runs(self, request: PageRequest, wanted: RunFilter = ALL_RUNS) -> CountedPage[Run]: ...

    async def events(self, run_id: str, request: PageRequest) -> Page[Event]: ...

    async def evaluations(self, run_id: str, request: PageRequest) -> Page[Observation]: ...

    async def designs(self, run_id: str, request: PageRequest) -> Page[ComparedDesign]: ...

    async def sampled_events(self, run_id: str, most: int) -> list[Event]: ...

    async def first_failures(self, run_id: str, most: int) -> list[Observation]: ...

    async def first_success(self, run_id: str) -> Observation | None: ...

    async def workers(self, request: PageRequest) -> Page[WorkerInfo]: ...

    async def watch(self, run_id: str, after_event: int) -> AsyncIterator[tuple[Run | None, list[Event]]]:
        shown = None
        while True:
            # The run is read first, so that no event is missed once it has ended.
            run = await self.run(run_id)
            async for page in pages(lambda request: self.events(run_id, request), str(after_event)):
                if page.items:
                    after_event = page.items[-1].number
                    yield None, list(page.items)
            if run != shown:
                yield (shown := run), []
            if run.state.ended:
                return
            await asyncio.sleep(_POLL_SECONDS)


@runtime_checkable
class Controls(Protocol):
    """A source that is read-only lacks these."""

    async def create(self, request: RunRequest) -> Run: ...

    async def cancel(self, run_id: str, *, by: str) -> Run: ...

    async def finish(self, run_id: str, *, by: str) -> Run: ...

    async def resume(
        self, run_id: str, *, budget: int | None, time_limit: float | None, same_model: bool, by: str
    ) -> Run: ...

    async def delete(self, run_id: str, *, by: str) -> None: ...


def source_of(request: Request) -> Source:
    source: Source = request.app.state.source
    return source


def controls_of(request: Request) -> Controls:
    controls: Controls | None = request.app.state.controls
    if controls is None:
        raise HTTPException(403, "This dashboard only reads its database. Change runs with the seqopt command.")
    return controls


async def pages(fetch: Callable[[PageRequest], Awaitable[Page[Item]]], token: str = "") -> AsyncIterator[Page[Item]]:
    while True:
        yield (page := await fetch(PageRequest(token)))
        if not (token := page.next_token):
            return
