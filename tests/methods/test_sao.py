import itertools
import math
import random

import pytest

from seqopt.methods.base import SearchError
from seqopt_client.errors import ProblemError
from seqopt_client.evaluations.observations import Observation
from tests.support.drive import drive, example

FLOW_TERMS = ["1/(x1*(x1-2.4))", "1/(x2*(x2-3.6))"]


def bundled(name, *, start=(), noise=0.05, budget=2000, seed=1, **options):
    problem, model = example(name)
    data = problem.to_dict() | {"budget": budget, "seed": seed, "method": {"name": "sao", **options}}
    data["simulator"]["parameters"] = {"noise": noise}
    for table, at in zip(data["variables"].values(), start, strict=False):
        table["start"] = at
    return data, model


def problem_of(variables, *, minimize="y", subject_to=(), budget=2000, **options):
    keys = {"variables": variables, "minimize": minimize, "subject_to": subject_to, "budget": budget, "seed": 1}
    return keys | {"method": {"name": "sao", **options}}


def square(low=0, high=10, **more):
    return {name: {"min": low, "max": high, **more} for name in "ab"}


def bowl(design, seed):
    return {"y": (design["a"] - 3) ** 2 + (design["b"] - 7) ** 2 + random.Random(seed).gauss(0, 0.05)}


def answer(trace):
    return tuple(trace.outcome.chosen.design.values())


def iterations(trace):
    return [event for event in trace.events if event.region]


def searched(trace):
    return [(tuple(each.design.values()), each.seed) for each in trace.observations if each.purpose == "search"]


def test_the_four_station_example_finds_the_published_line():
    trace = drive(*example("four-station-sao"))
    assert answer(trace) == (6, 3, 5, 6)
    assert (trace.outcome.chosen.objective.mean, trace.outcome.chosen.verdict) == (3120, "feasible")


@pytest.mark.slow
def test_abspoels_noise_free_study_is_reproduced():
    starts = itertools.product(range(3, 14), range(4, 15))
    options = {"noise": 0, "preset": "abspoel", "experiments": 4, "replications": 2, "restarts": 1}
    ends = [answer(drive(*bundled("two-station", start=start, **options))) for start in starts]
    assert set(ends) == {(4, 5), (4, 6)}
    assert round(100 * ends.count((4, 5)) / 121) == 88


def test_an_infeasible_start_is_left_and_the_region_goes_from_corner_to_midpoint_to_half():
    steps = iterations(drive(*bundled("nonconvex", start=(10, 10), noise=0, experiments=4, preset="abspoel")))
    accepted = [(*each.tried.design.values(), each.tried.verdict) for each in steps if each.accepted]
    assert accepted == [(6, 6, "infeasible"), (5, 4, "feasible")]
    assert [each.region["a"] for each in steps] == [(6, 10), (2, 6), (4, 8), (1, 5), (3, 7), (4, 6), (4, 6)]
    assert [each.accepted for each in steps] == [True, False, True, False, False, False, False]


@pytest.mark.parametrize(("preset", "second"), [("gijsbers", (1, 5)), ("abspoel", (0, 4))])
def test_only_gijsbers_stays_with_the_midpoint_after_an_interior_design(preset, second):
    variables = {"a": {"min": 0, "max": 10, "start": 4}, "b": {"min": 0, "max": 10, "start": 6}}
    steps = iterations(drive(problem_of(variables, basis="quadratic", preset=preset), bowl))
    assert [each.region["a"] for each in steps[:2]] == [(2, 6), second]


def test_move_limits_are_per_variable_and_in_its_own_units():
    variables = {
        "a": {"min": 0, "max": 100, "step": 5},
        "b": {"min": 0.0, "max": 10.0},
        "c": {"values": [1, 2, 4, 8, 9]},
    }
    trace = drive(problem_of(variables, budget=60, move_limit={"a": 25, "b": 1, "c": 2}), bowl)
    assert iterations(trace)[0].region == {"a": (35, 65), "b": (4.5, 5.5), "c": (2, 8)}


