"""How often pages ask and their parts are drawn, on a clock that the test moves."""

import asyncio
import heapq
from types import SimpleNamespace

import pytest

from seqopt.web.pages import pacing, recent


class Studio:
    def __init__(self):
        self.paced, self.now, self.drawing_seconds, self.drawn = pacing.Paced(), 0.0, 0.0, []

    async def ask(self, key, cost, **conditions):
        async def draw():
            self.now += cost
            self.drawing_seconds += cost
            self.drawn.append(key)
            return f"drawing {len(self.drawn)}"

        return await self.paced.part(key, draw, **conditions)


@pytest.fixture
def studio(monkeypatch):
    studio = Studio()
    for module in (pacing, recent):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: studio.now))
    return studio


@pytest.mark.parametrize("charts", [1, 10])
def test_drawing_takes_a_small_share_of_the_time_and_cheap_parts_come_more_often(studio, charts):
    async def watch():
        while studio.now < 600:
            studio.now += 2
            await studio.ask("list", 0.002)
            for chart in range(charts):
                await studio.ask(chart, 0.05, shows=studio.now)

    asyncio.run(watch())
    assert 0.005 < studio.drawing_seconds / studio.now < 0.02
    assert studio.drawn.count("list") > 2 * studio.drawn.count(0)


def test_what_has_not_changed_is_not_drawn_again_and_a_runs_end_is_drawn_at_once(studio):
    async def watch():
        first = await studio.ask("run", 1, shows=5, phase="running")
        assert await studio.ask("run", 1, shows=6, phase="running") == first
        ended = await studio.ask("run", 1, shows=6, phase="ended")
        studio.now += 3_600
        assert await studio.ask("run", 1, shows=6, phase="ended") == ended != first

    asyncio.run(watch())


@pytest.mark.parametrize(("readers", "pause"), [(1, 1.5), (20, 5.0), (1_000, 30.0)])
def test_the_more_pages_are_open_the_less_often_each_asks(studio, readers, pause):
    pages, turns = recent.RecentPages(), [0.0] * readers
    for _ in range(5 * readers):
        studio.now = heapq.heappop(turns)
        heapq.heappush(turns, studio.now + (told := pages.next_turn()))
    assert told == pytest.approx(pause)
