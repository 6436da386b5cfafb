"""The Work stream, for a worker that dials its server."""

import asyncio
from contextlib import closing
from typing import Any

import grpc

from seqopt_client.errors import ServerError
from seqopt_client.logs import log
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address, Servers
from seqopt_client.transport.channels import backoff, bearer, open_async_channel
from seqopt_client.transport.signals import first_of
from seqopt_client.transport.takeover import CHECK_EVERY_SECONDS, TakeoverCheck
from seqopt_client.v1 import optimizer_pb2 as pb
from seqopt_client.v1 import simulator_pb2
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceStub
from seqopt_client.wire import simulator as wire
from seqopt_client.wire.codec import to_wire
from seqopt_client.worker.host import Host, Session
from seqopt_client.worker.servicer import accept

_REFUSALS = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


async def work_for(servers: Servers, host: Host, access: Access, keepalive: float) -> None:
    """Stay connected to the one that serves until the host has drained.

    Raises ServerError if a server will not have this worker.
    """
    with closing(_Dialer(servers, host, access, keepalive)) as dialer:
        await dialer.run()


class _Dialer:
    def __init__(self, servers: Servers, host: Host, access: Access, keepalive: float) -> None:
        self._servers, self._host, self._access, self._keepalive = servers, host, access, keepalive
        self._takeover = TakeoverCheck(servers, access) if len(servers) > 1 else None
        self._next = servers[0]
        self._pauses = backoff()
        self._reasons: dict[Address, str] = {}
        self._was_admitted = False

    def close(self) -> None:
        if self._takeover:
            self._takeover.close()

    async def run(self) -> None:
        while not self._host.draining:
            server, self._next = self._next, self._servers.after(self._next)
            await first_of(self._work(server), self._await_takeover(server))
            if not self._host.draining:
                await asyncio.sleep(next(self._pauses) / len(self._servers))

    async def _work(self, server: Address) -> None:
        host = self._host
        async with open_async_channel(server, self._access, self._keepalive) as channel:
            call = OptimizerServiceStub(channel).Work(metadata=bearer(self._access.worker_token))
            try:
                await call.write(pb.WorkRequest(describe=to_wire(host.describe(), simulator_pb2.DescribeResponse)))
                if await call.read() is not grpc.aio.EOF:
                    log.info("connected", server=str(server), simulator=host.info.name, version=host.info.version)
                    self._pauses, self._reasons, self._was_admitted = backoff(), {}, True
                    await _Exchange(host, call, self._keepalive).run()
            except (grpc.RpcError, asyncio.InvalidStateError):
                pass  # The call's status says why.
            code, reason = await call.code(), await call.details()
        # At first UNIMPLEMENTED means a wrong address. Later it is the 404 of a proxy that has lost its route.
        if code in _REFUSALS or (code == grpc.StatusCode.UNIMPLEMENTED and not self._was_admitted):
            raise ServerError(f"The server at {server} refused this worker: {reason}")
        if not host.draining and reason != self._reasons.get(server):
            log.warning("no connection, trying again", server=str(server), reason=reason)
        self._reasons[server] = reason

    async def _await_takeover(self, server: Address) -> None:
        if not self._takeover:
            await asyncio.Event().wait()
            return
        successor = None
        while successor is None:
            await asyncio.sleep(CHECK_EVERY_SECONDS)
            successor = await asyncio.to_thread(self._takeover.successor, server)
        log.warning("another server has taken over", server=str(server), successor=str(successor))
        self._next, self._pauses = successor, backoff()


class _Exchange:
    def __init__(self, host: Host, call: Any, keepalive: float) -> None:
        self._host, self._call, self._keepalive = host, call, keepalive
        self._session: Session = host.open()
        self._intervals: set[str] = set()
        self._writing = asyncio.Lock()

    async def run(self) -> None:
        try:
            await first_of(self._read(), self._write(), self._keep_in_use())
        finally:
            self._host.close(self._session)

    async def _keep_in_use(self) -> None:
        """Proxies reset a stream that carries no messages, whatever pings it has. The server echoes this one."""
        while True:
            await asyncio.sleep(self._keepalive)
            if not self._session.ended:
                await self._send(pb.WorkRequest(evaluate=simulator_pb2.EvaluateResponse()))

    async def _send(self, request: pb.WorkRequest) -> None:
        async with self._writing:
            await self._call.write(request)

    async def _read(self) -> None:
        while (message := await self._call.read()) is not grpc.aio.EOF:
            if message.HasField("evaluate"):
                accept(self._host, self._session, message.evaluate)
            elif message.HasField("steer"):
                self._intervals.add(message.steer.evaluation.id)
                self._host.submit(self._session, [wire.interval_from_wire(message.steer, message.simulation)])
            elif message.end_steering:
                self._host.end_steering(self._session, message.simulation)

    async def _write(self) -> None:
        while news := await self._session.news():
            replies, capacity = news
            for response in wire.evaluate_responses((r for r in replies if r.id not in self._intervals), capacity):
                await self._send(pb.WorkRequest(evaluate=response))
            for reply in replies:
                if reply.id in self._intervals:
                    self._intervals.remove(reply.id)
                    await self._send(pb.WorkRequest(steer=wire.steer_response(reply)))
        # The server ends the call once it has read everything.
        async with self._writing:
            await self._call.done_writing()
        await self._call.code()
