"""Workers that were turned away for want of a token. Such a worker exits, so nothing else would tell of it."""

import time

SAME_TOKEN = "Start it with the same SEQOPT_WORKER_TOKEN as the server."

_KEPT_SECONDS = 3_600.0  # Long enough for someone to come and ask why a run waits.
_MOST_KEPT = 10  # Anyone who can reach the server can be refused.


class RefusedWorkers:
    """The latest refusals, by address. The reasons are the server's own words, and never the caller's."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, str]] = {}

    def note(self, address: str, reason: str) -> None:
        self.forget(address)
        self._latest = dict([*self._latest.items(), (address, (time.monotonic(), reason))][-_MOST_KEPT:])

    def forget(self, address: str) -> None:
        self._latest.pop(address, None)

    def reasons(self) -> dict[str, str]:
        """By address, with the latest last."""
        since = time.monotonic() - _KEPT_SECONDS
        return {address: reason for address, (moment, reason) in self._latest.items() if moment > since}
