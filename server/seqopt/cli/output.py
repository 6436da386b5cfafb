"""Writing for people and for programs. Answers go to standard output, and everything else to standard error."""

import json
import shutil
import sys
from contextlib import suppress
from typing import Any

from seqopt_client.summary import visible

_WIDEST = 120


def say(text: str) -> None:
    print(visible(text), flush=True)


def tell(text: str) -> None:
    with suppress(OSError):
        print(visible(text), file=sys.stderr, flush=True)


def say_json(data: dict[str, Any]) -> None:
    # In ASCII, it is valid whatever the terminal's encoding.
    print(json.dumps(data, allow_nan=False), flush=True)


def width() -> int:
    """In columns. Output to a file is the same whichever window it was made in."""
    return min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout and sys.stdout.isatty() else _WIDEST
