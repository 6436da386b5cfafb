"""Opening what is not, or not yet, a seqopt database."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from seqopt.store.store import Store
from seqopt_client import InputError, StoreError


def test_other_files_are_refused_and_keep_their_bytes(tmp_path):
    foreign, notes = tmp_path / "foreign.db", tmp_path / "notes.txt"
    with closing(sqlite3.connect(foreign)) as connection:
        connection.execute("CREATE TABLE trials (id)")
    notes.write_text("These are somebody's notes. " * 20)
    for file, reason in [(foreign, "another program's database"), (notes, "not a database")]:
        before = file.read_bytes()
        with pytest.raises(StoreError, match=reason):
            Store(str(file))
        assert file.read_bytes() == before
    assert sorted(tmp_path.iterdir()) == [foreign, notes]


@pytest.mark.parametrize(
    ("location", "create", "reason"),
    [
        ("missing.db", False, "missing.db does not exist"),
        ("no/folder.db", True, "The folder of no/folder.db does not exist"),
        ("mysql://127.0.0.1/runs", True, "not mysql://"),
        ("postgresql://127.0.0.1:port/runs", True, "malformed"),
    ],
)
def test_a_bad_location_is_named(tmp_path, monkeypatch, location, create, reason):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=reason):
        Store(location, create=create)
    assert not list(tmp_path.iterdir())


def test_several_can_create_the_same_database_at_once(database):
    with ThreadPoolExecutor(4) as threads:
        stores = list(threads.map(Store, [database] * 4))
        assert all(threads.map(lambda store: store.database.claim("name", shared=True), stores))
    assert [list(store.runs()) for store in stores] == [[]] * 4
    for store in stores:
        store.close()


def test_sqlite_commits_are_fully_synced(tmp_path):
    with closing(Store(str(tmp_path / "runs.db"))) as store, store.database.writing() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
