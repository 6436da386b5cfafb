"""The log of callers that were turned away, which they must not be able to flood."""

import time
from typing import Any
from urllib.parse import unquote

from seqopt_client.logs import log

_LINES_A_MINUTE = 10


class RefusalLog:
    """A line says how many refusals were `left_out` before it."""

    def __init__(self) -> None:
        self._minute_ends = 0.0
        self._lines = self._left_out = 0

    def note(self, call: Any, reason: str) -> None:
        self.note_peer(peer_of(call), reason)

    def note_peer(self, peer: str, reason: str) -> None:
        if (now := time.monotonic()) >= self._minute_ends:
            self._minute_ends, self._lines = now + 60, 0
        if self._lines == _LINES_A_MINUTE:
            self._left_out += 1
            return
        log.warning("a call was refused", peer=peer, reason=reason, left_out=self._left_out)
        self._lines, self._left_out = self._lines + 1, 0


def peer_of(call: Any) -> str:
    """The caller's address and port."""
    return unquote(call.peer().partition(":")[2])


refusals = RefusalLog()
