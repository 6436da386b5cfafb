import math

import numpy as np
import pytest
from scipy import stats

from seqopt.methods.confirmation import answer
from seqopt.methods.confirmation.risk import allotment, look_risk
from seqopt.methods.confirmation.sizes import confirmation_reserve, distinct_seeds_wanted, stages
from seqopt.methods.context import Context, Resumption
from seqopt_client.evaluations.observations import Observation, Purpose, lost_error
from tests.support.confirming import Bench, formulation_of

DETERMINISTIC = {"simulator": {"deterministic": True}}


def normal(x, rng):
    return {"y": rng.normal(10 - x), "z": rng.normal(), "w": rng.normal()}


def share_of(verdict, formulation, model, budget, runs=200, **options):
    """Judged by the constraints alone, whatever is known of other designs."""
    benches = (Bench(formulation, model, budget, seed, **options) for seed in range(runs))
    return np.mean([each.confirm(others_ruled_out=True).chosen.verdict == verdict for each in benches])


def context_of(segment, purpose):
    earlier = {"key": Observation(design={"x": 5}, responses={}, purpose=purpose)}
    return Context(seed=0, remaining=0, segment=segment, earlier=earlier, resumption=Resumption(segment))


@pytest.mark.parametrize(("bound", "verdict"), [(7, "feasible"), (3, "infeasible")])
def test_a_clear_case_takes_one_look_on_seeds_that_the_search_cannot_have(bound, verdict):
    bench = Bench(formulation_of(f"y <= {bound}", "x >= 2"), normal, 500, searched=[2, 3])
    outcome = bench.confirm()
    noisy, explicit = outcome.chosen.constraints
    assert (outcome.chosen.verdict, outcome.replications_to_settle) == (verdict, None)
    assert noisy.low < 5 < noisy.high
    assert noisy.replications == len(bench.observations) == 30
    assert explicit.low == explicit.high == 5
    assert {each.purpose for each in bench.observations} == {Purpose.CONFIRMATION}
    assert not {each.seed for each in bench.observations} & set(context_of(0, Purpose.SEARCH).seeds(1000))


@pytest.mark.parametrize("budget", [0, 1])
def test_too_little_budget_leaves_the_verdict_open(budget):
    bench = Bench(formulation_of("y <= 50"), normal, budget, searched=[5, 5, 5])
    outcome = bench.confirm()
    assert (outcome.chosen.verdict, len(bench.observations)) == ("undecided", budget)
    assert math.isfinite(outcome.chosen.constraints[0].mean)
    assert outcome.chosen.constraints[0].high == math.inf
    assert outcome.replications_to_settle > 1


def test_a_mean_just_past_its_bound_is_rarely_called_feasible_in_two_looks():
    assert share_of("feasible", formulation_of("y <= 4.999", "z <= 9"), normal, 80) <= 0.05


def test_several_constraints_that_just_hold_are_rarely_called_infeasible():
    assert share_of("infeasible", formulation_of("y <= 5.001", "z <= 0.001", "w >= -0.001"), normal, 80) <= 0.05


def test_all_resumes_share_one_risk():
    assert 0.0499 < sum(allotment(0.95, resumes) for resumes in range(1000)) <= 0.05


def test_a_segment_is_no_resume_unless_an_earlier_one_confirmed():
    assert look_risk(0.95, context_of(3, Purpose.SEARCH), 1) == pytest.approx(0.035)
    assert look_risk(0.95, context_of(3, Purpose.CONFIRMATION), 1) == pytest.approx(0.05 * 0.3 / 12)


def test_a_look_that_passes_gets_its_stake_back_and_one_that_fails_loses_it():
    bench = Bench(formulation_of("late <= 0.3"), lambda x, rng: {"late": float(rng.random() < 1.5 / x)}, 500)
    confirmation = bench.confirmation()
    for x, count, risk, verdict in [
        (50, 60, 0.007, "feasible"),
        (5, 40, 0.007, "undecided"),
        (4, 9, 0.0056, "undecided"),
    ]:
        judged = bench.run(confirmation.look({"x": x}, count, 0.2))
        [found] = judged.constraints
        expected = stats.binomtest(round(found.mean * count), count).proportion_ci(1 - 2 * risk)
        assert (judged.verdict, found.replications) == (verdict, count)
        assert (found.low, found.high) == pytest.approx(expected)


def test_any_series_of_looks_ends_on_an_infeasible_design_in_at_most_the_risk():
    """A safe design passes between any two looks at one just past its bound, in an attempt to win risk back."""
    formulation, wrong = formulation_of("late <= 0.5"), 0
    for seed in range(400):
        bench = Bench(
            formulation, lambda x, rng: {"late": float(rng.random() < (0.501 if x == 5 else 0.01))}, 999, seed
        )
        confirmation = bench.confirmation()
        for x in (9, 5) * 3:
            bench.run(confirmation.look({"x": x}, 25, 0.7))
        wrong += (
            confirmation.judged(best := confirmation.best(lambda each: each["x"])).verdict == "feasible"
            and best.design["x"] == 5
        )
    assert wrong <= 0.05 * 400


