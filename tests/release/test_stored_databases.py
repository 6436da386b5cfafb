"""Every database that a release has written opens, whole, in this one."""

import gzip
import json
import shutil

import pytest

import seqopt
from seqopt.local.archive import Archive
from seqopt.store.schema import REVISION
from tests.release.make_database import FOLDER, METHODS, contents, small_problem
from tests.support import bowl
from tests.support.bowls import history
from tests.support.postgres import execute

NAMES = sorted({REVISION, f"{REVISION}-postgres", *(file.name.split(".")[0] for file in FOLDER.iterdir())})
OF_EVERY_METHOD = ["0001-methods", "0001-methods-postgres", "0004-released", "0004-released-postgres"]


@pytest.fixture(params=NAMES)
def stored(request, tmp_path):
    """A copy of the database, and what it held when it was written."""
    name = request.param
    if name.endswith("postgres"):
        database = request.getfixturevalue("postgres").new_database()
        execute(database, text_of(f"{name}.sql"))
    else:
        database = str(shutil.copy(FOLDER / f"{name}.db", tmp_path))
    return database, json.loads(text_of(f"{name}.json"))


def text_of(name):
    plain = FOLDER / name
    return plain.read_text() if plain.exists() else gzip.decompress((FOLDER / f"{name}.gz").read_bytes()).decode()


def restricted(value, like):
    """`value` without the fields that have been added since `like` was written."""
    if isinstance(like, dict):
        return {key: restricted(value[key], like[key]) for key in like}
    if isinstance(like, list):
        return [restricted(*pair) for pair in zip(value, like, strict=True)]
    return value


def test_it_reads_as_it_did_before_and_after_it_is_upgraded(stored):
    database, expected = stored
    with Archive(database) as archive:
        assert restricted(contents(archive), expected) == expected
        runs = list(archive.runs())
        for name in expected:
            assert name in [run.problem.name for run in archive.runs(search=name.upper())]
        feasible = [run for run in runs if run.result and run.result.verdict == "feasible"]
        assert list(archive.runs(state="completed,cancelled", verdict="feasible")) == feasible != []
        archive.cancel(expected["interrupted"]["run"]["id"])
    versions = "seqopt_version" if "://" in database else "alembic_version"
    assert execute(database, f"SELECT * FROM {versions}") == [(REVISION,)]
    with Archive(database) as archive:
        assert restricted(contents(archive), expected) == expected


@pytest.mark.parametrize("stored", OF_EVERY_METHOD, indirect=True)
def test_the_unfinished_run_of_each_method_goes_on_and_a_finished_one_takes_a_larger_budget(stored):
    database, expected = stored
    assert execute(database, "SELECT count(*) FROM runs WHERE state = 'running'") == [(len(METHODS),)]
    for method, fate in [*((method, "unfinished") for method in METHODS), ("annealing", "finished")]:
        problem, model = small_problem(method, fate)
        run, budget = expected[problem.name]["run"]["id"], problem.budget + 10 * (fate == "finished")
        with Archive(database) as archive:
            before = history(archive.evaluations(run))
            is_bound = bool(archive.record(run).binding.source)  # To the model's source of its day.
            result = seqopt.resume(run, model, db=database, budget=budget, same_model=is_bound)
            after = history(archive.evaluations(run))
        assert before and set(map(repr, before)) < set(map(repr, after)), problem.name
        assert len(after) <= result.replications <= budget


def test_its_interrupted_run_goes_on_and_keeps_its_results(stored):
    database, expected = stored
    run = expected["interrupted"]["run"]["id"]
    with Archive(database) as archive:
        before = history(archive.evaluations(run))
        # A database that records the model's source holds that of its day.
        result = seqopt.resume(run, bowl.simulate, db=database, same_model=bool(archive.record(run).binding.source))
        assert history(archive.evaluations(run))[: len(before)] == before
    assert len(before) < result.replications <= 40
