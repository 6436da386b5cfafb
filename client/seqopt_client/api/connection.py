"""A client's calls, each sent to whichever of its servers is serving."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from seqopt_client.errors import ServerError
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address, Servers
from seqopt_client.transport.channels import backoff, bearer, open_channel
from seqopt_client.transport.takeover import CHECK_EVERY_SECONDS, TakeoverCheck
from seqopt_client.v1.optimizer_pb2_grpc import OptimizerServiceStub
from seqopt_client.wire.status import error_of, is_interruption, is_outage, plain_reason

_CALL_SECONDS = 120
_RETRY_SECONDS = 3
_FAILOVER_SECONDS = 20


class Interrupted(Exception):
    """A call may work if it is made again, though not soon if the cause `lasts`.

    `was_reset` says that only its stream failed, as far as is known.
    """

    def __init__(self, address: Address, reason: str, *, was_reset: bool = False, lasts: bool = False) -> None:
        super().__init__(f"The server at {address} is not available: {reason}")
        self.address, self.was_reset, self.lasts = address, was_reset, lasts


class _Route:
    def __init__(self, address: Address, access: Access) -> None:
        self.address = address
        self.channel = open_channel(address, access)
        self.stub = OptimizerServiceStub(self.channel)
        self.calls = 0


class Connection:
    """Threads may share one."""

    def __init__(self, servers: Servers, access: Access) -> None:
        self.servers, self._access = servers, access
        self._takeover = TakeoverCheck(servers, access) if len(servers) > 1 else None
        self._route = _Route(servers[0], access)
        self._routes = {self._route}  # Also those that were left, for as long as they carry other threads' calls.
        self._closed = False
        self._lock = threading.RLock()  # The collector may end an abandoned stream at any point.

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for route in list(self._routes):
            route.channel.close()
        if self._takeover:
            self._takeover.close()

    def call(self, method: str, request: Any, token: str) -> Any:
        """Rides out a short absence of the server, or a failover. No call does harm when repeated."""
        patience = _FAILOVER_SECONDS if self._takeover else _RETRY_SECONDS
        give_up, pauses = None, backoff(longest=0.5)
        reasons: dict[Address, str] = {}
        while True:
            try:
                with self._current_route() as route:
                    call = getattr(route.stub, method).future(request, timeout=_CALL_SECONDS, metadata=bearer(token))
                    with self._attended(route, call):
                        return call.result()
            except Interrupted as interruption:
                if interruption.lasts and not self._takeover:
                    raise ServerError(str(interruption)) from None
                reasons[interruption.address] = str(interruption)
            give_up = give_up or time.monotonic() + patience
            if time.monotonic() > give_up and len(reasons) == len(self.servers):
                raise ServerError("\n".join(reasons.values()))
            time.sleep(next(pauses))

    def stream(self, method: str, request: Any, token: str) -> Generator[Any, None, None]:
        """The responses of one call. After `Interrupted`, the next call tries another server if there is one."""
        with self._current_route() as route:
            call = getattr(route.stub, method)(request, metadata=bearer(token))
            with self._attended(route, call):
                yield from call

    @contextmanager
    def _current_route(self) -> Iterator[_Route]:
        with self._lock:
            route = self._route
            route.calls += 1
        try:
            yield route
        finally:
            with self._lock:
                route.calls -= 1
                unused = [each for each in list(self._routes) if each is not self._route and not each.calls]
                self._routes.difference_update(unused)
            for each in unused:
                each.channel.close()

    @contextmanager
    def _attended(self, route: _Route, call: Any) -> Iterator[None]:
        """Cancels the call if another server takes over, and turns its failure into one of our errors."""
        ended = threading.Event()
        if self._takeover:
            threading.Thread(target=self._await_takeover, args=(route, call, ended), daemon=True).start()
        try:
            yield
        except grpc.FutureCancelledError:
            raise Interrupted(route.address, "It does not answer.") from None
        except grpc.RpcError as failure:
            code, reason = failure.code(), failure.details() or ""
            if not is_interruption(code, reason):
                raise error_of(failure, str(route.address)) from None
            self._leave(route, self.servers.after(route.address))
            was_reset = code != grpc.StatusCode.UNAVAILABLE
            raise Interrupted(
                route.address, plain_reason(reason), was_reset=was_reset, lasts=is_outage(failure)
            ) from None
        finally:
            ended.set()
            call.cancel()

    def _await_takeover(self, route: _Route, call: Any, ended: threading.Event) -> None:
        while self._takeover and not ended.wait(CHECK_EVERY_SECONDS) and not self._closed:
            if successor := self._takeover.successor(route.address):
                self._leave(route, successor)
                call.cancel()
                return

    def _leave(self, route: _Route, address: Address) -> None:
        """Even the same address gets a new connection, since a load balancer may by now lead it to another server."""
        with self._lock:
            if self._route is route and not self._closed:
                self._route = _Route(address, self._access)
                self._routes.add(self._route)
