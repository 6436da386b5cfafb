"""Keeps other sites out. A browser will send requests here for any page that it shows, also to a loopback address."""

import ipaddress
import re
from collections.abc import Sequence

from starlette.exceptions import HTTPException
from starlette.requests import Request

from seqopt_client.errors import InputError
from seqopt_client.problem.fields import shown
from seqopt_client.transport.address import Address

SAFE_METHODS = ("GET", "HEAD")
_CONFINED = "base-uri 'none'; frame-ancestors 'none'"
# The charts place their marks and labels with style attributes, which can neither run nor fetch anything here.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; img-src 'self'; "
    f"connect-src 'self'; form-action 'self'; {_CONFINED}"
)
REPORT_POLICY = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'; {_CONFINED}"
HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": _PAGE_POLICY,
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    # With no-referrer, browsers would leave the origin out of our own forms' requests.
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
"""Each reply gets those that it does not set itself."""

_HOST = re.compile(r"(?:\[(?P<bracketed>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_][a-z0-9_.-]*))(?::[0-9]{1,5})?")


class Guard:
    """`hosts` are the names by which the server is reached, besides `localhost` and the one that it listens on."""

    def __init__(self, address: Address, hosts: Sequence[str], *, exposed: bool) -> None:
        for host in hosts:
            if not _name_in(host):
                raise InputError(f"--http-host takes a host name such as seqopt.example.org, not {shown(host)}.")
        self._names = {"localhost", *map(_name_in, (str(address), *hosts))}
        self._exposed = exposed

    def check(self, request: Request) -> None:
        host = request.headers.get("host", "")
        if not self._is_ours(_name_in(host)):
            advice = "Use its IP address, or give the name to `seqopt serve --http-host`."
            raise HTTPException(403, f"This server does not answer to the host {shown(host)}. {advice}")
        origin = request.headers.get("origin")
        # A proxy may have taken TLS off the request, but none puts it on.
        if origin is not None and origin.lower() not in (f"{each}://{host.lower()}" for each in _schemes(request)):
            raise HTTPException(403, f"Requests from pages of another origin are refused: {shown(origin)}.")
        if request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not _follows_link(request):
            raise HTTPException(403, "Requests from pages of another origin are refused.")

    def _is_ours(self, name: str) -> bool:
        """Whoever owns a name can point it at this server, and then read it as their own site. Not so an address."""
        try:
            return name in self._names or ipaddress.ip_address(name).is_loopback or self._exposed
        except ValueError:
            return False


def _name_in(host: str) -> str:
    """Without the port, which a forwarding may have changed. Empty if it is no host."""
    found = _HOST.fullmatch(host.lower())
    return (found["bracketed"] or found["name"].rstrip(".")) if found else ""


def _schemes(request: Request) -> set[str]:
    return {request.scope["scheme"], "https"}


def _follows_link(request: Request) -> bool:
    return request.method in SAFE_METHODS and request.headers.get("sec-fetch-dest") == "document"
