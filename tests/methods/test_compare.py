"""`compare` on lists whose true means are known."""

import math
import random
from statistics import fmean

import numpy as np
import pytest
from scipy import stats

from benchmarks.compare import cases, peers
from benchmarks.compare.trials import trial
from seqopt import Observation, ProblemError
from seqopt.methods.compare import looks
from seqopt_client.evaluations.observations import Purpose
from tests.support.drive import drive
from tests.support.rates import fewest_successes

LIST = [{"x": x} for x in (5, 1, 8, 3, 2, 6)]


def problem(tolerance=0.5, **keys):
    usual = {"budget": 600, "seed": 1, "variables": {"x": {"min": 0, "max": 9}}}
    objective = {} if "maximize" in keys else {"minimize": "cost"}
    return usual | objective | {"method": {"name": "compare", "tolerance": tolerance}} | keys


def model(design, seed, common=3.0, own=0.5):
    """The mean cost is x, and the mean load 10 - x."""
    x, apart = design["x"], random.Random(f"{seed} {design['x']}")
    return {"cost": x + random.Random(seed).gauss(0, common) + apart.gauss(0, own), "load": apart.gauss(10 - x, 0.3)}


def by_x(outcome):
    return {each.design["x"]: each for each in outcome.compared}


def seeds_of(trace, x):
    return [each.seed for each in trace.observations if each.design["x"] == x]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [cases.normal(1.5), cases.lognormal(1.5)], ids=["normal", "skewed"])
def test_the_choice_and_the_gap_keep_their_confidence(noise):
    case, runs = cases.Case(cases.slippage(6), noise), 30
    trials = [trial({"y": case}, seed) for seed in range(runs)]
    allowed = stats.binom.ppf(0.99, runs, 0.05)
    assert sum(case.means[each.row] > each.outcome.gap for each in trials) <= allowed
    assert all(each.outcome.gap <= cases.TOLERANCE for each in trials)
    # The list is hard enough for that to mean something: the best of the first stage is often wrong.
    rng = np.random.default_rng(0)
    assert sum(case.draw(rng, looks.FIRST_STAGE).mean(axis=1).argmin() > 0 for _ in range(runs)) > allowed


def test_kim_and_nelsons_procedure_in_the_benchmark_keeps_its_own_guarantee():
    case, rng = cases.Case(cases.slippage(5), cases.normal(2)), np.random.default_rng(0)
    assert 0.93 <= fmean(peers.kim_nelson(case, rng, 10)[0] == 0 for _ in range(600)) < 1


def test_all_looks_together_take_no_more_than_the_whole_risk():
    sizes = np.unique(looks.look_within(np.geomspace(2, 10_000_000, 2_000).astype(int)))
    assert 0.8 < looks.share(sizes).sum() <= 1


@pytest.mark.parametrize(("keys", "best"), [({}, 1), ({"maximize": "cost"}, 8)])
def test_every_design_gets_its_figures_on_common_seeds(keys, best):
    trace = drive(problem(**keys), model, designs=LIST)
    outcome, seeds = trace.outcome, seeds_of(trace, best)
    assert (outcome.chosen.design, [each.design for each in outcome.compared]) == ({"x": best}, LIST)
    assert outcome.gap <= 0.5 and trace.replications < 600
    for x, each in by_x(outcome).items():
        own = [row.responses["cost"] for row in trace.observations if row.design["x"] == x]
        assert seeds_of(trace, x) == seeds[: len(own)]
        assert each.objective.mean == pytest.approx(fmean(own))
        assert each.difference.low <= x - best <= each.difference.high
        assert each.dropped_after == (None if x == best else len(own))


def test_noise_that_the_designs_share_costs_nothing():
    def spent_on_rivals(common, own):
        settings = {"budget": 20_000, "simulator": {"parameters": {"common": common, "own": own}}}
        trace = drive(problem(**settings), model, designs=LIST)
        return trace.replications - len(seeds_of(trace, 1))

    assert 3 * spent_on_rivals(common=4, own=0.2) < spent_on_rivals(common=0.2, own=4)


