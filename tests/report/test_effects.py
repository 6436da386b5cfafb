"""Each variable's effect, against the formulas behind the models."""

import re
from dataclasses import replace

import numpy as np
import pytest

from seqopt.report.render import render_report
from seqopt_client.evaluations.observations import Observation
from tests.report.reading import rows, words
from tests.report.runs import refusing, report, shop, stored

BUFFERS = range(13)


def changes(page):
    return {step: cells for step, *cells in rows(page, "effects")}


def figures(cell):
    """The estimate if there is one, and the ends of its interval."""
    return [float(each.replace("−", "-").replace(",", "")) for each in re.findall(r"[+−]?\d[\d.,]*", cell)]


def around_five_and_six(designs, model=shop, replications=4):
    """The report of a run that chose 5 machines and a buffer of 6, had it simulated just these designs."""
    run = stored("auto").run
    run = replace(run, result=replace(run.result, design={"machines": 5, "buffer": 6}))
    designs = [{"machines": machines, "buffer": buffer} for machines, buffer in designs] * replications
    observations = [
        Observation(design=design, responses=model(design, seed) or {}, error="" if model(design, seed) else "No.")
        for seed, design in enumerate(designs, 1)
    ]
    return render_report(run, [], observations)


def test_estimates_are_near_the_truth_and_an_idle_variable_shows_nothing():
    found = changes(around_five_and_six([(machines, buffer) for machines in range(3, 8) for buffer in BUFFERS]))
    cost, wait = found["machines: 5 → 4"]
    assert figures(cost)[0] == pytest.approx(-10, abs=0.7)
    assert figures(wait)[0] == pytest.approx(10 / 4 - 10 / 5, abs=0.04)
    assert wait.endswith("likely breaks its bound")
    assert found["machines: 5 → 6"][1].endswith("should meet its bound")
    assert found["buffer: 6 → 7"][1].startswith("no clear change")


def test_intervals_narrow_with_more_replications():
    designs = [(machines, buffer) for machines in (4, 5, 6) for buffer in (5, 6, 7)]
    few, many = (changes(around_five_and_six(designs, replications=count)) for count in (2, 200))
    widths = [np.ptp(figures(each["machines: 5 → 6"][0])[-2:]) for each in (few, many)]
    assert widths[1] < widths[0] / 3


@pytest.mark.parametrize("kind", ["auto", "sao", "annealing", "target", "cuts", "batch means", "warm start"])
def test_one_machine_fewer_lengthens_the_wait_for_every_method(kind):
    machines = stored(kind).run.result.design["machines"]
    wait = changes(report(kind))[f"machines: {machines} → {machines - 1}"][-1]
    low, high = figures(wait)[-2:]
    truth = 10 / (machines - 1) - 10 / machines
    # Twice the interval, since a 95% interval may miss.
    assert low - (high - low) / 2 <= truth <= high + (high - low) / 2


def test_a_variable_that_never_changed_cannot_be_told():
    found = changes(around_five_and_six([(5, buffer) for buffer in BUFFERS]))
    assert found["machines: 5 → 6"] == ["cannot tell: no results for that value"] * 2
    assert figures(found["buffer: 6 → 7"][0])


def test_variables_that_always_moved_together_cannot_be_told_apart():
    def model(design, seed):
        return shop({"machines": design["machines"]}, seed)

    found = changes(around_five_and_six([(machines, machines + 1) for machines in range(2, 9)], model))
    low, high = figures(found["buffer: 6 → 7"][0])[-2:]
    assert low < 0 < high


def test_too_few_designs_give_no_estimate():
    assert changes(around_five_and_six([(4, 6), (5, 6)]))["machines: 5 → 4"][0] == "cannot tell: too few data"


def test_a_neighbour_that_failed_is_not_estimated():
    def model(design, seed):
        return None if design == {"machines": 4, "buffer": 6} else shop(design, seed)

    page = around_five_and_six([(machines, buffer) for machines in (4, 5, 6) for buffer in (5, 6, 7)], model)
    assert changes(page)["machines: 5 → 4"][0] == "cannot tell: the simulation failed there"


def test_pure_noise_comes_with_a_warning():
    def model(design, seed):
        return shop(design, seed) | {"cost": np.random.default_rng(seed).normal(100, 5)}

    said = words(around_five_and_six([(m, b) for m in range(1, 11) for b in BUFFERS], model, 1), "effects")
    assert "predicts cost poorly" in said
    assert "predicts wait poorly" not in said


def test_an_explicit_objective_changes_by_its_formula():
    assert changes(report("cuts"))["machines: 5 → 6"][0] == "+10"
    assert changes(report("nothing simulated"))["machines: 5 → 4"] == ["not allowed by a constraint on the variables"]


def test_every_other_choice_is_compared_and_a_fixed_variable_is_left_out():
    found = changes(report("mixed"))
    for rule in ("fifo", "earliest due date first"):
        assert figures(found[f"rule: spt → {rule}"][0])[0] == pytest.approx(-3, abs=0.3)
    assert not [step for step in found if "shifts" in step]


def test_under_a_fixed_total_a_second_variable_makes_up_for_the_step():
    steps = list(changes(report("fixed total")))
    assert len(steps) >= 5
    for step in steps:
        moves = [int(new) - int(old) for old, new in re.findall(r"(\d+) → (\d+)", step)]
        assert sorted(moves) == [-1, 1]


def test_a_huge_penalty_does_not_spoil_the_other_estimates():
    designs = [(machines, buffer) for machines in (4, 5, 6) for buffer in range(4, 9)]
    found = changes(around_five_and_six(designs, refusing))
    assert found["buffer: 6 → 7"][0].startswith("cannot tell")
    assert figures(found["machines: 5 → 6"][0])[0] == pytest.approx(10, abs=1.5)
