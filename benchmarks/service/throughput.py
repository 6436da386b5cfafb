"""Durable replications a second over gRPC, beside the trials a second of Optuna's gRPC storage proxy.

Both store in SQLite on the same disk, and both evaluate the same function, which costs nothing.
"""

import argparse
import multiprocessing
import socket
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.service import models
from tests.support.bowls import bowl_problem
from tests.support.processes import Fleet

OPTUNA_SECONDS = 10


def free_service(fleet, database="runs.db"):
    """A server with one worker process, and a client."""
    server = fleet.server(dial=[fleet.worker(f"{models.__file__}:free", "--name", "bowl")], db=database)
    return server, fleet.client(server, workers=1)


def large_batches(budget, batch, far=None):
    """With `far` as the range of both variables, the search has a long way to go."""
    variables = {"variables": {"a": far, "b": far}} if far else {}
    return bowl_problem(budget=budget, method={"name": "sao", "experiments": 20, "replications": batch}, **variables)


def seqopt_rates(folder, database):
    with Fleet(folder) as fleet:
        _, client = free_service(fleet, database)
        client.optimize(large_batches(500, 50))  # The first run loads the solver.
        for budget in (1_000, 10_000, 100_000):
            began = time.perf_counter()
            result = client.optimize(large_batches(budget, budget // 6))
            yield result.replications, result.replications / (time.perf_counter() - began)


def serve_optuna(folder, port):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = optuna.storages.get_storage(f"sqlite:///{folder}/optuna.db")
    optuna.storages.run_grpc_proxy_server(storage, host="127.0.0.1", port=port)


def optuna_trials(port, study_name, seconds):
    """The rate of one client, with the cheapest sampler."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port)
    storage.wait_server_ready(timeout=60)
    sampler = optuna.samplers.RandomSampler()
    study = optuna.create_study(study_name=study_name, storage=storage, sampler=sampler, load_if_exists=True)
    done = []

    def objective(trial):
        done.append(trial.number)
        return models.free({name: trial.suggest_int(name, 0, 9) for name in "ab"}, trial.number)["cost"]

    began = time.perf_counter()
    study.optimize(objective, timeout=seconds)
    return len(done) / (time.perf_counter() - began)


def optuna_rates(folder):
    spawn = multiprocessing.get_context("spawn")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    proxy = spawn.Process(target=serve_optuna, args=(folder, port))
    proxy.start()
    try:
        for clients in (1, 2, 4):
            with ProcessPoolExecutor(clients, mp_context=spawn) as pool:
                pool.submit(optuna_trials, port, f"of {clients}", 0.1).result()
                runs = [pool.submit(optuna_trials, port, f"of {clients}", OPTUNA_SECONDS) for _ in range(clients)]
                yield clients, sum(run.result() for run in runs)
    finally:
        proxy.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", default="runs.db", help="a PostgreSQL URL for seqopt to use in place of SQLite")
    parser.add_argument("--no-peer", action="store_true", help="leave Optuna out")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for replications, ours in seqopt_rates(folder, arguments.db):
            print(f"seqopt, a run of {replications:>7,} replications: {ours:8,.0f} a second")
        if not arguments.no_peer:
            theirs = dict(optuna_rates(folder))
            for clients, rate in theirs.items():
                print(f"Optuna's proxy, {clients} client(s): {rate:8,.1f} a second")
            print(f"The largest run is {ours / max(theirs.values()):,.0f} times Optuna's best rate.")


if __name__ == "__main__":
    main()