@pytest.mark.parametrize("relation", ["y <= 50", "-y >= -50"])
@pytest.mark.parametrize("tightening", ["regression", "margin", "none"])
def test_tightening_follows_the_published_formulas(tightening, relation):
    def model(design, seed):
        return {"y": design["a"] + random.Random(seed).gauss(0, 2)}

    variables = {"a": {"min": 30.0, "max": 70.0, "start": 30}}
    options = {"tightening": tightening, "experiments": 8, "move_limit": 40, "budget": 40}
    trace = drive(problem_of(variables, minimize="-a", subject_to=[relation], **options), model)
    step = iterations(trace)[0]
    at, (fit,) = step.tried.design["a"], step.fits
    start = [each.responses["y"] for each in trace.observations[:10]]
    margin = {
        "regression": 2.446912 * fit.residual_sd * math.sqrt((1 + ((at - 50) / 20) ** 2) / 8),
        "margin": 2 * math.sqrt(sum((each - sum(start) / 10) ** 2 for each in start) / 9 / 10),
        "none": 0,
    }[tightening]
    assert abs(fit.coefficients[0] + fit.coefficients[1] * at) + margin == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize(("acceptance", "verdict"), [("indices", "feasible"), ("intervals", "undecided")])
def test_the_acceptance_rules_differ_between_the_index_and_students_quantile(acceptance, verdict):
    values = itertools.cycle([6.0, 8.0])  # Three standard errors within the bound.
    problem = problem_of(
        square(), minimize="a", subject_to=["y <= 10"], replications=2, acceptance=acceptance, budget=20
    )
    assert drive(problem, lambda design, seed: {"y": next(values)}).events[0].tried.verdict == verdict


@pytest.mark.parametrize("preset", ["gijsbers", "abspoel"])
def test_a_flat_objective_stops_after_two_unchanged_designs(preset):
    trace = drive(problem_of(square(0, 1000), preset=preset), lambda design, seed: {"y": random.Random(seed).random()})
    assert trace.outcome.stop_reason == "no_significant_change"
    assert all("not changed" in each.message for each in iterations(trace)[-2:])


def test_ties_in_an_explicit_objective_do_not_stop_the_search():
    trace = drive(problem_of(square(0, 20), minimize="0 * a", subject_to=["y <= 1e4"], move_limit=4), bowl)
    assert sum("exactly as good" in each.message for each in iterations(trace)) > 2
    assert trace.outcome.stop_reason == "converged"


def test_maximizing_with_an_explicit_part_and_a_basis_by_response():
    problem = problem_of(square(), basis={"y": ["a", "a^2"]})
    problem["maximize"] = problem.pop("minimize") + " - (b - 8)^2"
    trace = drive(problem, lambda design, seed: {"y": -((design["a"] - 2) ** 2)})
    assert answer(trace) == (2, 8)
    assert iterations(trace)[0].fits[0].coefficients == pytest.approx((-4, 4, -1))


def test_real_variables_converge_and_a_fixed_one_is_held():
    trace = drive(problem_of(square(0.0, 9.5) | {"c": {"min": 2.5, "max": 2.5}}, basis="quadratic"), bowl)
    assert answer(trace) == pytest.approx((3, 7, 2.5), abs=0.1)
    assert {each.design["c"] for each in trace.observations} == {2.5}


@pytest.mark.parametrize("bounds", [(0, 10), (0.0, 10.0)])
@pytest.mark.parametrize("basis", ["linear", "quadratic"])
@pytest.mark.parametrize("relation", ["<=", "=="])
def test_no_design_breaks_an_explicit_constraint(relation, basis, bounds):
    trace = drive(problem_of(square(*bounds), subject_to=[f"a + b {relation} 8"], basis=basis), bowl)
    assert max(each.design["a"] + each.design["b"] for each in trace.observations) == pytest.approx(8)
    assert answer(trace) == pytest.approx((2, 6), abs=0.35)


