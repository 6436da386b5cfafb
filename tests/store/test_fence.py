"""Who may still write, after claims were lost and taken by others."""

from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

import pytest

from seqopt.runs.ownership import claim_database, claim_run
from seqopt.runs.request import RunRequest
from seqopt.runs.transitions import new_run
from seqopt.store.failures import OwnershipLostError
from seqopt.store.records import Change
from seqopt.store.store import Store
from seqopt_client import StoreError
from tests.support.bowls import bowl_problem
from tests.support.postgres import cut_connections


def take(store, role, record):
    claim_database(store, alone=role == "server")
    if role in ("local", "deleter"):
        claim_run(store, record.id)
    if role == "deleter":
        store.delete(record)


def lose_claims(store, database, folder):
    if "://" in database:
        cut_connections(database)
        with pytest.raises(StoreError, match="failed"):
            store.database.confirm()
    for lock in folder.glob("*.lock"):
        lock.unlink()


@pytest.mark.parametrize(
    ("first", "second", "is_fenced"),
    [
        ("server", "server", True),
        ("server", "another run's", True),
        ("server", None, False),
        ("local", "server", True),
        ("local", "local", True),
        ("local", "deleter", True),
        ("local", "another run's", False),
    ],
)
def test_every_write_is_refused_once_a_rival_has_been_there(database, tmp_path, first, second, is_fenced):
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(database)))
        record = store.create(new_run(RunRequest(bowl_problem())))
        take(store, first, record)
        lose_claims(store, database, tmp_path)
        if second:
            with closing(Store(database)) as successor:
                take(successor, second, record)
        left, stale = list(store.runs()), replace(record, replications=1)
        writes = [
            partial(store.apply, [Change(stale)]),
            partial(store.rewrite, stale),
            partial(store.create, new_run(RunRequest(bowl_problem()))),
            partial(store.delete, stale),
        ]
        for write in writes:
            with pytest.raises(OwnershipLostError) if is_fenced else ExitStack():
                write()
        assert (list(store.runs()) == left) == is_fenced


def test_postgresql_is_told_to_give_up_a_silent_owner_within_a_minute(postgres):
    with closing(Store(postgres.new_database())) as store, store.database.writing() as connection:
        settings = dict(connection.exec_driver_sql("SELECT name, setting FROM pg_settings WHERE name ~ '^tcp_'").all())
    idle, interval, count = (int(settings[f"tcp_keepalives_{name}"]) for name in ("idle", "interval", "count"))
    assert 0 < idle + count * interval <= 60
    assert 0 < int(settings["tcp_user_timeout"]) <= 60_000
