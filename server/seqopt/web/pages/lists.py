"""The pages of all runs and of all workers."""

from collections.abc import Awaitable, Callable

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import Response

from seqopt.runs.threads import in_own_thread
from seqopt.service.paging import Page, PageRequest
from seqopt.web.pages.layout import fragment, own_address, page
from seqopt.web.pages.pacing import Paced
from seqopt.web.pages.recent import is_refresh
from seqopt.web.sources.source import pages, source_of
from seqopt_client.results.runs import Run, RunState

_RUNS_SHOWN = 25


async def runs(request: Request) -> Response:
    source, token = source_of(request), request.query_params.get("page_token", "")

    async def draw() -> Markup:
        return await _run_table(request, await source.runs(PageRequest(token, _RUNS_SHOWN)), is_first=not token)

    return await _live(request, "runs.html", draw)


async def unfinished_runs(request: Request) -> Response:
    async def draw() -> Markup:
        return await _run_table(request, Page(await source_of(request).unfinished()), is_first=True)

    return await _live(request, "runs.html", draw)


async def workers(request: Request) -> Response:
    source = source_of(request)

    async def draw() -> Markup:
        known = [worker async for each in pages(source.workers) for worker in each.items]
        waiting = [run for run in await source.unfinished() if run.state == RunState.WAITING]
        return await in_own_thread(lambda: fragment("worker_table.html", workers=known, waiting=waiting))

    return await _live(request, "workers.html", draw)


async def _run_table(request: Request, listed: Page[Run], *, is_first: bool) -> Markup:
    shared = {"path": request.scope["path"], "can_change": request.app.state.controls is not None}
    return await in_own_thread(lambda: fragment("run_table.html", listed=listed, is_first=is_first, **shared))


async def _live(request: Request, template: str, draw: Callable[[], Awaitable[Markup]]) -> Response:
    paced: Paced = request.app.state.paced
    address = own_address(request)
    table = await paced.part(address, draw, at_once=not is_refresh(request))
    return page(request, template, live=address, table=table)