@pytest.mark.parametrize("basis", ["linear", "quadratic"])
def test_an_optimum_on_a_real_bound_is_exactly_that_bound(basis):
    assert answer(drive(problem_of(square(-2.71828, 0.31415), basis=basis, budget=100), bowl)) == (0.31415, 0.31415)


def test_a_space_of_one_design_is_just_confirmed():
    assert answer(drive(problem_of(square(4, 4)), bowl)) == (4, 4)


def test_an_impossible_constraint_ends_at_the_least_violation():
    trace = drive(problem_of(square(), minimize="a", subject_to=["y <= -1"], basis="quadratic"), bowl)
    assert (answer(trace), trace.outcome.chosen.verdict) == ((3, 7), "infeasible")


def test_the_history_keeps_the_fits_and_shows_a_poor_one():
    trace = drive(*bundled("two-station", start=(3, 4), experiments=16))
    fit = iterations(trace)[0].fits[0]
    assert (fit.expression, fit.terms, len(fit.residuals)) == ("flow_time", ("1", "x1", "x2"), 16)
    observed = [each.responses["flow_time"] for each in trace.observations[10:26]]
    assert [sum(pair) for pair in zip(fit.fitted, fit.residuals, strict=True)] == pytest.approx(observed)
    product = drive(problem_of(square(), budget=60), lambda d, s: {"y": bowl(d, s)["y"] + d["a"] * d["b"]})
    assert iterations(product)[0].fits[0].lack_of_fit < 0.001


@pytest.mark.parametrize("bounds", [(0, 10), (0.0, 10.0)])
@pytest.mark.parametrize("term", ["1/(a-4)", "1/(a-4.321)", "log(a-4)"])
def test_a_term_that_is_not_finite_gives_way_to_a_linear_one(term, bounds):
    trace = drive(problem_of(square(*bounds), basis=[term, "b"], budget=60), bowl)
    assert iterations(trace)[0].fits[0].terms == ("1", "b", "a")
    assert any(f"{term} is not finite" in note for note in trace.outcome.notes)


def test_a_cubic_on_three_levels_is_dropped_with_a_note():
    trace = drive(problem_of(square(), basis=["a", "a^2", "a^3", "b", "b^2"]), bowl)
    assert answer(trace) == (3, 7)
    assert "a^3" in iterations(trace)[0].fits[0].terms
    assert "a^3" not in iterations(trace)[-1].fits[0].terms
    assert any("a^3 could not be estimated" in note for note in trace.outcome.notes)


def test_a_saturated_plan_still_works():
    trace = drive(*bundled("two-station", basis=FLOW_TERMS, experiments=3))
    assert iterations(trace)[0].fits[0].residual_sd is None
    assert trace.outcome.chosen.objective.mean < 19


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 19, 25, 37, 38, 50, 61])
def test_any_budget_gives_a_result_and_wastes_no_plan(budget):
    trace = drive(*bundled("two-station", budget=budget))
    assert trace.replications <= budget
    assert trace.outcome.stop_reason == "budget_spent"
    assert len(searched(trace)) <= 10 + 18 * len(iterations(trace))
    assert any("Resume with more budget" in note for note in trace.outcome.notes)


@pytest.mark.parametrize("budget", [8, 70])
def test_a_resumed_search_is_the_search_that_had_the_budget_at_once(budget):
    first = drive(*bundled("two-station", budget=budget))
    resumed, at_once = drive(*bundled("two-station"), resume=first), drive(*bundled("two-station"))
    assert searched(resumed) == searched(at_once)
    assert answer(resumed) == answer(at_once)


def test_a_resume_with_little_budget_does_not_fall_back():
    first = drive(*bundled("two-station", budget=90))
    assert answer(drive(*bundled("two-station", budget=91), resume=first)) == answer(first) != (8, 9)


