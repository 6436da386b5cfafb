"""Runs with vectors, whose first result tells the engine how many constraints there are."""

import asyncio
import re

import numpy as np
import pytest

import seqopt
from seqopt import Cut, Observation, Problem, ProblemError, RunFailedError, Simulator
from seqopt.doe import d_optimal
from seqopt.methods.registry import prepare_method
from seqopt_client.problem.names import flattened
from tests.support.bowls import history, work_of
from tests.support.counters import BEST, KEYS, LOADS, counters, mean_waits
from tests.support.drive import drive
from tests.support.sleepers import service, timed_run
from tests.support.virtual_time import in_virtual_time

# With the kiosk always there.
STAFF_ONLY = KEYS | {"minimize": "sum(staff)", "variables": {"staff": KEYS["variables"]["staff"] | {"start": 6}}}
EACH_WAIT = ["wait[0]", "wait[1]", "wait[2]"]


def tangents(design, seed):
    staff, waits = design["staff"], mean_waits(design)
    slopes = np.diag(-waits / staff)
    cuts = [Cut(response=f"wait[{at}]", constant=2 * waits[at], coefficients={"staff": slopes[at]}) for at in range(3)]
    return {"wait": waits}, cuts


def steered(design, seed):
    rng, observed = np.random.default_rng(seed), None
    while True:
        design, _ = yield observed
        observed = {name: rng.normal(wait, 0.01, 30) for name, wait in zip(EACH_WAIT, mean_waits(design), strict=True)}


ABLE = Simulator(counters, cuts=tangents, steer=steered)


def problem(keys=KEYS, **more):
    return Problem.from_dict(keys | more)


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        (KEYS, {"name": "auto"}),
        (KEYS | {"budget": 900}, {"name": "annealing", "replications": 2}),
        (
            STAFF_ONLY | {"budget": 300},
            {"name": "sao", "replications": 2, "move_limit": {"staff": 4}, "basis": {"wait[1]": "quadratic"}},
        ),
        (STAFF_ONLY, {"name": "cuts"}),
    ],
    ids=["auto", "annealing", "sao", "cuts"],
)
def test_each_method_finds_the_best_staff(keys, method):
    chosen = drive(keys | {"method": method}, ABLE).outcome.chosen
    assert chosen.design == {name: BEST[name] for name in keys["variables"]}
    assert [each.expression for each in chosen.constraints] == EACH_WAIT
    assert [each.mean for each in chosen.constraints] == pytest.approx([0.75, 0.9, 2.5 / 3], abs=0.02)
    assert {each.verdict for each in chosen.constraints} == {"feasible"}


def test_target_steers_each_element_to_its_own_value():
    own = {name: {"staff": "none", f"staff[{at}]": "decreasing"} for at, name in enumerate(EACH_WAIT)}
    method = {"name": "target", "steps": {"staff": 1}, "directions": own, "verification_intervals": 10}
    keys = STAFF_ONLY | {"minimize": None, "subject_to": "wait == [0.5, 0.5, 0.5]", "method": method}
    assert drive(keys, ABLE).outcome.chosen.design == {"staff": [3, 9, 5]}


def test_an_option_takes_a_vectors_name_a_list_or_an_element():
    def move_limits(given):
        return prepare_method(problem(STAFF_ONLY, method={"name": "sao", "move_limit": given}))._settings.move_limits

    assert move_limits({"staff[1]": 2, "staff": 3}).tolist() == [3, 2, 3]
    assert move_limits({"staff": [1, 2, 3]}).tolist() == [1, 2, 3]
    with pytest.raises(ProblemError, match=r"move_limit\.staff: has length 2, and the variable has size 3"):
        move_limits({"staff": [1, 2]})


@pytest.mark.parametrize("method", ["sao", "cuts"])
def test_a_method_that_moves_within_ranges_refuses_yes_or_no(method):
    with pytest.raises(ProblemError, match=r"kiosk.*'auto' can"):
        prepare_method(problem(method={"name": method}))


def test_a_comparison_takes_lists_and_flat_names_and_pays_once_for_each_replication():
    designs = [BEST, {"staff": np.array([2, 4, 3]), "kiosk": 1}, flattened({"staff": [3, 9, 5], "kiosk": np.False_})]
    calls = []
    result = seqopt.compare(problem(), designs, lambda *given: calls.append(repr(given)) or counters(*given))
    assert result.design == BEST and result.design["kiosk"] is True
    assert [each.note for each in result.compared] == ["chosen", "breaks a constraint", "worse"]
    assert len(set(calls)) == len(calls) == result.replications


