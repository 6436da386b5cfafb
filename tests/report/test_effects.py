"""Each variable's effect, against the formulas behind the models."""

import re
from dataclasses import replace

import numpy as np
import pytest

import seqopt
from seqopt.local.archive import Archive
from seqopt.report.render import render_report
from seqopt.runs import driver
from seqopt.runs.analysis.effects import effects_of
from seqopt.runs.analysis.surface import Surface
from seqopt_client.evaluations.observations import Observation, Purpose
from tests.report.reading import rows, words
from tests.report.runs import SHOP_KEYS, refusing, report, shop, shop_means, stored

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


@pytest.mark.parametrize("kind", ["auto", "sao", "annealing", "target", "batch means", "warm start"])
def test_one_machine_fewer_lengthens_the_wait(kind):
    machines = stored(kind).run.result.design["machines"]
    wait = changes(report(kind))[f"machines: {machines} → {machines - 1}"][-1]
    low, high = figures(wait)[-2:]
    truth = 10 / (machines - 1) - 10 / machines
    # Twice the interval, since a 95% interval may miss.
    assert low - (high - low) / 2 <= truth <= high + (high - low) / 2


def test_a_search_on_one_sample_path_has_no_effects_and_says_what_gives_them():
    said = words(report("cuts"), "effects")
    assert "one and the same set of random numbers" in said and f"seqopt evaluate {stored('cuts').run.id}" in said
    assert "→" not in said and "surrogate" not in words(report("cuts"), "fit")


@pytest.mark.parametrize(("seeds", "is_noisy", "is_shown"), [(1, True, False), (2, True, True), (1, False, True)])
def test_that_depends_on_the_results_and_not_on_the_method(seeds, is_noisy, is_shown):
    run = stored("auto").run
    designs = [{"machines": machines, "buffer": buffer} for machines in range(3, 8) for buffer in (2, 6, 9)]
    calls = [(design, seed, Purpose.SEARCH) for design in designs for seed in range(1, seeds + 1)]
    calls += [(run.result.design, seed, Purpose.CONFIRMATION) for seed in range(10, 30)]
    model = shop if is_noisy else lambda design, seed: shop_means(design)
    rows = [Observation(design=at, responses=model(at, seed), seed=seed, purpose=why) for at, seed, why in calls]
    assert ("→" in words(render_report(run, [], rows), "effects")) == bool(effects_of(run, rows)) == is_shown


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
    assert changes(report("nothing simulated"))["machines: 5 → 6"] == ["+3"]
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


@pytest.mark.parametrize("kind", ["auto", "fixed total", "failures", "baseline", "front", "resumed", "warm start"])
def test_a_result_has_the_table_as_data(kind):
    effects = stored(kind).run.result.effects
    cells = [(step, cell) for step, row in changes(report(kind)).items() for cell in row]
    assert len(cells) == len(effects) > 0
    for (step, cell), effect in zip(cells, effects, strict=True):
        assert step.startswith(effect.variable) and all(f"→ {value}" in step for value in effect.values.values())
        assert cell.startswith("cannot tell") == (effect.difference is None) == bool(effect.obstacle)
        assert cell.endswith("should meet its bound") == (effect.verdict == "feasible")
        if found := effect.difference:
            assert figures(cell)[-2:] == pytest.approx([found.low, found.high], abs=(found.high - found.low) / 5)


def test_a_result_has_true_effects_and_a_listing_has_none(tmp_path):
    result = seqopt.optimize(seqopt.Problem.from_dict(SHOP_KEYS), shop, db=tmp_path / "runs.db")
    assert {each.variable for each in result.effects} == {"machines", "buffer"}
    for each in result.effects:
        here, there = (shop_means(design)[each.expression] for design in (result.design, result.design | each.values))
        assert each.difference.mean == pytest.approx(there - here, abs=1.5 if each.expression == "cost" else 0.1)
        assert (each.verdict is None) == (each.expression == "cost")
    with Archive(str(tmp_path / "runs.db")) as archive:
        assert archive.get(result.run).result == result
        assert [each.result for each in archive.runs()] == [replace(result, effects=())]


def test_the_published_methods_have_effects_only_in_the_report():
    assert stored("sao").run.result.effects == ()


@pytest.mark.parametrize(
    ("owner", "name", "value"), [(Surface, "draws", None), (driver, "_MOST_VALUES_FOR_EFFECTS", 99)]
)
def test_the_answer_stands_if_the_effects_fail_or_are_too_large(monkeypatch, owner, name, value):
    expected = stored("auto").run.result
    monkeypatch.setattr(owner, name, value)
    result = seqopt.optimize(seqopt.Problem.from_dict(SHOP_KEYS), shop)
    assert (result.design, result.objective, result.effects) == (expected.design, expected.objective, ())
    assert "report" in result.notes[-1]
