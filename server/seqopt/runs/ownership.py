"""Who may write to a database: one server alone, or any number of local commands that each own their runs."""

from seqopt.store.store import Store
from seqopt_client.errors import RunStateError, StoreError

_DATABASE = "server"


def claim_database(store: Store, *, alone: bool) -> None:
    if not store.database.claim(_DATABASE, shared=not alone):
        holder = "Another server or a local run" if alone else "A server"
        advice = "Stop it, or give another --db." if alone else "Go through it with --server, or give another --db."
        raise StoreError(f"{holder} is already using the database {store.database.name}. {advice}")


def claim_run(store: Store, run_id: str) -> None:
    """The claim lasts until the store is closed."""
    if not store.database.claim(run_id):
        raise RunStateError(f"Another process is running run {run_id}. Stop it there, with Ctrl-C.")


def is_driven(store: Store, run_id: str) -> bool:
    """Whether some process is there to carry the run on."""
    for name in (_DATABASE, run_id):
        if not store.database.claim(name, shared=True, patience=0):
            return True
        store.database.release(name)
    return False
