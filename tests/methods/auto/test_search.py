import math
import sys
from itertools import product

import pytest

from benchmarks.auto.case import own_generator
from benchmarks.auto.others import OTHERS
from benchmarks.auto.reference import REFERENCE
from seqopt.methods.base import SearchError
from seqopt_client.errors import ProblemError
from tests.methods.auto.problems import answer, bowl, noisy, ranges, solve
from tests.support.drive import drive

GRID = ranges("xy", 0, 20)


def searched(trace):
    """The search's replications. Confirmation goes on to make up the distinct seeds that rare events need."""
    return sum(each.purpose == "search" for each in trace.observations)


def test_it_finds_and_confirms_known_optima():
    """It solves about 97% of such runs. A method that solved 70% would pass with a chance of 4%."""
    missed = []
    for name, seed in product(["nonconvex", "two-station", "cantilever", "buffers", "two-optima"], range(1, 5)):
        case = (REFERENCE | OTHERS)[name]
        chosen = drive(case.problem.override(seed=seed), case.simulate).outcome.chosen
        if not (case.judge(chosen.design)["right"] and chosen.verdict == "feasible"):
            missed.append((name, seed))
    assert len(missed) <= 2, missed


def test_it_maximizes_under_a_lower_bound():
    model = noisy(lambda x, y: {"profit": -bowl(x, y)["f"], "output": x + y}, 0.2)
    trace = solve(model, GRID, 150, "output >= 13.5", maximize="profit")
    assert answer(trace) == (9, 5)
    assert trace.outcome.chosen.objective.mean == pytest.approx(-18, abs=0.3)


def test_it_takes_every_kind_of_variable():
    def truth(rule, plate, volume, speed):
        return {
            "f": {"a": 3, "b": 0, "c": 5}[rule] + abs(plate - 8) + ((volume - 120) / 20) ** 2 + 9 * (speed - 1) ** 2
        }

    variables = {
        "rule": {"choices": ["a", "b", "c"]},
        "plate": {"values": [4, 8, 10, 20]},
        "volume": {"min": 50, "max": 350, "step": 10},
        "speed": {"min": 0.5, "max": 2.0},
    }
    assert answer(solve(noisy(truth, 0.05), variables, 200)) == ("b", 8, 120, pytest.approx(1, abs=0.1))


def test_it_copes_with_fifty_variables():
    model = noisy(lambda **design: {"f": sum((value - 2) ** 2 for value in design.values())}, 1)
    found = answer(solve(model, ranges([f"x{at}" for at in range(50)], 0, 10), 300))
    assert sum((value - 2) ** 2 for value in found) < 100  # It is 450 at the start, and 950 for a random design.


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_no_design_that_breaks_an_explicit_constraint_is_simulated(relation):
    model = noisy(lambda x, y, z: {"f": 20 / x + 5 / y + 5 / z + (y - z) ** 2}, 0.05)
    trace = solve(model, ranges("xyz", 1, 10), 120, f"x + y + z {relation} 10")
    totals = {sum(each.design.values()) for each in trace.observations}
    assert max(totals) == 10
    assert relation == "<=" or totals == {10}
    assert answer(trace) in {(6, 2, 2), (4, 3, 3)}  # Both cost 8.33.


def test_designs_stay_within_awkward_bounds_and_on_their_grid():
    variables = {
        "a": {"min": -2.71828, "max": 0.31415},
        "b": {"min": 2047.1, "max": 2048.0, "step": 0.1},
        "c": {"min": 0, "max": 10, "step": 3},
        "d": {"min": 5, "max": 5},
    }
    trace = solve(noisy(lambda a, b, c, d: {"f": -5 * a - 5 * (b - 2047) - c}, 0.01), variables, 80)
    for a, b, c, d in (each.design.values() for each in trace.observations):
        assert (-2.71828 <= a <= 0.31415, b == round(b, 1), c in (0, 3, 6, 9), d) == (True, True, True, 5)
    assert answer(trace) == (pytest.approx(0.31415, abs=0.002), 2048.0, 9, 5)  # Within the noise.


