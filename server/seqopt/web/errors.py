"""What went wrong with a request, in the one form that the API and the pages both show."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from starlette.exceptions import HTTPException

from seqopt_client.errors import InputError, ProblemError, RunNotFoundError, RunStateError, ServerError, StoreError

CODES = {
    400: "invalid_argument",
    401: "unauthenticated",
    403: "permission_denied",
    404: "not_found",
    405: "method_not_allowed",
    409: "failed_precondition",
    413: "too_large",
    500: "internal",
    503: "unavailable",
}
"""By HTTP status. Where gRPC has the same case, this is its name for it."""

_STATUSES = {InputError: 400, RunNotFoundError: 404, RunStateError: 409, StoreError: 503, ServerError: 503}
_LINE = re.compile(r", line (\d+)$")


@dataclass(frozen=True)
class Failure:
    """`field` is the key or parameter at fault, and `line` its place in the problem's text."""

    status: int
    message: str
    field: str = ""
    line: int | None = None
    headers: Mapping[str, str] | None = None


def failure_of(error: Exception) -> Failure:
    if isinstance(error, HTTPException):
        return Failure(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, ProblemError):
        line = _LINE.search(error.location)
        return Failure(400, str(error), error.field, int(line[1]) if line else None)
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
    return Failure(status, str(error) if status != 500 else "The server has a fault. Its log has the details.")
