"""Reads runs and their histories from a store, in pages and off the event loop."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from seqopt.methods.thinning import thinned
from seqopt.runs.store_access import StoreAccess
from seqopt.service.paging import (
    DESIGNS_PER_PAGE,
    ROWS_PER_PAGE,
    RUNS_PER_PAGE,
    CountedPage,
    Page,
    PageRequest,
    descending_page,
    numbered_page,
    page_of,
)
from seqopt.store.records import RunRecord
from seqopt.store.store import Store
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.run_filter import ALL_RUNS, RunFilter
from seqopt_client.results.runs import Event, Run


class RunReader(ABC):
    """How an unfinished run stands is not all in the store, so a subclass says that."""

    _access: StoreAccess

    @property
    def _store(self) -> Store:
        return self._access.store

    @abstractmethod
    async def _record(self, run_id: str, *, brief: bool) -> RunRecord: ...

    @abstractmethod
    async def _snapshots(self, records: Sequence[RunRecord]) -> list[Run]: ...

    async def run(self, run_id: str, *, brief: bool = False) -> Run:
        """If `brief`, its result may lack its effects and the designs of a comparison."""
        [run] = await self._snapshots([await self._record(run_id, brief=brief)])
        return run

    async def runs(self, request: PageRequest, wanted: RunFilter = ALL_RUNS) -> CountedPage[Run]:
        """Newest first, and brief."""
        found = await self._access.read(self._store.search, wanted)
        judged = await self._matching([number for number, is_sure in found.items() if not is_sure], wanted)
        page = descending_page([each for each in found if found[each] or each in judged], request, RUNS_PER_PAGE)
        judged |= await self._matching([each for each in page.items if found[each]], wanted)
        numbers = [each for each in page.items if each in judged]  # A run may have changed in the meantime.
        runs = [judged[each] for each in numbers]
        return CountedPage(runs, page.next_token, numbers, page.total, page.offset, page.previous_token)

    async def _matching(self, numbers: Sequence[int], wanted: RunFilter) -> dict[int, Run]:
        if not numbers:
            return {}
        records = await self._access.read(lambda: list(self._store.runs(numbers)))
        runs = zip(records, await self._snapshots(records), strict=True)
        return {record.number: run for record, run in runs if wanted.matches(run)}

    async def events(self, run_id: str, request: PageRequest) -> Page[Event]:
        record = await self._record(run_id, brief=True)
        events = await self._access.read(self._store.events, record, *request.span(ROWS_PER_PAGE))
        return numbered_page(events, [each.number for each in events], record.last_event)

    async def evaluations(self, run_id: str, request: PageRequest) -> Page[Observation]:
        record = await self._record(run_id, brief=True)
        rows = await self._access.read(self._store.observations, record, *request.span(ROWS_PER_PAGE))
        return numbered_page([each for _, each in rows], [each.number for _, each in rows], record.last_observation)

    async def designs(self, run_id: str, request: PageRequest) -> Page[ComparedDesign]:
        designs = await self._access.read(self._store.designs, await self._record(run_id, brief=False))
        return page_of(designs, request, DESIGNS_PER_PAGE)

    async def sampled_events(self, run_id: str, most: int) -> list[Event]:
        """At most so many, evenly spaced, with the first and the last."""
        record = await self._record(run_id, brief=True)
        numbers = thinned(range(1, record.last_event + 1), most)
        return await self._access.read(self._store.numbered_events, record, numbers)

    async def first_failures(self, run_id: str, most: int) -> list[Observation]:
        return await self._access.read(self._store.first_failures, await self._record(run_id, brief=True), most)

    async def first_success(self, run_id: str) -> Observation | None:
        """The earliest evaluation that worked, which shows how long each response is."""
        return await self._access.read(self._store.first_success, await self._record(run_id, brief=True))
