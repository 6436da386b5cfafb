"""Permutations as a user meets them. tests/support/kinds.py puts them through what all kinds share."""

import itertools

import numpy as np
import pytest

import seqopt
from seqopt import InputError, Problem, ProblemError
from seqopt.doe import d_optimal
from seqopt.local.archive import Archive
from seqopt.methods.registry import prepare_method
from seqopt.methods.today import Today
from seqopt.numerics.sampling import random_points
from seqopt.numerics.space import Space
from seqopt.report.render import render_report
from seqopt.terminal.variables import variables_text
from seqopt_client import limits
from seqopt_client.problem.names import flattened
from seqopt_client.problem.problem import compiled
from seqopt_client.wording.design_text import changes
from tests.support.drive import drive

# Hours and weight. The least weighted flow time is in the order of their ratio (Smith, 1956).
JOBS = {"cut": (4, 1), "weld": (2, 3), "paint": (6, 2), "dry": (1, 4), "pack": (5, 5), "ship": (9, 1), "test": (4, 2)}
BEST = sorted(JOBS, key=lambda job: JOBS[job][0] / JOBS[job][1])
KEYS = {"minimize": "cost", "budget": 150, "seed": 1, "variables": {"order": {"permutation": list(JOBS)}}}


def problem_of(**keys):
    return Problem.from_dict(KEYS | keys)


def flow_time(order):
    hours, weights = np.array([JOBS[job] for job in order]).T
    return float(weights @ hours.cumsum())


def model(design, seed):
    cost = flow_time(design["order"]) + 20 * (design.get("speed", 2) - 2) ** 2
    return {"cost": cost + np.random.default_rng(seed).normal(0, 0.1)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"permutation": 1}, "permutation: needs from 2 to 100 items, not 1"),
        ({"permutation": 10**12}, "needs from 2 to 100 items"),
        ({"permutation": True}, "must be a number of items or a list"),
        ({"permutation": "abc"}, "must be a number of items or a list"),
        ({"permutation": ["a", "b", "a"]}, "lists an entry twice"),
        ({"permutation": 3, "size": 3}, "size: does not go with permutation"),
        ({"permutation": 3, "max": 3}, "max: does not go with permutation"),
        ({"permutation": 3, "scale": "log"}, "scale: does not go with permutation"),
        ({"permutation": 3, "start": 0}, r"start: must list all the items in order, as in \[0, 1, 2\]"),
        ({"permutation": 3, "start": [0, 1]}, "has length 2"),
        ({"permutation": 3, "start": [1, 2, 3]}, "3 is not a value"),
        ({"permutation": 3, "start": [0, 1, 1]}, "start: must have each item once, but repeats 1 and lacks 2"),
    ],
)
def test_a_bad_declaration_is_refused(table, message):
    with pytest.raises(ProblemError, match=message):
        problem_of(variables={"order": table})


def test_a_count_stands_for_the_numbers_from_zero():
    counted, listed = (problem_of(variables={"order": {"permutation": each}}) for each in (3, [0, 1, 2]))
    assert counted == listed and listed.to_dict()["variables"] == {"order": {"permutation": 3}}
    assert "an order of 3 items: 0 to 2" in variables_text(counted, 100)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("position(order, 'cut') < position(order, 'weld')", lambda at: at["cut"] < at["weld"]),
        ("position(order, 'dry') == position(order, 'cut') + 1", lambda at: at["dry"] == at["cut"] + 1),
        (
            "position(order, ['cut', 'dry']) < position(order, 'weld')",
            lambda at: max(at["cut"], at["dry"]) < at["weld"],
        ),
        ("position(order, 'cut') <= 1", lambda at: at["cut"] <= 1),
        ("order[-1] != 'cut'", lambda at: at["cut"] != 3),
    ],
)
def test_a_constraint_allows_the_orders_that_it_says(text, holds):
    jobs = list(JOBS)[:4]
    problem = problem_of(variables={"order": {"permutation": jobs}}, subject_to=text)
    space = Space(problem.variables, compiled(problem).constraints)
    for order in itertools.permutations(jobs):
        allowed = space.allowed(space.point(flattened({"order": order})))[0]
        assert allowed == holds({job: at for at, job in enumerate(order)})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subject_to": "position(order, 'wled') < 2"}, "'wled' is not an item of order. Did you mean 'weld'"),
        ({"subject_to": "position(order, weld) < 2"}, "takes an item as a number or in quotes, such as 'cut'"),
        ({"subject_to": "position('weld') < 2"}, "takes a permutation and one of its items"),
        ({"subject_to": "position(cost, 1) < 2"}, "takes a permutation and one of its items"),
        ({"baseline": {"order": [*BEST[:-1], "shop"]}}, "'shop' is not an item of order"),
        ({"baseline": {"order": [*BEST[:-1], "dry"]}}, "repeats 'dry' and lacks 'ship'"),
    ],
)
def test_a_slip_in_an_item_is_named(keys, message):
    with pytest.raises(ProblemError, match=message):
        problem_of(**keys)