@pytest.mark.parametrize("failure", [math.nan, math.inf, None])
def test_it_goes_around_designs_that_fail_and_reports_them(failure):
    def model(design, seed):
        if design["x"] > 7:
            return noisy(bowl, 0.1)(design, seed)
        return {"f": float(failure)}  # None raises.

    trace = solve(model, ranges("xy", 0, 20, start=1), 120)
    assert answer(trace) == (8, 3)
    assert "failed_designs" in [each.code for each in trace.outcome.warnings]


def test_failures_that_strike_at_random_do_not_rule_out_the_optimum():
    def model(design, seed):
        return {"f": math.nan} if own_generator(design, seed + 1).random() < 0.15 else noisy(bowl, 0.1)(design, seed)

    assert answer(solve(model, GRID, 120)) == (7, 3)


def test_a_model_that_always_fails_ends_with_its_error():
    with pytest.raises(SearchError, match="'f' is nan"):
        solve(lambda design, seed: {"f": math.nan}, GRID, 40)


def test_a_huge_penalty_does_not_hide_the_optimum_beside_it():
    model = noisy(lambda x, y: bowl(x, y) if x > 7 else {"f": sys.float_info.max}, 0.1)
    assert answer(solve(model, GRID, 150)) == (8, 3)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_a_response_does_not_matter(unit):
    assert answer(solve(noisy(lambda x, y: {"f": unit * bowl(x, y)["f"]}, 0.1 * unit), GRID, 80)) == (7, 3)


@pytest.mark.parametrize(("deviation", "most"), [(0, 30), (0.1, 150)])
def test_a_small_space_stops_when_nothing_is_left_to_learn(deviation, most):
    trace = solve(noisy(bowl, deviation), ranges("xy", 2, 4), 500)
    assert (answer(trace), trace.outcome.stop_reason) == ((4, 3), "converged")
    assert searched(trace) <= most


def test_a_simulator_without_noise_stops_early_with_a_firm_verdict_right_on_the_bound():
    trace = solve(noisy(lambda x, y: bowl(x, y) | {"g": x + y}, 0), ranges("xy", 0, 1000), 2000, "g <= 8")
    chosen = trace.outcome.chosen
    assert (answer(trace), chosen.verdict, chosen.objective.low, chosen.objective.high) == ((6, 2), "feasible", 12, 12)
    assert searched(trace) < 500


def test_a_violation_that_is_zero_wherever_a_design_is_feasible_can_be_bounded_by_zero():
    model = noisy(lambda x, y: {"excess": max(0, 30 - x * y)}, 0)
    trace = solve(model, GRID, 200, "excess <= 0", minimize="x + 1.1*y")
    assert (answer(trace), trace.outcome.chosen.verdict) == ((6, 5), "feasible")


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 9])
def test_a_tiny_budget_gives_an_answer_within_it(budget):
    trace = solve(noisy(lambda x, y: bowl(x, y) | {"g": x}, 1), GRID, budget, "g <= 9")
    assert trace.replications <= budget
    assert math.isfinite(trace.outcome.chosen.objective.mean)
    assert budget > 3 or trace.outcome.chosen.verdict == "undecided"


def test_a_space_of_one_design_is_only_confirmed():
    trace = solve(noisy(bowl, 1), ranges("xy", 3, 3), 200, "f <= 30")
    assert (answer(trace), trace.outcome.chosen.verdict) == ((3, 3), "feasible")
    assert searched(trace) < 50


def test_a_large_budget_takes_few_more_fits():
    trace = solve(noisy(bowl, 3), ranges("xy", 0.0, 20.0), 10_000)
    assert answer(trace) == pytest.approx((7, 3), abs=0.2)
    assert len(trace.batch_sizes) < 50


@pytest.mark.parametrize(("high", "expected"), [(20, (6, 2)), (20.0, pytest.approx((6, 2), abs=0.01))])
def test_a_problem_without_a_response_is_solved_without_simulation(high, expected):
    trace = solve(noisy(bowl, 1), ranges("xy", 0, high), 50, "x + y <= 8", minimize="(x - 7)^2 + (y - 3)^2")
    assert (answer(trace), trace.replications, trace.outcome.chosen.verdict) == (expected, 0, "feasible")


def test_the_batch_option_sets_the_size_of_the_batches():
    trace = solve(noisy(bowl, 1), ranges("xy", 0, 200), 400, method={"batch": 40})
    assert trace.batch_sizes[1:8] == [40] * 7
    assert trace.batch_sizes[0] >= 40


