"""Prometheus metrics. They are read off the engine at each scrape, so they cost nothing in between."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from seqopt.runs.engine import Engine
from seqopt_client.errors import InputError, ServerError
from seqopt_client.logs import log
from seqopt_client.results.runs import RunState
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address

_SCRAPE_SECONDS = 10.0


class MetricsEndpoint(Collector):
    """Serves /metrics over HTTP until `close`."""

    def __init__(self, address: Address, access: Access) -> None:
        _check_address(address, access)
        self._engine: Engine | None = None
        self._loop = asyncio.get_running_loop()
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        try:
            self._server, _ = start_http_server(address.port, address.host, registry)
        except OSError as error:
            raise ServerError(f"Cannot serve metrics on {address}: {error.strerror or error}.") from None
        log.info("serving metrics", address=str(address._replace(port=self._server.server_port)))

    @contextmanager
    def showing(self, engine: Engine) -> Iterator[None]:
        self._engine = engine
        try:
            yield
        finally:
            self._engine = None

    async def close(self) -> None:
        await asyncio.to_thread(self._server.shutdown)
        self._server.server_close()

    def collect(self) -> Iterable[Metric]:
        return asyncio.run_coroutine_threadsafe(self._read(), self._loop).result(_SCRAPE_SECONDS)

    async def _read(self) -> list[Metric]:
        serving = GaugeMetricFamily(
            "seqopt_serving", "1 for the database's owner, 0 for a standby.", bool(self._engine)
        )
        if self._engine is None:
            return [serving]
        dispatcher, totals = self._engine.dispatcher, self._engine.totals
        runs = GaugeMetricFamily("seqopt_runs", "Runs that have not ended.", labels=["state"])
        states = [run.state for run in self._engine.active_runs()]
        for state in (RunState.RUNNING, RunState.WAITING):
            runs.add_metric([state.value], states.count(state))
        gauges = {
            "queue_depth": (
                "Evaluations that wait for a slot.",
                sum(len(queue.waiting) for queue in dispatcher.queues),
            ),
            "workers": ("Connected workers.", len(dispatcher.workers)),
            "slots": ("Slots of the connected workers.", sum(worker.capacity for worker in dispatcher.workers)),
            "busy_slots": ("Slots in use.", sum(worker.busy for worker in dispatcher.workers)),
        }
        counters = {
            "replications": ("Replications received.", totals.replications),
            "failures": ("Replications that failed for good.", totals.failures),
            "method_seconds": ("Processor time spent in methods.", totals.method_seconds),
        }
        return [
            serving,
            runs,
            *(GaugeMetricFamily(f"seqopt_{name}", *entry) for name, entry in gauges.items()),
            *(CounterMetricFamily(f"seqopt_{name}", *entry) for name, entry in counters.items()),
        ]


def _check_address(address: Address, access: Access) -> None:
    """Metrics have no login. They hold only counts, so a server that has credentials may expose them."""
    try:
        exposed = not address.is_loopback()
    except OSError as error:
        raise InputError(f"Cannot serve metrics on {address}: {error}") from None
    if exposed and not (access.client_token or access.mutual_tls or access.insecure):
        raise InputError(
            f"--metrics {address} can be reached from other machines. Set credentials, or pass --insecure."
        )
