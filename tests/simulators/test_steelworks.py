import pytest

from seqopt.numerics.formulation import Formulation
from seqopt_client.worker.faults import ModelError
from seqopt_simulators.steelworks import simulator
from tests.support.drive import example

TONS_BLOWN = 2 * 380 * (10 * 24 * 60) / (110 + 10)


def plant(*values):
    return dict(zip(simulator.inputs, values, strict=True))


def test_the_published_optimum_costs_112_7_and_wastes_nothing():
    cost = Formulation(example("steelworks")[0]).objective.expression
    design = plant(6, 2, 5, 260)
    for seed in range(1, 11):
        responses = simulator(design, seed)
        assert responses["waste"] == 0
        assert cost.evaluate(design | responses) == pytest.approx(112.7)


@pytest.mark.parametrize("values", [(5, 2, 5, 260), (6, 1, 5, 260), (6, 2, 4, 260)])
def test_one_unit_fewer_wastes_more_than_it_saves(values):
    assert 0.3 * sum(simulator(plant(*values), seed)["waste"] for seed in range(1, 31)) / 30 > 2.1


@pytest.mark.parametrize("values", [(3, 1, 5, 300), (6, 2, 5, 260), (1, 1, 1, 50)])
def test_all_iron_becomes_steel_or_waste(values):
    assert sum(simulator(plant(*values), 1).values()) == pytest.approx(TONS_BLOWN, rel=0.04)


def test_a_single_furnace_sets_the_pace():
    assert simulator(plant(12, 2, 1, 350), 1)["steel"] == pytest.approx(100 * 14_400 / (5 + 50 + 10), rel=0.04)


def test_the_assumed_times_are_parameters():
    assert simulator(plant(6, 2, 5, 260), 1, refine_time=100)["waste"] > 10_000
    with pytest.raises(ModelError, match="ladle_tons must be above 0"):
        simulator(plant(6, 2, 5, 260), 1, ladle_tons=0)
