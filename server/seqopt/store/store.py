"""Reads and writes runs. The same code serves SQLite and PostgreSQL."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sqlalchemy import Connection, Table, delete, func, insert, select

from seqopt.store import records
from seqopt.store.database import Database
from seqopt.store.records import AnyRow, Change, RunRecord, Turn
from seqopt.store.schema import epochs, events, logouts, observations, runs, turns
from seqopt.store.search import search
from seqopt.store.statements import insert_rows, update_run
from seqopt_client.errors import RunNotFoundError
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.fields import shown
from seqopt_client.remedies import LIST_RUNS
from seqopt_client.results.result import ComparedDesign
from seqopt_client.results.run_filter import ALL_RUNS, RunFilter
from seqopt_client.results.runs import Event, RunState
from seqopt_client.stopping import stop_point
from seqopt_client.v1 import optimizer_pb2
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire import runs as wire
from seqopt_client.wire.problems import variable_names

Item = TypeVar("Item")

_PAGE_BYTES = 4 << 20
_RUNS_AT_ONCE = 500  # An old SQLite takes 999 values in a statement.
_LIST = 0  # The number, among a run's events, of its list of designs.
_FAILED = observations.c.extras.startswith(records.FAILED_EXTRAS)


class Store:
    """Every method blocks, and raises StoreError if the database fails."""

    def __init__(
        self, location: str | None, *, create: bool = True, lease: float | None = None, follow: bool = False
    ) -> None:
        self.database = Database(location, create=create, lease=lease, follow=follow)

    def close(self) -> None:
        self.database.close()

    def create(self, change: Change) -> RunRecord:
        with self.database.writing() as connection:
            key = connection.execute(insert(runs), self._columns(change.record)).inserted_primary_key
            assert key is not None
            record = replace(change.record, number=key[0])
            _append(connection, replace(change, record=record))
            if change.designs:
                listed = optimizer_pb2.CreateRunRequest(designs=map(wire.listed_to_wire, change.designs))
                insert_rows(connection, events, [(record.number, _LIST, listed.SerializeToString())])
        return record

    def apply(self, changes: Sequence[Change]) -> None:
        """Commit all the changes together."""
        with self.database.writing() as connection:
            for change in changes:
                _append(connection, change)
                columns = records.changing_columns(change.record, self.database.codec)
                update_run(connection, change.record.number, columns)

    def rewrite(self, record: RunRecord, *, drop_history_after: int | None = None) -> None:
        """Store the whole record. Optionally drop its events and turns, and its observations after a number."""
        record.check_readable()
        with self.database.writing() as connection:
            update_run(connection, record.number, self._columns(record))
            if drop_history_after is not None:
                _drop_history(connection, record, drop_history_after)

    def delete(self, record: RunRecord) -> None:
        with self.database.writing() as connection:
            _drop_history(connection, record, 0)
            connection.execute(delete(events).where(events.c.run == record.number))
            connection.execute(delete(runs).where(runs.c.number == record.number))
            connection.execute(delete(epochs).where(epochs.c.claim == record.id))
        self.database.release(record.id)

    def get(self, run_id: str, *, brief: bool = False) -> RunRecord:
        # Ids are hexadecimal, so other text need not reach the database, which may refuse it.
        found = self._records(runs.c.id == run_id, brief=brief) if run_id.isascii() and run_id.isalnum() else []
        if not found:
            raise RunNotFoundError(f"There is no run {shown(run_id)}. {LIST_RUNS}.")
        return found[0]

    def by_request(self, request_key: str) -> RunRecord | None:
        return next(iter(self._records(runs.c.request_key == request_key)), None)

    def unfinished(self) -> list[RunRecord]:
        return self._records(runs.c.state == RunState.RUNNING.value)[::-1]

    def search(self, wanted: RunFilter) -> dict[int, bool]:
        """The numbers of the runs that may match, newest first, each with whether it surely does."""
        if not self.database.run_columns():
            return {}
        with self.database.reading() as connection:
            return search(connection, wanted)

    def runs(self, numbers: Sequence[int] | None = None) -> Iterator[RunRecord]:
        """Brief records of all runs, or of those of `numbers` that still exist. Both come newest first."""
        numbers = list(self.search(ALL_RUNS)) if numbers is None else numbers
        for start in range(0, len(numbers), _RUNS_AT_ONCE):
            yield from self._records(runs.c.number.in_(numbers[start : start + _RUNS_AT_ONCE]), brief=True)

    def designs(self, record: RunRecord) -> tuple[ComparedDesign, ...]:
        """The list of a comparison, with what it showed of each design if it is completed."""
        record.check_readable()
        if record.result and record.result.compared and record.state.ended:
            return record.result.compared
        query = select(events.c.event).where(events.c.run == record.number, events.c.number == _LIST)
        with self.database.reading() as connection:
            listed = optimizer_pb2.CreateRunRequest.FromString(connection.scalar(query) or b"")
        names = variable_names(record.problem)
        return tuple(wire.listed_from_wire(each, names) for each in listed.designs)

    def events(self, record: RunRecord, after: int, limit: int) -> list[Event]:
        """A page, which is shorter than `limit` if its entries are large."""
        return _events(record, self._page(events, record, after, limit))

    def numbered_events(self, record: RunRecord, numbers: Sequence[int]) -> list[Event]:
        record.check_readable()
        query = select(events).where(events.c.run == record.number, events.c.number.in_(numbers))
        with self.database.reading() as connection:
            rows = connection.execute(query.order_by(events.c.number)).all()
        return _events(record, rows)

    def observations(self, record: RunRecord, after: int, limit: int) -> list[tuple[str, Observation]]:
        """A page of request keys with their observations, which is shorter than `limit` if its entries are large."""
        designs: dict[str, Any] = {}
        rows = self._page(observations, record, after, limit)
        return [(row.key, records.observation_from_row(row, designs)) for row in rows]

    def first_failures(self, record: RunRecord, limit: int) -> list[Observation]:
        """The earliest of the run's own evaluations that have an error, and fewer than `limit` if they are large."""
        rows = self._page(observations, record, 0, limit, _FAILED, observations.c.purpose != Purpose.IMPORTED.value)
        return [records.observation_from_row(row, {}) for row in rows]

    def first_success(self, record: RunRecord) -> Observation | None:
        rows = self._page(observations, record, 0, 1, observations.c.extras.is_(None) | ~_FAILED)
        return records.observation_from_row(rows[0], {}) if rows else None

    def has_confirming(self, record: RunRecord) -> bool:
        """Whether the present segment has stored a confirming replication."""
        confirming = observations.c.purpose == Purpose.CONFIRMATION.value
        return bool(self._page(observations, record, record.segment_observation, 1, confirming))

    def observations_between(self, record: RunRecord, after: int, last: int) -> Iterator[tuple[str, Observation]]:
        while after < last and (page := self.observations(record, after, min(last - after, 5_000))):
            yield from (entry for entry in page if entry[1].number <= last)
            after = page[-1][1].number
            stop_point()

    def turns(self, record: RunRecord) -> dict[int, Turn]:
        """Those of the present segment, by step and in order."""
        query = select(turns).where(turns.c.run == record.number, turns.c.leg == record.segment).order_by(turns.c.step)
        with self.database.reading() as connection:
            return {row.step: records.turn_from_text(row.turn) for row in connection.execute(query)}

    def log_out(self, session: str, expiry: float) -> None:
        """A session is remembered until its cookie expires."""
        with self.database.writing() as connection:
            connection.execute(delete(logouts).where((logouts.c.expiry < time.time()) | (logouts.c.session == session)))
            connection.execute(insert(logouts), {"session": session, "expiry": expiry})

    def has_logged_out(self, session: str) -> bool:
        with self.database.reading() as connection:
            return connection.scalar(select(logouts.c.expiry).where(logouts.c.session == session)) is not None

    def _columns(self, record: RunRecord) -> dict[str, Any]:
        codec = self.database.codec
        return records.fixed_columns(record, codec) | records.changing_columns(record, codec)

    def _records(self, condition: Any, *, brief: bool = False) -> list[RunRecord]:
        if not (columns := [runs.c[name] for name in self.database.run_columns()]):
            return []
        query = select(*columns).where(condition).order_by(runs.c.number.desc())
        with self.database.reading() as connection:
            rows = connection.execute(query).all()
        return [records.record_from_row(row, brief=brief) for row in rows]

    def _page(self, table: Table, record: RunRecord, after: int, limit: int, *conditions: Any) -> list[AnyRow]:
        record.check_readable()
        query = select(table).where(table.c.run == record.number, table.c.number > after, *conditions)
        query = query.order_by(table.c.number)
        with self.database.reading() as connection:
            if limit > 1 and not self.database.is_sqlite:
                # PostgreSQL sends all rows before the first can be read, so their sizes are asked for first.
                sizes = connection.scalars(query.with_only_columns(func.octet_length([*table.c][-1])).limit(limit))
                limit = len(_filling_a_page(sizes.all(), lambda size: size or 0))
            with connection.execute(query.limit(limit)) as found:
                return _filling_a_page(found, lambda row: len(row[-1] or ""))


def _filling_a_page(items: Iterable[Item], size_of: Callable[[Item], int]) -> list[Item]:
    taken, size = [], 0
    for item in items:
        taken.append(item)
        if (size := size + size_of(item)) > _PAGE_BYTES:
            break
    return taken


def _events(record: RunRecord, rows: Sequence[AnyRow]) -> list[Event]:
    names = variable_names(record.problem)
    return [wire.event_from_wire(pb.Event.FromString(row.event), names) for row in rows]


def _drop_history(connection: Connection, record: RunRecord, after: int) -> None:
    connection.execute(delete(observations).where(observations.c.run == record.number, observations.c.number > after))
    connection.execute(delete(events).where(events.c.run == record.number, events.c.number > _LIST))
    connection.execute(delete(turns).where(turns.c.run == record.number))


def _append(connection: Connection, change: Change) -> None:
    run = change.record.number
    insert_rows(connection, observations, records.observation_rows(run, change.observations))
    insert_rows(connection, events, [(run, e.number, wire.event_to_wire(e).SerializeToString()) for e in change.events])
    insert_rows(connection, turns, [(run, *place, records.turn_text(turn)) for *place, turn in change.turns])
