import asyncio
import threading
import time

from seqopt.runs import threads
from seqopt.runs.threads import StepScheduler
from tests.support.system import eventually


def test_steps_within_their_turn_never_overlap(monkeypatch):
    monkeypatch.setattr(threads, "_TURN_SECONDS", 60)
    log = []

    def step(number):
        log.append(number)
        time.sleep(0.005)
        log.append(number)

    async def all_at_once():
        scheduler = StepScheduler()
        await asyncio.gather(*(scheduler.compute(step, number) for number in range(3)))

    asyncio.run(all_at_once())
    assert log == [0, 0, 1, 1, 2, 2]


def test_a_slow_step_holds_up_no_other():
    released = threading.Event()

    async def slow_then_quick():
        scheduler = StepScheduler()
        return await asyncio.gather(scheduler.compute(released.wait, 60), scheduler.compute(released.set))

    assert asyncio.run(slow_then_quick()) == [True, None]


def test_short_steps_share_a_thread_that_ends_when_it_is_released(monkeypatch):
    monkeypatch.setattr(threads, "_TURN_SECONDS", 60)

    async def two_steps():
        scheduler = StepScheduler()
        used = {await scheduler.compute(threading.current_thread) for _ in range(2)}
        scheduler.release_thread()
        return used

    (thread,) = asyncio.run(two_steps())
    eventually(lambda: not thread.is_alive())


def test_a_cancelled_step_that_still_computes_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(threads, "_TURN_SECONDS", 60)
    begun, released, waits = threading.Event(), threading.Event(), []

    def slow():
        begun.set()
        waits.append(released.wait(60))

    async def cancelled_then_quick():
        scheduler = StepScheduler()
        first = asyncio.create_task(scheduler.compute(slow))
        await asyncio.to_thread(begun.wait)
        first.cancel()
        await scheduler.compute(released.set)

    asyncio.run(cancelled_then_quick())
    assert eventually(lambda: waits) == [True]
