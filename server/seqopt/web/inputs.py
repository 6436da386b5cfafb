"""Reads what a request carries, within limits and with errors that name the field."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Message

from seqopt.service.paging import PageRequest
from seqopt_client import limits
from seqopt_client.errors import InputError, ProblemError
from seqopt_client.problem.durations import read_duration
from seqopt_client.problem.fields import Fields, shown
from seqopt_client.results.run_filter import RunFilter

LARGEST_COUNT = 2**31 - 1  # What the same fields hold in gRPC.
FILTERS = ("search", "state", "verdict")
SMALL_BODY_BYTES = 16 << 10
_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,30}")


def limited(request: Request, most_bytes: int) -> Request:
    """The same request, whose body is refused as soon as it proves to be too large."""
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > most_bytes:
            raise HTTPException(413, f"The request is larger than the limit of {most_bytes:,} bytes.")
        return message

    return Request(request.scope, receive)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def query(request: Request, *, texts: Collection[str] = (), numbers: Collection[str] = ()) -> Fields:
    """Any other parameter is refused, since a misspelt one would be ignored without a word."""
    given = request.query_params
    for name in given:
        if len(given.getlist(name)) > 1:
            raise ProblemError(name, "is given twice.")
        if not (texts or numbers):
            raise ProblemError(name, "is unknown. This request takes no parameters.")
    return Fields(with_numbers(given, numbers), "", (*texts, *numbers))


def with_numbers(texts: Mapping[str, str], numbers: Collection[str]) -> dict[str, Any]:
    """With those that are named in `numbers` read as whole numbers."""
    return {name: _whole_number(name, text) if name in numbers else text for name, text in texts.items()}


def page_request(request: Request, *, besides: Collection[str] = ()) -> PageRequest:
    fields = query(request, texts=["page_token", *besides], numbers=["page_size"])
    return PageRequest(fields.text("page_token", ""), fields.integer("page_size", 0, 0, LARGEST_COUNT))


def run_filter(request: Request) -> RunFilter:
    return RunFilter.read(*map(request.query_params.get, FILTERS))


async def json_body(request: Request, most_bytes: int = SMALL_BODY_BYTES) -> object:
    """No body counts as an empty object."""
    body = await limited(request, most_bytes).body()
    try:
        return json.loads(body) if body.strip() else {}
    except (ValueError, RecursionError) as error:
        raise InputError(f"The body is not valid JSON: {error}.") from None


def resumption(given: object) -> dict[str, Any]:
    """The arguments of `Controls.resume`."""
    if not isinstance(given, Mapping):
        raise InputError('The body must be a JSON object, such as {"budget": 500}.')
    fields = Fields(given, "", ("budget", "time_limit", "same_model"))
    return {
        "budget": fields.integer("budget", None, 1, limits.BUDGET),
        "time_limit": read_duration(fields, "time_limit"),
        "same_model": fields.flag("same_model", False),
    }


def _whole_number(name: str, text: str) -> int:
    if not _WHOLE_NUMBER.fullmatch(text):
        raise ProblemError(name, f"must be a whole number in plain digits, not {shown(text)}.")
    return int(text)
