"""Over small runs of generated problems, no finding of a result contradicts the figures beside it."""

from dataclasses import replace

import numpy as np
import pytest

from seqopt.methods.context import Context, Resumption
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.problem.problem import Problem, compiled
from tests.support.drive import drive

METHODS = ("annealing", "sao", "auto", "annealing", "compare")
NOISES = (
    lambda rng: rng.normal(1, 0.02),
    lambda rng: rng.normal(1, 0.2),
    lambda rng: rng.exponential(),
    lambda rng: rng.lognormal(-0.125, 0.5),
)


def generated(seed):
    """Capacities that cost money and shorten a wait. The bound may be slack, tight or out of reach."""
    rng = np.random.default_rng(seed)
    method, names = METHODS[seed % len(METHODS)], ("a", "b")[: rng.integers(1, 3)]
    loads, noise = rng.uniform(5, 20, len(names)), NOISES[rng.integers(len(NOISES))]
    kind = int if method == "compare" or rng.random() < 0.7 else float
    fails_below, flakiness = rng.choice([0, 0, 0, 3]), rng.choice([0] * 7 + [0.03])

    def model(design, seed):
        rng = np.random.default_rng([seed, int(1000 * sum(design.values()))])
        if design["a"] < fails_below or rng.random() < flakiness:
            raise RuntimeError("the queue overflowed")
        wait = noise(rng) * sum(load / design[name] for name, load in zip(names, loads, strict=True))
        return {"wait": wait, "speed": 50 - wait, "upkeep": rng.normal(sum(design.values()), 1)}

    bound = round(loads.sum() / rng.uniform(2, 14), 1)
    limits = [
        f"wait <= {bound}",
        f"speed >= {50 - bound}",
        *[f"quantile(wait, 0.8) <= {1.3 * bound:.1f}"] * (method == "auto"),
    ]
    cost = " + ".join(f"{rng.integers(5, 20)}*{name}" for name in names) + rng.choice(["", "", " + 3*upkeep"])
    keys = {
        "minimize": cost,
        "subject_to": [
            str(rng.choice(limits)),
            *[f"{' + '.join(names)} <= {9 * len(names)}"] * int(rng.random() < 0.3),
        ],
        "variables": {name: {"min": kind(1), "max": kind(12)} for name in names},
        "budget": int(rng.choice([40, 80] if method == "auto" else [40, 120, 400])),
        "method": {"name": method},
        "seed": seed,
    }
    if rng.random() < 0.25:
        keys["baseline"] = dict.fromkeys(names, kind(8))
    listed = [dict.fromkeys(names, size) for size in (2, 4, 6, 7, 9, 12)]
    return Problem.from_dict(keys), model, listed if method == "compare" else None


def beyond(found, value, bound):
    """Positive if the value breaks such a bound."""
    return value - bound if "<" in found.relation else bound - value


def worst(found):
    return found.high if "<" in found.relation else found.low


def check_prices(problem, trace):
    chosen, (cost,) = trace.outcome.chosen, compiled(problem).objectives
    for price in trace.outcome.prices:
        assert all(beyond(each, each.mean, each.bound) <= 0 for each in chosen.constraints)
        assert price.design != chosen.design
        assert price.gain * beyond(price, price.other_bound, price.bound) > 0
        if "upkeep" not in cost.names:
            assert price.gain == pytest.approx(chosen.objective.mean - cost.evaluate(price.design))
        for found in chosen.constraints:
            if price.gain < 0 and found.expression == price.expression:
                assert beyond(found, worst(found), price.other_bound) > 0


def seems_to_break(candidate):
    return any(beyond(each, each.mean, each.bound) > 0 for each in candidate.constraints)


def check_promising(outcome):
    if better := outcome.promising:
        assert outcome.chosen.verdict != "infeasible" and better.verdict == "undecided"
        assert better.objective.mean < (outcome.search_estimate or outcome.chosen).objective.mean
        assert not seems_to_break(better)
        assert all(each.verdict == "undecided" for each in outcome.runners_up if each.design == better.design)


def check_runners_up(outcome):
    here = (outcome.search_estimate or outcome.chosen).objective
    for each in outcome.runners_up:
        note, there = each.note, each.objective
        assert each.design != outcome.chosen.design
        if note.startswith(("better", "looked better")):
            assert there.mean < here.mean
        if note == "next best":
            assert there.mean > here.mean and not seems_to_break(each)
        if note.startswith("equally good"):
            assert there.low == there.high == here.mean
        if "probably not feasible" in note:
            assert seems_to_break(each)
        if "could not be ruled out" in note:
            assert outcome.chosen.verdict != "infeasible" and not seems_to_break(each)
        if "looked feasible" in note:
            assert not seems_to_break(each)


def check_warnings(problem, trace):
    outcome, chosen = trace.outcome, trace.outcome.chosen
    said = {each.code: each.message for each in outcome.warnings}
    assert len(said) == len(outcome.warnings)
    assert all(len(each) <= 3 * 90 and each.endswith(".") for each in (*said.values(), *outcome.notes))
    failed = [each.design for each in trace.observations if each.error]
    worked = [each.design for each in trace.observations if not each.error]
    assert ("failures" in said) == (chosen.design in failed)
    if any(each not in (*worked, chosen.design, problem.baseline) for each in failed):
        assert "failed_designs" in said
    if not failed:
        assert not {"failed_designs", "baseline_failed"} & set(said)
    if "settle the verdict" in said.get("thin_budget", "") and (more := outcome.replications_to_settle):
        assert chosen.verdict == "undecided" and f"about {more:,} more" in said["thin_budget"]
    if "better_design_open" in said and (better := outcome.promising):
        assert f"about {better.replications_to_settle:,} more" in said["better_design_open"]
    if "local_search" in said:
        assert seems_to_break(chosen) and not outcome.stop_reason.startswith("budget")
    if "range_end" in said:
        assert any(min(value - 1, 12 - value) < 0.5 for value in chosen.design.values())


@pytest.mark.parametrize("seed", [*range(60), 189, 252])  # The last two have a baseline that once misled.
def test_the_findings_agree(seed):
    problem, model, designs = generated(seed)
    trace = drive(problem, model, designs=designs)
    check_prices(problem, trace)
    check_promising(trace.outcome)
    check_runners_up(trace.outcome)
    check_warnings(problem, trace)


def test_a_second_search_whose_confirmation_is_taken_up_does_not_inherit_converged():
    keys = {"minimize": "a", "subject_to": ["wait <= 2.2"], "variables": {"a": {"min": 1, "max": 12}}, "seed": 1}
    first = drive(keys | {"budget": 100}, lambda design, seed: {"wait": 10 / design["a"]})
    answer = first.outcome.as_result(run="", replications=0, failures=0, seed=0)
    assert answer.stop_reason == "converged"

    def reason_after(purpose):
        later = replace(first.observations[-1], purpose=purpose, number=len(first.stored) + 1)
        resumption = Resumption(1, answer, len(first.stored))
        context = Context(
            seed=1, remaining=9, segment=2, earlier=first.stored | {"later": later}, resumption=resumption
        )
        return context.earlier_stop_reason

    assert reason_after(Purpose.CONFIRMATION) == "converged"
    assert reason_after(Purpose.SEARCH) == "budget_spent"
