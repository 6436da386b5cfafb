"""Puts the server together, and takes it apart in the order that loses nothing."""

import asyncio
import gc
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

from seqopt.dispatch.dialer import Dialer
from seqopt.runs.engine import Engine
from seqopt.service.gate import Gate
from seqopt.service.servicer import OptimizerServicer
from seqopt.store.store import Store
from seqopt_client.errors import InputError
from seqopt_client.logs import log
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import DEFAULT_SERVER, Address
from seqopt_client.transport.channels import KEEPALIVE_SECONDS
from seqopt_client.transport.heartbeat import start_heartbeat
from seqopt_client.transport.listener import Listener
from seqopt_client.transport.signals import StopSignals
from seqopt_client.v1 import optimizer_pb2
from seqopt_client.v1.optimizer_pb2_grpc import add_OptimizerServiceServicer_to_server

# A method that computes keeps the interpreter lock this long at a time. The default would slow every RPC by many
# times its 5 ms.
_SWITCH_SECONDS = 0.0005
# A large batch is many objects and no garbage, which the collector would by default look through after each 700.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """`workers` are dialled. `grace` is how long a stop waits for evaluations that are under way."""

    database: str | None
    listen: Address = field(default_factory=lambda: Address.parse(DEFAULT_SERVER))
    workers: Sequence[Address] = ()
    allowed_networks: Sequence[str] = ()
    metrics: Address | None = None
    access: Access = field(default_factory=Access)
    keepalive: float = KEEPALIVE_SECONDS
    grace: float = 10.0


@dataclass(frozen=True)
class Server:
    engine: Engine
    listener: Listener


@asynccontextmanager
async def running_server(settings: ServerSettings, *, service: bool = True) -> AsyncIterator[Server]:
    """`service` is as for `Engine`."""
    access = settings.access
    gate = Gate(access, settings.allowed_networks)
    listener = Listener(
        settings.listen,
        access,
        settings.keepalive,
        has_token=bool(access.client_token),
        token_setting="SEQOPT_CLIENT_TOKEN and SEQOPT_WORKER_TOKEN",
    )
    async with AsyncExitStack() as stack:
        store = await asyncio.to_thread(Store, settings.database)
        stack.callback(store.close)
        engine = Engine(store, service=service)
        stack.push_async_callback(engine.close)
        # The connections close before the engine does, so that workers hear no cancellation and keep their work.
        stack.push_async_callback(listener.server.stop, None)
        dialer = Dialer(engine.dispatcher, access, settings.keepalive)
        stack.push_async_callback(dialer.close)
        await engine.start()
        if settings.metrics:
            from seqopt.service.metrics import MetricsEndpoint

            _check_metrics_address(settings.metrics, access)
            metrics = MetricsEndpoint(engine, settings.metrics)
            stack.push_async_callback(metrics.close)
            log.info("serving metrics", address=str(metrics.address))
        for address in settings.workers:
            dialer.add(address)
        add_OptimizerServiceServicer_to_server(OptimizerServicer(engine, dialer, gate), listener.server)
        await listener.start(optimizer_pb2.DESCRIPTOR.services_by_name["OptimizerService"].full_name)
        log.info("listening", address=str(listener.address), database=store.database.name)
        yield Server(engine, listener)


async def serve(settings: ServerSettings) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signals = StopSignals()
    async with running_server(settings) as server:
        start_heartbeat()
        await signals.asked.wait()
        log.info("stopping once the running evaluations are stored", grace_seconds=settings.grace)
        await server.listener.announce_stop()
        await signals.within_grace(server.engine.settle(), settings.grace)
    log.info("stopped")


def _check_metrics_address(address: Address, access: Access) -> None:
    """Metrics have no login. They hold only counts, so a server that has credentials may expose them."""
    try:
        exposed = not address.is_loopback()
    except OSError as error:
        raise InputError(f"Cannot serve metrics on {address}: {error}") from None
    if exposed and not (access.client_token or access.mutual_tls or access.insecure):
        raise InputError(
            f"--metrics {address} can be reached from other machines. Set credentials, or pass --insecure."
        )
