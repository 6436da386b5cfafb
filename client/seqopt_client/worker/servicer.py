"""SimulatorService, for a worker that listens."""

import asyncio
import uuid
from collections.abc import AsyncIterator

from seqopt_client.transport.listener import Call, demand_token
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.wire import simulator as wire
from seqopt_client.wire.codec import to_wire
from seqopt_client.worker.host import Host, Session


def accept(host: Host, session: Session, request: pb.EvaluateRequest) -> None:
    for task_id in request.cancel:
        host.cancel(session, task_id)
    host.submit(session, [wire.task_from_wire(evaluation) for evaluation in request.evaluations])


class SimulatorServicer:
    def __init__(self, host: Host, token: str) -> None:
        self._host = host
        self._token = token

    async def Describe(self, request: pb.DescribeRequest, call: Call) -> pb.DescribeResponse:
        await demand_token(call, self._token, "worker")
        return to_wire(self._host.describe(), pb.DescribeResponse)

    async def Evaluate(self, requests: AsyncIterator[pb.EvaluateRequest], call: Call) -> None:
        await demand_token(call, self._token, "worker")
        session = self._host.open()

        async def read() -> None:
            async for request in requests:
                accept(self._host, session, request)
            await self._host.finish(session)

        reading = asyncio.create_task(read())
        try:
            while news := await session.news():
                for response in wire.evaluate_responses(*news):
                    await call.write(response)
        finally:
            reading.cancel()
            self._host.close(session)

    async def Steer(self, requests: AsyncIterator[pb.SteerRequest], call: Call) -> None:
        await demand_token(call, self._token, "worker")
        session = self._host.open()
        simulation = uuid.uuid4().hex
        try:
            async for request in requests:
                self._host.submit(session, [wire.interval_from_wire(request, simulation)])
                while (news := await session.news()) and not news[0]:
                    pass  # A change of capacity is no news for this stream.
                if news is None:
                    return
                await call.write(wire.steer_response(news[0][0]))
        finally:
            self._host.close(session)
