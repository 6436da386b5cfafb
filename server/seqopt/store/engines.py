"""SQLAlchemy engines for SQLite and PostgreSQL, set up so that a commit is durable."""

import sqlite3
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from seqopt_client.errors import InputError

WRITER = "seqopt_writer"
"""An execution option that marks the one connection which writes."""


def parse_location(location: str | None) -> URL:
    """A path, a URL, or None for a database in memory."""
    if location is None or "://" not in location:
        return URL.create("sqlite", database=location and str(Path(location).expanduser()))
    try:
        url = make_url(location)
    except (ArgumentError, ValueError):
        raise InputError("The database URL is malformed. Write postgresql://USER:PASSWORD@HOST:PORT/NAME.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError(f"The database must be a SQLite file or a postgresql:// URL, not {url.drivername}://.")
    return url


def file_of(url: URL) -> Path | None:
    is_file = url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:")
    return Path(str(url.database)).resolve() if is_file else None


def display_name(url: URL) -> str:
    """The location without its password, which may also stand among the query's settings."""
    if url.get_backend_name() == "sqlite":
        return url.database or "memory"
    return url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)


def make_engine(url: URL) -> Engine:
    return _sqlite_engine(file_of(url)) if url.get_backend_name() == "sqlite" else _postgres_engine(url)


def _postgres_engine(url: URL) -> Engine:
    settings = {"connect_timeout": "10", "keepalives_idle": "20", "tcp_user_timeout": "60000"}
    try:
        return create_engine(url.set(query=settings | dict(url.query)), pool_pre_ping=True)
    except ImportError:
        raise InputError("PostgreSQL needs the postgres extra: install seqopt[postgres].") from None


def _sqlite_engine(file: Path | None) -> Engine:
    arguments = {"check_same_thread": False, "timeout": 30, "isolation_level": None}
    url = URL.create("sqlite", database=str(file) if file else None)
    engine = create_engine(url, connect_args=arguments, poolclass=None if file else StaticPool)

    @event.listens_for(engine, "connect")
    def sync_fully(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA synchronous = FULL")

    # The driver would leave reads and schema changes outside the transaction. A writer takes its lock at once,
    # since SQLite fails rather than waits when a reader tries to become one.
    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get(WRITER) else "BEGIN")

    return engine
