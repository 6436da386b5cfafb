"""The link to a worker that called `Work`."""

import asyncio
from typing import Any

import grpc

from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.dispatch.stream_link import StreamLink
from seqopt_client.evaluations.messages import Task
from seqopt_client.transport.signals import first_of
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1 import simulator_pb2
from seqopt_client.wire import simulator as wire


class DialedInLink(StreamLink):
    """Evaluations and live simulations share the one stream."""

    def __init__(self, dispatcher: Dispatcher, call: Any) -> None:
        super().__init__(dispatcher)
        self._call = call
        self._outgoing: asyncio.Queue[pb.WorkResponse] = asyncio.Queue()
        self._outgoing.put_nowait(pb.WorkResponse())

    def end_steering(self, simulation: str) -> None:
        self._outgoing.put_nowait(pb.WorkResponse(end_steering=True, simulation=simulation))

    def _steer(self, interval: Task) -> None:
        self._outgoing.put_nowait(
            pb.WorkResponse(steer=wire.interval_to_wire(interval), simulation=interval.simulation)
        )

    async def _write(self, request: simulator_pb2.EvaluateRequest) -> None:
        self._outgoing.put_nowait(pb.WorkResponse(evaluate=request))

    async def _read(self) -> None:
        await first_of(self._receive(), self._transmit())

    async def _receive(self) -> None:
        while (message := await self._call.read()) is not grpc.aio.EOF:
            if message.HasField("evaluate"):
                self._received(message.evaluate)
                if not message.evaluate.ListFields() and self._outgoing.empty():
                    # A sign of life, for proxies that reset a stream which is quiet in either direction.
                    await self._write(simulator_pb2.EvaluateRequest())
            elif message.HasField("steer"):
                self.dispatcher.deliver(self.worker, [wire.reply_from_steer_response(message.steer)])

    async def _transmit(self) -> None:
        while True:
            await self._call.write(await self._outgoing.get())
