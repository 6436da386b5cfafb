"""One suite for SQLite and PostgreSQL."""

import math
from contextlib import closing
from dataclasses import replace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import Engine, inspect, text
from sqlalchemy import event as hooks

from seqopt.methods.thinning import thinned
from seqopt.runs.request import RunRequest
from seqopt.runs.transitions import new_run
from seqopt.store import schema
from seqopt.store.records import Change
from seqopt.store.store import Store
from seqopt.store.upgrade import migrate, version_table
from seqopt_client import Cut, Event, Observation, RunNotFoundError, RunState, StoreError
from seqopt_client.evaluations.observations import Purpose
from tests.support.bowls import bowl_problem

AWKWARD = "nul \0, quote ', percent %s, mark ?, accent é, escape \x1b[2J"


@pytest.fixture
def store(database):
    with closing(Store(database)) as opened:
        yield opened


def created(store, **keys):
    return store.create(new_run(RunRequest(bowl_problem(**keys))))


def observation(number, **fields):
    fields = {"design": {"a": 1, "b": 2.5}, "responses": {"cost": 0.1}, "purpose": Purpose.SEARCH} | fields
    return f"key-{number}", Observation(number=number, seed=number, **fields)


def test_a_run_comes_back_whole_after_reopening(database):
    cut = Cut(response="cost", side="upper", constant=1.5, coefficients={"b": 2.0}, holds_for={"a": (None, 3)})
    rows = [
        observation(1, responses={"cost": 1e-320, "load": -math.inf}, labels={AWKWARD: AWKWARD}, seconds=0.25),
        observation(2, error=AWKWARD, design={"rule": AWKWARD}),
        observation(3, batches=[{"cost": 1.0}, {"cost": 2.0}], cuts=[cut], series={"cost": [0.5, 0.75]}),
    ]
    with closing(Store(database)) as store:
        record = replace(created(store, name=AWKWARD), replications=4, last_observation=3, last_event=1)
        event = Event(number=1, message=AWKWARD, time=record.create_time, region={"a": (0.0, 4.0)})
        store.apply([Change(record, rows, [event])])

    with closing(Store(database, create=False)) as store:
        assert store.get(record.id) == record
        assert store.observations(record, 0, 10) == rows
        assert store.events(record, 0, 10) == [event]


def test_a_commit_that_is_sent_twice_counts_once(store):
    change = Change(replace(created(store), replications=2), [observation(1), observation(2)])
    store.apply([change])
    store.apply([change])
    assert store.observations(change.record, 0, 10) == change.observations
    assert store.get(change.record.id).replications == 2


def test_a_group_is_committed_whole_or_not_at_all(store):
    sound, broken = created(store), created(store)
    with pytest.raises(TypeError):
        store.apply([Change(sound, [observation(1)]), Change(broken, [observation(1, responses={"cost": object()})])])
    assert store.observations(sound, 0, 10) == []


def test_pages_cover_the_history_in_order_across_gaps_and_large_rows(store):
    record = created(store)
    numbers = [*range(1, 1300), 1500, 1501]
    large = {"labels": {"log": "x" * (1 << 20)}}
    store.apply(
        [Change(record, [observation(number, **large if number % 200 == 0 else {}) for number in numbers[::-1]])]
    )
    assert len(store.observations(record, 0, 5000)) < len(numbers)
    assert [each.number for _, each in store.observations_between(record, 0, 1500)] == numbers[:-1]


def test_postgres_sends_no_more_large_rows_than_a_page_holds(postgres):
    sent = []

    def note(connection, cursor, *_):
        sent.append(cursor.rowcount if len(cursor.description or ()) > 1 else 0)

    with closing(Store(postgres.new_database())) as store:
        record = replace(created(store), last_observation=12)
        store.apply([Change(record, [observation(at, labels={"log": "x" * 1_500_000}) for at in range(1, 13)])])
        hooks.listen(Engine, "after_cursor_execute", note)
        try:
            assert len(list(store.observations_between(record, 0, 12))) == 12
        finally:
            hooks.remove(Engine, "after_cursor_execute", note)
    assert max(sent) == 3


def test_deleting_a_run_leaves_the_others_and_nothing_for_the_next(store):
    kept, deleted = created(store), created(store)
    store.apply([Change(kept, [observation(1)]), Change(deleted, [observation(1)])])
    store.delete(deleted)
    with pytest.raises(RunNotFoundError):
        store.get(deleted.id)
    assert len(store.observations(kept, 0, 10)) == 1
    assert store.observations(created(store), 0, 10) == []


def test_listing_is_newest_first_and_only_running_runs_are_unfinished(store):
    first, second, third = (created(store) for _ in range(3))
    store.rewrite(replace(second, state=RunState.CANCELLED))
    assert [each.id for each in store.runs()] == [third.id, second.id, first.id]
    assert list(store.runs([first.number])) == [first]
    assert store.unfinished() == [first, third]


def test_claims_exclude_each_other_until_their_holder_closes(store, database):
    with closing(Store(database)) as other:
        assert other.database.claim("name", shared=True)
        assert not store.database.claim("name", patience=0)
        assert store.database.claim("name", shared=True)
        store.database.release("name")
    assert store.database.claim("name")


def test_the_migrations_build_the_tables_that_the_code_expects_and_that_a_new_database_has(store):
    def tables():
        found = inspect(connection)
        columns, keys = found.get_multi_columns(), found.get_multi_pk_constraint()
        unique = found.get_multi_unique_constraints()
        return {name: (repr(columns[name]), keys[name], unique[name]) for name in columns}

    with store.database.writing() as connection:
        of_new = tables()
        for _, name in of_new:
            connection.execute(text(f"DROP TABLE {name}"))
        migrate(connection, None)

        assert tables() == of_new
        context = MigrationContext.configure(connection, opts={"version_table": version_table(connection)})
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []


def test_a_database_from_a_newer_release_is_refused_untouched(store, database):
    record = created(store)
    with store.database.writing() as connection:
        connection.execute(text(f"UPDATE {version_table(connection)} SET version_num = '9999'"))

    with pytest.raises(StoreError, match="schema version '9999', from a newer release"):
        Store(database)

    with store.database.reading() as connection:
        assert connection.scalar(text(f"SELECT version_num FROM {version_table(connection)}")) == "9999"
    assert store.get(record.id) == record


def test_a_sample_of_a_history_has_both_its_ends_its_first_failures_and_a_result_that_worked(store):
    rows = [
        observation(1, error="It failed elsewhere.", purpose=Purpose.IMPORTED),
        observation(2, error=AWKWARD, labels={"shift": "early"}),
        observation(3, labels={"error": "none"}),
        *(observation(number, error="It failed.") for number in (4, 5)),
    ]
    record = replace(created(store), last_observation=5, last_event=9)
    events = [Event(number=number, time=record.create_time) for number in range(1, 10)]
    store.apply([Change(record, rows, events)])
    assert store.numbered_events(record, thinned(range(1, 10), 3)) == events[::4]
    assert [each.number for each in store.first_failures(record, 2)] == [2, 4]
    assert store.first_success(record) == rows[2][1]