def test_a_plan_of_experiments_has_lists():
    plan = d_optimal({"x": {"min": 0, "max": 1, "size": 2}}, experiments=3, subject_to="x[1:] >= x[:-1]", seed=1)
    assert plan.designs == [{"x": [0, 0]}, {"x": [0, 1]}, {"x": [1, 1]}]


def test_a_warm_start_takes_lists_and_a_resume_goes_on(tmp_path):
    known = [Observation(design=BEST, responses=counters(BEST, seed)) for seed in range(3)]
    first = seqopt.optimize(problem(budget=8), counters, warm_start=known, db=tmp_path / "runs.db")
    assert seqopt.resume(first, counters, db=tmp_path / "runs.db", budget=20).design == BEST
    with pytest.raises(ProblemError, match=r"warm_start\[3\].*'wait' has length 2, and had length 3 before"):
        seqopt.optimize(problem(), counters, warm_start=[*known, Observation(design=BEST, responses={"wait": [1, 1]})])


@pytest.mark.parametrize(
    ("keys", "length", "message"),
    [
        ({}, lambda seed: 2 + seed % 2, r"'wait' has length (2|3), and had length (?!\1)\d before"),
        ({"subject_to": "wait <= [1, 2, 3]"}, lambda seed: 4, "the lengths 4 and 3 do not fit together"),
        ({"subject_to": "wait[5] <= 1"}, lambda seed: 4, "wait has length 4 and counts from 0, so 5 is beyond it"),
    ],
)
def test_a_length_that_varies_or_does_not_fit_ends_the_run_soon(keys, length, message):
    def model(design, seed):
        calls.append(seed)
        return {"wait": [1.0] * length(seed + sum(design["staff"]))}

    calls = []
    with pytest.raises((RunFailedError, ProblemError), match=message):
        seqopt.optimize(problem(budget=5000, **keys), model)
    assert len(calls) < 250  # A model this quick may get through a whole batch before its results are looked at.


def test_one_short_vector_is_a_failure_like_any_other():
    def model(design, seed):
        calls.append(seed)
        return {"wait": counters(design, seed)["wait"][: 2 if len(calls) == 5 else 3]}

    calls = []
    result = seqopt.optimize(problem(budget=16), model)
    assert result.failures == 1 and re.search("has length 2, and had length 3 before", result.notes[-1])


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_restarts_around_the_first_results_lose_nothing_and_change_nothing(tmp_path, asynchronous):
    stated = problem(budget=24, asynchronous=asynchronous)

    async def scenario():
        run, stored = None, []
        for reached in (1, 3, 14, None):
            async with service(tmp_path / "runs.db") as served:
                worker = served.worker(counters, 4, lambda design, seed, responses: 2 + sum(design.values()) % 5)
                run = run or await served.submit(stated)
                ended = await (served.until(run, reached) if reached else served.wait(run))
                assert not set(work_of(stored)) & set(work_of(worker.begun))
                stored, events = await served.evaluations(run), await served.events(run)
        assert not any("retrace" in each.message for each in events)
        return ended.result, stored

    result, stored = in_virtual_time(scenario())
    assert len(result.constraints) == len(LOADS) and result.replications == len(stored) <= 24
    if not asynchronous:
        assert history(stored) == history(drive(stated, counters).observations)


@pytest.mark.parametrize(("asynchronous", "slots"), [(False, 8), (True, 8), (True, 3)])
def test_first_replications_that_hang_do_not_hold_the_run_past_its_limit(asynchronous, slots):
    def seconds(design, seed, responses):
        durations.append(1 if durations[1:] else 300)
        return durations[-1]

    durations = []
    timed = timed_run(problem(budget=24, time_limit=100, asynchronous=asynchronous), counters, slots, seconds)
    assert timed.seconds < 110 and len(timed.run.result.constraints) == len(LOADS)
    assert timed.run.result.constraints[0].replications


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_finish_during_the_first_batch_confirms_each_element(asynchronous):
    async def scenario():
        async with service() as served:
            served.worker(counters, 2, lambda design, seed, responses: 5 + sum(design.values()) % 3)
            run = await served.submit(problem(asynchronous=asynchronous))
            await served.until(run, 1)
            await served.engine.finish(run)
            return (await asyncio.wait_for(served.wait(run), 1000)).result

    result = in_virtual_time(scenario())
    assert result.stop_reason == "finished" and result.replications < 60
    assert [each.expression for each in result.constraints if each.replications] == EACH_WAIT
