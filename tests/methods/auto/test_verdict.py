import numpy as np
import pytest

from benchmarks.auto.case import own_generator
from benchmarks.verdicts.hospital import clinic
from seqopt_client.evaluations.observations import Observation, Purpose
from tests.methods.auto.problems import answer, bowl, noisy, ranges, solve

LINE = ranges("x", 1, 8)


def confirmations(trace):
    design = trace.outcome.chosen.design
    return [each for each in trace.observations if each.purpose == Purpose.CONFIRMATION and each.design == design]


def test_the_reported_mean_comes_from_seeds_that_nothing_else_has_used():
    trace = solve(noisy(bowl, 2), ranges("xy", 0, 20), 80)
    fresh, seeds = confirmations(trace), [each.seed for each in trace.observations]
    assert trace.outcome.chosen.objective.mean == pytest.approx(np.mean([each.responses["f"] for each in fresh]))
    assert [seeds.count(each.seed) for each in fresh] == [1] * len(fresh)


def test_the_winner_among_equal_designs_is_not_flattered():
    traces = [solve(noisy(lambda x: {"f": 0}, 1), ranges("x", 1, 50), 40, seed=seed) for seed in range(40)]
    estimates = [each.outcome.chosen.objective for each in traces]
    assert sum(each.low <= 0 <= each.high for each in estimates) >= 35
    assert abs(np.mean([each.mean for each in estimates])) < 0.17  # Three standard errors.


def test_when_nothing_is_feasible_it_says_so_and_gives_the_closest_design():
    trace = solve(noisy(lambda x: {"g": 3 + (x - 6) ** 2}, 0.2), LINE, 80, "g <= 2", minimize="x")
    assert (answer(trace), trace.outcome.chosen.verdict) == ((6,), "infeasible")


def test_a_design_that_fails_confirmation_gives_way_to_a_safer_one():
    honest = solve(noisy(lambda x: {"g": 10 - x}, 0.3), LINE, 100, "g <= 6.2", minimize="x")
    searched = {each.seed for each in honest.observations if each.purpose == Purpose.SEARCH}

    def lucky_in_the_search(design, seed):
        return noisy(lambda x: {"g": 10 - x + 3 * (x == 4 and seed not in searched)}, 0.3)(design, seed)

    trace = solve(lucky_in_the_search, LINE, 100, "g <= 6.2", minimize="x")
    assert (answer(honest), answer(trace), trace.outcome.chosen.verdict) == ((4,), (5,), "feasible")
    assert trace.outcome.chosen.constraints[0].replications == len(confirmations(trace))
    assert trace.outcome.promising is None


def test_a_real_variable_keeps_enough_distance_from_a_noisy_bound_to_be_confirmed():
    model = noisy(lambda x: {"g": 10 / x}, 0.1)
    traces = [solve(model, ranges("x", 1.0, 10.0), 150, "g <= 2", minimize="x", seed=seed) for seed in range(5)]
    assert all(5 < answer(each)[0] < 5.5 for each in traces)
    assert sum(each.outcome.chosen.verdict == "feasible" for each in traces) >= 4


@pytest.mark.parametrize(("size", "bound"), [(1, 0.005), (40, 0.2)])
def test_a_rare_event_that_confirmation_missed_is_not_called_impossible(size, bound):
    def model(design, seed):
        return {"loss": size * float(own_generator(design, seed).random() < max(0.5 / design["x"] ** 3, 0.01))}

    for seed in range(4):
        chosen = solve(model, LINE, 100, f"loss <= {bound}", minimize="x", seed=seed).outcome.chosen
        assert chosen.verdict != "feasible"
        assert chosen.constraints[0].low < chosen.constraints[0].high


def test_a_better_design_that_cannot_be_shown_is_promising_and_the_advised_resume_mostly_settles_it():
    model, shown, settled = noisy(lambda x: {"g": 40 - 10 * x}, 1), 0, []
    for seed in range(72):  # With a dozen, the share that is settled has a standard error of 0.14.
        first = solve(model, LINE, 40, "g <= 0.4", minimize="x", seed=seed)
        shown += first.outcome.chosen.verdict == "feasible"
        if promising := first.outcome.promising:
            assert (answer(first), promising.design, promising.verdict) == ((5,), {"x": 4}, "undecided")
            budget = 40 + promising.replications_to_settle
            second = solve(model, LINE, budget, "g <= 0.4", minimize="x", seed=seed, resume=first)
            assert {(each.design["x"], each.purpose) for each in second.observations[first.replications :]} == {
                (4, Purpose.CONFIRMATION)
            }
            assert second.outcome.chosen.verdict == "feasible"
            settled.append(answer(second) == (4,))
    assert shown >= 60
    assert len(settled) >= 24
    assert np.mean(settled) >= 0.7


