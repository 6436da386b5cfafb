"""The server's contract, mostly through the generated stubs alone."""

import queue
import urllib.request

import grpc
import pytest
from google.rpc import error_details_pb2, status_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from prometheus_client.parser import text_string_to_metric_families

from seqopt_client import Observation, ProblemError, RunFailedError, RunNotFoundError, RunStateError, limits
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1 import simulator_pb2
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceStub
from seqopt_client.wire.problems import problem_to_wire
from tests.support.bowls import BOWL, bowl_problem
from tests.support.processes import Fleet
from tests.support.system import eventually


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("service")) as fleet:
        server = fleet.server("--metrics", "127.0.0.1:0", dial=[fleet.worker(BOWL)])
        server.client = fleet.client(server, workers=1)
        yield server


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return OptimizerServiceStub(channel)


class HandWorker:
    """A worker with one slot that dials in, and answers only when told to."""

    def __init__(self, stub, name):
        self._outgoing = queue.SimpleQueue()
        info = simulator_pb2.SimulatorInfo(name=name)
        self._outgoing.put(pb.WorkRequest(describe=simulator_pb2.DescribeResponse(simulators=[info], capacity=1)))
        self._incoming = stub.Work(iter(self._outgoing.get, None), timeout=60)
        next(self._incoming)

    def next_id(self):
        (evaluation,) = next(self._incoming).evaluate.evaluations
        return evaluation.id

    def answer(self, *results):
        self._outgoing.put(pb.WorkRequest(evaluate=simulator_pb2.EvaluateResponse(results=results)))

    def leave(self):
        self._outgoing.put(None)
        list(self._incoming)


def result(task_id, cost):
    return simulator_pb2.EvaluationResult(id=task_id, responses={"cost": cost, "load": 0})


def test_health_and_reflection(channel):
    for service in ("", "seqopt.v1.OptimizerService"):
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert answer.status == health_pb2.HealthCheckResponse.SERVING
    reflection = ProtoReflectionDescriptorDatabase(channel)
    assert "seqopt.v1.OptimizerService" in reflection.get_services()
    assert reflection.FindFileContainingSymbol("seqopt.v1.Problem").name == "seqopt/v1/problem.proto"


def test_a_bad_problem_gets_a_field_violation(stub):
    problem = problem_to_wire(bowl_problem())
    problem.subject_to.append("é" * 30_000)
    with pytest.raises(grpc.RpcError) as caught:
        stub.CreateRun(pb.CreateRunRequest(problem=problem))
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    violations = error_details_pb2.BadRequest()
    status = status_pb2.Status.FromString(dict(caught.value.trailing_metadata())["grpc-status-details-bin"])
    assert status.details[0].Unpack(violations)
    assert violations.field_violations[0].field == "subject_to[1]"


def test_a_message_past_the_limit_is_refused(stub):
    with pytest.raises(grpc.RpcError) as caught:
        stub.GetRun(pb.GetRunRequest(run_id="x" * (limits.MESSAGE_BYTES + 1)))
    assert caught.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_the_client_raises_what_the_server_meant(client):
    with pytest.raises(ProblemError) as caught:
        client.submit(bowl_problem(method={"batch": 0}))
    assert caught.value.field == "method.batch"
    with pytest.raises(ProblemError, match=r"warm_start\[0\]\.design\.a: 99 is not a value"):
        client.submit(bowl_problem(), warm_start=[Observation(design={"a": 99, "b": 1}, responses={})])
    with pytest.raises(RunNotFoundError):
        client.get("no\0such")


def test_the_same_request_twice_makes_one_run(client):
    problem = bowl_problem(seed=None, budget=5)
    first, second = (client.submit(problem, request_id="twice") for _ in range(2))
    assert (first.id, first.problem.seed) == (second.id, second.problem.seed)
    with pytest.raises(ProblemError, match="already used for another problem"):
        client.submit(bowl_problem(), request_id="twice")


