"""`seqopt check-worker` against workers on loopback, each broken in one way."""

import itertools
import json
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest

from seqopt.cli import main
from seqopt_client.conformance.checker import examine
from seqopt_client.conformance.findings import Plan
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.v1 import simulator_pb2_grpc as rpc
from seqopt_client.v1.optimizer_pb2 import WorkRequest
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support.proxy import free_address

PROBLEM = {
    "minimize": "cost",
    "subject_to": ["x >= 15"],
    "budget": 10,
    "variables": {"x": {"min": 1, "max": 20}},
    "simulator": {"name": "toy"},
}


class Sound(rpc.SimulatorServiceServicer):
    """Has every ability. A test replaces one part."""

    def Describe(self, request, call):
        abilities = [pb.ABILITY_BATCH_MEANS, pb.ABILITY_CUTS, pb.ABILITY_STEER]
        info = pb.SimulatorInfo(name="toy", version="1", inputs=["x"], responses=["cost"], abilities=abilities)
        description = pb.DescribeResponse(simulators=[info], capacity=4)
        self.spoil_description(description)
        return description

    def Evaluate(self, requests, call):
        for request in requests:
            yield pb.EvaluateResponse(results=self.answers(request))

    def Steer(self, requests, call):
        chance = None
        for request in requests:
            chance = chance or self.generator(request.evaluation.seed)
            yield pb.SteerResponse(id=request.evaluation.id, series={"cost": pb.Series(values=[chance.random()])})

    def answers(self, request):
        return [self.result(evaluation) for evaluation in request.evaluations]

    def result(self, evaluation):
        chance, x = self.generator(evaluation.seed), evaluation.design["x"].integer
        noise = chance.random()
        result = pb.EvaluationResult(id=evaluation.id, responses={"cost": x + noise})
        for _ in range(evaluation.batches):
            result.batches.add(responses={"cost": x + chance.random()})
        if evaluation.want_cuts:
            result.cuts.add(response="cost", side=pb.CUT_SIDE_LOWER, constant=noise, coefficients={"x": 1})
        self.spoil(result, evaluation)
        return result

    def generator(self, seed):
        return random.Random(seed)

    def spoil_description(self, description):
        pass

    def spoil(self, result, evaluation):
        pass


def broken(**parts):
    return type("Broken", (Sound,), parts)()


def described(change):
    return broken(spoil_description=lambda self, description: change(description))


def spoiled(change):
    return broken(spoil=lambda self, result, evaluation: change(result, evaluation))


def misspell(result, evaluation):
    result.responses["Costs"] = result.responses.pop("cost")


def swap_ids(self, request):
    results = Sound.answers(self, request)
    for result, evaluation in zip(results, reversed(request.evaluations), strict=True):
        result.id = evaluation.id
    return results


def share_a_generator(self, request):
    results = Sound.answers(self, request)
    for result in results if len(results) > 1 else ():
        result.responses["cost"] += 0.5
    return results


def answer_at_the_end(self, requests, call):
    yield from Sound.Evaluate(self, list(requests), call)


def drop_cancelled(self, requests, call):
    for request in requests:
        if not any(evaluation.seed == 20_009 for evaluation in request.evaluations):  # The one that gets cancelled.
            yield pb.EvaluateResponse(results=self.answers(request))


def serve_one_stream(self, requests, call):
    if vars(self).setdefault("first", call) is not call:
        call.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, "busy")
    yield from Sound.Evaluate(self, requests, call)


def restart_each_interval(self, requests, call):
    for request in requests:
        yield from Sound.Steer(self, [request], call)


def chatter(self, requests, call):
    while call.is_active():
        yield pb.EvaluateResponse(capacity=4)


def overstate(result, evaluation):
    for cut in result.cuts:
        cut.constant += 1


def overstate_in_tiny_units(result, evaluation):
    result.responses["cost"] *= 1e-12
    for cut in result.cuts:
        cut.constant, cut.coefficients["x"] = 1e-12 * (cut.constant + 1), 1e-12