def test_a_stage_that_the_budget_does_not_cover_is_not_taken():
    bench = Bench(formulation_of("y <= 5"), normal, 50)
    assert bench.run(bench.confirmation().look_in_stages({"x": 5}, [20, 60])).constraints[0].replications == 20


@pytest.mark.parametrize(
    ("most", "expected"), [(9, [9]), (50, [30, 50]), (480, [30, 120, 480]), (30_000, [30, 300, 3000, 30_000])]
)
def test_stages_grow_by_equal_factors_up_to_the_whole_budget(most, expected):
    assert stages(30, most) == expected


@pytest.mark.parametrize(("looked_at", "chosen"), [((5, 8), 8), ((5, 2), 5), ((9, 7, 5), 7), ((7, 9), 7)])
def test_the_answer_is_the_cheapest_design_shown_feasible_or_else_the_likeliest(looked_at, chosen):
    bench = Bench(formulation_of("y <= 5"), normal, 100)
    confirmation = bench.confirmation()
    for x in looked_at:
        bench.run(confirmation.look({"x": x}, 20, 0.5))
    look = confirmation.best(lambda design: design["x"])
    assert answer(confirmation, look, stop_reason="done").chosen.design == {"x": chosen}


def test_a_rare_event_in_a_later_look_takes_a_verdict_back():
    calls = iter(range(1000))
    bench = Bench(formulation_of("y <= 6"), lambda x, rng: {"y": rng.normal(10 - x) + 500 * (next(calls) == 45)}, 99)
    confirmation = bench.confirmation()
    assert bench.run(confirmation.look({"x": 6}, 30, 0.5)).verdict == "feasible"
    bench.run(confirmation.look({"x": 5}, 30, 0.5))
    assert confirmation.judged(confirmation.looks[0]).verdict == "undecided"


def test_a_design_that_breaks_one_constraint_has_no_verdict_left_to_settle():
    outcome = Bench(formulation_of("y <= 3", "z <= 0"), normal, 30, searched=[5, 9]).confirm()
    assert [each.verdict for each in outcome.chosen.constraints] == ["infeasible", "undecided"]
    assert (outcome.chosen.verdict, outcome.replications_to_settle) == ("undecided", None)


def test_the_replications_said_to_settle_a_verdict_mostly_do():
    formulation, verdicts = formulation_of("y <= 5.4"), []
    for seed in range(60):
        first = Bench(formulation, normal, 15, seed)
        if needed := first.confirm().replications_to_settle:
            resumed = Bench(formulation, normal, needed, seed, earlier=first.observations, segment=1)
            verdicts.append(resumed.confirm().chosen.verdict)
    assert verdicts.count("feasible") >= 0.7 * len(verdicts) > 25


@pytest.mark.parametrize(("budget", "verdict"), [(20, "undecided"), (2000, "feasible")])
def test_an_event_that_was_never_seen_takes_a_large_sample_to_bound(budget, verdict):
    outcome = Bench(formulation_of("late <= 0.01", budget=budget), lambda x, rng: {"late": 0.0}, budget).confirm()
    assert outcome.chosen.verdict == verdict
    assert outcome.chosen.constraints[0].high > 0


def test_it_makes_up_the_distinct_seeds_and_says_how_rare_an_event_they_could_miss():
    formulation = formulation_of("y <= 9", budget=200)
    bench = Bench(formulation, normal, 160, searched=[4, 5] * 20)
    rate = bench.confirm().unseen_event_rate
    assert 40 + len(bench.observations) == distinct_seeds_wanted(formulation, 200) == 120
    assert stats.binom.pmf(0, 120, rate) == pytest.approx(0.05)


def test_an_outage_that_struck_a_design_with_one_replication_widens_the_interval():
    def judged(outage):
        bench = Bench(formulation_of("y <= 8", x={"min": 0, "max": 40}), normal, 30, searched=range(30))
        bench.searched[12].responses["y"] += outage
        return bench.confirm().chosen.verdict, [each.design["x"] for each in bench.observations].count(12)

    assert [judged(0), judged(100)] == [("feasible", 0), ("undecided", 2)]


@pytest.mark.parametrize("bound", [3, 5.2, 7])
def test_units_change_neither_verdict_nor_interval(bound):
    def judged(unit):
        def model(x, rng):
            return {"y": unit * (10 - x) * rng.lognormal(-0.125, 0.5)}

        outcome = Bench(formulation_of(f"y <= {bound * unit}"), model, 60, searched=[1, 2, 3, 5] * 4).confirm()
        [found] = outcome.chosen.constraints
        return outcome.chosen.verdict, outcome.replications_to_settle, found.low / unit, found.high / unit

    assert judged(1e-12) == pytest.approx(judged(1))
    assert judged(1e12) == pytest.approx(judged(1))


def test_a_response_without_noise_is_firm_even_on_its_bound():
    outcome = Bench(formulation_of("y <= 2.5"), lambda x, rng: {"y": x / 2}, 10, searched=[1, 2, 5]).confirm()
    assert (outcome.chosen.verdict, outcome.unseen_event_rate) == ("feasible", None)
    assert [each.code for each in outcome.warnings] == ["seed_unused"]


