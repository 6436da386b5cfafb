import itertools

import numpy as np
import pytest

from seqopt_client.problem.problem import compiled
from seqopt_client.worker.faults import ModelError
from seqopt_simulators import cantilever, two_station
from tests.support.drive import example


@pytest.mark.parametrize(
    ("name", "parameters", "best"),
    [("two-station", {}, (4, 5)), ("two-station", {"process_times": [0.14, 0.18]}, (4, 6)), ("nonconvex", {}, (5, 3))],
)
def test_brute_force_finds_the_published_optimum(name, parameters, best):
    problem, model = example(name)
    costs = {}
    for levels in itertools.product(*(range(each.min, each.max + 1) for each in problem.variables)):
        design = dict(zip(model.inputs, levels, strict=True))
        values = design | model(design, 1, noise=0, **parameters)
        if all(each.expression.evaluate(values) <= each.bound for each in compiled(problem).constraints):
            costs[levels] = compiled(problem).objectives[0].evaluate(values)
    assert min(costs, key=costs.get) == best


@pytest.mark.parametrize(("heights", "published"), [("65542", 0.9648), ("66442", 0.9850), ("65832", 0.9998)])
def test_the_cantilever_gives_the_published_deflections(heights, published):
    design = dict(zip(cantilever.simulator.inputs, map(int, heights), strict=True))
    assert cantilever.simulate(design, 1, noise=0)["deflection"] == pytest.approx(published, abs=5e-5)


def test_noise_is_five_percent_and_independent_between_responses():
    values = np.array([list(two_station.simulate({"x1": 4, "x2": 5}, seed).values()) for seed in range(1, 2001)])
    assert values.mean(axis=0) == pytest.approx([0.4475, 1.894], rel=0.005)
    assert values.std(axis=0) / values.mean(axis=0) == pytest.approx([0.05, 0.05], rel=0.06)
    assert abs(np.corrcoef(values.T)[0, 1]) < 0.08


def test_an_overloaded_station_is_an_error():
    with pytest.raises(ModelError, match="x1 = 2"):
        two_station.simulate({"x1": 2, "x2": 5}, 1)