def test_constraints_rule_out_better_designs_and_have_a_price():
    trace = drive(problem(subject_to=["load <= 7.5", "x <= 7"]), model, designs=LIST)
    outcome, found = trace.outcome, by_x(trace.outcome)
    assert (outcome.chosen.design, outcome.chosen.verdict) == ({"x": 3}, "feasible")
    assert [x for x, each in found.items() if each.note == "breaks a constraint"] == [1, 8, 2]
    assert (found[8].dropped_after, seeds_of(trace, 8)) == (0, [])
    assert [each.design["x"] for each in outcome.runners_up] == [5, 6]
    looser, tighter = outcome.prices
    assert (looser.design, tighter.design) == ({"x": 2}, {"x": 5})
    assert (looser.other_bound, tighter.other_bound) == pytest.approx((8, 5), abs=0.4)
    assert (looser.gain, tighter.gain) == pytest.approx((1, -2), abs=0.6)


def test_a_better_design_on_the_bound_stays_in_the_gap():
    outcome = drive(problem(minimize="x", subject_to=["load <= 8"]), model, designs=LIST).outcome
    assert (outcome.chosen.design, outcome.chosen.verdict, outcome.gap) == ({"x": 3}, "feasible", 1)
    assert (by_x(outcome)[2].note, by_x(outcome)[2].dropped_after) == ("better if it is feasible", None)
    assert [each.code for each in outcome.warnings] == ["better_design_open"]


def test_a_list_without_a_feasible_design():
    outcome = drive(problem(subject_to=["load <= 0"]), model, designs=LIST).outcome
    assert (outcome.chosen.design, outcome.chosen.verdict) == ({"x": 8}, "infeasible")
    assert outcome.stop_reason == "all_infeasible"


def test_a_short_budget_says_what_was_shown_and_a_resume_goes_on_from_there():
    noisy = {"simulator": {"parameters": {"own": 3}}}
    first = drive(problem(budget=60, **noisy), model, designs=LIST)
    assert first.outcome.gap > 0.5 and first.outcome.stop_reason == "budget_spent"
    assert [each.code for each in first.outcome.warnings] == ["thin_budget"]
    second = drive(problem(budget=5_000, **noisy), model, designs=LIST, resume=first)
    assert second.outcome.gap <= 0.5 and second.outcome.chosen.design == {"x": 1}
    assert second.outcome.chosen.objective.replications == len(seeds_of(second, 1))


@pytest.mark.parametrize("budget", [12, 13, 19, 31, 47])
@pytest.mark.parametrize("keys", [{}, {"subject_to": ["load <= 8"], "baseline": {"x": 12}}])
def test_any_budget_that_is_accepted_gives_an_answer(budget, keys):
    trace = drive(problem(budget=budget, **keys), model, designs=LIST)
    assert trace.replications <= budget and all(len(seeds_of(trace, each["x"])) >= 2 for each in LIST)


@pytest.mark.parametrize("today", [6, 7, 12], ids=["listed", "not listed", "outside the range"])
def test_the_baseline_gets_the_seeds_of_the_choice(today):
    first = drive(problem(baseline={"x": today}, budget=100), model, designs=LIST)
    for trace in (first, drive(problem(baseline={"x": today}), model, designs=LIST, resume=first)):
        outcome, gain = trace.outcome, trace.outcome.improvement
        costs = {(each.design["x"], each.seed): each.responses["cost"] for each in trace.observations}
        seeds = seeds_of(trace, 1)[: gain.replications]
        assert gain.mean == pytest.approx(fmean(costs[today, seed] - costs[1, seed] for seed in seeds))
        assert 0 < gain.low <= today - 1 <= gain.high and len(seeds) >= 10
        assert outcome.baseline.design == {"x": today} and len(outcome.compared) == len(LIST)


def test_a_baseline_that_wins_is_no_improvement():
    assert drive(problem(baseline={"x": 1}), model, designs=LIST).outcome.improvement.high == 0


def test_a_model_without_noise_needs_one_replication_a_design():
    settings = {"deterministic": True, "parameters": {"common": 0, "own": 0}}
    trace = drive(problem(0, simulator=settings), model, designs=LIST)
    assert (trace.replications, trace.outcome.gap) == (len(LIST) + 1, 0)
    assert [each.difference.mean for each in trace.outcome.compared] == [each["x"] - 1 for each in LIST]


def test_a_model_that_is_wrongly_declared_deterministic_is_found_out():
    outcome = drive(problem(simulator={"deterministic": True}), model, designs=LIST).outcome
    assert outcome.chosen.design == {"x": 1} and outcome.chosen.objective.low < outcome.chosen.objective.high


