"""An event loop on a thread of its own, so that callers need none and may have one, as notebooks do."""

import asyncio
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

Value = TypeVar("Value")


class Background:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.loop = loop

    def start(self, work: Coroutine[Any, Any, Value]) -> Future[Value]:
        return asyncio.run_coroutine_threadsafe(work, self.loop)

    def run(self, work: Coroutine[Any, Any, Value]) -> Value:
        return self.start(work).result()


@contextmanager
def background_loop() -> Iterator[Background]:
    """On leaving, whatever still runs is cancelled and allowed to clean up."""
    ready: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()

    async def idle() -> None:
        stop = asyncio.Event()
        ready.set_result((asyncio.get_running_loop(), stop))
        await stop.wait()

    thread = threading.Thread(target=lambda: asyncio.run(idle()), name="seqopt", daemon=True)
    thread.start()
    loop, stop = ready.result()
    try:
        yield Background(loop)
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
