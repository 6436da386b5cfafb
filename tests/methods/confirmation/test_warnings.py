import re

import pytest

from seqopt.methods.candidates import estimated_candidate
from seqopt.methods.confirmation import answer
from seqopt.numerics.formulation import Formulation
from seqopt_client.problem.problem import Problem
from seqopt_client.results.result import Estimate
from tests.support.confirming import Bench, formulation_of
from tests.support.drive import drive


def falling(x, rng):
    return {"y": rng.normal(10 - x)}


def bowl_at(optimum):
    return lambda x, rng: {"y": rng.normal((x - optimum) ** 2, 0.5)}


def warnings_of(outcome):
    return {each.code: each.message for each in outcome.warnings}


def test_a_sound_run_has_no_warning():
    bench = Bench(formulation_of("y <= 5.9", budget=200), falling, 80, searched=[3, 4, 5, 6] * 30)
    outcome = bench.confirm(stop_reason="budget_spent")
    assert (outcome.chosen.verdict, outcome.warnings) == ("feasible", ())


@pytest.mark.parametrize(
    ("goal", "model", "low", "x", "end"),
    [
        (["y"], bowl_at(14), 0, 9, "highest"),
        (["y"], bowl_at(9), 0, 9, None),
        (["y"], bowl_at(-3), 3, 3, "lowest"),
        (["y"], bowl_at(-3), 0, 0, None),
        (["y", "x <= 9"], bowl_at(14), 0, 9, None),
        (["x", "y <= 20"], falling, 3, 3, "lowest"),
        (["x", "y <= 20"], falling, 1, 1, None),
        (["x", "y <= 7.5"], falling, 3, 3, None),
        (["x", "y <= -2"], falling, 0, 9, "highest"),
    ],
)
def test_range_end_needs_results_that_point_beyond_an_end_that_could_move(goal, model, low, x, end):
    formulation = formulation_of(*goal[1:], minimize=goal[0], budget=500, x={"min": low, "max": 9})
    found = warnings_of(Bench(formulation, model, 100, searched=[*range(low, 10)] * 20).confirm(x))
    assert re.findall("has the (.*) allowed x", found.get("range_end", "")) == ([end] if end else [])


def test_thin_budget_suggests_one_for_many_variables():
    variables = {f"x{i}": {"min": 0, "max": 9} for i in range(20)}
    problem = {"minimize": "y", "budget": 40, "seed": 1, "variables": variables, "method": {"name": "annealing"}}
    outcome = drive(problem, lambda design, seed: {"y": sum(design.values()) + seed % 7}).outcome
    assert "20 variables. Resume with about 600" in warnings_of(outcome)["thin_budget"]


def test_thin_budget_suggests_what_would_settle_an_open_verdict():
    outcome = Bench(formulation_of("y <= 5.05", budget=20), falling, 20).confirm()
    assert f"about {outcome.replications_to_settle:,} more replications." in warnings_of(outcome)["thin_budget"]


@pytest.mark.parametrize(("sd", "thin"), [(1, False), (300, True)])
def test_thin_budget_when_noise_hides_all_differences(sd, thin):
    formulation = formulation_of(minimize="y", budget=40, x={"min": 0, "max": 40})
    bench = Bench(formulation, lambda x, rng: {"y": rng.normal(abs(x - 5), sd)}, 8, searched=range(0, 40, 2))
    assert ("thin_budget" in warnings_of(bench.confirm(stop_reason="budget_spent"))) == thin


@pytest.mark.parametrize(("bound", "is_open"), [(5.2, True), (4.0, False)])
def test_a_cheaper_design_that_narrowly_failed_its_look_is_named(bound, is_open):
    bench = Bench(formulation_of(f"y <= {bound}", budget=100), falling, 100, searched=[5, 8] * 20)
    confirmation = bench.confirmation()
    bench.run(confirmation.look({"x": 5}, 30, 0.5))
    bench.run(confirmation.look({"x": 8}, 30, 0.5))
    outcome = answer(confirmation, confirmation.best(), stop_reason="done")
    assert (bool(outcome.promising), "better_design_open" in warnings_of(outcome)) == (is_open, is_open)
    if is_open:
        more, message = outcome.promising.replications_to_settle, warnings_of(outcome)["better_design_open"]
        assert outcome.promising.design == {"x": 5}
        assert re.search(rf"x = 5 is better by 3 \(38%\).* about {more:,} more", message)


def test_two_wild_replications_far_beyond_the_bound_open_nothing():
    bench = Bench(formulation_of("y <= 7", budget=100), falling, 40, searched=[1, 1, 5, 5])
    bench.searched[0].responses["y"], bench.searched[1].responses["y"] = 15.0, 25.0
    outcome = bench.confirm()
    assert (outcome.chosen.verdict, outcome.warnings, outcome.runners_up) == ("feasible", (), ())


def test_runners_up_are_cheaper_designs_in_doubt_and_then_the_next_best():
    bench = Bench(formulation_of("y <= 6"), falling, 30, searched=[1, 4, 5, 7, 8] * 8)
    outcome = bench.confirm()
    assert [each.design["x"] for each in outcome.runners_up] == [4, 7, 8]
    assert outcome.runners_up[0].note == "better, but probably not feasible"
    assert (outcome.runners_up_basis, outcome.search_estimate.constraints[0].replications) == ("sample_means", 8)


def test_runners_up_are_compared_with_the_chosen_design_on_their_own_basis():
    formulation = formulation_of(minimize="y")
    bench = Bench(formulation, falling, 20)
    confirmation = bench.confirmation()
    bench.run(confirmation.look({"x": 5}, 20))
    # The surrogate flatters both designs: the confirmed mean is near 5.
    estimates = [
        estimated_candidate(formulation, {"x": x}, lambda _, mean=mean: Estimate(mean, mean - 0.1, mean + 0.1))
        for x, mean in [(5, 1.0), (4, 2.0)]
    ]
    outcome = answer(confirmation, confirmation.best(), stop_reason="done", estimates=estimates, basis="surrogate")
    [rival] = outcome.runners_up
    assert (outcome.runners_up_basis, outcome.search_estimate.objective) == ("surrogate", Estimate(1.0, 0.9, 1.1, 0))
    assert (rival.note, rival.objective.replications) == ("next best", 0)


@pytest.mark.parametrize(
    ("variable", "searched", "listed"),
    [
        ({"min": 0.0, "max": 9.0}, [5.01, 5.02, 6.0, 6.01, 6.1, 7.0], [6.0, 7.0]),
        ({"min": 0, "max": 900}, [6, 7, 500], [6, 7, 500]),
    ],
)
def test_runners_up_hold_a_grids_neighbours_but_no_near_copies(variable, searched, listed):
    problem = Problem.from_dict({"minimize": "y", "budget": 1, "variables": {"x": variable}})
    outcome = Bench(Formulation(problem), lambda x, rng: {"y": x}, 10, searched=searched * 2).confirm()
    assert [each.design["x"] for each in outcome.runners_up] == listed
