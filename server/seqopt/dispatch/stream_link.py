"""What the two kinds of gRPC link share: evaluations go out on one stream, and results come back."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence

from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.dispatch.worker import Worker
from seqopt_client.evaluations.messages import Description, Task
from seqopt_client.transport.signals import first_of
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.wire import simulator as wire


class StreamLink(ABC):
    """A `Link` that lasts for one call of `serve`."""

    worker: Worker

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher = dispatcher
        self._tasks: list[Task] = []
        self._cancelled: list[str] = []
        self._pending = asyncio.Event()
        self._hung_up = asyncio.Event()

    async def serve(self, address: str, description: Description, *, dialed_in: bool) -> None:
        """Keep the worker attached until the stream ends."""
        self.worker = self.dispatcher.attach(address, description, self, dialed_in=dialed_in)
        try:
            await first_of(self._read(), self._write_pending(), self._hung_up.wait())
        finally:
            self.dispatcher.detach(self.worker)

    def submit(self, tasks: Sequence[Task]) -> None:
        if tasks[0].simulation:
            self._steer(tasks[0])
        else:
            self._tasks += tasks
            self._pending.set()

    def cancel(self, task_ids: Sequence[str]) -> None:
        self._cancelled += task_ids
        self._pending.set()

    def hang_up(self) -> None:
        self._hung_up.set()

    def _received(self, response: pb.EvaluateResponse) -> None:
        if response.HasField("capacity"):
            self.dispatcher.resize(self.worker, response.capacity)
        self.dispatcher.deliver(self.worker, map(wire.reply_from_wire, response.results))

    async def _write_pending(self) -> None:
        while await self._pending.wait():
            self._pending.clear()
            tasks, cancelled, self._tasks, self._cancelled = self._tasks, self._cancelled, [], []
            for request in wire.evaluate_requests(tasks):
                await self._write(request)
            if cancelled:
                await self._write(pb.EvaluateRequest(cancel=cancelled))

    @abstractmethod
    async def _read(self) -> None: ...

    @abstractmethod
    async def _write(self, request: pb.EvaluateRequest) -> None: ...

    @abstractmethod
    def _steer(self, interval: Task) -> None: ...

    @abstractmethod
    def end_steering(self, simulation: str) -> None: ...
