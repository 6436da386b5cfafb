"""Keeps the server connected to the workers that it was told to dial."""

import asyncio
import re
from collections.abc import Callable

import grpc

from seqopt.dispatch.dialed import DialedLink
from seqopt.dispatch.dispatcher import Dispatcher
from seqopt.dispatch.refused import SAME_TOKEN
from seqopt_client.logs import log
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from seqopt_client.transport.channels import backoff, bearer, open_async_channel
from seqopt_client.transport.signals import cancel_and_wait
from seqopt_client.v1 import simulator_pb2 as pb
from seqopt_client.v1.simulator_pb2_grpc import SimulatorServiceStub
from seqopt_client.wire.simulator import description_from_wire
from seqopt_client.wire.status import plain_reason

_DESCRIBE_SECONDS = 10.0
_LOOK_UP_SECONDS = 5.0
# By default a gRPC server drops a caller that pings more often than every five minutes.
_CAUTIOUS_KEEPALIVE_SECONDS = 330.0
_STEADY_SECONDS = 1.0
_REFUSES_TOKEN = f"It does not accept the server's token. {SAME_TOKEN}"
_TOO_MANY_PINGS = re.compile(r"too.many.pings", re.IGNORECASE)


class Dialer:
    """A name may stand for many workers, and is looked up again as they come and go."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        access: Access,
        keepalive: float,
        resolve: Callable[[Address], list[Address]] = Address.resolve,
    ) -> None:
        self.unreachable: dict[Address, str] = {}
        """Why each worker or name that is not connected is not."""
        self._dispatcher, self._access, self._keepalive, self._resolve = dispatcher, access, keepalive, resolve
        self._members: dict[Address, list[Address]] = {}
        self._refuse_pings: set[Address] = set()
        self._tasks: dict[tuple[str, Address], asyncio.Task[None]] = {}

    def add(self, name: Address) -> None:
        if name not in self._members:
            self._members[name] = []
            self._tasks["follow", name] = asyncio.create_task(self._follow(name))

    async def close(self) -> None:
        await cancel_and_wait(*self._tasks.values())

    async def _follow(self, name: Address) -> None:
        while True:
            try:
                self._members[name] = await asyncio.to_thread(self._resolve, name)
                if name not in self._members[name]:
                    self.unreachable.pop(name, None)
            except OSError as error:
                self._members[name] = []
                self._report(name, f"The name could not be looked up: {error}")
            for address in self._members[name]:
                if ("dial", address) not in self._tasks:
                    self._tasks["dial", address] = asyncio.create_task(self._keep_connected(address, name))
            await asyncio.sleep(_LOOK_UP_SECONDS)

    async def _keep_connected(self, address: Address, name: Address) -> None:
        """A worker that leaves the name is not cut off, since it may be finishing its work. It is not dialled again."""
        loop, pauses = asyncio.get_running_loop(), backoff()
        while address in self._members[name]:
            began = loop.time()
            self._report(address, await self._connect(address, name))
            if loop.time() - began > _STEADY_SECONDS:
                pauses = backoff()
            await asyncio.sleep(next(pauses))
        self.unreachable.pop(address, None)
        self._dispatcher.refused.forget(str(address))
        self._refuse_pings.discard(address)
        del self._tasks["dial", address]

    async def _connect(self, address: Address, name: Address) -> str:
        """Serve one connection, and say how it ended."""
        metadata = bearer(self._access.worker_token)
        try:
            async with open_async_channel(address, self._access, _CAUTIOUS_KEEPALIVE_SECONDS, name) as channel:
                stub = SimulatorServiceStub(channel)
                answer = await stub.Describe(pb.DescribeRequest(), timeout=_DESCRIBE_SECONDS, metadata=metadata)
            self._dispatcher.refused.forget(str(address))
            description = description_from_wire(answer)
            keepalive = _CAUTIOUS_KEEPALIVE_SECONDS
            if 0 < description.keepalive_seconds < keepalive and address not in self._refuse_pings:
                keepalive = max(description.keepalive_seconds, self._keepalive)
            async with open_async_channel(address, self._access, keepalive, name) as channel:
                link = DialedLink(self._dispatcher, channel, metadata)
                self.unreachable.pop(address, None)
                try:
                    await link.serve(str(address), description, dialed_in=False)
                finally:
                    link.close()
        except grpc.aio.AioRpcError as failure:
            if _TOO_MANY_PINGS.search(failure.details() or ""):
                # Or every long simulation would lose its worker, until it was given up.
                log.warning("a worker refuses the pings that it asked for, and now gets fewer", worker=str(address))
                self._refuse_pings.add(address)
            if failure.code() == grpc.StatusCode.UNAUTHENTICATED:
                self._dispatcher.refused.note(str(address), _REFUSES_TOKEN)
                return _REFUSES_TOKEN
            log.debug(
                "a call to a worker failed", worker=str(address), code=failure.code().name, text=failure.details()
            )
            return plain_reason(failure.details() or failure.code().name)
        except (asyncio.InvalidStateError, OSError) as error:
            return f"The connection failed: {error}"
        return "It closed the connection."

    def _report(self, address: Address, reason: str) -> None:
        if self.unreachable.get(address) != reason:
            log.warning("cannot reach a worker, trying again", worker=str(address), reason=reason)
        self.unreachable[address] = reason
