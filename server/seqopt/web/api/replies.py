"""The API's objects. Runs and workers have the form that --json prints."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from starlette.responses import Response

from seqopt.runs.threads import in_own_thread
from seqopt.service.paging import Item, Page
from seqopt.web.errors import CODES, Failure
from seqopt_client.evaluations.observations import Observation
from seqopt_client.results.result import json_ready
from seqopt_client.results.runs import Event


def json_text(data: object) -> str:
    """One line of ASCII. A number that is not finite is null."""
    return json.dumps(json_ready(data), allow_nan=False)


def reply(data: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json_text(data) + "\n", status, headers, "application/json")


async def page_reply(page: Page[Item], key: str, to_data: Callable[[Item], object], **more: object) -> Response:
    rest = {"next_page_token": page.next_token, **more}
    return await in_own_thread(lambda: reply({key: list(map(to_data, page.items)), **rest}))


def error_reply(failure: Failure) -> Response:
    error = {"code": CODES[failure.status], "message": failure.message, "field": failure.field, "line": failure.line}
    return reply({"error": error}, failure.status, failure.headers)


def event_data(event: Event) -> dict[str, Any]:
    return asdict(event) | {"time": event.time and event.time.isoformat()}


def evaluation_data(observation: Observation) -> dict[str, Any]:
    return asdict(observation) | {"lost": observation.lost}