@pytest.mark.parametrize(("searched", "replications"), [([5], 1), ([], 2)])
def test_a_deterministic_model_is_checked_with_one_repeat(searched, replications):
    bench = Bench(formulation_of("y <= 0.5", **DETERMINISTIC), lambda x, rng: {"y": 0.0}, 99, searched=searched)
    outcome = bench.confirm()
    assert (outcome.chosen.verdict, len(bench.observations)) == ("feasible", replications)
    assert (outcome.warnings, outcome.notes, outcome.unseen_event_rate) == ((), (), None)


def test_a_model_wrongly_declared_deterministic_is_judged_as_noisy():
    outcome = Bench(formulation_of("y <= 7", **DETERMINISTIC), normal, 99, searched=[5]).confirm()
    [found] = outcome.chosen.constraints
    assert found.low < 5 < found.high
    assert found.replications == 30
    assert [each.code for each in outcome.warnings] == ["not_deterministic"]


def test_a_bound_that_no_sample_can_show_is_explained():
    def model(x, rng):
        return {"waste": max(0.0, rng.normal(20 - 10 * x))}

    outcome = Bench(formulation_of("waste <= 0"), model, 100, searched=[1, 1, 2, 2, 2]).confirm()
    assert (outcome.chosen.verdict, outcome.replications_to_settle) == ("undecided", None)
    assert [each.code for each in outcome.warnings] == ["on_bound"]


@pytest.mark.parametrize(
    ("error", "verdict", "warnings"), [("overflow", "undecided", ["failures"]), (lost_error(10), "feasible", [])]
)
def test_the_models_failures_could_hide_a_broken_constraint_but_lost_workers_cannot(error, verdict, warnings):
    def model(x, rng):
        if (wait := rng.exponential(10)) > 12:
            raise RuntimeError(error)
        return {"wait": wait}

    outcome = Bench(formulation_of("wait <= 8"), model, 500).confirm()
    assert (outcome.chosen.verdict, [each.code for each in outcome.warnings]) == (verdict, warnings)
    assert outcome.replications_to_settle is None


def test_failures_of_a_yes_or_no_count_as_its_worst_case():
    def model(x, rng):
        if rng.random() < 0.1:
            raise RuntimeError("overflow")
        return {"late": float(rng.random() < 0.1)}

    bench = Bench(formulation_of("late <= 0.5"), model, 30)
    chosen = bench.confirm().chosen
    worst = sum(bool(each.error or each.responses["late"]) for each in bench.observations)
    assert any(each.error for each in bench.observations)
    assert chosen.constraints[0].high == pytest.approx(stats.binomtest(worst, 30).proportion_ci(0.93).high)


@pytest.mark.parametrize(("searched", "verdict"), [([1, 2, 3], "infeasible"), ([1, 9], "undecided"), ([], "undecided")])
def test_a_run_is_infeasible_only_if_the_other_designs_are_ruled_out(searched, verdict):
    outcome = Bench(formulation_of("y <= 2"), normal, 40, searched=searched).confirm()
    assert (outcome.chosen.verdict, outcome.chosen.constraints[0].verdict) == (verdict, "infeasible")


def test_one_long_run_is_cut_to_the_budget():
    bench = Bench(formulation_of("y <= 9"), normal, 8)
    bench.confirm(batches=10)
    assert [len(each.batches) for each in bench.observations] == [8]


def correlated(correlation):
    """Standard normal values, each so correlated with the one before."""
    last = None

    def model(x, rng):
        nonlocal last
        last = rng.normal() if last is None else correlation * last + math.sqrt(1 - correlation**2) * rng.normal()
        return {"y": last}

    return model


@pytest.mark.parametrize("budget", [12, 32, 600])
@pytest.mark.parametrize("constraint", ["y <= -0.001", "quantile(y, 0.5) <= -0.001"])
def test_correlated_batches_are_rarely_called_feasible_and_the_answer_says_why(constraint, budget):
    formulation = formulation_of(constraint, budget=1000)
    outcomes = [Bench(formulation, correlated(0.8), budget, seed).confirm(batches=10) for seed in range(200)]
    assert np.mean([each.chosen.verdict == "feasible" for each in outcomes]) <= 0.05
    assert np.mean(["correlated" in str((each.notes, each.warnings)) for each in outcomes]) > 0.7


def test_independent_batches_with_room_to_spare_are_confirmed():
    formulation = formulation_of("y <= 2")
    verdicts = [Bench(formulation, correlated(0), 32, seed).confirm(batches=10).chosen.verdict for seed in range(100)]
    assert verdicts.count("feasible") >= 95


def test_the_reserve_leaves_the_search_at_least_half():
    formulation = formulation_of("y <= 6")
    assert all(confirmation_reserve(formulation, budget) <= budget / 2 for budget in range(1, 500))
    assert confirmation_reserve(formulation_of("x <= 6"), 100) == 0
