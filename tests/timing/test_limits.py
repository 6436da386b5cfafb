"""Time limits, finishing early and idle slots, in the real engine on a virtual clock."""

import asyncio
import math
import random

import pytest

from seqopt.terminal.status import Status
from seqopt_client import RunStateError, StoreError
from tests.support import bowl
from tests.support.bowls import bowl_problem, history
from tests.support.drive import drive, example
from tests.support.sleepers import service, timed_run
from tests.support.virtual_time import in_virtual_time

REAL = {name: {"min": 0.0, "max": 9.0} for name in "ab"}
DESIGNS = [{"a": 3, "b": 4}, {"a": 3.01, "b": 4}, {"a": 6, "b": 1}]


def own_noise(design, seed):
    return bowl.simulate(design, seed + round(1000 * design["a"]))


def one_to_three(design, seed, responses):
    return 1 + seed % 3


def of_the_bowl(**keys):
    return lambda: (bowl_problem(variables=REAL, **keys), own_noise, {})


KINDS = {
    "auto": of_the_bowl(),
    "asynchronous": of_the_bowl(asynchronous=True),
    "baseline": of_the_bowl(baseline={"a": 5.0, "b": 3.0}),
    "front": of_the_bowl(minimize=["cost", "load"], subject_to=[]),
    "annealing": of_the_bowl(method={"name": "annealing"}),
    "sao": of_the_bowl(method={"name": "sao"}),
    "compare": lambda: (bowl_problem(variables=REAL, method={"name": "compare"}), own_noise, {"designs": DESIGNS}),
}


