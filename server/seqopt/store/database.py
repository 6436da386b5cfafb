"""One open database: its connections, its claims, and failures turned into StoreError."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from seqopt.store import schema
from seqopt.store.claims import AdvisoryClaims, Claims, FileClaims
from seqopt.store.engines import WRITER, display_name, file_of, make_engine, parse_location
from seqopt.store.upgrade import check_revision, upgrade
from seqopt_client.errors import InputError, StoreError

_UPGRADE_CLAIM = "upgrade"
_UPGRADE_SECONDS = 120.0


class Database:
    """Safe to use from several threads. All writes pass through one connection, which also holds the claims."""

    def __init__(self, location: str | None, *, create: bool) -> None:
        url = parse_location(location)
        file = file_of(url)
        self.name = display_name(url)
        if file and not (file.parent.is_dir() if create else file.is_file()):
            raise InputError(f"The folder of {self.name} does not exist." if create else f"{self.name} does not exist.")
        self._engine = make_engine(url)
        self._is_sqlite = url.get_backend_name() == "sqlite"
        self._in_memory = self._is_sqlite and file is None
        self._claims: Claims = FileClaims(file) if self._is_sqlite else AdvisoryClaims()
        self._held: dict[str, bool] = {}
        self._lock = threading.RLock()
        self._writer: Connection | None = None
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        # A database in memory has only the one connection.
        with self._lock if self._in_memory else nullcontext(), self._explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends."""
        with self._writer_connection() as connection, connection.begin():
            yield connection

    def claim(self, name: str, *, shared: bool = False, patience: float = 0.5) -> bool:
        """Take a named lock. False if another process still holds it after `patience` seconds."""
        give_up = time.monotonic() + patience
        while True:
            with self._writer_connection() as connection:
                if name in self._held or self._claims.take(connection, name, shared=shared):
                    self._held[name] = shared
                    return True
            if time.monotonic() >= give_up:
                return False
            time.sleep(0.05)

    def release(self, name: str) -> None:
        # If the connection is lost, so is the claim.
        with self._lock, suppress(SQLAlchemyError, OSError):
            if name in self._held:
                self._claims.release(self._writer, name, shared=self._held.pop(name))

    def close(self) -> None:
        with self._lock:
            for name in list(self._held):
                self.release(name)
            self._drop_writer()
            self._engine.dispose()

    def _prepare(self) -> None:
        if self._in_memory:
            with self.writing() as connection:
                schema.metadata.create_all(connection)
            return
        with self.reading() as connection:
            if check_revision(connection, self.name) == schema.REVISION:
                return
        if not self.claim(_UPGRADE_CLAIM, patience=_UPGRADE_SECONDS):
            raise StoreError(f"Another process is still upgrading {self.name}.")
        with self._writer_connection() as connection:
            if self._is_sqlite:
                # It stays set in the file, and cannot be set within a transaction.
                connection.connection.cursor().execute("PRAGMA journal_mode = WAL")
            with connection.begin():
                upgrade(connection)
        self.release(_UPGRADE_CLAIM)

    @contextmanager
    def _writer_connection(self) -> Iterator[Connection]:
        with self._lock, self._explained():
            if self._writer is None:
                self._writer = self._engine.connect().execution_options(**{WRITER: True})
                self._reclaim(self._writer)
            try:
                yield self._writer
            finally:
                # SQLAlchemy would reconnect by itself, but without the claims.
                if self._writer.invalidated:
                    self._drop_writer()

    def _reclaim(self, connection: Connection) -> None:
        try:
            if not all(self._claims.take(connection, name, shared=shared) for name, shared in self._held.items()):
                raise StoreError(f"Another process took over {self.name} while the connection to it was lost.")
        except BaseException:
            self._drop_writer()
            raise

    def _drop_writer(self) -> None:
        if writer := self._writer:
            self._writer = None
            # Back in the pool, it would go on holding its advisory locks.
            writer.invalidate()
            writer.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error, OSError) as error:
            cause = " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())
            raise StoreError(f"The database {self.name} failed: {cause}") from error
