"""Many clients, long histories and several runs at once."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support.bowls import BOWL, assert_undisturbed, bowl_problem
from tests.support.system import eventually


def large_batches(replications):
    method = {"name": "sao", "experiments": 20, "replications": replications // 4}
    return bowl_problem(budget=replications, method=method)


@pytest.mark.slow
def test_32_clients_at_once_beside_a_reader_that_stalls(fleet, database):
    server = fleet.server(dial=[fleet.worker(BOWL, processes=2)], db=database)
    clients = [fleet.client(server) for _ in range(32)]
    with grpc.insecure_channel(server.address) as channel, ThreadPoolExecutor(32) as threads:
        watched = clients[0].submit(bowl_problem(budget=200))
        stalled = OptimizerServiceStub(channel).WatchRun(pb.WatchRunRequest(run_id=watched.id))
        next(stalled)
        results = list(threads.map(lambda seed: clients[seed].optimize(bowl_problem(seed=seed, budget=20)), range(32)))
        assert list(stalled)[-1].run.HasField("result")

    assert len(list(clients[0].runs())) == 33
    for result in results:
        assert_undisturbed(clients[0], result.run)


@pytest.mark.slow
def test_a_history_of_100_000_is_paged_within_grpcs_default_message_size(fleet):
    server = fleet.server(dial=[fleet.worker(BOWL)])
    result = fleet.client(server).optimize(large_batches(160_000))
    assert result.replications >= 100_000

    numbers, request = [], pb.ListEvaluationsRequest(run_id=result.run, page_size=1_000_000)
    with grpc.insecure_channel(server.address) as channel:
        while not numbers or request.page_token:
            page = OptimizerServiceStub(channel).ListEvaluations(request)
            numbers += [each.number for each in page.observations]
            request.page_token = page.next_page_token
    assert numbers == list(range(1, result.replications + 1))


def test_runs_share_the_slots_evenly_and_a_worker_gets_no_more_than_it_has(fleet, calls, held):
    server = fleet.server()
    client = fleet.client(server)
    method = {"name": "sao", "experiments": 20, "replications": 20}
    runs = [
        client.submit(bowl_problem(method=method, budget=500, variables={"a": {"min": low, "max": low + 9}, "b": b}))
        for low, b in [(0, {"min": 0, "max": 9}), (100, {"min": 0, "max": 9})]
    ]
    # Both queues are full by the time that a worker has started.
    eventually(lambda: all(client.get(run).state == "waiting" for run in runs))
    fleet.worker(BOWL, connect=server, processes=4, **held)

    eventually(lambda: len(calls.work()) >= 4)
    assert Counter(work[0] >= 100 for work in calls.work()) == {False: 2, True: 2}
    assert [worker.busy for worker in client.workers()] == [4]
