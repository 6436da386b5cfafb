"""The link to a worker that the server dials."""

import asyncio
from typing import Any

import grpc

from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.dispatch.stream_link import StreamLink
from seqopt_client.evaluations.messages import Reply, Task
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.v1.simulator_pb2_grpc import SimulatorServiceStub
from seqopt_client.wire import simulator as wire
from seqopt_client.wire.status import is_interruption, plain_reason


class DialedLink(StreamLink):
    """One Evaluate stream, and a Steer stream for each live simulation."""

    def __init__(self, dispatcher: Dispatcher, channel: grpc.aio.Channel, metadata: Any) -> None:
        super().__init__(dispatcher)
        self._stub = SimulatorServiceStub(channel)
        self._metadata = metadata
        self.call = self._stub.Evaluate(metadata=metadata)
        self._live: dict[str, tuple[asyncio.Queue[Task], asyncio.Task[None]]] = {}

    def close(self) -> None:
        self.call.cancel()
        for simulation in list(self._live):
            self.end_steering(simulation)

    def end_steering(self, simulation: str) -> None:
        self._live.pop(simulation)[1].cancel()

    async def _read(self) -> None:
        while (response := await self.call.read()) is not grpc.aio.EOF:
            self._received(response)

    async def _write(self, request: pb.EvaluateRequest) -> None:
        await self.call.write(request)

    def _steer(self, interval: Task) -> None:
        if interval.simulation not in self._live:
            intervals: asyncio.Queue[Task] = asyncio.Queue()
            self._live[interval.simulation] = intervals, asyncio.create_task(self._keep_steering(intervals))
        self._live[interval.simulation][0].put_nowait(interval)

    async def _keep_steering(self, intervals: asyncio.Queue[Task]) -> None:
        call = self._stub.Steer(metadata=self._metadata)
        try:
            while True:
                interval = await intervals.get()
                if reply := await _exchange(call, interval):
                    self.dispatcher.deliver(self.worker, [reply])
                else:
                    self.dispatcher.lose(self.worker, interval.id)
        finally:
            call.cancel()


async def _exchange(call: Any, interval: Task) -> Reply | None:
    """None if the worker has gone or is going, which is no fault of the model."""
    try:
        await call.write(wire.interval_to_wire(interval))
        if (response := await call.read()) is not grpc.aio.EOF:
            reply = wire.reply_from_steer_response(response)
            reply.id = interval.id
            return reply
    except (grpc.RpcError, asyncio.InvalidStateError):
        pass  # The call's status says why.
    code, reason = await call.code(), await call.details()
    if code == grpc.StatusCode.OK or is_interruption(code, reason):
        return None
    return Reply(id=interval.id, error=f"The worker ended the live simulation: {plain_reason(reason or code.name)}")
