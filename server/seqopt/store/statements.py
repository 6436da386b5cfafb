"""Plain SQL for the statements of every commit, which take SQLAlchemy longer to prepare than a database to run."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Table

from seqopt.store import sqlite
from seqopt.store.schema import epochs, runs

_ROWS_PER_STATEMENT = 500


def insert_rows(connection: Connection, table: Table, rows: list[tuple[Any, ...]]) -> None:
    """Many rows a statement: row by row, each would wait its turn for the interpreter lock behind a busy method.

    Rows that are already there are skipped, since a commit whose answer was lost is sent again.
    """
    if not rows:
        return
    columns, most = table.columns.keys(), _ROWS_PER_STATEMENT
    if connection.dialect.name == "sqlite":
        most = min(most, sqlite.most_parameters(connection) // len(columns))
    names, one_row = ", ".join(f'"{name}"' for name in columns), _markers(connection, len(columns))
    for start in range(0, len(rows), most):
        part = rows[start : start + most]
        values = ", ".join([one_row] * len(part))
        statement = f"INSERT INTO {table.name} ({names}) VALUES {values} ON CONFLICT DO NOTHING"
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(part)))


def update_run(connection: Connection, number: int, columns: Mapping[str, Any]) -> None:
    names, values = ", ".join(f'"{name}"' for name in columns), _markers(connection, len(columns))
    statement = f"UPDATE {runs.name} SET ({names}) = {values} WHERE number = {_markers(connection, 1)}"
    connection.exec_driver_sql(statement, (*columns.values(), number))


def read_epochs(connection: Connection, claims: list[str], *, hold: bool) -> dict[str, int]:
    """With `hold`, they cannot change until the transaction ends. SQLite's writer has the whole file anyway."""
    lock = " FOR SHARE" if hold and connection.dialect.name != "sqlite" else ""
    statement = f"SELECT claim, epoch FROM {epochs.name} WHERE claim IN {_markers(connection, len(claims))}{lock}"
    rows = connection.exec_driver_sql(statement, tuple(claims)).all()
    return dict.fromkeys(claims, 0) | dict(rows)


def _markers(connection: Connection, count: int) -> str:
    return f"({', '.join(['?' if connection.dialect.name == 'sqlite' else '%s'] * count)})"
