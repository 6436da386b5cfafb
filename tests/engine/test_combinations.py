"""Features together: each kind of variable with each way in and out, and two spellings of one problem."""

import numpy as np
import pytest

import seqopt
from seqopt import Cut, Problem, Simulator
from seqopt.local.archive import Archive
from seqopt.numerics.sampling import random_points
from seqopt.numerics.space import Space
from seqopt.report.render import render_report
from seqopt.terminal.variables import variables_text
from seqopt_client.problem.names import flattened, nested
from seqopt_client.problem.problem import compiled
from seqopt_client.wire.outline import outline_of
from seqopt_client.wire.problems import problem_from_wire, problem_to_wire
from tests.support.drive import drive
from tests.support.kinds import DECLARATIONS

VARIABLES = {name.replace(" ", "_"): table for name, table in DECLARATIONS.items()}
KEYS = {"name": "kinds", "minimize": "cost", "budget": 40, "seed": 1, "variables": VARIABLES}
PLAIN = Problem.from_dict(KEYS)
SPACE = Space(PLAIN.variables)
TODAY, *OTHERS = (
    nested(SPACE.design(point), compiled(PLAIN).vectors) for point in random_points(SPACE, np.random.default_rng(0), 4)
)
PROBLEM = Problem.from_dict(KEYS | {"baseline": TODAY})


def true_cost(design):
    """Least at the first of the other designs."""
    return float(SPACE.distances(SPACE.point(flattened(design))[None], SPACE.point(flattened(OTHERS[0])))[0])


def model(design, seed):
    return {"cost": true_cost(design) + np.random.default_rng(seed).normal(0, 0.001)}


def typed(design):
    """Since 1, 1.0 and True are equal."""
    return {name: (type(value), value) for name, value in flattened(design).items()}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    db = str(tmp_path_factory.mktemp("kinds") / "runs.db")
    seqopt.optimize(PROBLEM, model, db=db)
    with Archive(db) as archive:
        [run] = archive.runs()
        return db, run, list(archive.events(run)), list(archive.evaluations(run))


def test_each_kind_crosses_the_wire_with_a_start_and_a_baseline():
    started = {name: table | {"start": OTHERS[0][name]} for name, table in VARIABLES.items()}
    problem = Problem.from_dict(KEYS | {"variables": started, "baseline": TODAY})
    arrived = problem_from_wire(problem_to_wire(problem))
    assert arrived == problem and typed(arrived.baseline) == typed(TODAY)
    assert typed({each.name: each.start for each in arrived.variables}) == typed(OTHERS[0])
    assert "variables.yes_or_no.choices" in compiled(problem).newer_fields
    assert not compiled(outline_of(problem)).newer_fields


def test_each_kind_is_measured_against_its_baseline(stored):
    _, run, _, _ = stored
    assert typed(run.result.baseline.design) == typed(TODAY)
    assert run.result.improvement.mean == pytest.approx(true_cost(TODAY) - true_cost(run.result.design), abs=0.01)
    assert run.result.improvement.low > 0


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".xlsx"])
def test_each_kind_comes_back_from_an_export(stored, tmp_path, suffix):
    db, run, _, observations = stored
    seqopt.export(run.id, tmp_path / f"run{suffix}", db=db)
    rows = seqopt.load_observations(tmp_path / f"run{suffix}", PROBLEM)
    assert [typed(each.design) for each in rows] == [typed(each.design) for each in observations]


def test_each_kind_starts_warm():
    rows = [
        seqopt.Observation(design=each, responses=model(each, seed), seed=seed) for each in OTHERS for seed in (1, 2)
    ]
    result = seqopt.optimize(PLAIN.override(budget=8), model, warm_start=rows)
    assert true_cost(result.design) < 0.5 * min(map(true_cost, OTHERS[1:]))


def test_each_kind_is_compared():
    result = seqopt.compare(PROBLEM, OTHERS[::-1], model)
    assert typed(result.design) == typed(OTHERS[0]) and typed(result.baseline.design) == typed(TODAY)