BROKEN = {
    "no service": (rpc.SimulatorServiceServicer(), "Describe", "UNIMPLEMENTED"),
    "no simulator": (described(lambda d: d.ClearField("simulators")), "Describe", "lists no simulator"),
    "no capacity": (described(lambda d: d.ClearField("capacity")), "Describe", "`capacity` is 0"),
    "no name": (described(lambda d: d.simulators[0].ClearField("name")), "Describe", "has no `name`"),
    "listed twice": (described(lambda d: d.simulators.append(d.simulators[0])), "Describe", "listed 2 times"),
    "wrong id": (spoiled(lambda r, e: setattr(r, "id", e.id.upper())), "Results", "which was never sent"),
    "no id": (spoiled(lambda r, e: r.ClearField("id")), "Results", "with no id"),
    "twice": (broken(answers=lambda s, r: Sound.answers(s, r) * 2), "Results", "answered twice"),
    "swapped ids": (broken(answers=swap_ids), "Groups", "under each other's ids"),
    "shared state": (broken(answers=share_a_generator), "Groups", "must share no random generator"),
    "misspelled": (spoiled(misspell), "Results", "'cost', which Describe declares, is missing"),
    "text": (spoiled(lambda r, e: r.labels.update(cost="3")), "Results", "came as the text '3'"),
    "unseeded": (broken(generator=lambda s, seed: random.Random()), "Same seed", "same seed gave different results"),
    "fixed seed": (broken(generator=lambda s, seed: random.Random(1)), "Other seeds", "Different seeds gave the same"),
    "short seeds": (spoiled(lambda r, e: setattr(r, "error", "big" * (e.seed > 65_535))), "Seed range", "2147483647"),
    "one message": (
        broken(Evaluate=lambda s, requests, c: Sound.Evaluate(s, itertools.islice(requests, 1), c)),
        "Results",
        "ended the Evaluate stream",
    ),
    "one stream": (broken(Evaluate=serve_one_stream), "Reconnecting", "stopped working after the first stream"),
    "raises": (
        spoiled(lambda r, e: 1 / e.design["x"].integer),
        "Model errors",
        "put the reason in the result's `error`",
    ),
    "no batches": (spoiled(lambda r, e: r.ClearField("batches")), "Batch means", "it returned 0"),
    "no cuts": (spoiled(lambda r, e: r.ClearField("cuts")), "Cuts", "returned none"),
    "false cut": (spoiled(overstate), "Cuts", "A cut is not valid"),
    "tiny false cut": (spoiled(overstate_in_tiny_units), "Cuts", "A cut is not valid"),
    "no Steer": (broken(Steer=rpc.SimulatorServiceServicer.Steer), "Steer", "UNIMPLEMENTED"),
    "Steer restarts": (broken(Steer=restart_each_interval), "Steer", "must carry on"),
}
SILENT = {
    "Describe hangs": (broken(Describe=lambda *_: threading.Event().wait(4)), "Describe", "must answer at once"),
    "holds results": (broken(Evaluate=answer_at_the_end), "Results", "No result came within 3 s"),
    "chatters": (broken(Evaluate=chatter), "Results", "No result came within 3 s"),
    "first only": (broken(answers=lambda s, r: Sound.answers(s, r)[:1]), "Groups", "Only 1 of the 3"),
    "drops cancelled": (broken(Evaluate=drop_cancelled), "Cancelling", "cancelled evaluation got no answer"),
}


@contextmanager
def serving(worker):
    with ThreadPoolExecutor(4) as threads:
        server = grpc.server(threads, options=getattr(worker, "options", ()))
        rpc.add_SimulatorServiceServicer_to_server(worker, server)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(None).wait()


@pytest.fixture
def check(capsys, tmp_path):
    def run(worker, *arguments, problem=None):
        if problem:
            (tmp_path / "problem.json").write_text(json.dumps(problem))
            arguments += ("--problem", str(tmp_path / "problem.json"))
        with serving(worker) as address, pytest.raises(SystemExit) as ended:
            main(["check-worker", address, *arguments])
        printed = capsys.readouterr().out
        return ended.value.code, json.loads(printed)["checks"] if "--json" in arguments else printed

    return run


@pytest.mark.parametrize("problem", [None, PROBLEM])
def test_a_sound_worker_passes_everything(check, problem):
    code, printed = check(Sound(), problem=problem)
    assert code == 0 and printed.endswith("The worker passes: 13 ok.\n"), printed


@pytest.mark.parametrize(
    ("length", "bounds", "said"),
    [
        (lambda seed: 2, "9", "The worker passes: 10 ok."),
        (lambda seed: 2, "[9, 9, 9]", "the lengths 2 and 3 do not fit together"),
        (lambda seed: 2 + (seed > 20_011), "9", "'wait' has length 3, and had length 2 before"),
    ],
)
def test_a_worker_that_declares_vectors_and_uses_their_flat_names(check, length, bounds, said):
    def describe(self, request, call):
        info = pb.SimulatorInfo(name="toy", version="1", inputs=["x"], responses=["wait"])
        return pb.DescribeResponse(simulators=[info], capacity=4)

    def result(self, evaluation):
        assert dict(evaluation.vectors) == {"x": 2}
        wait = evaluation.design["x[0]"].integer + self.generator(evaluation.seed).random()
        return pb.EvaluationResult(
            id=evaluation.id, responses={f"wait[{at}]": wait for at in range(length(evaluation.seed))}
        )

    keys = {
        "minimize": "sum(x)",
        "subject_to": f"wait <= {bounds}",
        "variables": {"x": {"min": 1, "max": 20, "size": 2}},
    }
    code, printed = check(broken(Describe=describe, result=result), problem=PROBLEM | keys)
    assert said in " ".join(printed.split()) and code == ("passes" not in said), printed


