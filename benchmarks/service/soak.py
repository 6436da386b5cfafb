"""Twenty runs under random SIGKILLs of the workers and the server, against the same runs left in peace."""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace

from seqopt_client import ServerError
from tests.support.bowls import BOWL, Calls, bowl_problem, history, work_of
from tests.support.processes import Fleet
from tests.support.system import eventually

RUNS, LEAST_KILLS = 20, 100
METHODS = ("auto", "auto", "sao", "annealing")


def start(fleet, database, **environment):
    """A server, two workers that it dials and one that dials in, and the runs."""
    workers = [fleet.worker(BOWL, **environment) for _ in range(2)]
    server = fleet.server(dial=workers, db=database)
    workers.append(fleet.worker(BOWL, connect=server, processes=2, **environment))
    client = fleet.client(server, workers=3)
    problems = [bowl_problem(seed=n, budget=150, method={"name": METHODS[n % len(METHODS)]}) for n in range(RUNS)]
    return server, workers, client, [client.submit(problem) for problem in problems]


def record_of(client, run):
    result = replace(client.wait(run), run="")
    return result, history(client.evaluations(run)), [replace(event, time=None) for event in client.events(run)]


def progress(client):
    try:
        runs = list(client.runs())
    except ServerError:
        return None
    if failed := [run.message for run in runs if run.state == "failed"]:
        sys.exit(f"A run failed: {failed[0]}")
    return sum(run.replications for run in runs)


def soak(fleet, database, total, chance):
    """Kills are paced by progress, so that all of them fall while runs are under way."""
    calls = Calls(fleet.folder)
    server, workers, client, runs = start(fleet, database, BOWL_CALLS=str(calls.file), BOWL_SLEEP="0.4")
    kills, acknowledged = Counter(), []
    for threshold in sorted(chance.randrange(1, int(0.95 * total)) for _ in range(LEAST_KILLS + 20)):
        eventually(lambda: (progress(client) or 0) >= threshold, seconds=300)  # noqa: B023
        time.sleep(chance.random() * 0.3)
        victim = chance.choice([server, *workers])
        if victim is server:
            stored = {work for run in runs for work in work_of(client.evaluations(run))}
            acknowledged.append((stored, len(calls.work())))
        if progress(client) != total:
            victim.restart()
            kills["the server" if victim is server else "workers"] += 1
    records = [record_of(client, run) for run in runs]
    finally_stored = {work for run in runs for work in work_of(client.evaluations(run))}
    lost = sum(len(stored - finally_stored) for stored, _ in acknowledged)
    repeated = sum(len(stored & set(calls.work()[since:])) for stored, since in acknowledged)
    return records, kills, lost, repeated


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", default="runs.db", help="an empty PostgreSQL database to use in place of SQLite")
    parser.add_argument("--seed", type=int, default=1, help="for the moments and victims of the kills")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Fleet(folder) as fleet:
        _, _, client, runs = start(fleet, "runs.db")
        expected = [record_of(client, run) for run in runs]
    total = sum(result.replications for result, _, _ in expected)
    with tempfile.TemporaryDirectory() as folder, Fleet(folder) as fleet:
        records, kills, lost, repeated = soak(fleet, arguments.db, total, random.Random(arguments.seed))
    same = sum(record == wanted for record, wanted in zip(records, expected, strict=True))
    counted = sum(result.replications for result, _, _ in records)
    print(f"{kills.total()} kills: {dict(kills)}")
    print(f"{same} of {RUNS} runs have the same result, evaluations and events as without kills")
    print(f"{counted:,} replications counted, of {total:,}; {lost} stored ones lost, {repeated} simulated again")
    sys.exit(0 if (same, counted, lost, repeated) == (RUNS, total, 0, 0) and kills.total() >= LEAST_KILLS else 1)


if __name__ == "__main__":
    main()
