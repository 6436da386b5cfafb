"""Puts the server together, and takes it apart in the order that loses nothing."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Self

from seqopt.dispatch.dialer import Dialer
from seqopt.runs.engine import Engine
from seqopt.service.gate import Gate
from seqopt.service.run_service import RunService
from seqopt.service.servicer import OptimizerServicer
from seqopt.service.settings import ServerSettings
from seqopt.store.store import Store
from seqopt_client.logs import log
from seqopt_client.transport.listener import Listener
from seqopt_client.v1 import optimizer_pb2
from seqopt_client.v1.optimizer_pb2_grpc import add_OptimizerServiceServicer_to_server

_SERVICE = optimizer_pb2.DESCRIPTOR.services_by_name["OptimizerService"].full_name
# Behind a load balancer, a caller that keeps its connection would ask a standby for ever. Open calls are not cut.
_STANDBY_OPTIONS = (("grpc.max_connection_age_ms", 30_000),)


class Server:
    """Bound on creation, so that a port which is taken is refused before the database is touched.

    One listener lasts through all changes of owner: a call that arrives just as gRPC stops one may never be answered.
    """

    def __init__(self, settings: ServerSettings) -> None:
        self._settings, access = settings, settings.access
        self.service = RunService()
        self._gate = Gate(access, settings.allowed_networks)
        servicer = OptimizerServicer(self._gate, self.service)
        self.listener = Listener(
            settings.listen,
            access,
            settings.keepalive,
            has_token=bool(access.client_token),
            token_setting="SEQOPT_CLIENT_TOKEN and SEQOPT_WORKER_TOKEN",
            more_options=_STANDBY_OPTIONS if settings.standby else (),
        )
        add_OptimizerServiceServicer_to_server(servicer, self.listener.server)

    async def __aenter__(self) -> Self:
        if self._settings.standby:
            await self.listener.start(_SERVICE, serving=False)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.listener.server.stop(None)

    @asynccontextmanager
    async def serving(self, store: Store | None = None, *, service: bool = True) -> AsyncIterator[Engine]:
        """`service` is as for `Engine`. A `store` that is already open is used, and closed at the end."""
        settings = self._settings
        async with AsyncExitStack() as stack:
            # A local run has no lease: stopped with Ctrl-Z, it keeps its run.
            store = store or await asyncio.to_thread(
                Store, settings.database, lease=settings.lease if service else None
            )
            stack.push_async_callback(asyncio.to_thread, store.close)
            engine = Engine(store, service=service, memory=settings.memory)
            stack.push_async_callback(engine.close)
            engine.dispatcher.refused = self._gate.refused  # The gate outlasts each engine.
            # Once the lease is over, another standby may be serving, and our clients and workers should go there.
            await engine.start(settings.lease if settings.standby and not store.database.is_sqlite else None)
            # The streams end before the engine does, so that workers hear no cancellation and keep their work.
            dialer = Dialer(engine.dispatcher, settings.access, settings.keepalive)
            await stack.enter_async_context(self.service.open(engine, dialer))
            stack.push_async_callback(dialer.close)
            for address in settings.workers:
                dialer.add(address)
            stack.push_async_callback(self.listener.set_health, _SERVICE, serving=False)
            await (self.listener.set_health if settings.standby else self.listener.start)(_SERVICE, serving=True)
            log.info("listening", address=str(self.listener.address), database=store.database.name)
            yield engine
