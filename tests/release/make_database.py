"""Writes a database of today's schema into databases/, and beside it what reading it must give."""

import json
from contextlib import suppress
from pathlib import Path

import seqopt
from seqopt.local.archive import Archive
from seqopt.store.schema import REVISION
from tests.support import bowl
from tests.support.bowls import bowl_problem
from tests.support.drive import example

FOLDER = Path(__file__).with_name("databases")


def contents(archive):
    """Everything in a database, as plain data under the public names."""
    return {
        run.problem.name: {
            "run": _plain(run),
            "events": _plain(list(archive.events(run))),
            "evaluations": _plain(list(archive.evaluations(run))),
        }
        for run in archive.runs()
    }


def _plain(value):
    def convert(each):
        if isinstance(each, seqopt.Problem):
            return each.to_dict()
        fields = getattr(each, "__dataclass_fields__", None)
        return {name: getattr(each, name) for name in fields} if fields else each.isoformat()

    return json.loads(json.dumps(value, default=convert), parse_constant=str)


def fill(database):
    """Runs that between them use every column and every kind of observation."""

    def labelled(design, seed):
        return bowl.simulate(design, seed, trouble="nan", troubled_from=9) | {"shift": "früh"}

    imported = [seqopt.Observation(design={"a": 2, "b": 2}, responses={"cost": 5.0, "load": 4.0})]
    first = seqopt.optimize(bowl_problem(name="resumed", budget=12), labelled, warm_start=imported, db=database)
    seqopt.resume(first, labelled, db=database, budget=20)
    seqopt.optimize(
        bowl_problem(name="fitted", budget=24, method={"name": "sao", "replications": 3}), labelled, db=database
    )
    for name, budget, changes in [("inventory-target", 6, {"interval": 10}), ("line-design", 24, {})]:
        problem, model = example(name)
        keys = problem.to_dict()
        keys["method"] |= changes
        keys["simulator"]["parameters"] = {"parts": 200} if name == "line-design" else {}
        seqopt.optimize(seqopt.Problem.from_dict(keys), model, budget=budget, db=database)
    with suppress(seqopt.RunFailedError):
        seqopt.optimize(bowl_problem(name="failed", budget=2), lambda design, seed: {"costs": 1}, db=database)
    made = []

    def interrupted(design, seed):
        made.append(seed)
        if len(made) > 15:
            raise KeyboardInterrupt
        return bowl.simulate(design, seed)

    with suppress(KeyboardInterrupt):
        seqopt.optimize(bowl_problem(name="interrupted", budget=40), interrupted, db=database)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    file = FOLDER / f"{REVISION}.db"
    file.touch(exist_ok=False)
    fill(file)
    with Archive(str(file)) as opened:
        file.with_suffix(".json").write_text(json.dumps(contents(opened), separators=(",", ":")) + "\n")