def test_cancel_resume_and_delete_respect_the_state(client):
    run = client.submit(bowl_problem(simulator={"name": "absent"}))
    with pytest.raises(RunStateError, match="Cancel it first"):
        client.delete(run)
    with pytest.raises(RunStateError, match="still running"):
        client.resume(run, budget=500)
    assert client.cancel(run).state == client.cancel(run).state == "cancelled"
    with pytest.raises(RunFailedError, match="cancelled"):
        client.wait(run)
    assert client.resume(run, budget=500).problem.budget == 500
    client.cancel(run)
    client.delete(run)
    with pytest.raises(RunNotFoundError):
        client.get(run)


def test_watch_resumes_from_an_event_number_and_logs_carry_the_run(server, client):
    run = client.optimize(bowl_problem()).run
    events = list(client.events(run))
    assert [event for update in client.watch(run, after_event=2) for event in update.events] == events[2:] != []
    eventually(lambda: [each["event"] for each in server.records() if each.get("run") == run][-1] == "run completed")


def test_lists_are_paged(client, stub):
    for _ in range(3):
        client.optimize(bowl_problem(budget=3))
    pages, request = [], pb.ListRunsRequest(page_size=2)
    while not pages or request.page_token:
        pages.append(stub.ListRuns(request))
        request.page_token = pages[-1].next_page_token
    assert [run.id for page in pages for run in page.runs] == [run.id for run in client.runs()]
    assert len(pages[0].runs) == 2
    with pytest.raises(grpc.RpcError, match="page_token"):
        stub.ListRuns(pb.ListRunsRequest(page_token="forged"))


def test_a_worker_can_answer_only_for_what_it_was_given_and_only_once(client, stub):
    honest, meddler = HandWorker(stub, "by-hand"), HandWorker(stub, "another")
    run = client.submit(bowl_problem(budget=1, simulator={"name": "by-hand"}))
    task_id = honest.next_id()

    meddler.answer(result(task_id, -1))
    meddler.leave()
    honest.answer(result("made-up", -2), result(task_id, 5), result(task_id, -3))

    client.wait(run)
    honest.leave()
    assert [each.responses["cost"] for each in client.evaluations(run)] == [5]


def test_oversized_answers_from_any_worker_become_short_errors(client, stub):
    worker = HandWorker(stub, "loud")
    run = client.submit(bowl_problem(budget=1, simulator={"name": "loud", "retries": 1}))
    worker.answer(simulator_pb2.EvaluationResult(id=worker.next_id(), error="x" * (5 << 20)))
    worker.answer(simulator_pb2.EvaluationResult(id=worker.next_id(), labels={"log": "x" * (5 << 20)}))
    with pytest.raises(RunFailedError, match=r"The result has 5,242,\d+ bytes"):
        client.wait(run)
    worker.leave()


def test_a_design_that_kills_every_worker_is_given_up(client, stub):
    run = client.submit(bowl_problem(budget=1, simulator={"name": "fragile"}))
    for _ in range(10):
        worker = HandWorker(stub, "fragile")
        worker.next_id()
        worker.leave()
    with pytest.raises(RunFailedError, match="10 workers were lost"):
        client.wait(run)


def test_metrics_follow_the_work(server, client, stub):
    def scrape():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{server.logged('serving metrics')['address']}/metrics") as page:
            families = text_string_to_metric_families(page.read().decode())
            return {sample.name.removeprefix("seqopt_"): sample.value for each in families for sample in each.samples}

    eventually(lambda: all(run.state.ended for run in client.runs()))
    before = scrape()
    finished = client.optimize(bowl_problem(parameters={"trouble": "nan", "troubled_from": 9}))
    worker = HandWorker(stub, "stuck")
    stuck = client.submit(bowl_problem(simulator={"name": "stuck"}))
    worker.next_id()

    after = scrape()
    client.cancel(stuck)
    worker.leave()
    assert after["replications_total"] - before["replications_total"] == finished.replications
    assert after["failures_total"] - before["failures_total"] == finished.failures > 0
    assert after["method_seconds_total"] > before["method_seconds_total"]
    assert (after["slots"], after["busy_slots"]) == (2, 1)
    assert after["queue_depth"] > 0
