import numpy as np
import pytest

from seqopt_client.worker.faults import ModelError
from seqopt_simulators.inventory import simulator


def policy(reorder_point, order_up_to):
    return {"reorder_point": reorder_point, "order_up_to": order_up_to}


def event_by_event(reorder_point, order_up_to, months, rng):
    """The textbook's logic, with its own random numbers."""
    stock, cost = 60, 0.0
    for _ in range(months):
        events = [(at, -rng.choice([1, 2, 2, 3, 3, 4])) for at in rng.random(rng.poisson(10))]
        if stock < reorder_point:
            cost += 32 + 3 * (order_up_to - stock)
            events.append((rng.uniform(0.5, 1), order_up_to - stock))
        clock = 0.0
        for at, change in [*sorted(events), (1.0, 0)]:
            cost += (at - clock) * (stock if stock > 0 else -5 * stock)
            clock, stock = at, stock + change
    return cost / months


@pytest.mark.parametrize("levels", [(10, 30), (40, 60)])
def test_agrees_with_a_simulation_event_by_event(levels):
    expected = event_by_event(*levels, 5000, np.random.default_rng(1))
    assert simulator(policy(*levels), 1, months=50_000)["cost"] == pytest.approx(expected, rel=0.015)


def test_the_published_long_run_cost():
    costs = simulator(policy(40, 60), 1, months=50_000)
    assert costs["cost"] == pytest.approx(125.74, rel=0.01)
    assert costs["cost"] == pytest.approx(costs["ordering_cost"] + costs["holding_cost"] + costs["backlog_cost"])


def test_a_steered_interval_is_the_replication_month_by_month():
    live = simulator.steer(policy(20, 60), 5)
    next(live)
    assert live.send((policy(20, 60), 120.0))["cost"].mean() == simulator(policy(20, 60), 5)["cost"]


def test_steering_keeps_the_stock_and_follows_the_design():
    live = simulator.steer(policy(10, 30), 1, demands_per_month=0)
    next(live)
    assert live.send((policy(10, 30), 2.0))["cost"].tolist() == [60, 60]
    assert live.send((policy(65, 70), 2.0))["ordering_cost"].tolist() == [32 + 3 * 10, 0]
    assert live.send((policy(10, 30), 1.0))["cost"].tolist() == [70]


@pytest.mark.parametrize(("given", "message"), [({"month": 5}, "mean 'months'"), ({"months": 2.5}, "whole number")])
def test_bad_parameters_are_named(given, message):
    with pytest.raises(ModelError, match=message):
        simulator(policy(20, 60), 1, **given)
