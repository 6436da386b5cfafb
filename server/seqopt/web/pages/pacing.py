"""Keeps open pages from slowing the runs. Readers share each part's drawing, and a costly one is redrawn less."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field

from markupsafe import Markup

_SHARE_OF_TIME = 0.01  # For all the parts together.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_WANTED_SECONDS = 30.0  # An open page asks at least this often.
_PARTS_KEPT = 200


@dataclass
class _Part:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    markup: Markup | None = None
    shows: object = None
    phase: object = None
    drawn_at: float = 0.0
    cost: float = 0.0
    outdated_at: float = -math.inf
    """When someone last asked for it and might have got something newer."""


class Paced:
    def __init__(self) -> None:
        self._parts: dict[Hashable, _Part] = {}

    async def part(
        self,
        key: Hashable,
        draw: Callable[[], Awaitable[Markup]],
        *,
        shows: object = None,
        phase: object = None,
        at_once: bool = False,
    ) -> Markup:
        """It is not redrawn while `shows`, if given, stays the same. It is redrawn at once when `phase` changes."""
        part = self._parts[key] = self._parts.pop(key, _Part())
        if len(self._parts) > _PARTS_KEPT:
            del self._parts[next(iter(self._parts))]
        if part.lock.locked() and part.markup is not None and part.phase == phase and not at_once:
            return part.markup
        async with part.lock:
            is_current = shows is not None and shows == part.shows
            if part.markup is None or part.phase != phase or at_once or not (is_current or self._rests(part)):
                began = time.monotonic()
                part.markup, part.shows, part.phase = await draw(), shows, phase
                part.drawn_at = time.monotonic()
                part.cost = part.drawn_at - began
            return part.markup

    def _rests(self, part: _Part) -> bool:
        """The parts that are wanted anew get equal shares of time, so cheap ones stay prompt beside costly ones."""
        now = part.outdated_at = time.monotonic()
        sharers = sum(now - each.outdated_at < _WANTED_SECONDS for each in self._parts.values())
        pause = min(max(part.cost * sharers / _SHARE_OF_TIME, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        return now - part.drawn_at < pause
