"""The link to a backend in this very process, with no gRPC between."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from seqopt.dispatch.dispatcher import Dispatcher
from seqopt_client.evaluations.messages import Description, Reply, Task
from seqopt_client.worker.backend import Backend


class InProcessLink:
    """Attaches a started backend under the simulator name that a problem asks for."""

    def __init__(self, dispatcher: Dispatcher, backend: Backend, name: str, version: str) -> None:
        self._dispatcher, self._backend = dispatcher, backend
        self._replies: list[Reply] = []
        info = replace(backend.info, name=name, version=version)
        description = Description(simulators=(info,), capacity=backend.capacity, queue_limit=backend.queue_limit)
        self._worker = dispatcher.attach("in this process", description, self)
        backend.on_reply = self._replied
        backend.on_capacity_change = lambda: dispatcher.resize(self._worker, backend.capacity)

    def submit(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            self._backend.submit(task)

    def cancel(self, task_ids: Sequence[str]) -> None:
        for task_id in task_ids:
            self._backend.cancel(task_id)

    def end_steering(self, simulation: str) -> None:
        self._backend.end_steering(simulation)

    def hang_up(self) -> None:
        """There is no connection to renew."""

    def _replied(self, reply: Reply) -> None:
        if not self._replies:
            asyncio.get_running_loop().call_soon(self._deliver)
        self._replies.append(reply)

    def _deliver(self) -> None:
        replies, self._replies = self._replies, []
        self._dispatcher.deliver(self._worker, replies)
