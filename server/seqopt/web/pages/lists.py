"""The page of all workers."""

from collections.abc import Awaitable, Callable

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import Response

from seqopt.runs.threads import in_own_thread
from seqopt.web.pages.layout import fragment, own_address, page
from seqopt.web.pages.pacing import Paced
from seqopt.web.pages.recent import is_refresh
from seqopt.web.sources.source import pages, source_of
from seqopt_client.results.run_filter import RunFilter
from seqopt_client.results.runs import RunState

_WAITING = RunFilter(states=frozenset({RunState.WAITING}))


async def workers(request: Request) -> Response:
    source = source_of(request)

    async def draw() -> Markup:
        known = [worker async for each in pages(source.workers) for worker in each.items]
        waiting = [run async for each in pages(lambda asked: source.runs(asked, _WAITING)) for run in each.items]
        return await in_own_thread(lambda: fragment("worker_table.html", workers=known, waiting=waiting))

    return await _live(request, "workers.html", draw)


async def _live(request: Request, template: str, draw: Callable[[], Awaitable[Markup]]) -> Response:
    paced: Paced = request.app.state.paced
    address = own_address(request)
    table = await paced.part(address, draw, at_once=not is_refresh(request))
    return page(request, template, live=address, table=table)