def test_each_kind_is_shown(stored):
    _, run, events, observations = stored
    page, table = render_report(run, events, observations), variables_text(PROBLEM, 200)
    for name in VARIABLES:
        assert f">{name}<" in page and f"  {name} " in table


LOADS = np.array([3.0, 9.0, 5.0])
VECTOR = {
    "variables": {"staff": {"size": 3, "min": 1, "max": [6, 12, 8], "start": 6}},
    "minimize": "sum([2, 1, 3]*staff)",
    "subject_to": ["wait <= 1.1", "staff[1:] >= staff[0]"],
}
SCALAR = {
    "variables": {f"s{at}": {"min": 1, "max": most, "start": 6} for at, most in enumerate((6, 12, 8))},
    "minimize": "2*s0 + s1 + 3*s2",
    "subject_to": ["w0 <= 1.1", "w1 <= 1.1", "w2 <= 1.1", "s1 >= s0", "s2 >= s0"],
}
METHODS = {
    "auto": {"budget": 40},
    "annealing": {"budget": 200, "method": {"name": "annealing", "replications": 2}},
    "sao": {"budget": 200, "method": {"name": "sao", "replications": 2}},
    "cuts": {"budget": 100, "method": {"name": "cuts"}},
    "target": {"budget": 100, "minimize": None, "method": {"name": "target", "verification_intervals": 10}},
    "compare": {"budget": 60, "method": {"name": "compare"}},
}


def counters(variables, responses):
    """One model, under any flat names."""

    def waits(design):
        return LOADS / [flattened(design)[name] for name in variables]

    def simulate(design, seed):
        return dict(zip(responses, np.random.default_rng(seed).normal(waits(design), 0.01), strict=True))

    def cuts(design, seed):
        rows = zip(responses, variables, waits(design), LOADS, strict=True)
        tangents = [
            Cut(response=y, constant=2 * wait, coefficients={x: -(wait**2) / load}) for y, x, wait, load in rows
        ]
        return dict(zip(responses, waits(design), strict=True)), tangents

    def steer(design, seed):
        rng, observed = np.random.default_rng(seed), None
        while True:
            design, _ = yield observed
            observed = {name: rng.normal(wait, 0.01, 30) for name, wait in zip(responses, waits(design), strict=True)}

    return Simulator(simulate, cuts=cuts, steer=steer)


def counters_run(method, keys, variables, responses):
    plans = [dict(zip(variables, plan, strict=True)) for plan in ([3, 9, 5], [2, 9, 5], [4, 10, 6])]
    designs = plans if method == "compare" else None
    return drive({"seed": 1} | keys | METHODS[method], counters(variables, responses), designs=designs)


def values_of(design):
    return list(flattened(design).values())


@pytest.mark.parametrize("method", METHODS)
def test_a_vector_variable_gives_the_same_run_as_its_elements(method):
    responses = ["w0", "w1", "w2"]
    scalar = counters_run(method, SCALAR, ["s0", "s1", "s2"], responses)
    keys = VECTOR | {"subject_to": [*SCALAR["subject_to"][:3], VECTOR["subject_to"][1]]}
    vector = counters_run(method, keys, ["staff[0]", "staff[1]", "staff[2]"], responses)
    assert len(scalar.observations) > 3
    assert [(values_of(each.design), each.seed) for each in vector.observations] == [
        (values_of(each.design), each.seed) for each in scalar.observations
    ]


@pytest.mark.parametrize("method", METHODS)
def test_a_vector_response_gives_the_same_answer_as_its_elements(method):
    """The runs differ, since a new segment begins when the first result shows the vector."""
    scalar = counters_run(method, SCALAR, ["s0", "s1", "s2"], ["w0", "w1", "w2"])
    vector = counters_run(method, VECTOR, ["staff[0]", "staff[1]", "staff[2]"], ["wait[0]", "wait[1]", "wait[2]"])
    assert values_of(vector.outcome.chosen.design) == values_of(scalar.outcome.chosen.design)
    assert vector.outcome.chosen.verdict == scalar.outcome.chosen.verdict == "feasible"
