"""A sign of life that needs no port and no credentials, for a container's health check."""

import asyncio
import atexit
import os
from contextlib import suppress
from pathlib import Path

from seqopt_client.errors import InputError

_BEAT_SECONDS = 5.0


def start_heartbeat() -> None:
    """Touch SEQOPT_HEALTH_FILE, if it is set, for as long as the running event loop keeps turning."""
    name = os.environ.get("SEQOPT_HEALTH_FILE")
    if not name:
        return
    file = Path(name)
    try:
        file.touch()
    except OSError as error:
        raise InputError(f"Cannot write SEQOPT_HEALTH_FILE: {error}") from None
    atexit.register(file.unlink, missing_ok=True)

    def beat() -> None:
        with suppress(OSError):  # The file then grows old, which is the right signal.
            file.touch()
        asyncio.get_running_loop().call_later(_BEAT_SECONDS, beat)

    beat()
