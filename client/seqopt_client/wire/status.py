"""Errors as gRPC statuses, and back."""

import re
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2

from seqopt_client.errors import (
    InputError,
    OutageError,
    ProblemError,
    RunNotFoundError,
    RunStateError,
    SeqoptError,
    ServerError,
    StoreError,
)

_DETAILS_KEY = "grpc-status-details-bin"
_OUTAGE = ("seqopt-outage-bin", b"1")
_CODES: dict[type[SeqoptError], grpc.StatusCode] = {
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    RunNotFoundError: grpc.StatusCode.NOT_FOUND,
    RunStateError: grpc.StatusCode.FAILED_PRECONDITION,
    StoreError: grpc.StatusCode.UNAVAILABLE,
}
# A status travels in headers, of which gRPC accepts 8 kB. It holds the text three times, once percent-encoded.
_TEXT_BYTES = 1_200
# gRPC reports a stream that a proxy has reset with codes that a server's own errors have too. Only the text differs.
_RESET_CODES = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN, grpc.StatusCode.RESOURCE_EXHAUSTED)
_RESET = re.compile(r"RST_STREAM|GOAWAY|Stream removed", re.IGNORECASE)
# How the texts begin that gRPC writes itself. One of our own may quote a database's "Connection refused".
_FROM_GRPC = re.compile(
    r"failed to connect to all|DNS resolution|errors resolving|Socket closed|Stream removed|End of TCP|recvmsg|sendmsg"
    r"|Connection reset|Broken pipe|Deadline Exceeded|ping timeout|keepalive watchdog|Received RST_STREAM"
    r"|Received http2 header|GOAWAY|Cancelling all calls|CANCELLED$|Method not found",
    re.IGNORECASE,
)
_CAUSES = {
    r"Connection refused": "Nothing listens at that address.",
    r"resol(ution|ving)": "Its name could not be looked up.",
    r"not in peer certificate|Hostname Verification": "Its TLS certificate is for another name.",
    r"CERTIFICATE_VERIFY_FAILED": "Its TLS certificate has expired, or is not from an authority that is trusted here.",
    r"WRONG_VERSION_NUMBER": "It does not use TLS, which this side expects.",
    r"(SSL|TLS) handshake|Handshake read failed": "The TLS handshake failed. Check that both sides use TLS.",
    r"unreachable|No route": "The network has no route to it.",
    r"timed? ?out|Deadline|watchdog": "It does not answer.",
    r"http1|http2 header|parsing HTTP/2": "Another kind of service answers at that address.",
    r"Method not found": "It does not know the call. It may be another kind of service, or an older release.",
    r"failed to connect": "It closed the connection at once, as it would if it wanted TLS or another certificate.",
}
"""The first that fits is the one."""


def status_of(error: SeqoptError) -> tuple[grpc.StatusCode, str, tuple[tuple[str, bytes], ...]]:
    """The code, the message and the trailing metadata with which to abort a call."""
    code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), grpc.StatusCode.INTERNAL)
    text = _shortened(str(error))
    if not isinstance(error, ProblemError):
        return code, text, (_OUTAGE,) if isinstance(error, OutageError) else ()
    violations = error_details_pb2.BadRequest()
    violations.field_violations.add(field=_shortened(error.field), description=_shortened(error.reason))
    status = status_pb2.Status(code=code.value[0], message=text)
    status.details.add().Pack(violations)
    return code, text, ((_DETAILS_KEY, status.SerializeToString()),)


def is_interruption(code: grpc.StatusCode, text: str) -> bool:
    """Whether the peer was away or the call was cut off on its way, so that another call may work."""
    if code in _RESET_CODES:
        return _RESET.search(text) is not None
    return code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)


def plain_reason(text: str) -> str:
    """Why a call failed, as a sentence about the other side. What that side said itself stays as it is."""
    if not _FROM_GRPC.match(text):
        return text
    fitting = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, text, re.IGNORECASE))
    return next(fitting, "The connection was cut.")


def is_outage(failure: Any) -> bool:
    """Whether the server is there, and says that its database is not."""
    return _OUTAGE in ((key, value) for key, value in failure.trailing_metadata() or ())


def error_of(failure: Any, address: str) -> SeqoptError:
    """The error to raise for a failed call."""
    code, text = failure.code(), failure.details() or ""
    for key, value in failure.trailing_metadata() or ():
        violations = error_details_pb2.BadRequest()
        if key == _DETAILS_KEY and any(each.Unpack(violations) for each in status_pb2.Status.FromString(value).details):
            return ProblemError(violations.field_violations[0].field, violations.field_violations[0].description)
    kind = next((kind for kind, known in _CODES.items() if known == code), None)
    if kind:
        return kind(text)
    verb = "refused" if code in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED) else "failed"
    return ServerError(f"The server at {address} {verb} the call: {plain_reason(text or code.name)}")


def _shortened(text: str) -> str:
    return text.encode(errors="replace")[:_TEXT_BYTES].decode(errors="ignore")