def test_a_table_may_hold_an_order_in_one_cell_but_no_item_twice(tmp_path):
    file, problem = tmp_path / "orders.csv", problem_of(variables={"order": {"permutation": ["a", "b", "c"]}})
    file.write_text("order\nc a b\n")
    assert [each.design for each in seqopt.load_designs(file, problem)] == [{"order": ["c", "a", "b"]}]
    file.write_text("order,cost\nc a b,3\nc a a,4\n")
    with pytest.raises(InputError, match=r"line 3: .* order must have each item once"):
        seqopt.load_designs(file, problem)
    with pytest.warns(UserWarning, match="Left out 1 row .* repeats 'a' and lacks 'b'"):
        assert len(seqopt.load_observations(file, problem)) == 1


@pytest.mark.parametrize("method", ["sao", "target", "cuts"])
def test_a_method_that_cannot_take_an_order_names_one_that_can(method):
    with pytest.raises(ProblemError, match=rf"{method} cannot take a permutation \(order\). The method 'auto' can"):
        prepare_method(problem_of(method={"name": method}))


def test_a_plan_of_experiments_refuses_an_order():
    with pytest.raises(ProblemError, match=r"variables\.order: is a permutation"):
        d_optimal({"order": {"permutation": 3}}, 6)


def test_orders_are_found_where_constraints_allow_one_in_millions():
    chain = " < ".join(f"position(order, {job})" for job in range(19, -1, -2))
    problem = problem_of(variables={"order": {"permutation": 20}}, subject_to=chain)
    points = random_points(Space(problem.variables, compiled(problem).constraints), np.random.default_rng(0), 10)
    assert len(points) == 10
    assert all([job for job in point if job % 2] == list(range(19, -1, -2)) for point in points)


@pytest.mark.parametrize("keys", [{}, {"method": {"name": "annealing", "replications": 2}, "budget": 1500}])
def test_a_search_finds_the_best_allowed_order_beside_a_number(keys):
    variables = KEYS["variables"] | {"speed": {"min": 1, "max": 4}}
    problem = problem_of(variables=variables, subject_to="position(order, 'cut') < position(order, 'weld')", **keys)
    allowed = (each for each in itertools.permutations(JOBS) if each.index("cut") < each.index("weld"))
    design = drive(problem, model).outcome.chosen.design
    assert design["speed"] == 2 and design["order"].index("cut") < design["order"].index("weld")
    assert flow_time(design["order"]) <= 1.01 * min(map(flow_time, allowed))


def test_the_longest_order_is_searched():
    def displacement(design, seed):
        return {"cost": float(np.abs(np.array(design["order"]) - np.arange(limits.ORDER_LENGTH)[::-1]).sum())}

    result = seqopt.optimize(
        problem_of(variables={"order": {"permutation": limits.ORDER_LENGTH}}, budget=12), displacement
    )
    assert sorted(result.design["order"]) == list(range(limits.ORDER_LENGTH))
    assert result.objective.mean < displacement({"order": range(limits.ORDER_LENGTH)}, 0)["cost"]


def test_a_constraint_on_one_place_puts_the_whole_order_back_to_todays():
    problem = problem_of(variables={"order": {"permutation": 4}}, subject_to="order[0] != 1")
    today = Today(Space(problem.variables, compiled(problem).constraints), flattened({"order": [0, 1, 2, 3]}))
    assert today.steps_back(np.array([3.0, 2, 1, 0])).tolist() == [[0, 1, 2, 3]]


def test_another_order_is_shown_by_the_stretch_that_differs():
    assert changes({"order": [0, 2, 3, 1, 4], "x": 1}, {"order": [0, 1, 2, 3, 4], "x": 1}) == ["order[1:4] = [2, 3, 1]"]
    assert changes({"staff": [2, 2, 1]}, {"staff": [1, 2, 2]}) == ["staff[0] = 2", "staff[2] = 1"]


def test_the_report_says_what_exchanging_two_neighbours_would_cost(tmp_path):
    result = seqopt.optimize(problem_of(), model, db=str(tmp_path / "runs.db"))
    with Archive(str(tmp_path / "runs.db")) as archive:
        [run] = archive.runs()
        page = render_report(run, list(archive.events(run)), list(archive.evaluations(run)))
    for one, other in itertools.pairwise(result.design["order"]):
        assert f"<bdi>{one}, {other}</bdi> → <bdi>{other}, {one}</bdi>" in page


@pytest.mark.parametrize(
    "keys",
    [
        {"asynchronous": True},
        {"minimize": ["cost", "position(order, 'ship')"]},
        {"minimize": "position(order, 'ship')", "subject_to": "cost <= 260"},
        {"simulator": {"deterministic": True}},
    ],
    ids=["asynchronous", "two objectives", "a bound on a response", "without noise"],
)
def test_every_way_to_search_simulates_only_allowed_orders(keys):
    def checking(design, seed):
        assert sorted(design["order"]) == sorted(JOBS) and design["order"][0] != "dry"
        return model(design, 0 if "simulator" in keys else seed)

    rules = ["order[0] != 'dry'", *([keys["subject_to"]] if "subject_to" in keys else [])]
    result = seqopt.optimize(problem_of(**keys | {"subject_to": rules, "budget": 100}), checking)
    assert (result.failures, result.verdict) == (0, "feasible")
    assert flow_time(result.design["order"]) < np.median([flow_time(each) for each in itertools.permutations(JOBS)])
