import itertools

import numpy as np
import pytest
from ortools.math_opt.python import mathopt

from seqopt.methods.base import SearchError
from seqopt.methods.cuts.master import Master
from seqopt.methods.registry import prepare_method
from seqopt_client import Cut, Problem, ProblemError, Simulator
from seqopt_client.evaluations.observations import Ability, Purpose
from seqopt_simulators.blocking_line import simulator as blocking_line
from tests.support.drive import drive, example
from tests.support.lines import line, line_problem, precedences, sample_path
from tests.support.stocks import shortage_model, stock_problem


def full_model_optimum(throughput, work, largest_buffer):
    """Every event of the path as a variable of one mixed-integer program, solved by another solver."""
    parts, stations = work.shape
    model, sizes = mathopt.Model(), range(largest_buffer + 1)
    built = [model.add_binary_variable() for _ in range(stations)]
    shares = [model.add_variable(lb=0) for _ in range(stations)]
    chosen = [[model.add_binary_variable() for _ in sizes] for _ in range(stations - 1)]
    finish = {event: model.add_variable(lb=0) for event in np.ndindex(parts, stations)}
    for event, earlier, size in precedences(parts, stations, [sizes] * stations):
        waived = 0 if size is None else parts * (1 - chosen[event[1]][size])
        start = finish[earlier] if earlier else 0
        model.add_linear_constraint(finish[event] >= start + work[event] * shares[event[1]] - waived)
    for station in range(stations):
        model.add_linear_constraint(shares[station] <= built[station])
    for station, options in enumerate(chosen):
        model.add_linear_constraint(sum(options) == 1)
        model.add_linear_constraint(built[station + 1] <= built[station])
    model.add_linear_constraint(sum(shares) == 1)
    model.add_linear_constraint(throughput * finish[parts - 1, stations - 1] <= parts)
    model.minimize(10 * sum(built) + sum(size * options[size] for options in chosen for size in sizes))
    return mathopt.solve(model, mathopt.SolverType.HIGHS).objective_value()


@pytest.mark.slow
@pytest.mark.parametrize(("throughput", "seed"), [(1.5, 1), (2.2, 2), (2.5, 3), (2.8, 4), (3.0, 5)])
def test_the_optimum_is_that_of_the_full_mixed_integer_model(throughput, seed):
    trace = drive(line_problem(throughput, stations=4, largest_buffer=3, parts=30, seed=seed), blocking_line)
    expected = full_model_optimum(throughput, sample_path(trace.observations[0].seed, 30, 4), 3)
    assert trace.outcome.stop_reason == "optimal_on_path"
    assert trace.outcome.chosen.objective.mean == pytest.approx(expected)
    bounds = [event.objective_bound for event in trace.events if event.objective_bound is not None]
    assert bounds == sorted(bounds)
    assert bounds[-1] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_no_row_of_the_master_removes_a_feasible_design(seed, monkeypatch):
    rows, add = [], Master.add
    monkeypatch.setattr(Master, "add", lambda master, new: (rows.extend(new), add(master, new)))
    problem = Problem.from_dict(line_problem(2.4, stations=4, largest_buffer=3, parts=200, seed=seed))
    path_seed = drive(problem, blocking_line).observations[0].seed
    space, rng, checked = prepare_method(problem).formulation.space, np.random.default_rng(seed), 0
    for stations, *buffers in itertools.product((3, 4), *[range(4)] * 3):
        built = np.arange(4) < stations
        for shares in rng.dirichlet(np.full(stations, 200), 5):
            design = line([*shares, 0][:4], buffers) | {f"station{j + 1}": int(built[j]) for j in range(4)}
            if 2.4 * blocking_line(design, path_seed, parts=200)["cycle_time"] <= 1:
                point = space.point(design)
                covering = [row for row in rows if row.quantity and ((row.lower <= point) & (point <= row.upper)).all()]
                assert all(row.slopes @ point + row.constant <= 1e-9 for row in covering)
                checked += len(covering)
    assert checked > 50


@pytest.mark.slow
def test_the_example_is_verified_on_one_independent_path_ten_times_as_long():
    problem, model = example("line-design")
    data = problem.to_dict()
    data["subject_to"][0] = "2.5*cycle_time <= 1"
    trace = drive(data, model)
    *searched, verification = trace.observations
    assert trace.outcome.chosen.objective.mean == 304
    assert trace.outcome.chosen.verdict == "feasible"
    assert len(verification.batches) == 10
    assert len({each.seed for each in searched}) == 1
    assert verification.seed != searched[0].seed
    assert prepare_method(problem).abilities == {Ability.CUTS, Ability.BATCH_MEANS}


def on_the_path(trace, a_values=range(11), b_values=range(2, 21, 2)):
    model, seed = shortage_model(), trace.observations[0].seed
    return [(a, b, model({"a": a, "b": b}, seed)["shortage"]) for a in a_values for b in b_values]


@pytest.mark.parametrize("target", ["shortage <= 3", "served >= 12", "shortage - served <= -9"])
def test_integers_against_brute_force(target):
    trace = drive(stock_problem(subject_to=[target, "b < 2*a + 4"]), shortage_model())
    expected = min(3 * a + 2 * b for a, b, shortage in on_the_path(trace) if shortage <= 3 and b < 2 * a + 4)
    assert trace.outcome.chosen.objective.mean == expected
    assert sum(each.purpose == Purpose.SEARCH for each in trace.observations) < 20


