"""A listening gRPC server with health, reflection and access control, for the service and for workers."""

import hmac
import socket
from collections.abc import Sequence
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from seqopt_client.errors import InputError, ServerError
from seqopt_client.logs import log
from seqopt_client.system.resources import most_open_files
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from seqopt_client.transport.channels import connection_options
from seqopt_client.transport.refusals import refusals

Call = grpc.aio.ServicerContext[Any, Any]

_HANDSHAKE_SECONDS = 5  # For TLS and the opening of HTTP/2. Silent connections keep new ones out for as long.
_IDLE_SECONDS = 60  # Without any call. A client connects again by itself.


class Listener:
    """Bound on creation. Add the servicer to `server`, then `start`.

    `token_setting` names the token that callers need, if `has_token`. Health and reflection need none: they give
    away nothing but the published contract.
    """

    def __init__(
        self,
        address: Address,
        access: Access,
        keepalive: float,
        *,
        has_token: bool,
        token_setting: str,
        more_options: Sequence[tuple[str, int]] = (),
    ) -> None:
        try:
            exposed = not address.is_loopback()
            _check_free(address)
        except OSError as error:
            raise ServerError(f"Cannot listen on {address}: {error.strerror or error}.") from None
        if exposed and not (has_token or access.mutual_tls or access.insecure):
            raise InputError(
                f"{address} can be reached from other machines, and no credentials are set. "
                f"Set {token_setting} or use mutual TLS, or pass --insecure to let anyone in."
            )
        if exposed and not access.tls_cert:
            log.warning("listening beyond loopback without TLS: tokens and data travel in the clear")
        # With port reuse, a second server would bind the same port and silently get half of the calls.
        options = [*connection_options(keepalive), ("grpc.so_reuseport", 0), ("grpc.http2.max_ping_strikes", 0)]
        self.server = grpc.aio.server(options=[*options, *_connection_limits(), *more_options])
        self.address = address._replace(port=self._bind(address, access))
        self._health = health.aio.HealthServicer()

    async def start(self, service: str, *, serving: bool = True) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.server)
        reflection.enable_server_reflection((service, health.SERVICE_NAME, reflection.SERVICE_NAME), self.server)
        await self.set_health(service, serving=serving)
        await self.server.start()

    async def set_health(self, service: str, *, serving: bool) -> None:
        status = health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        for name in (health.OVERALL_HEALTH, service):
            await self._health.set(name, status)

    async def announce_stop(self) -> None:
        await self._health.enter_graceful_shutdown()

    def _bind(self, address: Address, access: Access) -> int:
        try:
            if not (access.tls_cert and access.tls_key):
                return self.server.add_insecure_port(str(address))
            credentials = grpc.ssl_server_credentials(
                [(access.tls_key.read_bytes(), access.tls_cert.read_bytes())],
                access.tls_ca.read_bytes() if access.mutual_tls and access.tls_ca else None,
                require_client_auth=access.mutual_tls,
            )
            return self.server.add_secure_port(str(address), credentials)
        except RuntimeError as error:
            raise ServerError(f"Cannot listen on {address}: {error}") from None


def _connection_limits() -> list[tuple[str, int]]:
    """Half of the open files are left for the rest of the process."""
    return [
        ("grpc.max_allowed_incoming_connections", most_open_files() // 2),
        ("grpc.server_handshake_timeout_ms", 1000 * _HANDSHAKE_SECONDS),
        ("grpc.max_connection_idle_ms", 1000 * _IDLE_SECONDS),
    ]


def _check_free(address: Address) -> None:
    """gRPC does not say why a bind failed, and is content with any one of a name's addresses."""
    for each in address.resolve():
        socket.create_server(each, family=socket.AF_INET6 if ":" in each.host else socket.AF_INET).close()


async def demand_token(call: Call, token: str, role: str) -> None:
    """Abort the call unless it presents `token`. An empty token admits everyone."""
    if fault := token_fault(call, token):
        reason = f"The {role} token is {fault}. Set SEQOPT_{role.upper()}_TOKEN."
        refusals.note(call, reason)
        await call.abort(grpc.StatusCode.UNAUTHENTICATED, reason)


def token_fault(call: Call, token: str) -> str:
    """The word "wrong" or "missing", or nothing for a call that is admitted."""
    presented = next((value for key, value in call.invocation_metadata() or () if key == "authorization"), "")
    if not token or hmac.compare_digest(str(presented).encode(), f"Bearer {token}".encode()):
        return ""
    return "wrong" if presented else "missing"
