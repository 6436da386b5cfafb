import math

import numpy as np
import pytest
from scipy import stats

from seqopt_client.worker.faults import ModelError
from seqopt_simulators import _flow_line_kernel as kernel
from seqopt_simulators import flow_line, flow_line_simpy

BEST = {"x1": 6, "x2": 3, "x3": 5, "x4": 6}


def flow_times(model, design, replications, **parameters):
    return np.array([model.simulate(design, seed, **parameters)["flow_time"] for seed in range(1, replications + 1)])


def assert_mean(values, expected, precision):
    error = stats.sem(values)
    assert error < precision * expected
    assert values.mean() == pytest.approx(expected, abs=4 * error)


def mmc_flow_time(rate, time, machines):
    """Erlang's C formula."""
    load = rate * time
    waiting = load**machines / math.factorial(machines) / (1 - load / machines)
    chance = waiting / (waiting + sum(load**busy / math.factorial(busy) for busy in range(machines)))
    return time + chance * time / (machines - load)


@pytest.mark.parametrize(("model", "jobs", "precision"), [(flow_line, 200_000, 0.002), (flow_line_simpy, 2000, 0.02)])
def test_exponential_stations_give_the_exact_mmc_result(model, jobs, precision):
    line = {"arrival_rate": 2, "process_times": [1.0, 0.25], "process_scvs": [1, 1]}
    values = flow_times(model, {"x1": 3, "x2": 1}, 16, jobs=jobs, warm_up=300, **line)
    assert_mean(values, mmc_flow_time(2, 1.0, 3) + mmc_flow_time(2, 0.25, 1), precision)


@pytest.mark.parametrize("scv", [0, 0.1, 3.14])
def test_one_machine_gives_the_pollaczek_khinchine_result(scv):
    values = flow_times(flow_line, {"x1": 1}, 16, jobs=200_000, arrival_rate=1, process_times=[0.6], process_scvs=[scv])
    assert_mean(values, 0.6 + (1 + scv) / 2 * 0.6 / 0.4 * 0.6, 0.005)


@pytest.mark.slow
def test_the_kernel_agrees_with_simpy_on_the_four_station_line():
    short = {"jobs": 2000, "warm_up": 300}
    assert_mean(
        flow_times(flow_line_simpy, BEST, 16, **short), flow_times(flow_line, BEST, 1000, **short).mean(), 0.015
    )


def test_the_kernel_equals_simpy_when_nothing_is_random():
    line = {"arrival_scv": 0, "process_scvs": [0] * 4, "jobs": 500, "warm_up": 20}
    overloaded = {"x1": 3, "x2": 2, "x3": 2, "x4": 5}
    expected = flow_line_simpy.simulate(overloaded, 1, **line)["flow_time"]
    assert expected > 30
    assert flow_line.simulate(overloaded, 1, **line)["flow_time"] == pytest.approx(expected)


def test_the_defaults_give_the_published_flow_time():
    assert_mean(flow_times(flow_line, BEST, 40), 5.80, 0.002)


@pytest.mark.parametrize("scv", [0.01, 1, 3.14, kernel.LARGEST_SCV])
def test_the_table_of_quantiles_has_the_gamma_moments(scv):
    table = kernel.gamma_quantiles(scv)
    left, right = table[:, :-1], table[:, 1:]
    octave, step = np.divmod(np.arange(table.shape[1]), 128)
    widths = np.diff(2.0 ** (octave - 33) * (1 + step / 128))
    assert ((left + right) / 2 * widths).sum() == pytest.approx(1, rel=1e-4)
    assert ((left**2 + left * right + right**2) / 3 * widths).sum() - 1 == pytest.approx(scv, rel=1e-4)


def test_drawn_times_follow_the_gamma_distribution():
    times = kernel.arrive(0.0, 2.0, kernel.gamma_quantiles(0.5), np.random.SFC64(1).random_raw(100_000))
    assert stats.kstest(np.diff(times), stats.gamma(2, scale=1).cdf).pvalue > 0.001


def test_batches_are_consecutive_parts_of_one_run():
    batches = [each["flow_time"] for each in flow_line.batch_means(BEST, 7, 4, jobs=5000)]
    assert len(set(batches)) == 4
    assert np.mean(batches) == pytest.approx(flow_line.simulate(BEST, 7, jobs=20_000)["flow_time"])


@pytest.mark.parametrize(
    ("design", "parameters", "message"),
    [
        (BEST, {"jobs": 0}, "jobs must be a whole number"),
        (BEST, {"job": 5}, "no parameter job"),
        (BEST, {"arrival_rate": 0}, "arrival_rate must be above 0"),
        (BEST, {"process_times": [1, 1]}, "one per station"),
        (BEST, {"process_scvs": [1, 1, -1, 1]}, r"process_scvs\[2\]"),
        (BEST, {"arrival_scv": 1e6}, "at most 1000"),
        (BEST | {"x2": 0}, {}, "x2 must be a whole number"),
        (BEST | {"x5": 1}, {}, "only 4 stations"),
        ({"x1": 1}, {}, "no variable x2"),
    ],
)
def test_bad_input_is_named(design, parameters, message):
    with pytest.raises(ModelError, match=message):
        flow_line.simulate(design, 1, **parameters)