@pytest.mark.parametrize("ending", ["time_limit", "finished"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_cut_short_ends_confirmed(kind, ending):
    problem, model, more = KINDS[kind]()
    problem = problem.override(budget=100_000 if ending == "time_limit" else 600)

    async def scenario():
        async with service() as served:
            served.worker(model, 4, one_to_three)
            run = await served.submit(problem.override(time_limit=50 if ending == "time_limit" else None), **more)
            if ending == "finished":
                await served.until(run, 30)
                await served.engine.finish(run)
            return await served.wait(run), asyncio.get_running_loop().time()

    run, seconds = in_virtual_time(scenario())
    assert run.result, run.message
    assert run.result.stop_reason == ending
    assert math.isfinite(run.result.objective.high - run.result.objective.low)
    assert 25 < seconds <= 50 if ending == "time_limit" else run.replications < 120
    assert (run.result.improvement is not None) == (kind == "baseline")


@pytest.mark.parametrize("name", ["inventory-target", "line-design"])
@pytest.mark.parametrize("ending", ["time_limit", "finished"])
def test_target_and_cuts_can_be_cut_short(name, ending):
    problem, model = example(name)
    problem = problem.override(seed=1, time_limit=40 if ending == "time_limit" else None)

    async def scenario():
        async with service() as served:
            served.worker(model, 4, lambda *_: 1)
            run = await served.submit(problem)
            if ending == "finished":
                await served.until(run, 3)
                await served.engine.finish(run)
            return await served.wait(run)

    run = in_virtual_time(scenario())
    assert run.result, run.message
    assert run.result.stop_reason == ending
    assert run.seconds_used <= (problem.time_limit or 50)
    assert run.result.constraints[0].replications >= 4


@pytest.mark.parametrize("asynchronous", [False, True])
def test_only_time_with_workers_counts_and_a_restart_keeps_it(tmp_path, asynchronous):
    problem = bowl_problem(variables=REAL, budget=None, time_limit="1m", asynchronous=asynchronous)

    async def scenario():
        async with service(tmp_path / "runs.db") as served:
            run = await served.submit(problem)
            await asyncio.sleep(70)
            served.worker(bowl.simulate, 2, one_to_three)
            await asyncio.sleep(20.5)
        async with service(tmp_path / "runs.db") as served:
            await asyncio.sleep(70)
            assert (await served.engine.record(run)).seconds_used == pytest.approx(20.5, abs=0.1)
            served.worker(bowl.simulate, 2, one_to_three)
            ended = await served.wait(run)
            assert ended.seconds_used == pytest.approx(asyncio.get_running_loop().time() - 140, abs=0.5)
            assert 40 < ended.seconds_used <= 60
            assert (ended.result.stop_reason, ended.result.verdict) == ("time_limit", "feasible")
            assert (await served.engine.record(run)).segment == 0

            with pytest.raises(RunStateError, match="give a total time limit above"):
                await served.engine.resume(run)
            await served.engine.resume(run, time_limit="90s")
            again = await served.wait(run)
            assert 60 < again.seconds_used <= 90
            assert again.replications > ended.replications

    in_virtual_time(scenario())


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_search_replication_that_hangs_does_not_hold_the_run_past_its_limit(asynchronous):
    def tenth_hangs(design, seed, responses):
        begun.append(seed)
        return 10_000 if len(begun) == 10 else 1

    begun = []
    timed = timed_run(
        bowl_problem(budget=100, time_limit=100, asynchronous=asynchronous), bowl.simulate, 4, tenth_hangs
    )
    assert timed.seconds <= 100
    assert timed.run.result.verdict == "feasible"


def test_a_limit_that_is_too_short_gives_a_late_answer_and_says_so():
    result = timed_run(bowl_problem(time_limit=2), bowl.simulate, 2, one_to_three).run.result
    assert result.objective.replications >= 2
    assert any("over its time limit" in note for note in result.notes)


def test_a_finish_outlasts_a_restart_and_a_resume_takes_up_the_rest(tmp_path):
    async def scenario():
        async with service(tmp_path / "runs.db") as served:
            run = await served.submit(bowl_problem(variables=REAL, budget=150))
            with pytest.raises(RunStateError, match="nothing to confirm"):
                await served.engine.finish(run)
            served.worker(bowl.simulate, 3, one_to_three)
            await served.until(run, 33)
            await served.engine.finish(run)
            await asyncio.sleep(4)
        async with service(tmp_path / "runs.db") as served:
            served.worker(bowl.simulate, 3, one_to_three)
            finished = (await served.wait(run)).result
            assert (finished.stop_reason, (await served.engine.record(run)).segment) == ("finished", 0)
            assert (await served.engine.finish(run)).result == finished
            await served.engine.resume(run)
            resumed = (await served.wait(run)).result
            assert finished.replications < 80 < resumed.replications <= 150

    in_virtual_time(scenario())


@pytest.mark.parametrize(
    ("keys", "moment"),
    [
        ({"method": {"name": "annealing"}}, 150),
        ({"method": {"name": "sao"}}, 1),
        ({"asynchronous": True}, 20),
        ({"method": {"name": "annealing"}, "scenarios": {"calm": {}, "busy": {}}}, 61),
    ],
    ids=str,
)
def test_a_run_says_that_it_is_finishing_and_how_much_it_may_still_take(keys, moment):
    async def scenario():
        async with service() as served:
            engine, run = served.engine, await served.submit(bowl_problem(variables=REAL, budget=1_000, **keys))
            served.worker(bowl.simulate, 3, one_to_three)
            await served.until(run, moment)
            assert not engine.snapshot(await engine.record(run)).finishing
            asked = await engine.finish(run)
            cancelled, resumed = await engine.cancel(run), await engine.resume(run)
            assert asked.finishing and cancelled.finishing and resumed.finishing
            ended = await served.wait(run)
            assert (ended.result.stop_reason, ended.finishing, ended.finishing_budget) == ("finished", False, None)
            assert ended.replications <= asked.finishing_budget < 300

    in_virtual_time(scenario())


def test_a_finish_that_cuts_only_the_confirmation_short_is_not_called_a_spent_budget():
    """Near its bound the verdict stays open, and a resume with the suggested budget only confirms."""

    def near_the_bound(design, seed):
        return {"cost": design["a"], "load": 8.8 + random.Random(seed).gauss(0, 1)}

    async def scenario():
        async with service() as served:
            run = await served.submit(bowl_problem(variables=REAL, budget=40, method={"name": "sao"}))
            worker = served.worker(near_the_bound, 3, one_to_three)
            first = (await served.wait(run)).result
            assert (first.stop_reason, first.verdict) == ("budget_spent", "undecided")
            worker.leave()
            await served.engine.resume(run, 40 + first.replications_to_settle)
            await served.engine.cancel(run)
            await served.engine.finish(run)
            served.worker(near_the_bound, 3, one_to_three)
            second = (await served.wait(run)).result
            assert (second.stop_reason, second.replications <= 80) == ("finished", True)

    in_virtual_time(scenario())


def test_the_default_is_the_same_on_any_slots_and_warns_of_idle_ones():
    few, many = (timed_run(bowl_problem(), bowl.simulate, slots, lambda _, seed, __: 4 + seed % 9) for slots in (2, 64))
    assert (
        history(few.evaluations)
        == history(many.evaluations)
        == history(drive(bowl_problem(), bowl.simulate).observations)
    )
    assert (few.run.slot_use, many.run.slot_use) == pytest.approx((few.busy, many.busy), abs=0.01)
    assert "idle_slots" not in [each.code for each in few.run.result.warnings]
    (warning,) = (each for each in many.run.result.warnings if each.code == "idle_slots")
    assert f"64 slots busy {many.busy:.0%}" in warning.message
    assert "asynchronous = true" in warning.message


def test_the_display_gives_the_time_left_and_the_slot_use():
    async def scenario():
        async with service() as served:
            served.worker(bowl.simulate, 2, lambda *_: 10)
            run = await served.submit(bowl_problem(budget=None, time_limit="10m", asynchronous=True))
            await asyncio.sleep(60.5)
            return served.engine.snapshot(await served.engine.record(run))

    status = Status(in_virtual_time(scenario()))
    assert status.used == "12 replications"
    assert status.facts() == ["up to 9.0 minutes left", "1 worker with 2 slots", "100% busy"]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_replay_and_an_outage_do_not_count_and_the_run_says_so(tmp_path, monkeypatch, asynchronous):
    problem = bowl_problem(variables=REAL, budget=None, time_limit="1m", asynchronous=asynchronous)

    def disk_full():
        raise StoreError("The disk is full.")

    async def scenario():
        async with service(tmp_path / "runs.db") as served:
            run = await served.submit(problem)
            served.worker(bowl.simulate, 2, one_to_three)
            await asyncio.sleep(20.5)
        async with service(tmp_path / "runs.db") as served:
            engine = served.engine
            served.worker(bowl.simulate, 2, one_to_three)
            async with engine._scheduler._turn:  # As if the replay's steps were slow.
                await asyncio.sleep(100)
                replaying = engine.snapshot(await engine.record(run))
            assert (replaying.state, "catching up" in replaying.message) == ("running", True)
            await asyncio.sleep(5)
            assert engine.snapshot(await engine.record(run)).message == ""
            with monkeypatch.context() as patch:
                patch.setattr(engine.store.database, "writing", disk_full)
                await asyncio.sleep(100)
            ended = await served.wait(run)
            # The outage shows with the next commit, and its end with the next attempt.
            assert ended.seconds_used == pytest.approx(asyncio.get_running_loop().time() - 200, abs=1.5)
            assert 40 < ended.seconds_used <= 60
            assert (ended.result.stop_reason, ended.result.verdict) == ("time_limit", "feasible")

    in_virtual_time(scenario())


@pytest.mark.parametrize("keys", [{"asynchronous": True}, {"time_limit": "1m"}])
def test_a_run_without_a_worker_is_not_woken(keys):
    async def scenario():
        async with service() as served:
            timers = asyncio.get_running_loop()._scheduled
            await asyncio.sleep(1)
            before = sum(not each.cancelled() for each in timers)
            await served.submit(bowl_problem(**keys))
            await asyncio.sleep(1)
            assert sum(not each.cancelled() for each in timers) == before

    in_virtual_time(scenario())
