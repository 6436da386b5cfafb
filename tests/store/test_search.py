"""Finding runs, in SQLite and in PostgreSQL."""

import asyncio

from sqlalchemy import text

from seqopt.local.archive import Archive
from seqopt.runs.request import RunRequest
from seqopt.runs.transitions import new_run
from seqopt.service.paging import PageRequest
from seqopt.web.sources.database import DatabaseSource
from seqopt_client.results.run_filter import RunFilter
from tests.support.bowls import bowl_problem
from tests.support.team import NAMES, fill

FOUND = {
    "ZURICH depot": [0],
    "de\u0301po\u0302t zür": [0],
    "night": [1, 2],
    "t_s": [2],
    "%": [3],
    "n%t": [],
    'lodz "b" \\ 倉': [4],
    "οδος STRASSE": [5],
    "😀z": [6],
    "u00fc": [],  # As the ü is stored.
    "cost": [],  # In every problem, and in no name.
    "\0'": [],
}


def page(archive, token="", size=0, **wanted):
    async def read():
        return await DatabaseSource(archive).runs(PageRequest(token, size), RunFilter.read(**wanted))

    return asyncio.run(read())


def ids(listed):
    return [run.id for run in listed.items]


def test_a_search_and_the_filters_find_just_the_runs_that_match(database):
    made = fill(database, 40)
    with Archive(database) as archive:
        for search, names in FOUND.items():
            expected = [run for run, name, *_ in made if name in [NAMES[at] for at in names]]
            found = page(archive, search=search)
            assert (ids(found), found.total) == (expected, len(expected)), search
        one = made[5][0]
        assert [ids(page(archive, search=each)) for each in (one[:4].upper(), one[:3], one[1:])] == [[one], [], []]
        expected = [run for run, name, _, verdict in made if "ight" in name and verdict in ("undecided", "infeasible")]
        found = page(archive, search="night", state="completed", verdict="undecided,infeasible")
        assert (ids(found), found.total) == (expected, len(expected)) and expected
        assert page(archive, state="failed", verdict="feasible").total == 0

        # What a row says is not the whole truth of a run that was abandoned, or of one that is damaged.
        abandoned = archive.store.create(new_run(RunRequest(bowl_problem()))).id
        assert page(archive, state="running").total == 0
        assert ids(page(archive, state="cancelled")) == [abandoned, *(each[0] for each in made if "cancelled" in each)]
        with archive.store.database.writing() as connection:
            connection.execute(text("UPDATE runs SET problem = '{', result = 'x' WHERE id = :id"), {"id": made[-1][0]})
        assert ids(page(archive, search="unreadable")) == [made[-1][0]]
        assert page(archive, verdict=made[-1][3]).total == sum(each[3] == made[-1][3] for each in made) - 1


def test_pages_lead_on_and_back_and_a_new_run_does_not_shift_them(tmp_path):
    database = str(tmp_path / "runs.db")
    expected = [run for run, name, *_ in fill(database, 40) if "ight" in name]
    with Archive(database) as archive:
        pages = [page(archive, size=5, search="night")]
        while pages[-1].next_token:
            pages.append(page(archive, pages[-1].next_token, 5, search="night"))
        assert [(each.offset, ids(each)) for each in pages] == [(at, expected[at : at + 5]) for at in (0, 5, 10)]
        assert [page(archive, each.previous_token, 5, search="night") for each in pages[1:]] == pages[:-1]
        archive.store.create(new_run(RunRequest(bowl_problem(name="night"))))
        second = page(archive, pages[0].next_token, 5, search="night")
        assert (ids(second), second.offset, second.total) == (expected[5:10], 6, len(expected) + 1)