def test_a_resume_that_cannot_show_a_better_design_keeps_the_confirmed_one():
    model = noisy(lambda x: {"g": 40 - 10 * x}, 1)
    first = solve(model, LINE, 60, "g <= 0", minimize="x")
    second = solve(model, LINE, 62, "g <= 0", minimize="x", resume=first)
    assert [(answer(each), each.outcome.chosen.verdict) for each in (first, second)] == [((5,), "feasible")] * 2


def test_a_lower_confidence_buys_a_bolder_answer():
    def mean_answer(confidence):
        model, keys = noisy(lambda x: {"g": 10 / x}, 0.5), {"minimize": "x", "method": {"confidence": confidence}}
        return np.mean(
            [answer(solve(model, ranges("x", 1.0, 10.0), 100, "g <= 2", seed=seed, **keys)) for seed in range(8)]
        )

    assert 5 < mean_answer(0.7) < mean_answer(0.999) - 0.2


def test_a_single_design_gets_the_whole_budget_for_its_confirmation():
    def model(design, seed):
        return {"w": np.random.default_rng(seed).exponential()}

    trace = solve(model, ranges("x", 1, 1), 1000, "w <= 1.02", minimize="x")
    assert len(confirmations(trace)) >= 997


def test_the_mean_of_the_replications_that_survived_is_not_trusted():
    def model(design, seed):
        if (wait := own_generator(design, seed).exponential(80 / design["x"])) > 12:
            raise OverflowError("the queue overflowed")
        return {"wait": wait}

    # The survivors' mean is below 6 everywhere, and the true mean meets the bound from x = 10 on.
    traces = [solve(model, ranges("x", 1, 80), 200, "wait <= 8", minimize="x", seed=seed) for seed in range(16)]
    # In 3 runs of 40 the search does not see that the failures hide long waits. Its answer must then say so.
    misled = [each.outcome for each in traces if answer(each)[0] < 10]
    assert len(misled) <= 3
    assert all(each.chosen.verdict == "undecided" and each.warnings[0].code == "failures" for each in misled)
    assert all(each.outcome.promising.design["x"] >= 10 for each in traces if each.outcome.promising)


@pytest.mark.parametrize("nurses", [(8, 14), (1, 40)])
def test_a_clinic_gets_a_confirmed_design_however_generous_its_range(nurses):
    """9 nurses are the fewest that meet the bound. One would keep patients waiting for a day."""
    variables = ranges(["nurses"], *nurses)
    chosen = [
        solve(clinic, variables, 200, "wait <= 5", minimize="nurses", seed=seed).outcome.chosen for seed in range(6)
    ]
    assert sum(each.verdict == "feasible" and 9 <= each.design["nurses"] <= 11 for each in chosen) >= 5


def test_imported_rows_guide_the_search_but_never_confirm():
    rng = np.random.default_rng(1)
    designs = [{"x": x, "y": y} for x, y in rng.integers(0, 200, (300, 2)).tolist()]
    rows = [Observation(design=each, responses=noisy(bowl, 0.1)(each, 1)) for each in designs]
    trace = solve(noisy(bowl, 0.1), ranges("xy", 0, 200), 20, imported=rows)
    assert answer(trace) == pytest.approx((7, 3), abs=1)
    assert trace.outcome.chosen.objective.replications == len(confirmations(trace)) <= 10


def test_imported_rows_that_are_wrong_cannot_make_a_design_feasible():
    rows = [Observation(design={"x": 1}, responses={"g": value / 100}) for value in range(50)]
    chosen = solve(
        noisy(lambda x: {"g": 10 - x}, 0.1), LINE, 60, "g <= 5.5", minimize="x", imported=rows
    ).outcome.chosen
    assert chosen.design["x"] >= 5 or chosen.constraints[0].verdict == "infeasible"
