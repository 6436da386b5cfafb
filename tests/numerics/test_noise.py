import math

import numpy as np
import pytest

from benchmarks.verdicts import families
from seqopt.methods.confirmation.judging import Judge
from seqopt.numerics.intervals import t_interval
from seqopt.numerics.noise import RunNoise
from seqopt_client.evaluations.observations import Observation
from tests.support.confirming import formulation_of

FORMULATION = formulation_of(minimize="y")
[Y] = FORMULATION.noisy_expressions
SHAPES = {
    "normal": (lambda rng, count: rng.normal(10, 1, count), 10),
    "exponential": (lambda rng, count: rng.exponential(1, count), 1),
    "lognormal": (lambda rng, count: rng.lognormal(0, 1, count), math.exp(0.5)),
    "Pareto": (lambda rng, count: 1 + rng.pareto(2.5, count), 5 / 3),
    "long lower tail": (lambda rng, count: 100 - rng.exponential(1, count), 99),
    "rare event": (lambda rng, count: 1.0 * (rng.random(count) < 0.04), 0.04),
    "mostly zero": (lambda rng, count: (rng.random(count) < 0.1) * rng.exponential(50, count), 5),
    "rare loss": (lambda rng, count: rng.normal(80, 1, count) - 30.0 * (rng.random(count) < 0.08), 77.6),
}


def run_of(*samples):
    rows = [(x, float(value)) for x, values in enumerate(samples) for value in values]
    return [Observation(design={"x": x}, responses={"y": y}, seed=seed) for seed, (x, y) in enumerate(rows, 1)]


def interval_of(fresh, *others):
    run = run_of(fresh, *others)
    return Judge(FORMULATION, run).candidate({"x": 0}, run[: len(fresh)], 0.025, 0.025).objective


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_intervals_keep_their_coverage(shape):
    (draw, truth), rng = SHAPES[shape], np.random.default_rng(2)
    # With 122 seeds the unseen event rate is 2.4%, below that of these events.
    intervals = [interval_of(draw(rng, 12), draw(rng, 60), draw(rng, 50)) for _ in range(200)]
    assert np.mean([each.low <= truth <= each.high for each in intervals]) >= 0.95


def test_under_normal_noise_an_interval_is_wider_than_students_by_less_than_half():
    rng, ratios = np.random.default_rng(3), []
    for _ in range(50):
        fresh = rng.normal(10, 1, 30)
        found, plain = interval_of(fresh, rng.normal(12, 1, 50)), t_interval(fresh, 0.95)
        ratios.append((found.high - found.low) / (plain.high - plain.low))
    assert 1 <= min(ratios) <= np.mean(ratios) < 1.5


def test_an_outage_at_another_level_keeps_its_size_if_the_usual_noise_is_the_same():
    rng = np.random.default_rng(4)
    samples = [rng.normal(level, 0.5, 15) for level in (5, 10, 20, 40)]
    samples[2][0] += 100
    fall, rise = RunNoise(FORMULATION, run_of(*samples)).extremes(Y, 5)
    assert 100 <= rise < 130
    assert fall < 3


@pytest.mark.parametrize("turned", [lambda wait: wait, lambda wait: 7 - wait])
def test_a_congested_designs_noise_does_not_swamp_a_calm_one(turned):
    rng = np.random.default_rng(5)
    samples = [turned(level * rng.lognormal(0, 0.5, count)) for level, count in [(1, 30), (30, 6), (1000, 6)]]
    noise = RunNoise(FORMULATION, run_of(*samples))
    assert 1 < max(noise.extremes(Y, turned(1))) < 8
    assert max(noise.extremes(Y, turned(1000))) > 300


def test_an_idle_design_does_not_pay_for_the_bad_days_of_busy_ones():
    rng = np.random.default_rng(9)
    busy = [rng.lognormal(level, 2, 12) for level in (0, 1, 2)]
    idle = np.append(np.zeros(97), [0.1, 0.2, 0.1])
    assert interval_of(idle, *busy).high < 0.1 < max(map(max, busy)) / 100


def test_an_amount_is_cut_at_zero_and_a_level_where_its_values_pile_up():
    rng = np.random.default_rng(6)
    assert interval_of(rng.exponential(1, 3), rng.exponential(1, 30)).low >= 0
    assert interval_of(*rng.normal([[97], [102]], 3, (2, 30)).clip(0, 100)[::-1]).high <= 100


def test_a_response_of_two_values_is_a_yes_or_no_in_any_units():
    plain = interval_of([1] * 20, [1] * 20 + [0] * 2)
    scaled = interval_of([100] * 20, [100] * 20 + [0] * 2)
    assert (scaled.low, scaled.high) == pytest.approx((100 * plain.low, 100))


def test_the_largest_number_as_a_mark_of_a_bad_design_breaks_nothing():
    found = interval_of(np.random.default_rng(7).normal(10, 1, 20), [np.finfo(float).max] * 3)
    assert 8 < found.low < 10 < found.high < 12


@pytest.mark.parametrize("name", ["lognormal", "pareto", "mixture", "zero_inflated", "bounded", "queue"])
def test_the_benchmarks_families_have_the_means_that_they_state(name):
    rng = np.random.default_rng(8)
    response = getattr(families, name)(rng)
    values = np.array([response.draw(7, rng) for _ in range(5000)])
    assert abs(values.mean() - response.mean(7)) < 4 * values.std() / math.sqrt(len(values))
