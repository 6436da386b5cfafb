"""Calls to the worker under test. None waits for ever, and each failure is put into words."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import grpc

from seqopt_client.conformance.findings import Breakdown, Fault
from seqopt_client.transport.channels import bearer
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.v1.simulator_pb2_grpc import SimulatorServiceStub

_DESCRIBE_SECONDS = 10.0
_ADVICE = {
    grpc.StatusCode.UNAVAILABLE: "Is a worker still listening there, and do both ends agree on TLS?",
    grpc.StatusCode.UNIMPLEMENTED: "A worker implements it in seqopt.v1.SimulatorService. Is this a worker's address?",
    grpc.StatusCode.UNAUTHENTICATED: "Set SEQOPT_WORKER_TOKEN to the worker's token.",
    grpc.StatusCode.DEADLINE_EXCEEDED: "It must answer at once.",
}
_USUAL_ADVICE = "When the model fails, put the reason in the result's `error` and keep the stream open."


def _in_words(method: str, failure: Any) -> str:
    advice = _ADVICE.get(failure.code(), "" if method == "Describe" else _USUAL_ADVICE)
    return f"{method} ended with {failure.code().name}: {(failure.details() or '')[:500]}\n{advice}".strip()


class Stream:
    """One two-way call, which stays open as a server's would."""

    def __init__(self, name: str, method: Any, metadata: Any) -> None:
        self._name = name
        self._outgoing: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._incoming: queue.Queue[Any] = queue.Queue(maxsize=100)
        self._closed = False
        self._call = method(iter(self._outgoing.get, None), metadata=metadata)
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, message: Any) -> None:
        self._outgoing.put(message)

    def receive(self, until: float) -> Any:
        """The next message, or None once the monotonic clock has reached `until`."""
        try:
            message = self._incoming.get(timeout=left) if (left := until - time.monotonic()) > 0 else None
        except queue.Empty:
            return None
        if isinstance(message, str):
            raise Breakdown(message)
        return message

    def close(self) -> None:
        self._closed = True
        self._call.cancel()
        self._outgoing.put(None)
        while not self._incoming.empty():  # The reader may be waiting for room.
            self._incoming.get()

    def _read(self) -> None:
        ending = f"The worker ended the {self._name} stream. It must stay open until the server ends it."
        try:
            for message in self._call:
                if self._closed:
                    return
                self._incoming.put(message)
        except grpc.RpcError as failure:
            ending = _in_words(self._name, failure)
        self._incoming.put(ending)


class Probe:
    """Holds one Evaluate stream at a time, as a server does, and keeps account of the ids on it."""

    def __init__(self, channel: grpc.Channel, token: str, patience: float) -> None:
        self.patience = patience
        self._stub, self._metadata = SimulatorServiceStub(channel), bearer(token)
        self._stream: Stream | None = None
        self._answered: set[str] = set()
        self._cancelled: set[str] = set()

    def describe(self) -> pb.DescribeResponse:
        try:
            answer: pb.DescribeResponse = self._stub.Describe(
                pb.DescribeRequest(), timeout=min(self.patience, _DESCRIBE_SECONDS), metadata=self._metadata
            )
        except grpc.RpcError as failure:
            raise Breakdown(_in_words("Describe", failure)) from None
        return answer

    def evaluate(self, evaluations: Sequence[pb.Evaluation], cancel: Sequence[str] = ()) -> list[pb.EvaluationResult]:
        """Send them in one message, then cancel those ids, and return the results in the order asked."""
        self._stream = self._stream or Stream("Evaluate", self._stub.Evaluate, self._metadata)
        self._stream.send(pb.EvaluateRequest(evaluations=evaluations))
        if cancel:
            self._cancelled.update(cancel)
            self._stream.send(pb.EvaluateRequest(cancel=cancel))
        seconds = self.patience * sum(max(each.batches, 1) for each in evaluations)
        until, waiting = time.monotonic() + seconds, [each.id for each in evaluations]
        results: dict[str, pb.EvaluationResult] = {}
        while waiting:
            if (response := self._stream.receive(until)) is None:
                raise Breakdown(_silence(len(results), len(evaluations), seconds, cancelled=bool(cancel)))
            results |= {result.id: result for result in response.results if self._settles(result.id, waiting)}
        return [results[each.id] for each in evaluations]

    def close(self) -> None:
        """Drop the Evaluate stream. The next evaluation opens a new one."""
        if self._stream:
            self._stream.close()
        self._stream = None

    @contextmanager
    def steering(self) -> Iterator[Stream]:
        stream = Stream("Steer", self._stub.Steer, self._metadata)
        try:
            yield stream
        except Breakdown as breakdown:
            raise Fault(str(breakdown)) from None  # Evaluate may be sound all the same.
        finally:
            stream.close()

    def _settles(self, answered: str, waiting: list[str]) -> bool:
        if answered in waiting:
            waiting.remove(answered)
            self._answered.add(answered)
            return True
        if answered in self._cancelled:
            return False  # A cancellation and its result may cross, and a server ignores the second answer.
        if answered in self._answered:
            raise Breakdown(f"The evaluation {answered!r} was answered twice. Answer each one once.")
        wrong = f"the id {answered[:100]!r}, which was never sent" if answered else "no id"
        raise Breakdown(f"A result came with {wrong}. Copy each evaluation's `id` into its result, unchanged.")


def _silence(answered: int, sent: int, seconds: float, *, cancelled: bool) -> str:
    if cancelled:
        return "A cancelled evaluation got no answer. Answer it in any case, or its slot stays taken: an error will do."
    if answered:
        return f"Only {answered} of the {sent} evaluations in one message were answered. Answer every one."
    return (
        f"No result came within {seconds:g} s. Send each result when it is ready, since the stream never ends. "
        "If the model is just slow, raise --timeout."
    )
