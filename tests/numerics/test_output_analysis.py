import numpy as np
import pytest
from scipy import signal, stats

from seqopt.output_analysis import batch_means_interval, mser_warm_up, replication_interval, welch_curve
from seqopt_client.errors import InputError


def correlated(seed, shape):
    """An autoregressive series with mean 0."""
    return signal.lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=shape))


def test_the_replication_interval_is_students():
    values = [5.1, 4.7, 5.6, 5.0, 4.4]
    found = replication_interval(values, confidence=0.9)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(0.9))


def test_batch_means_keep_their_coverage_where_single_values_lose_it():
    runs = correlated(1, (400, 4000)) + 50 * 0.9 ** np.arange(4000)
    batched = [batch_means_interval(run, warm_up=100) for run in runs]
    naive = [replication_interval(run[100:]) for run in runs]
    assert 0.92 <= np.mean([each.low < 0 < each.high for each in batched]) <= 0.98
    assert np.mean([each.low < 0 < each.high for each in naive]) < 0.6


def test_spare_values_are_dropped_from_the_start():
    found = batch_means_interval([99, 1, 1, 3, 3], batches=2)
    assert (found.mean, found.replications) == (2, 2)


def test_welchs_curve_follows_its_definition():
    runs = correlated(1, (3, 30))
    expected = [runs[:, at - min(at, 4) : at + min(at, 4) + 1].mean() for at in range(26)]
    assert welch_curve(runs, window=4) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_mser_follows_its_definition_and_removes_the_transient(seed):
    series = correlated(seed, 2000) + 30 * np.maximum(0, 1 - np.arange(2000) / 300)
    means = series.reshape(-1, 5).mean(axis=1)
    expected = 5 * min(range(200), key=lambda dropped: means[dropped:].var() / (400 - dropped))
    assert mser_warm_up(series) == expected
    assert expected > 230


def test_a_constant_series_has_no_warm_up():
    assert mser_warm_up([0.1] * 100) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mser_warm_up(np.arange(500)), "has not settled"),
        (lambda: mser_warm_up([1, 2, 3]), "at least 50 values"),
        (lambda: replication_interval([1, float("nan")]), "NaN"),
        (lambda: replication_interval([1, 2], confidence=95), "confidence"),
        (lambda: batch_means_interval(range(100), batches=1), "batches"),
        (lambda: welch_curve([[1, 2, 3], [1, 2]], window=1), "equal length"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
