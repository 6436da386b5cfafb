"""A source as the writers of exports and reports want it: with plain calls, and whole histories to iterate over."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from seqopt.service.paging import Item, Page, PageRequest
from seqopt.web.sources.source import Source
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.runs import Event, Run, run_id


class BlockingSource:
    """Make it on the event loop, and use it on another thread. It holds one page at a time."""

    def __init__(self, source: Source) -> None:
        self._source, self._loop = source, asyncio.get_running_loop()

    def get(self, run: Run | str) -> Run:
        return asyncio.run_coroutine_threadsafe(self._source.run(run_id(run)), self._loop).result()

    def events(self, run: Run | str) -> Iterator[Event]:
        return self._all(self._source.events, run)

    def evaluations(self, run: Run | str) -> Iterator[Observation]:
        return self._all(self._source.evaluations, run)

    def designs(self, run: Run | str) -> Iterator[ComparedDesign]:
        return self._all(self._source.designs, run)

    def _all(
        self, fetch: Callable[[str, PageRequest], Coroutine[Any, Any, Page[Item]]], run: Run | str
    ) -> Iterator[Item]:
        token = ""
        while True:
            page = asyncio.run_coroutine_threadsafe(fetch(run_id(run), PageRequest(token)), self._loop).result()
            yield from page.items
            if not (token := page.next_token):
                return