@pytest.mark.parametrize("fault", BROKEN | SILENT)
def test_a_broken_worker_fails_with_the_right_message(check, fault):
    worker, name, said = (BROKEN | SILENT)[fault]
    code, findings = check(worker, "--json", "--timeout", "3" if fault in SILENT else "60")
    first = next(finding for finding in findings if finding["status"] != "ok")
    assert (code, first["status"], first["check"]) == (1, "failed", name), findings
    assert said in first["message"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"simulator": {"name": "toys"}}, "Did you mean 'toy'?"),
        ({"simulator": {"name": "toy", "version": "2"}}, "version '2'"),
        ({"minimize": "costs"}, "The problem needs 'costs'"),
        ({"variables": {"y": {"min": 1, "max": 2}}, "subject_to": []}, "declares the input 'x'"),
    ],
)
def test_a_worker_that_does_not_fit_the_problem(check, change, said):
    code, printed = check(Sound(), problem=PROBLEM | change)
    assert code == 1 and said in printed


def test_guessed_designs_that_fail_are_no_fault_and_the_problems_designs_are_allowed_ones(check):
    picky = spoiled(lambda result, e: setattr(result, "error", "too \x1b[2Jfew" * (e.design["x"].integer < 15)))
    code, printed = check(picky)
    assert code == 0 and "Give --problem" in printed and "passes what could be checked" in printed
    assert "too \\x1b[2Jfew" in printed
    assert check(picky, problem=PROBLEM)[1].endswith("13 ok.\n")


def test_nan_for_every_design_of_the_problem_is_a_fault(check):
    code, printed = check(spoiled(lambda result, _: result.responses.update(cost=float("nan"))), problem=PROBLEM)
    assert code == 1 and "'cost' is nan" in printed


def test_a_model_without_noise_can_say_so(check):
    assert check(BROKEN["fixed seed"][0], "--deterministic")[0] == 0


def test_nothing_listens(capsys):
    with socket.socket() as unused, pytest.raises(SystemExit) as ended:
        unused.bind(("127.0.0.1", 0))
        main(["check-worker", f"127.0.0.1:{unused.getsockname()[1]}"])
    assert ended.value.code == 1 and "Is a worker still listening there" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("model", "example", "ability"),
    [("inventory", "inventory-target", "Steer"), ("blocking-line", "line-design", "Cuts")],
)
def test_the_worker_kit_passes(fleet, model, example, ability):
    checked = fleet.command("check-worker", fleet.worker(model).address, "--problem", example)
    assert checked.returncode == 0 and f"ok       {ability}:" in checked.stdout, checked.stdout


def declaring_keepalive(seconds, permitted_ms=None):
    worker = described(lambda description: setattr(description, "keepalive_seconds", seconds))
    worker.options = [("grpc.http2.min_ping_interval_without_data_ms", permitted_ms)] if permitted_ms else []
    return worker


def keepalive_finding(worker):
    with serving(worker) as address:
        *_, last = examine(Address.parse(address), Access(), Plan())
    return last.check, last.status


def test_a_worker_that_refuses_the_pings_it_declares_is_caught_and_a_server_copes(fleet):
    # Side by side, since each takes seconds of waiting. Without a permit, gRPC accepts a ping every five minutes.
    cases = {(1, None): "failed", (90, None): "skipped", (20, 500): "ok"}
    with serving(declaring_keepalive(1)) as address, ThreadPoolExecutor(len(cases)) as threads:
        server = fleet.server("--keepalive", 1, dial=[address])
        findings = threads.map(keepalive_finding, [declaring_keepalive(*case) for case in cases])
        assert list(findings) == [("Keepalive", status) for status in cases.values()]
        assert server.logged("a worker refuses the pings")["worker"] == address


def test_the_worker_kit_passes_when_it_dials_in(fleet):
    token = {"SEQOPT_WORKER_TOKEN": "s3cret"}
    address = free_address()
    fleet.start("worker", "inventory", "--connect", address, "--processes", 1, **token)
    checked = fleet.command("check-worker", "--listen", address, "--problem", "inventory-target", **token)
    assert checked.returncode == 0, checked.stdout
    assert "ok       Steer:" in checked.stdout and "ok       Reconnecting:" in checked.stdout
    assert checked.stderr.strip() == f"Waiting for a worker to dial {address}"


@pytest.mark.parametrize(
    ("first", "said"),
    [("describe", "ended the Work stream"), ("evaluate", "first message of Work must be `describe`")],
)
def test_a_broken_worker_that_dials_in(capsys, first, said):
    address = free_address()
    message = Sound().Describe(None, None) if first == "describe" else pb.EvaluateResponse()
    with grpc.insecure_channel(address, [("grpc.initial_reconnect_backoff_ms", 100)]) as channel:
        call = OptimizerServiceStub(channel).Work(iter([WorkRequest(**{first: message})]), wait_for_ready=True)
        with pytest.raises(SystemExit) as ended:
            main(["check-worker", "--listen", address])
        call.cancel()
    assert ended.value.code == 1 and said in capsys.readouterr().out
