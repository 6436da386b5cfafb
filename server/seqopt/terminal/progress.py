"""Shows a run's progress on standard error: a live display on a terminal, and plain lines anywhere else."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from seqopt.terminal.status import Status
from seqopt_client.results.runs import Update
from seqopt_client.text import one_line

_SHORTEST_PAUSE = 2.0
_LONGEST_PAUSE = 60.0


@contextmanager
def live_progress() -> Iterator[Callable[[Update], None]]:
    """Yields a function that takes each update. Any one thread may call it."""
    if _can_redraw():
        from seqopt.terminal.live import live_display

        with live_display() as show:
            yield show
    else:
        yield PlainLines().show


def _can_redraw() -> bool:
    logger = logging.getLogger("seqopt")
    # Redrawing would wipe out log lines.
    logging_here = not logger.propagate and logger.isEnabledFor(logging.WARNING)
    on_terminal = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    return on_terminal and not logging_here


class PlainLines:
    """Lines come further apart as the run goes on, so that a run of days leaves a log that can be read."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._began = self._written_at = clock()
        self._status: Status | None = None
        self._written = ""

    def show(self, update: Update) -> None:
        now = self._clock()
        if self._status is None:
            self._status, was_waiting_for = Status(update.run), ""
            self._write(one_line(self._status.title))
        else:
            was_waiting_for = self._status.waiting_for
        status = self._status
        status.take(update, now)
        pause = min(max((now - self._began) / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        if now - self._written_at >= pause or status.run.state.ended or status.waiting_for != was_waiting_for:
            self._written_at = now
            self._write(status.line())

    def _write(self, line: str) -> None:
        if line != self._written and sys.stderr is not None:
            self._written = line
            # A run must not end because nobody reads its progress any more.
            with suppress(OSError):
                print(line, file=sys.stderr, flush=True)
