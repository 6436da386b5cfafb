"""How much of the time 200 slots really simulate, when a replication takes a second and runs abound."""

import tempfile
import time

from benchmarks.service import models
from tests.support.bowls import bowl_problem
from tests.support.processes import Fleet

WORKERS, PROCESSES, RUNS = 4, 50, 60
SETTLE_SECONDS, MEASURE_SECONDS = 10, 60


def simulated_seconds(client):
    """As the model's own processes measured them, in results that are on disk."""
    return sum(run.simulation_seconds for run in client.runs()), time.perf_counter()


def main():
    variables = {name: {"min": 0.0, "max": 9.0} for name in "ab"}
    with tempfile.TemporaryDirectory() as folder, Fleet(folder) as fleet:
        server = fleet.server()
        for _ in range(WORKERS):
            fleet.worker(f"{models.__file__}:sleeping", "--name", "bowl", connect=server, processes=PROCESSES)
        client = fleet.client(server, workers=WORKERS)
        for seed in range(RUNS):
            client.submit(bowl_problem(variables=variables, budget=600, seed=seed))
        time.sleep(SETTLE_SECONDS)
        before, began = simulated_seconds(client)
        time.sleep(MEASURE_SECONDS)
        after, ended = simulated_seconds(client)
    slots = WORKERS * PROCESSES
    print(f"{slots} slots, {RUNS} runs of auto: busy {(after - before) / (slots * (ended - began)):.1%} of the time")


if __name__ == "__main__":
    main()
