"""A team's database: many runs with few names, copied from one real run."""

from contextlib import closing
from dataclasses import replace
from hashlib import sha256

import seqopt
from seqopt.store.records import Change
from seqopt.store.store import Store
from seqopt_client import RunState, Verdict
from tests.support import bowl
from tests.support.bowls import bowl_problem

NAMES = ("Zürich dépôt", "Night shift", "night_shift", "100% load", 'Łódź "B" \\ 倉庫', "ΟΔΌΣ Straße", "😀" * 199 + "Z")
ENDINGS = (*((RunState.COMPLETED, each) for each in Verdict), (RunState.FAILED, None), (RunState.CANCELLED, None))


def fill(database, count, *, with_history=False):
    """Returns the id, name, state and verdict of each run, newest first. The oldest is the real one."""
    problem = bowl_problem(name="original", budget=20, method={"name": "annealing"})
    result = seqopt.optimize(problem, bowl.simulate, db=database)
    made = [(result.run, "original", RunState.COMPLETED, result.verdict)]
    with closing(Store(database)) as store:
        real = store.get(result.run)
        history = store.observations(real, 0, real.last_observation), store.events(real, 0, real.last_event)
        if not with_history:
            real, history = replace(real, last_observation=0, last_event=0), ()
        for number in range(1, count):
            name, (state, verdict) = NAMES[number % len(NAMES)], ENDINGS[number % len(ENDINGS)]
            run = sha256(str(number).encode()).hexdigest()[:10]
            own = replace(problem, name=name, simulator=replace(problem.simulator, parameters={"demand": number}))
            answer = verdict and replace(result, verdict=verdict)
            store.create(Change(replace(real, id=run, problem=own, state=state, result=answer), *history))
            made.append((run, name, state, verdict))
    return made[::-1]
