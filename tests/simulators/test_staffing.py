import math

import numpy as np
import pytest

from seqopt_client.worker.faults import ModelError
from seqopt_simulators import simulator_names
from seqopt_simulators.staffing import _CallCentre, simulator


def day(staff, seed=1, **parameters):
    return simulator({"staff": staff}, seed, **parameters)


def test_with_constant_rate_and_staff_it_agrees_with_erlang_c():
    agents, load, minutes, hours = 5, 3.0, 10.0, 5_000
    all_busy = load**agents / math.factorial(agents) * agents / (agents - load)
    delayed = all_busy / (all_busy + sum(load**busy / math.factorial(busy) for busy in range(agents)))
    drain = (agents - load) / minutes
    found = day([agents] * hours, arrival_rates=[60 * load / minutes] * hours)
    assert found["mean_wait"] == pytest.approx(delayed / drain, rel=0.08)
    assert found["calls_on_time"] / found["calls"] == pytest.approx(1 - delayed * math.exp(-2 * drain), abs=0.01)


@pytest.mark.parametrize(
    ("staff", "arrivals", "durations", "waits"),
    [
        # A second agent comes at 60 and takes the head of the queue.
        ([1, 2], [50, 51, 52], [30, 5, 5], [0, 9, 13]),
        # The agent who is free at 65 goes home, and the other takes the call at 80.
        ([2, 1], [50, 55, 58], [15, 25, 1], [0, 0, 22]),
        # With nobody in the last hour, one agent clears the queue after it.
        ([1, 0], [70, 80], [10, 10], [50, 50]),
    ],
)
def test_days_that_can_be_worked_out_on_paper(staff, arrivals, durations, waits):
    assert _CallCentre(staff).waits(arrivals, durations) == waits


def test_a_short_hour_delays_later_calls_and_no_earlier_ones():
    ample, short = day([14] * 24), day([14] * 10 + [2] + [14] * 13)
    assert short["wait"][:9] == ample["wait"][:9]
    assert short["wait"][11] > ample["wait"][11] + 10
    assert all(np.array(short["wait"]) >= ample["wait"])


@pytest.mark.parametrize("agents", [0, 6, 1000])
def test_every_call_is_counted_once_whatever_the_staff_and_the_service_time(agents):
    found = day([agents] * 24, target_wait=1e9)
    assert found["on_time"] == found["arrived"] == day([9] * 24, service_time=3, service_scv=0.2)["arrived"]
    assert sum(found["arrived"]) == found["calls"] == pytest.approx(750, abs=100)
    assert np.dot(found["wait"], found["arrived"]) == pytest.approx(found["mean_wait"] * found["calls"])
    assert (found["longest_wait"] == 0) == (agents == 1000)


def test_a_day_without_calls():
    assert day([1, 1], arrival_rates=[0, 0])["wait"] == [0, 0]


@pytest.mark.parametrize(
    ("staff", "message"), [(5, "must be a list"), ([5] * 23, "23 .* 24"), ([2.5] * 24, r"staff\[0\] must be a whole")]
)
def test_a_plan_that_does_not_fit_is_refused(staff, message):
    with pytest.raises(ModelError, match=message):
        day(staff)


def test_it_is_bundled():
    assert simulator.name in simulator_names()
