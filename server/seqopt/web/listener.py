"""Listens for HTTP on the running event loop, with the credentials and the rules that hold for gRPC."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from seqopt.web.app import application
from seqopt.web.guard import Guard
from seqopt.web.login import CERTIFIED_NAMES, Login
from seqopt.web.sources.source import Source
from seqopt_client.errors import InputError, ServerError
from seqopt_client.logs import log
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address

_CLOSING_SECONDS = 1


@asynccontextmanager
async def listening(
    source: Source, *, address: Address, access: Access, hosts: Sequence[str] = ()
) -> AsyncIterator[str]:
    """Serve within this block. It gives the URL of the first page."""
    with ExitStack() as stack:
        try:
            exposed = _check_exposure(address, access)
            sockets = _bind(address, stack)
        except OSError as error:
            advice = "Give --http another address. Port 0 takes a free one."
            raise ServerError(f"Cannot serve HTTP on {address}: {error.strerror or error}. {advice}") from None
        app = application(source, Guard(address, hosts, exposed=exposed), Login(access.client_token))
        server = _Server(_config(app, access))
        serving = asyncio.create_task(server.serve(sockets))
        url = f"{'https' if access.tls_cert else 'http'}://{address._replace(port=sockets[0].getsockname()[1])}"
        log.info("serving HTTP", url=url)
        try:
            yield url
        finally:
            server.should_exit = True
            await serving


def _check_exposure(address: Address, access: Access) -> bool:
    """Whether other machines can reach the address."""
    exposed = not address.is_loopback()
    if exposed and not (access.client_token or access.mutual_tls or access.insecure):
        raise InputError(
            f"--http {address} can be reached from other machines, and no credentials are set. "
            "Set SEQOPT_CLIENT_TOKEN or use mutual TLS, or pass --insecure to let anyone in."
        )
    if exposed and not access.tls_cert:
        log.warning("serving HTTP beyond loopback without TLS: tokens and data travel in the clear")
    return exposed


def _bind(address: Address, stack: ExitStack) -> list[socket.socket]:
    sockets, port = [], address.port
    for host, _ in address.resolve():
        # As for gRPC, [::] stands for every address of both kinds.
        both = host == "::" and socket.has_dualstack_ipv6()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        sockets.append(stack.enter_context(socket.create_server((host, port), family=family, dualstack_ipv6=both)))
        # Connections inherit this. Without it, a reply's body would wait 40 ms behind its headers.
        sockets[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port = sockets[-1].getsockname()[1]
    return sockets


def _config(app: Any, access: Access) -> uvicorn.Config:
    # It would write a line in its own format for each malformed request. Our own faults are logged in app.py.
    logging.getLogger("uvicorn.error").disabled = True
    return uvicorn.Config(
        app,
        http=_Protocol,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        # Any caller can send X-Forwarded-For, and the log gives only what the server itself has seen.
        proxy_headers=False,
        timeout_graceful_shutdown=_CLOSING_SECONDS,
        ssl_certfile=access.tls_cert,
        ssl_keyfile=access.tls_key,
        ssl_ca_certs=str(access.tls_ca) if access.mutual_tls else None,
        ssl_cert_reqs=ssl.CERT_REQUIRED if access.mutual_tls else ssl.CERT_NONE,
    )


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are left to the program, which stops its parts in order."""
        yield


class _Protocol(H11Protocol):
    """Passes on whose certificate the caller has, which uvicorn does not tell an application."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        subject = (transport.get_extra_info("peercert") or {}).get("subject", ())
        names = [value for part in subject for key, value in part if key == "commonName"]
        self.app_state = self.app_state | {CERTIFIED_NAMES: names}
