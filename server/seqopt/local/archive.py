"""Runs straight from a database, for commands that are given --db instead of --server."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from seqopt.runs.ownership import claim_database, claim_run, is_driven
from seqopt.store.records import RunRecord
from seqopt.store.store import Store
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.run_filter import RunFilter
from seqopt_client.results.runs import Event, Run, RunState, Update, run_id

_PAGE = 1_000
_POLL_SECONDS = 0.3


class Archive:
    """Has those methods of `Client` that need no workers. It can read while a server or a local run writes."""

    def __init__(self, database: str, *, follow: bool = False) -> None:
        """`follow` is as for `Database`."""
        self.store = Store(database, create=False, follow=follow)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    def record(self, run: Run | str) -> RunRecord:
        return self.store.get(run_id(run))

    def get(self, run: Run | str) -> Run:
        return self.snapshot(self.record(run))

    def runs(
        self, *, search: str = "", state: str | Iterable[str] = (), verdict: str | Iterable[str] = ()
    ) -> Iterator[Run]:
        wanted = RunFilter.read(search, state, verdict)
        return filter(wanted.matches, map(self.snapshot, self.store.runs(list(self.store.search(wanted)))))

    def events(self, run: Run | str) -> Iterator[Event]:
        record = self.record(run)
        record.check_readable()
        return self._events(record, 0)

    def evaluations(self, run: Run | str) -> Iterator[Observation]:
        record = self.record(run)
        record.check_readable()
        return (each for _, each in self.store.observations_between(record, 0, record.last_observation))

    def designs(self, run: Run | str) -> Iterator[ComparedDesign]:
        return iter(self.store.designs(self.record(run)))

    def watch(self, run: Run | str, *, after_event: int = 0) -> Iterator[Update]:
        shown = None
        while shown is None or not shown.state.ended:
            time.sleep(_POLL_SECONDS if shown else 0)
            record = self.record(run)
            update = Update(run=self.snapshot(record), events=tuple(self._events(record, after_event)))
            if update.events or update.run != shown:
                yield update
            shown, after_event = update.run, max(after_event, record.last_event)

    def cancel(self, run: Run | str) -> Run:
        record = self._owned(run)
        if not record.state.ended:
            record = replace(record, state=RunState.CANCELLED, end_time=datetime.now(UTC))
            self.store.rewrite(record)
        return record.snapshot()

    def delete(self, run: Run | str) -> None:
        self.store.delete(self._owned(run))

    def _owned(self, run: Run | str) -> RunRecord:
        known = self.record(run)
        claim_database(self.store, alone=False)
        claim_run(self.store, known.id)
        return self.record(run)

    def _events(self, record: RunRecord, after: int) -> Iterator[Event]:
        while after < record.last_event:
            page = self.store.events(record, after, min(record.last_event - after, _PAGE))
            yield from page
            after = page[-1].number if page else record.last_event

    def snapshot(self, record: RunRecord) -> Run:
        """An unfinished run that no process carries on counts as cancelled."""
        if record.state.ended or is_driven(self.store, record.id):
            return record.snapshot()
        # It may have ended in the meantime.
        run = self.store.get(record.id).snapshot()
        message = (
            f"The process that ran it is gone. `seqopt resume {run.id}`, or a server on this database, continues it."
        )
        return run if run.state.ended else replace(run, state=RunState.CANCELLED, message=message)
