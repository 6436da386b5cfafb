"""The display that redraws itself. All text goes in as `Text`, so that none of it is read as markup."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from seqopt.terminal.status import Status
from seqopt_client.results.runs import Update
from seqopt_client.text import one_line

_WIDEST_BAR = 40


@contextmanager
def live_display() -> Iterator[Callable[[Update], None]]:
    """It is wiped at the end, to make room for the result."""
    console = Console(stderr=True, force_jupyter=False)
    # What the caller prints is passed on above the display, unless it goes to a file.
    live = Live(console=console, transient=True, refresh_per_second=5, redirect_stdout=Console().is_terminal)
    status: Status | None = None

    def show(update: Update) -> None:
        nonlocal status
        status = status or Status(update.run)
        status.take(update, time.monotonic())
        live.update(_picture(status, console.width))

    live.start()
    try:
        yield show
    finally:
        # The terminal may have been closed.
        with suppress(OSError):
            live.stop()


def _picture(status: Status, width: int) -> RenderableType:
    bar_width = max(min(_WIDEST_BAR, width - len(status.used) - 2), 4)
    budget = Table.grid(padding=(0, 2))
    budget.add_row(ProgressBar(1.0, status.share_done, width=bar_width), _text(status.used))
    best = Table.grid(padding=(0, 2))
    # Cut short, two long constraints could read alike, and would lose their bounds.
    best.add_column(style="dim", max_width=max(width // 2, 12), overflow="fold")
    best.add_column(overflow="fold")
    for label, value in status.best():
        best.add_row(_text(label), _text(value))
    step = _text(status.step, "dim")
    step.truncate(width, overflow="ellipsis")
    last = _text(status.waiting_for, "yellow") if status.waiting_for else step
    return Group(_text(status.title, "bold"), budget, _text(", ".join(status.facts())), best, last)


def _text(words: str, style: str = "") -> Text:
    return Text(one_line(words), style=style)
