"""Answers the open pages that ask for news, so that many of them cost the server little more than a few.

Readers of one page share its latest rendering. Each is told how long to wait before it asks again.
"""

import time
from collections.abc import Awaitable, Callable
from functools import wraps
from hashlib import blake2b
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from seqopt.web.pages.layout import own_address

Handler = Callable[[Request], Awaitable[Response]]

PAUSE_HEADER = "seqopt-pause"
"""In seconds. A page sets it if it need not be asked for as often as others."""

_FRESH_SECONDS = 1.0
_SHORTEST_PAUSE, _LONGEST_PAUSE, _BETWEEN_TURNS = 1.5, 30.0, 0.25  # Seconds.


def is_refresh(request: Request) -> bool:
    """Whether the script is asking. Someone who has just come may have just changed something, and must see it."""
    return "seqopt-refresh" in request.headers


class _Rendering(NamedTuple):
    expiry: float
    body: bytes
    tag: str
    least_pause: float


class RecentPages:
    def __init__(self) -> None:
        self._renderings: dict[str, _Rendering] = {}
        self._last_turn = 0.0

    async def answer(self, request: Request, render: Handler) -> Response:
        address = own_address(request)
        latest = self._renderings.get(address)
        if latest is None or time.monotonic() >= latest.expiry or not is_refresh(request):
            latest = self._keep(address, await render(request))
        headers = {"etag": latest.tag}
        if is_refresh(request):
            headers[PAUSE_HEADER] = f"{max(self.next_turn(), latest.least_pause):.2f}"
        if request.headers.get("if-none-match") == latest.tag:
            return Response(status_code=304, headers=headers)
        return HTMLResponse(latest.body, headers=headers)

    def next_turn(self) -> float:
        """In how many seconds a reader may ask again: after all those who have been told before it."""
        now = time.monotonic()
        pause = min(max(self._last_turn + _BETWEEN_TURNS - now, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._last_turn = now + pause
        return pause

    def _keep(self, address: str, response: Response) -> _Rendering:
        now, body = time.monotonic(), bytes(response.body)
        tag = f'"{blake2b(body, digest_size=12).hexdigest()}"'
        kept = _Rendering(now + _FRESH_SECONDS, body, tag, float(response.headers.get(PAUSE_HEADER, 0)))
        self._renderings = {key: each for key, each in self._renderings.items() if each.expiry > now} | {address: kept}
        return kept


def shared(render: Handler) -> Handler:
    """For a page that is the same for every reader."""

    @wraps(render)
    async def answer(request: Request) -> Response:
        recent: RecentPages = request.app.state.recent
        return await recent.answer(request, render)

    return answer
