"""The link to a worker under test that dials in. The checker stands in for its server."""

import asyncio
import queue
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from seqopt_client.conformance.findings import Breakdown
from seqopt_client.conformance.streams import Stream
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from seqopt_client.transport.background import background_loop
from seqopt_client.transport.channels import KEEPALIVE_SECONDS
from seqopt_client.transport.listener import Call, Listener, demand_token
from seqopt_client.transport.signals import first_of
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1 import simulator_pb2
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceServicer, add_OptimizerServiceServicer_to_server

_ENDED = (
    "The worker ended the Work stream. It must stay open until the server ends it. "
    "When the model fails, put the reason in the result's `error`."
)


class _Work(Stream):
    """One call of Work, which is the stream of evaluations. `steering` shares it."""

    def __init__(self) -> None:
        super().__init__()
        self.steering: Stream | None = None
        self.closed = False
        self._loop = asyncio.get_running_loop()
        self._outgoing: asyncio.Queue[pb.WorkResponse | None] = asyncio.Queue()
        self._outgoing.put_nowait(pb.WorkResponse())

    def send(self, message: Any) -> None:
        self.post(pb.WorkResponse(evaluate=message))

    def close(self) -> None:
        self.closed = True
        self.post(None)

    def post(self, message: pb.WorkResponse | None) -> None:
        self._loop.call_soon_threadsafe(self._outgoing.put_nowait, message)

    async def serve(self, call: Call) -> None:
        await first_of(self._read(call), self._write(call))

    def tell_ended(self) -> None:
        for stream in filter(None, (self, self.steering)):
            if not stream.incoming.full():
                stream.incoming.put(_ENDED)

    async def _write(self, call: Call) -> None:
        while (message := await self._outgoing.get()) is not None:
            await call.write(message)

    async def _read(self, call: Call) -> None:
        while (message := await call.read()) is not grpc.aio.EOF:
            if message.evaluate.results:
                await _deliver(self, message.evaluate)
            elif message.HasField("steer") and self.steering:
                await _deliver(self.steering, message.steer)


async def _deliver(stream: Stream, message: Any) -> None:
    while stream.incoming.full():  # Waiting in `put` would stop the event loop.
        await asyncio.sleep(0.01)
    stream.incoming.put(message)


class _Steering(Stream):
    def __init__(self, work: _Work) -> None:
        super().__init__()
        self._work, self._simulation = work, uuid.uuid4().hex
        work.steering = self

    def send(self, message: Any) -> None:
        self._work.post(pb.WorkResponse(steer=message, simulation=self._simulation))

    def close(self) -> None:
        self._work.post(pb.WorkResponse(end_steering=True, simulation=self._simulation))


class _Servicer(OptimizerServiceServicer):
    """Admits one worker at a time. `arrivals` gets its call and description, or a text that says what was wrong."""

    def __init__(self, token: str) -> None:
        self.arrivals: queue.SimpleQueue[tuple[_Work, simulator_pb2.DescribeResponse] | str] = queue.SimpleQueue()
        self._token = token
        self._is_busy = False

    async def Work(self, requests: object, call: Call) -> None:
        try:
            await demand_token(call, self._token, "worker")
        except grpc.aio.AbortError:
            self.arrivals.put("It did not present SEQOPT_WORKER_TOKEN as the metadata `authorization: Bearer TOKEN`.")
            raise
        greeting = await call.read()
        if self._is_busy:
            await call.abort(grpc.StatusCode.UNAVAILABLE, "Another worker is being checked.")
        if not (isinstance(greeting, pb.WorkRequest) and greeting.HasField("describe")):
            self.arrivals.put(complaint := "The first message of Work must be `describe`.")
            await call.abort(grpc.StatusCode.INVALID_ARGUMENT, complaint)
        work, self._is_busy = _Work(), True
        self.arrivals.put((work, greeting.describe))
        try:
            await work.serve(call)
        finally:
            self._is_busy = False
            work.tell_ended()
        await call.abort(grpc.StatusCode.UNAVAILABLE, "The checker has dropped the stream, as a server may.")


class DialedInLink:
    def __init__(self, address: Address, servicer: _Servicer, patience: float) -> None:
        self.address, self._servicer, self._patience = address, servicer, patience
        self._work: _Work | None = None

    def describe(self) -> simulator_pb2.DescribeResponse:
        """Waits for the worker's next call."""
        try:
            arrival = self._servicer.arrivals.get(timeout=self._patience)
        except queue.Empty:
            advice = (
                "When the call ends, wait a moment and dial again."
                if self._work
                else "It must call Work and send `describe` at once. Do both ends agree on TLS?"
            )
            raise Breakdown(f"No worker dialled {self.address} within {self._patience:g} s. {advice}") from None
        if isinstance(arrival, str):
            raise Breakdown(arrival)
        self._work, description = arrival
        return description

    def evaluate(self) -> _Work:
        if self._work is None or self._work.closed:
            self.describe()
        assert self._work
        return self._work

    def steer(self) -> Stream:
        return _Steering(self.evaluate())


@contextmanager
def listening_link(address: Address, access: Access, patience: float) -> Iterator[DialedInLink]:
    servicer = _Servicer(access.worker_token)
    with background_loop() as background:
        listener = background.run(_listen(servicer, address, access))
        try:
            yield DialedInLink(listener.address, servicer, patience)
        finally:
            background.run(listener.server.stop(1.0))


async def _listen(servicer: _Servicer, address: Address, access: Access) -> Listener:
    has_token = bool(access.worker_token)
    listener = Listener(address, access, KEEPALIVE_SECONDS, has_token=has_token, token_setting="SEQOPT_WORKER_TOKEN")
    add_OptimizerServiceServicer_to_server(servicer, listener.server)
    await listener.start(pb.DESCRIPTOR.services_by_name["OptimizerService"].full_name)
    return listener