def test_imported_rows_spare_experiments_and_enter_the_fit():
    designs = [{"a": a, "b": b} for a, b in [(3, 3), (3, 7), (7, 3), (5, 5), (7, 7), (0, 0)]]
    rows = [Observation(design=design, responses=bowl(design, seed)) for seed, design in enumerate(designs)]
    trace = drive(problem_of(square(), experiments=8), bowl, imported=rows)
    assert trace.batch_sizes[:2] == [10, 3]
    assert len(iterations(trace)[0].fits[0].residuals) == 8


def test_reuse_takes_fewer_replications():
    plain, reusing = (drive(problem_of(square(), basis="quadratic", reuse=reuse), bowl) for reuse in (False, True))
    assert answer(plain) == answer(reusing) == (3, 7)
    assert sum(reusing.batch_sizes[:-1]) < sum(plain.batch_sizes[:-1])  # The last batch is the confirmation.


@pytest.mark.parametrize("algorithm", ["k_exchange", "detmax", "wynn_mitchell"])
def test_plans_without_repeats_shrink_to_the_region(algorithm):
    trace = drive(problem_of(square(), basis="quadratic", repeats=False, algorithm=algorithm), bowl)
    assert answer(trace) == (3, 7)
    assert len({design for design, _ in searched(trace)[10:22]}) == 12
    assert len(iterations(trace)[-1].fits[0].residuals) == 9


def test_batch_means_replace_replications_by_one_long_run():
    problem, model = example("four-station-sao")
    data = problem.to_dict()
    data["method"] |= {"batch_means": True, "reuse": True}
    trace = drive(data, model)
    assert [len(trace.observations[index].batches) for index in (0, 1, -1)] == [15, 0, 32]
    assert trace.outcome.chosen.verdict == "feasible"
    assert trace.outcome.chosen.objective.mean < 3500


@pytest.mark.parametrize(
    ("fails", "best"),
    [
        (lambda a, b, seed: a < 4, (4, 7)),
        (lambda a, b, seed: a >= 5, (3, 7)),
        (lambda a, b, seed: (a, b) == (5, 5), (3, 7)),
        (lambda a, b, seed: seed % 7 == 0, (3, 7)),
    ],
)
def test_the_search_goes_around_failures(fails, best):
    def model(design, seed):
        return {"y": math.nan} if fails(*design.values(), seed) else bowl(design, seed)

    trace = drive(problem_of(square(), basis="quadratic"), model)
    assert any(each.error for each in trace.observations)
    assert answer(trace) == best


def test_a_model_that_always_fails_ends_with_its_error():
    with pytest.raises(SearchError, match="ZeroDivisionError"):
        drive(problem_of(square()), lambda design, seed: 1 / 0)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (problem_of(square(), experiments=4, basis="quadratic"), "method.experiments: must be at least 5"),
        (problem_of(square(), basis=["y"]), r"method.basis\[0\]: y is not a variable"),
        (problem_of(square(), basis={"z": "linear"}), "method.basis.z: unknown key"),
        (problem_of(square(), basis=[]), "method.basis: needs at least one term"),
        (problem_of(square(), move_limit={"a": 0}), "method.move_limit.a: must be above 0"),
        (problem_of(square(), preset="gijsber"), "Did you mean 'gijsbers'"),
        (problem_of(square(), replications=1), "method.replications"),
        (problem_of({"rule": {"choices": ["fifo", "spt"]}}), "sao cannot take the unordered choices of rule"),
        (problem_of(square(), subject_to=["y == 1"]), "sao cannot take an equality"),
    ],
)
def test_bad_settings_are_named(problem, message):
    with pytest.raises(ProblemError, match=message):
        drive(problem, bowl)


def test_a_design_is_accepted_on_all_its_replications_but_only_some_are_held():
    trace = drive(problem_of(square(start=0), budget=7000, replications=3000), bowl)
    assert [event.tried.objective.replications for event in trace.events[:2]] == [3000, 3000]
    assert max(each.objective.replications for each in trace.outcome.runners_up) == 2000