@pytest.mark.parametrize(
    ("constraint", "options", "message"), [("f <= 1", {"batch": 0}, "method.batch"), ("f == 1", {}, "an equality")]
)
def test_what_it_cannot_take_is_refused(constraint, options, message):
    with pytest.raises(ProblemError, match=message):
        solve(noisy(bowl, 1), GRID, 50, constraint, method=options)


def test_a_seed_gives_the_same_run_and_every_iteration_is_reported():
    first, again, other = (solve(noisy(bowl, 1), GRID, 60, seed=seed) for seed in (1, 1, 2))
    assert list(first.stored) == list(again.stored) != list(other.stored)
    *search, confirmation = first.events
    assert [each.iteration for each in search] == list(range(1, len(first.batch_sizes)))
    assert all(each.tried and each.region["x"][0] <= each.best.design["x"] <= each.region["x"][1] for each in search)
    assert search[-1].fits[0].r_squared > 0.99
    assert confirmation.best == first.outcome.chosen


@pytest.mark.parametrize("scale", [{}, {"scale": "log"}])
def test_an_optimum_is_found_among_many_orders_of_magnitude(scale):
    model = noisy(lambda a, b: {"f": (math.log10(a) + 6) ** 2 + (math.log10(b) - 1) ** 2}, 0.1)
    found = answer(solve(model, ranges("ab", 1e-8, 1e3, **scale), 100))
    assert list(map(math.log10, found)) == pytest.approx([-6, 1], abs=0.3)


def test_a_wide_range_may_still_be_linear():
    assert answer(solve(noisy(bowl, 0.1), ranges("xy", 1e-6, 20.0), 100)) == pytest.approx((7, 3), abs=0.3)


def test_two_variables_that_matter_are_found_among_thirty():
    model = noisy(lambda x7, x20, **_: bowl(x7, x20), 0.3)
    found = answer(solve(model, ranges([f"x{at}" for at in range(30)], 0.0, 20.0), 150))
    assert (found[7], found[20]) == pytest.approx((7, 3), abs=0.7)


def test_outliers_do_not_hide_the_optimum():
    def model(design, seed):
        return {"f": noisy(bowl, 0.2)(design, seed)["f"] + 500 * (own_generator(design, seed + 1).random() < 0.04)}

    assert sum(answer(solve(model, GRID, 250, seed=seed)) == (7, 3) for seed in range(1, 9)) >= 7


def test_a_design_that_only_its_own_replications_show_to_be_far_better_is_chosen():
    def model(design, seed):
        return noisy(lambda x, y: {"f": 1.0 if (x, y) == (15, 15) else bowl(x, y)["f"]}, 0.3)(design, seed)

    assert answer(solve(model, ranges("xy", 0, 20, start=15), 100)) == (15, 15)


def test_a_design_that_often_fails_gives_way_to_one_nearly_as_good():
    def model(design, seed):
        fails = design["x"] < 8 and own_generator(design, seed + 1).random() < 0.3
        return {"f": math.nan} if fails else noisy(bowl, 0.1)(design, seed)

    assert answer(solve(model, GRID, 150)) == (8, 3)


def test_a_model_that_is_declared_deterministic_is_repeated_only_once():
    trace = solve(noisy(bowl, 0), GRID, 500, simulator={"deterministic": True})
    designs = [tuple(each.design.values()) for each in trace.observations]
    assert (answer(trace), len(designs) - len(set(designs)), trace.outcome.warnings) == ((7, 3), 1, ())


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_units_of_a_variable_and_a_bound_do_not_matter(unit):
    model = noisy(lambda x: {"g": 10 / x * unit**2}, 0.05 * unit)
    trace = solve(model, ranges("x", 1.0 * unit, 10.0 * unit), 100, f"g <= {2 * unit}", minimize="x")
    assert (answer(trace)[0] / unit, trace.outcome.chosen.verdict) == (pytest.approx(5.15, abs=0.15), "feasible")


@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e25])
def test_a_penalty_of_any_size_does_not_hide_the_optimum(penalty):
    assert answer(solve(noisy(lambda x, y: bowl(x, y) if x > 4 else {"f": penalty}, 0.1), GRID, 120)) == (7, 3)
