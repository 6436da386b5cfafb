import math

import numpy as np
import pytest
from scipy.signal import lfilter

from seqopt.numerics.autoregression import steady_state


def autoregressive(rng, coefficients, length, start=0.0):
    """With unit noise and a steady-state mean of 0."""
    values = [start] * len(coefficients)
    for noise in rng.standard_normal(length):
        values.append(sum(phi * past for phi, past in zip(coefficients, values[::-1], strict=False)) + noise)
    return np.array(values[len(coefficients) :])


@pytest.mark.parametrize(("coefficients", "length"), [((0.5,), 20), ((0.8,), 30), ((0.9,), 50), ((0.5, 0.3), 40)])
def test_less_bias_and_error_than_the_sample_mean_far_from_steady_state(coefficients, length):
    rng = np.random.default_rng(1)
    paths = [autoregressive(rng, coefficients, length, start=20.0) for _ in range(200)]
    ours = np.array([steady_state(path).mean for path in paths])
    plain = np.mean(paths, axis=1)
    assert abs(ours.mean()) < abs(plain.mean()) / 5
    assert np.square(ours).mean() < np.square(plain).mean()


@pytest.mark.slow
@pytest.mark.parametrize(("phi", "length"), [(0.0, 100), (-0.5, 100), (0.8, 100), (0.99, 10_000)])
def test_the_interval_covers(phi, length):
    rng = np.random.default_rng(2)
    paths = lfilter([1], [1, -phi], rng.standard_normal((300, length)))
    intervals = [steady_state(path).interval(0.95) for path in paths]
    assert 0.91 <= np.mean([each.low <= 0 <= each.high for each in intervals]) <= 0.99


def test_the_error_matches_the_formula_for_a_first_order_series():
    found = steady_state(lfilter([1], [1, -0.9], np.random.default_rng(3).standard_normal(100_000)))
    assert found.error == pytest.approx(1 / (1 - 0.9) / math.sqrt(100_000), rel=0.2)


def test_the_order_is_found():
    rng = np.random.default_rng(4)
    assert np.mean([steady_state(autoregressive(rng, (0.2, 0.6), 200)).order == 2 for _ in range(50)]) > 0.75


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
def test_a_decay_without_noise_is_extrapolated_exactly(scale):
    assert steady_state(scale * (7 + 50 * 0.8 ** np.arange(15))).mean == pytest.approx(7 * scale, rel=1e-6)


def test_a_series_that_never_settles_has_no_interval():
    assert steady_state(np.arange(100.0)).error == math.inf
    assert steady_state(1.05 ** np.arange(100)).error == math.inf


def test_short_and_constant_series():
    assert steady_state(np.array([3.0])).interval(0.95).high == math.inf
    assert steady_state(np.array([1.0, 3.0])).mean == pytest.approx(2)
    assert steady_state(np.full(50, 0.1)).interval(0.95).low == 0.1
