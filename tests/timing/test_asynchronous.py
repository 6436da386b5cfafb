"""The asynchronous search, in the real engine on a virtual clock."""

import asyncio
import random
from functools import partial
from statistics import fmean

import pytest

from seqopt.methods.auto.settings import Settings
from seqopt.methods.registry import prepare_method
from seqopt_client import ProblemError
from tests.support import bowl
from tests.support.bowls import bowl_problem, history, work_of
from tests.support.retrace import is_one_search
from tests.support.sleepers import service, timed_run
from tests.support.uneven import uneven
from tests.support.virtual_time import in_virtual_time

REAL = {name: {"min": 0.0, "max": 9.0} for name in "ab"}
BEST = {"a": 3, "b": 4}


def problem(**keys):
    return bowl_problem(**{"asynchronous": True, "budget": 80} | keys)


def confirming(replications):
    return [each for each in replications if each.purpose == "confirmation"]


def test_no_slot_waits_for_a_straggler():
    def first_is_slow(design, seed, responses):
        durations.append(0.1 * uneven(design, seed) if durations else 100)
        return durations[-1]

    durations = []
    timed = timed_run(problem(), bowl.simulate, 8, first_is_slow)
    assert timed.run.result.design == BEST
    # The whole run took place beside it, and the verdict waited for it.
    assert timed.seconds == pytest.approx(100, abs=1)
    assert timed.evaluations[0].seconds == 100


def test_it_follows_the_slots_as_workers_come_and_go():
    async def most_under_way(served, run, replications):
        samples = []
        while (await served.engine.record(run)).replications < replications:
            await asyncio.sleep(0.5)
            samples.append(sum(worker.busy for worker in served.engine.dispatcher.workers))
        return max(samples)

    async def scenario():
        async with service() as served:
            served.worker(bowl.simulate, 2)
            run = await served.submit(problem(variables=REAL))
            assert await most_under_way(served, run, 10) == 2
            large = served.worker(bowl.simulate, 20)
            assert await most_under_way(served, run, 50) == 22
            large.leave()
            assert (await served.wait(run)).result.verdict == "feasible"
            assert is_one_search(served.engine.store, run)

    in_virtual_time(scenario())


def test_a_look_counts_the_seeds_that_it_issued_however_slow_the_bad_ones_are():
    """The mean is 11 at any design. The quick nine tenths of the replications would show it to be 10."""

    def congested(design, seed):
        noise = random.Random(seed)
        return {"cost": design["a"], "load": noise.gauss(20 if noise.random() < 0.1 else 10, 0.1)}

    timed = timed_run(
        problem(subject_to=["load <= 10.5"], budget=400, variables={"a": {"min": 1, "max": 3}}),
        congested,
        64,
        lambda design, seed, responses: 30 if responses["load"] > 15 else 0.1,
    )
    result = timed.run.result
    own = [each for each in confirming(timed.evaluations) if each.design == result.design]
    issued = timed.begun[min(each.number for each in own) - 1 :]
    assert [each.seed for each in own] == [task.seed for task in issued[: len(own)]]
    assert result.constraints[0].replications == len(own)
    assert result.constraints[0].mean == pytest.approx(fmean(congested(result.design, e.seed)["load"] for e in own))
    assert result.constraints[0].low <= 11 <= result.constraints[0].high
    assert result.verdict != "feasible"


def test_restarts_lose_nothing_and_retrace_the_order_of_arrival(tmp_path):
    async def scenario():
        run, stored = None, []
        for reached in (3, 40, None):
            async with service(tmp_path / "runs.db") as served:
                worker = served.worker(bowl.simulate, 8)
                run = run or await served.submit(problem(budget=60))
                await (served.until(run, reached) if reached else served.wait(run))
                evaluations = await served.evaluations(run)
                assert all(each in history(evaluations) for each in history(stored))
                assert not set(work_of(stored)) & set(work_of(worker.begun))
                assert reached or is_one_search(served.engine.store, run)
                stored = evaluations

    in_virtual_time(scenario())


def test_a_replay_that_departs_goes_on_from_all_results(tmp_path, monkeypatch):
    async def scenario():
        async with service(tmp_path / "runs.db") as served:
            served.worker(bowl.simulate, 8)
            run = await served.submit(problem())
            await served.until(run, 40)
            before = history(await served.evaluations(run))
        monkeypatch.setattr("seqopt.methods.auto.method.Settings", partial(Settings, first_fit_share=2))
        async with service(tmp_path / "runs.db") as served:
            served.worker(bowl.simulate, 8)
            result = (await served.wait(run)).result
            after = history(await served.evaluations(run))
            assert sum("could not retrace" in each.message for each in await served.events(run)) == 1
        assert all(each in after for each in before)
        assert result.design == BEST
        assert len(after) == result.replications <= 80

    in_virtual_time(scenario())


def test_a_resume_does_not_use_the_seeds_that_were_given_up():
    """They are the slow ones, which would bias a confirmation."""

    async def scenario():
        async with service() as served:
            worker = served.worker(bowl.simulate, 8)
            run = await served.submit(problem())
            await served.until(run, 30)
            await served.engine.cancel(run)
            given_up = {task.seed for task in worker.begun} - {each.seed for each in await served.evaluations(run)}
            worker.begun.clear()
            await served.engine.resume(run, 90)
            assert (await served.wait(run)).result.design == BEST
            assert given_up
            assert not given_up & {task.seed for task in worker.begun}

    in_virtual_time(scenario())


def test_a_model_without_noise_is_not_asked_for_a_design_that_is_under_way():
    def exact(design, seed):
        return bowl.simulate(design, 1)

    timed = timed_run(problem(simulator={"deterministic": True}), exact, 16)
    searched = [tuple(each.design.values()) for each in timed.evaluations if each.purpose == "search"]
    assert timed.run.result.design == BEST
    assert len(searched) == len(set(searched))


@pytest.mark.parametrize(
    ("keys", "slots"),
    [
        ({"budget": 1}, 4),
        ({"budget": 5}, 64),
        ({"budget": 60}, 1),
        ({"variables": {"a": {"min": 2, "max": 3}, "b": {"min": 4, "max": 4}}}, 64),
        ({"parameters": {"trouble": "raise", "troubled_from": 5}, "simulator": {"retries": 0}}, 16),
        ({"method": {"batch": 40}}, 64),
    ],
)
def test_odd_sizes_and_failures_end_within_the_budget(keys, slots):
    run = timed_run(problem(**keys), bowl.simulate, slots).run
    assert 0 < run.replications <= run.problem.budget
    assert run.problem.budget < 60 or run.result.design == BEST


def test_a_model_that_always_fails_is_given_up_with_its_error():
    with pytest.raises(AssertionError, match="no machines left"):
        timed_run(problem(parameters={"trouble": "raise"}), bowl.simulate, 16)


def test_the_baseline_gets_the_confirming_seeds():
    timed = timed_run(problem(baseline={"a": 5, "b": 3}), bowl.simulate, 16)
    # The noise is the seed's alone, so it cancels in the paired difference.
    assert (timed.run.result.design, timed.run.result.improvement.mean) == (BEST, pytest.approx(5))


@pytest.mark.parametrize(
    "keys", [*({"method": {"name": name}} for name in ("sao", "annealing", "compare")), {"minimize": ["cost", "load"]}]
)
def test_other_searches_refuse_and_name_the_one_that_can(keys):
    with pytest.raises(ProblemError, match=r"asynchronous.*'auto' with one objective"):
        prepare_method(problem(**keys))