def test_a_design_at_which_the_model_fails_is_set_aside():
    def failing(design, seed):
        return model(design, seed) if design["x"] != 1 else {"cost": math.sqrt(-1)}

    outcome = drive(problem(), failing, designs=LIST).outcome
    assert (outcome.chosen.design, by_x(outcome)[1].note) == ({"x": 2}, "the model failed")
    assert {each.code: each.message for each in outcome.warnings}["failed_designs"].startswith(
        "The model only ever failed at 1 design in the list (x = 1)."
    )


def test_imported_results_never_choose():
    flattering = [Observation(design={"x": 8}, responses={"cost": -50.0}, purpose=Purpose.IMPORTED)] * 20
    outcome = drive(problem(), model, designs=LIST, imported=flattering).outcome
    assert outcome.chosen.design == {"x": 1} and by_x(outcome)[8].objective.mean > 0


def test_a_list_of_one():
    outcome = drive(problem(), model, designs=LIST[:1]).outcome
    assert (outcome.chosen.design, outcome.gap, outcome.runners_up) == (LIST[0], 0, ())


@pytest.mark.parametrize(
    ("keys", "designs", "message"),
    [
        ({}, None, "needs a list of designs"),
        ({}, [], "designs: is empty"),
        ({"method": {"name": "auto"}}, LIST, "only for the methods 'compare'"),
        ({"budget": 11}, LIST, "6 designs need at least 12"),
        ({"tolerance": -1}, LIST, "cannot be negative"),
        ({"subject_to": ["x >= 9"]}, LIST, "rules out every design"),
        ({"subject_to": ["load == 3"]}, LIST, "cannot take an equality on a response"),
        ({"minimize": ["cost", "load"]}, LIST, "compare cannot take two objectives"),
        ({"asynchronous": True}, LIST, "asynchronous: is not possible"),
        ({"minimize": "1/(x - 1)"}, LIST, r"designs\[1\]: has no finite value"),
        ({}, [{"x": 1}, {"x": 1.0}], r"designs\[1\]: has the same values as designs\[0\]"),
        ({}, [{"x": 1, "name": "a"}, {"x": 2, "name": "a"}], "has the same name"),
        ({}, [{"x": 10}], r"designs\[0\].x: 10 is not among the values"),
        ({}, [{"y": 1}], r"designs\[0\].y: is not a variable"),
        ({}, [{"name": "a"}], r"designs\[0\].x: is missing"),
        ({}, "layouts.csv", "load_designs reads them"),
        ({}, {"x": 1}, "Put it in a list"),
        ({}, [{"x": 1}] * 10_001, "limit of 10,000"),
    ],
)
def test_refusals(keys, designs, message):
    with pytest.raises(ProblemError, match=message):
        drive(problem(**keys), model, designs=designs)


def test_the_bounds_on_zeros_and_ones_are_clopper_and_pearsons_for_every_design():
    def late(design, seed):
        return {"late": float(random.Random(f"{seed} {design['x']}").random() < 0.3 / design["x"] ** 2)}

    outcome = drive(problem(minimize="x", subject_to=["late <= 0.05"], budget=2000), late, designs=LIST).outcome
    for each in outcome.compared:
        [found] = each.constraints
        risk = 0.025 / len(LIST) * looks.share(found.replications)
        exact = stats.binomtest(round(found.mean * found.replications), found.replications).proportion_ci(1 - 2 * risk)
        assert found.high == pytest.approx(exact.high)


@pytest.mark.slow
def test_a_safe_design_is_confirmed_when_the_best_lies_too_near_its_bound():
    def wait(design, seed):
        return {"wait": random.Random(f"{seed} {design['x']}").expovariate(design["x"] / 1.96)}

    keys = {"minimize": "x", "subject_to": ["wait <= 1"]}
    outcomes = [drive(problem(0, seed=seed, **keys), wait, designs=LIST).outcome for seed in range(100)]
    assert sum(each.chosen.verdict == "feasible" for each in outcomes) >= fewest_successes(100, 0.96)
    named = [each.promising.design["x"] for each in outcomes if each.promising]
    assert named.count(2) + named.count(3) >= fewest_successes(100, 0.8)
