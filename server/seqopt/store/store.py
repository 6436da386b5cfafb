"""Reads and writes runs. The same code serves SQLite and PostgreSQL."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Table, delete, insert, select, update

from seqopt.store import records
from seqopt.store.database import Database
from seqopt.store.records import AnyRow, Change, RunRecord
from seqopt.store.schema import events, observations, runs
from seqopt_client.errors import RunNotFoundError
from seqopt_client.observations import Observation
from seqopt_client.problem.fields import shown
from seqopt_client.runs import Event, RunState
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire import runs as wire

_ROWS_PER_STATEMENT = 500
_PAGE_BYTES = 4 << 20


class Store:
    """Every method blocks, and raises StoreError if the database fails."""

    def __init__(self, location: str | None, *, create: bool = True) -> None:
        self.database = Database(location, create=create)

    def close(self) -> None:
        self.database.close()

    def create(self, change: Change) -> RunRecord:
        columns = records.fixed_columns(change.record) | records.changing_columns(change.record)
        with self.database.writing() as connection:
            number = connection.execute(insert(runs).values(columns).returning(runs.c.number)).scalar_one()
            record = replace(change.record, number=number)
            _append(connection, replace(change, record=record))
        return record

    def apply(self, changes: Sequence[Change]) -> None:
        """Commit all the changes together."""
        with self.database.writing() as connection:
            for change in changes:
                _append(connection, change)
                _update(connection, change.record, records.changing_columns(change.record))

    def rewrite(self, record: RunRecord, *, drop_history_after: int | None = None) -> None:
        """Store the whole record. Optionally drop its events, and its observations after a number."""
        with self.database.writing() as connection:
            _update(connection, record, records.fixed_columns(record) | records.changing_columns(record))
            if drop_history_after is not None:
                _drop_history(connection, record, drop_history_after)

    def delete(self, record: RunRecord) -> None:
        with self.database.writing() as connection:
            _drop_history(connection, record, 0)
            connection.execute(delete(runs).where(runs.c.number == record.number))

    def get(self, run_id: str) -> RunRecord:
        # Ids are hexadecimal, so other text need not reach the database, which may refuse it.
        found = self._records(runs.c.id == run_id) if run_id.isascii() and run_id.isalnum() else []
        if not found:
            raise RunNotFoundError(f"There is no run {shown(run_id)}. `seqopt list` shows the runs.")
        return found[0]

    def by_request(self, request_key: str) -> RunRecord | None:
        return next(iter(self._records(runs.c.request_key == request_key)), None)

    def unfinished(self) -> list[RunRecord]:
        return self._records(runs.c.state == RunState.RUNNING.value)[::-1]

    def runs(self, before: int | None, limit: int) -> list[RunRecord]:
        """Newest first, from below the run with that number."""
        return self._records(runs.c.number < (before or 2**31 - 1), limit)

    def events(self, record: RunRecord, after: int, limit: int) -> list[Event]:
        """A page, which is shorter than `limit` if its entries are large."""
        names = wire.variable_names(record.problem)
        rows = self._page(events, record, after, limit)
        return [wire.event_from_wire(pb.Event.FromString(row.event), names) for row in rows]

    def observations(self, record: RunRecord, after: int, limit: int) -> list[tuple[str, Observation]]:
        """A page of request keys with their observations, which is shorter than `limit` if its entries are large."""
        designs: dict[str, Any] = {}
        rows = self._page(observations, record, after, limit)
        return [(row.key, records.observation_from_row(row, designs)) for row in rows]

    def observations_between(self, record: RunRecord, after: int, last: int) -> Iterator[tuple[str, Observation]]:
        while after < last and (page := self.observations(record, after, min(last - after, 5_000))):
            yield from (entry for entry in page if entry[1].number <= last)
            after = page[-1][1].number

    def _records(self, condition: Any, limit: int | None = None) -> list[RunRecord]:
        with self.database.reading() as connection:
            rows = connection.execute(select(runs).where(condition).order_by(runs.c.number.desc()).limit(limit)).all()
        return [records.record_from_row(row) for row in rows]

    def _page(self, table: Table, record: RunRecord, after: int, limit: int) -> list[AnyRow]:
        query = select(table).where(table.c.run == record.number, table.c.number > after)
        rows, size = [], 0
        with (
            self.database.reading() as connection,
            connection.execute(query.order_by(table.c.number).limit(limit)) as found,
        ):
            for row in found:
                rows.append(row)
                size += len(row[-1] or "")
                if size > _PAGE_BYTES:
                    break
        return rows


def _update(connection: Connection, record: RunRecord, columns: dict[str, Any]) -> None:
    connection.execute(update(runs).where(runs.c.number == record.number), columns)


def _drop_history(connection: Connection, record: RunRecord, after: int) -> None:
    connection.execute(delete(observations).where(observations.c.run == record.number, observations.c.number > after))
    connection.execute(delete(events).where(events.c.run == record.number))


def _append(connection: Connection, change: Change) -> None:
    run = change.record.number
    _insert(connection, observations, [records.observation_row(run, *entry) for entry in change.observations])
    _insert(connection, events, [(run, e.number, wire.event_to_wire(e).SerializeToString()) for e in change.events])


def _insert(connection: Connection, table: Table, rows: list[tuple[Any, ...]]) -> None:
    """Many rows a statement: row by row, each would wait its turn for the interpreter lock behind a busy method.

    Rows that are already there are skipped, since a commit whose answer was lost is sent again.
    """
    marker = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    one_row = f"({', '.join([marker] * len(table.columns))})"
    for start in range(0, len(rows), _ROWS_PER_STATEMENT):
        part = rows[start : start + _ROWS_PER_STATEMENT]
        statement = (
            f"INSERT INTO {table.name} ({names}) VALUES {', '.join([one_row] * len(part))} ON CONFLICT DO NOTHING"
        )
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(part)))