@pytest.mark.parametrize("a", [{"min": 0, "max": 10}, {"min": 0.0, "max": 10.0}])
def test_a_simulated_objective_against_brute_force(a):
    trace = drive(stock_problem(a=a, maximize="5*served - 3*a - 2*b", subject_to=[]), shortage_model())
    grid = range(11) if isinstance(a["min"], int) else np.linspace(0, 10, 101)
    expected = max(5 * (15 - shortage) - 3 * a - 2 * b for a, b, shortage in on_the_path(trace, grid))
    last = trace.events[-2]
    assert trace.outcome.stop_reason == "optimal_on_path"
    assert (last.best.objective.mean, last.objective_bound) == pytest.approx((expected, expected), rel=3e-4)


def test_real_variables_reach_the_optimum_that_calculus_gives():
    def cuts(design, seed):
        x, y = design["x"], design["y"]
        return {"r": x * x + y * y}, [Cut(response="r", constant=-x * x - y * y, coefficients={"x": 2 * x, "y": 2 * y})]

    problem = stock_problem(minimize="3*x + 4*y", subject_to=["r <= 4"])
    problem["variables"] = {"x": {"min": -5.0, "max": 9.0}, "y": {"min": -5.0, "max": 5.0}}
    outcome = drive(problem, Simulator(lambda design, seed: cuts(design, seed)[0], cuts=cuts)).outcome
    assert (outcome.chosen.objective.mean, outcome.chosen.verdict) == (pytest.approx(-10, rel=2e-4), "feasible")


def test_ranges_that_are_open_above_against_brute_force():
    def cuts(design, seed):
        a, b = design["a"], design["b"]
        return {"load": a * b}, [Cut(response="load", constant=a * b, holds_for={"a": (a, None), "b": (b, None)})]

    model = Simulator(lambda design, seed: cuts(design, seed)[0], cuts=cuts)
    outcome = drive(
        stock_problem(a={"min": 3, "max": 10}, maximize="3*a + b", subject_to=["load <= 50"]), model
    ).outcome
    assert outcome.chosen.objective.mean == max(3 * a + b for a in range(3, 11) for b in range(2, 21, 2) if a * b <= 50)


def test_a_simulator_without_batch_means_is_verified_by_replications():
    trace = drive(stock_problem(method={"margin": 0.15}), shortage_model())
    assert prepare_method(Problem.from_dict(stock_problem())).abilities == {Ability.CUTS}
    assert trace.events[-2].best.constraints[0].mean <= 3 * 0.85
    assert trace.outcome.chosen.verdict == "feasible"
    assert trace.outcome.chosen.constraints[0].replications == trace.batch_sizes[-1] >= 30


def test_no_feasible_design_is_proven():
    outcome = drive(line_problem(3.5, stations=3, largest_buffer=2, parts=300, seed=1), blocking_line).outcome
    assert (outcome.stop_reason, outcome.chosen.verdict) == ("infeasible_on_path", "infeasible")


@pytest.mark.parametrize("a", [{"min": 0, "max": 10}, {"min": 0.0, "max": 10.0}])
def test_failed_designs_are_left_out_and_void_the_proof(a):
    best = drive(stock_problem(a=a), shortage_model()).outcome.chosen.design
    outcome = drive(stock_problem(a=a), shortage_model(fails=lambda design: design["b"] == best["b"])).outcome
    assert outcome.chosen.design["b"] != best["b"]
    assert outcome.stop_reason == "unproven"
    assert "designs_left_out" in [each.code for each in outcome.warnings]


def test_weak_cuts_still_give_the_optimum_of_an_integer_problem():
    small = {"a": {"min": 3, "max": 7}, "b": {"min": 10, "max": 16, "step": 2}}
    weak = drive(stock_problem(**small), shortage_model(edit=lambda cut: [Cut(response="shortage")])).outcome
    strong = drive(stock_problem(**small), shortage_model()).outcome
    assert (weak.chosen.objective, weak.stop_reason) == (strong.chosen.objective, "optimal_on_path")


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        ([], "needs a lower cut on shortage. The simulator gave upper on served"),
        ([Cut(response="shortage", constant=99)], "does not hold at"),
        ([Cut(response="shortage", coefficients={"c": 1})], "names 'c'"),
        ([Cut(response="shortage", constant=float("nan"))], "not finite"),
        ([Cut(response="shortage", holds_for={"a": (0, 1)})], "only integer variables"),
    ],
)
def test_a_bad_cut_is_explained(cuts, message):
    with pytest.raises(SearchError, match=message):
        drive(stock_problem(a={"min": 0.0, "max": 10.0}), shortage_model(edit=lambda cut: cuts))


@pytest.mark.parametrize("budget", [1, 2, 3, 12])
def test_any_budget_gives_a_design(budget):
    problem = line_problem(2.4, stations=4, largest_buffer=3, parts=200, seed=1, verification_batches=10)
    trace = drive(problem | {"budget": budget}, blocking_line)
    assert trace.outcome.stop_reason == "budget_spent"
    assert trace.replications <= budget


@pytest.mark.slow
def test_a_resumed_run_retraces_for_free():
    problem = line_problem(2.4, stations=4, largest_buffer=3, parts=200, seed=1, verification_batches=10)
    resumed = drive(problem, blocking_line, resume=drive(problem | {"budget": 30}, blocking_line))
    whole = drive(problem, blocking_line)
    assert resumed.outcome.chosen.design == whole.outcome.chosen.design
    assert resumed.replications == whole.replications + 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "a*b"}, "not linear"),
        ({"subject_to": ["shortage == 3"]}, "equality"),
        ({"a": {"values": [1, 2, 4]}}, "listed values"),
        ({"method": {"margin": -1}}, "method.margin"),
        ({"subject_to": ["shortage <= 3", "a + b >= 99"]}, "no design meets a . b >= 99"),
    ],
)
def test_what_it_cannot_take(keys, message):
    with pytest.raises(ProblemError, match=message):
        drive(stock_problem(**keys), shortage_model())
