"""Ownership epochs, which keep a former owner from writing.

A lock can be lost unnoticed, and be free again by the time that its holder returns. So whoever takes a claim also
advances its epoch in the database, and every write first checks that no rival's epoch has moved.
"""

from sqlalchemy import Connection, text

from seqopt.store.schema import epochs
from seqopt.store.statements import read_epochs

_ADVANCE = text(
    f"INSERT INTO {epochs.name} VALUES (:claim, 1) ON CONFLICT (claim) DO UPDATE SET epoch = {epochs.name}.epoch + 1"
)


def advance(connection: Connection, name: str, *, shared: bool) -> dict[str, int]:
    """Begin an epoch. Returns the epochs that must stay as they are: those who share a claim are not rivals."""
    sharers = f"{name}, shared"
    connection.execute(_ADVANCE, {"claim": sharers if shared else name})
    return read_epochs(connection, [name] if shared else [name, sharers], hold=False)


def stands(connection: Connection, expected: dict[str, int], *, hold: bool) -> bool:
    """With `hold`, no rival can begin an epoch until this transaction has ended."""
    return not expected or read_epochs(connection, list(expected), hold=hold) == expected
