"""Named locks on a database. The system releases them when their holder dies, so none is ever left behind."""

import fcntl
import os
from hashlib import blake2b
from pathlib import Path

from sqlalchemy import Connection, func, select, text

_EXCLUSIVE_LOCKS = text(
    "SELECT count(*) FROM pg_locks JOIN pg_database ON pg_database.oid = database WHERE datname = current_database() "
    "AND locktype = 'advisory' AND mode = 'ExclusiveLock' AND granted AND objsubid = 1 "
    "AND (classid::bigint << 32) | objid::bigint = :key"
)


class FileClaims:
    """For SQLite: a locked file beside the database for each name. A database in memory needs none."""

    def __init__(self, database: Path | None) -> None:
        self._database = database
        self._descriptors: dict[str, int] = {}

    def take(self, connection: Connection, name: str, *, shared: bool) -> bool:
        while self._database and name not in self._descriptors:
            descriptor = os.open(self._path(name), os.O_RDWR | os.O_CREAT, 0o666)
            locked = _lock(descriptor, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
            # The last holder removes the file, and a lock on a removed file guards nothing.
            if locked and os.fstat(descriptor).st_nlink:
                self._descriptors[name] = descriptor
                break
            os.close(descriptor)
            if not locked:
                return False
        return True

    def release(self, connection: Connection | None, name: str, *, shared: bool) -> None:
        if (descriptor := self._descriptors.pop(name, None)) is not None:
            if _lock(descriptor, fcntl.LOCK_EX) and os.fstat(descriptor).st_nlink:
                self._path(name).unlink(missing_ok=True)
            # A process that the model forked may share the descriptor, so closing it would not be enough.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)

    def is_exclusive(self, connection: Connection, name: str) -> bool:
        try:
            with self._path(name).open("rb") as file:
                return not _lock(file.fileno(), fcntl.LOCK_SH)
        except FileNotFoundError:
            return False

    def _path(self, name: str) -> Path:
        return Path(f"{self._database}-{name}.lock")


def _lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class AdvisoryClaims:
    """For PostgreSQL: advisory locks, which last as long as the connection."""

    def take(self, connection: Connection, name: str, *, shared: bool) -> bool:
        lock = func.pg_try_advisory_lock_shared if shared else func.pg_try_advisory_lock
        with connection.begin():
            return bool(connection.scalar(select(lock(_key(name)))))

    def release(self, connection: Connection | None, name: str, *, shared: bool) -> None:
        unlock = func.pg_advisory_unlock_shared if shared else func.pg_advisory_unlock
        if connection:
            with connection.begin():
                connection.execute(select(unlock(_key(name))))

    def is_exclusive(self, connection: Connection, name: str) -> bool:
        return bool(connection.scalar(_EXCLUSIVE_LOCKS, {"key": _key(name)}))


def _key(name: str) -> int:
    return int.from_bytes(blake2b(f"seqopt {name}".encode(), digest_size=8).digest(), signed=True)
