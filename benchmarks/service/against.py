"""Durable throughput of this source tree beside another's, such as the last release's, in SQLite and PostgreSQL.

The two take turns, so that other load falls on both. Processor time is that of the server's process.
"""

import argparse
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import psutil

from benchmarks.service import models
from benchmarks.service.throughput import large_batches
from tests.support.bowls import bowl_problem
from tests.support.postgres import Postgres
from tests.support.processes import Fleet

LOADS = {
    "large batches": large_batches(12_000, 2_000),
    "small batches": bowl_problem(budget=400, method={"name": "annealing"}),
}
# A bound gets a price at the end of the run, which takes a fit however short the run was.
LOADS |= {f"{name}, no bound": replace(problem, subject_to=()) for name, problem in LOADS.items()}


def start(fleet, tree, database):
    """A function that carries out a run, and gives its replications a second and processor seconds a replication."""
    path = os.pathsep.join(str(tree.resolve() / part) for part in ("client", "server", "simulators"))
    worker = fleet.worker(f"{models.__file__}:free", "--name", "bowl", PYTHONPATH=path)
    server = fleet.server(dial=[worker], db=database, PYTHONPATH=path)
    client, process = fleet.client(server, workers=1), psutil.Process(server.popen.pid)
    for problem in (large_batches(500, 50), LOADS["small batches"]):
        client.optimize(problem)  # A method's first run loads its libraries.

    def measure(problem):
        began, used = time.perf_counter(), sum(process.cpu_times()[:2])
        replications = client.optimize(problem).replications
        return replications / (time.perf_counter() - began), (sum(process.cpu_times()[:2]) - used) / replications

    return measure


def compare(kind, databases, other, rounds, loads):
    with tempfile.TemporaryDirectory() as folder, Fleet(folder) as fleet:
        trees = (Path(__file__).parents[2], other)
        sides = [start(fleet, tree, database) for tree, database in zip(trees, databases, strict=True)]
        for load, problem in loads.items():
            figures = {side: [] for side in sides}
            for turn in range(rounds):
                for side in sides[:: -1 if turn % 2 else 1]:
                    figures[side].append(side(problem))
            for name, measured in zip(("this tree", "the other"), figures.values(), strict=True):
                rates, seconds = zip(*measured, strict=True)
                print(
                    f"{kind}, {load}, {name}: {median(rates):,.0f} a second ({min(rates):,.0f} to {max(rates):,.0f}), "
                    f"{median(seconds) * 1e6:,.0f} µs of processor time each"
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", type=Path, help="the other source tree")
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--only", default="", metavar="TEXT", help='the loads whose names have it, such as "small"')
    arguments = parser.parse_args()
    settings = arguments.tree, arguments.rounds, {name: LOADS[name] for name in LOADS if arguments.only in name}
    compare("SQLite", ("this.db", "other.db"), *settings)
    cluster = Postgres(fsync=True)
    try:
        compare("PostgreSQL", (cluster.new_database(), cluster.new_database()), *settings)
    finally:
        cluster.remove()


if __name__ == "__main__":
    main()
