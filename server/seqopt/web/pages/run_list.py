"""The list of runs, with its search and filters. All that the reader has chosen is in the address."""

import time
from urllib.parse import urlencode

from starlette.requests import Request
from starlette.responses import Response

from seqopt.runs.threads import in_own_thread
from seqopt.service.paging import PageRequest
from seqopt.terminal.listing import distinctions, kind_of
from seqopt.web import inputs
from seqopt.web.pages.layout import own_address, page
from seqopt.web.pages.recent import PAUSE_HEADER
from seqopt.web.sources.source import source_of
from seqopt_client.limits import NAME_LENGTH
from seqopt_client.results.result import Verdict
from seqopt_client.results.run_filter import RunFilter
from seqopt_client.results.runs import RunState

_RUNS_SHOWN = 25
_UNDER_WAY = f"{RunState.WAITING},{RunState.RUNNING}"
_STATES = {"": "Any state", _UNDER_WAY: "under way"} | {each.value: each.value for each in RunState}
_VERDICTS = {"": "Any verdict"} | {each.value: each.value for each in Verdict}
# The list is read anew whenever it is asked for, so that a run's end shows at once. A costly one is asked for less.
_SHARE_OF_TIME, _LONGEST_PAUSE_SECONDS = 0.05, 5.0


async def show(request: Request) -> Response:
    """With `beside`, the reader is choosing a run to put beside that one."""
    began, source, given = time.monotonic(), source_of(request), request.query_params
    chosen = {name: given.get(name, "").strip() for name in (*inputs.FILTERS, "beside")}
    if request.scope["path"] == "/unfinished":
        chosen["state"] = _UNDER_WAY
    wanted = RunFilter.read(*(chosen[name] for name in inputs.FILTERS))
    first = await source.run(chosen["beside"], brief=True) if chosen["beside"] else None
    token = given.get("page_token", "")
    listed = await source.runs(PageRequest(token, _RUNS_SHOWN), wanted)

    def address(**changes: str) -> str:
        query = urlencode({name: value for name, value in (chosen | changes).items() if value})
        return f"/?{query}" if query else "/"

    def draw() -> Response:
        runs = {run.id: run for run in [*listed.items, *([first] if first else [])]}
        return page(
            request,
            "runs.html",
            live=own_address(request),
            listed=listed,
            distinctions=distinctions(list(runs.values())),
            kind_of=kind_of,
            first=first,
            chosen=chosen,
            wanted=wanted,
            page_token=token,
            options={"state": _STATES, "verdict": _VERDICTS},
            longest_search=NAME_LENGTH,
            address=address,
        )

    response = await in_own_thread(draw)
    response.headers[PAUSE_HEADER] = f"{min((time.monotonic() - began) / _SHARE_OF_TIME, _LONGEST_PAUSE_SECONDS):.2f}"
    return response
