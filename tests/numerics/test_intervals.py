import math

import numpy as np
import pytest
from scipy import stats

from seqopt.numerics.intervals import t_interval, welch_comparison, welch_interval
from seqopt.numerics.noise import Noise, describe_noise, guarded_interval

TAILS = (0.025, 0.025)


def test_t_and_welch_intervals_equal_scipys():
    rng = np.random.default_rng(1)
    first, second = rng.normal(3, 1, 7), rng.normal(1, 4, 12)
    one, two = t_interval(first, 0.9), welch_interval(first, second, 0.9)
    assert (one.low, one.high) == pytest.approx(tuple(stats.ttest_1samp(first, 0).confidence_interval(0.9)))
    assert (two.low, two.high) == pytest.approx(
        tuple(stats.ttest_ind(first, second, equal_var=False).confidence_interval(0.9))
    )


def test_one_value_has_no_interval_and_equal_values_an_exact_one():
    assert t_interval(np.array([2.0]), 0.95).high == math.inf
    constant = t_interval(np.full(7, 0.1), 0.95)
    assert constant.low == constant.mean == constant.high == 0.1


def test_welch_comparison_gives_the_side_only_when_it_is_significant():
    low, high = np.array([1.0, 1.1, 0.9]), np.array([5.0, 5.2, 4.9])
    assert [welch_comparison(*pair, 0.95) for pair in [(low, high), (high, low), (low, low + 0.01)]] == [-1, 1, 0]


SHAPES = {
    "normal": (lambda rng, count: rng.normal(10, 1, count), 10),
    "exponential": (lambda rng, count: rng.exponential(1, count), 1),
    "lognormal": (lambda rng, count: rng.lognormal(0, 1, count), math.exp(0.5)),
    "exponential on a large constant": (lambda rng, count: 100 + rng.exponential(1, count), 101),
    "long lower tail": (lambda rng, count: 100 - rng.exponential(1, count), 99),
    "rare event": (lambda rng, count: 1.0 * (rng.random(count) < 0.04), 0.04),
    "mostly zero": (lambda rng, count: (rng.random(count) < 0.1) * rng.exponential(50, count), 5),
    "rare loss": (lambda rng, count: 80 - 30.0 * (rng.random(count) < 0.08), 77.6),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_guarded_intervals_keep_their_coverage_on_each_side(shape):
    draw, truth = SHAPES[shape]
    rng = np.random.default_rng(2)
    intervals = []
    for _ in range(500):
        fresh = draw(rng, 12)
        intervals.append(guarded_interval(fresh, describe_noise([fresh, draw(rng, 30), draw(rng, 20)]), *TAILS))
    below, above = np.mean([truth < each.low for each in intervals]), np.mean([truth > each.high for each in intervals])
    assert max(below, above) <= 0.05
    assert below + above <= 0.07


def test_guarding_costs_little_when_noise_is_normal():
    rng = np.random.default_rng(3)
    ratios = []
    for _ in range(200):
        fresh = rng.normal(10, 1, 12)
        guarded, plain = guarded_interval(fresh, describe_noise([fresh]), *TAILS), t_interval(fresh, 0.95)
        ratios.append((guarded.high - guarded.low) / (plain.high - plain.low))
    assert 1 <= min(ratios) <= np.mean(ratios) < 1.15


def test_zeros_and_ones_get_the_exact_binomial_interval():
    found = guarded_interval(np.repeat([1.0, 0.0], [3, 37]), Noise(binary=True), *TAILS)
    assert (found.low, found.high) == pytest.approx(tuple(stats.binomtest(3, 40).proportion_ci(0.95)))


@pytest.mark.parametrize(
    ("samples", "absent"),
    [
        ([[2.5] * 8, [3.5], [4.0]], True),
        ([[0, 0, 0], [3.5] * 4, [4.0] * 4], True),
        ([[0, 0, 0], [40, 40]], False),
        ([[0, 0, 0], [40, 40, 0]], False),
        ([[0, 0, 0], [3.5], [4.0]], False),
        ([[7, 7, 7], [7], [7], [50]], False),
        ([[2.5, 2.5], [3.5, 3.6]], False),
    ],
)
def test_equal_values_show_the_absence_of_noise_only_if_they_are_no_usual_value(samples, absent):
    samples = [np.array(each, dtype=float) for each in samples]
    found = guarded_interval(samples[0], describe_noise(samples), *TAILS)
    assert (found.low == found.high) == absent
