"""The acquisition functions against quadrature, brute force and direct solves."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from seqopt.numerics.acquisition import (
    Contrasts,
    greatest_improvement,
    greatest_variance_reduction,
    log_expected_improvement,
)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("z", [8, 1.5, 0, -0.3, -4, -30, -300])
def test_expected_improvement_is_that_of_quadrature(z, unit):
    # The density at 0 is taken out of the integral, which would otherwise underflow.
    integral, _ = quad(lambda y: y * np.exp(y * z - y**2 / 2), 0, max(z, 0) + 40 / max(1, -z))
    found = log_expected_improvement(np.array([z * unit]), np.array([unit]))
    assert found == pytest.approx(np.log(unit * integral) + norm.logpdf(z), rel=1e-7)


def test_without_doubt_the_improvement_is_the_gain_or_nothing():
    found = log_expected_improvement(np.array([3.0, 0.0, -2.0, -np.inf]), np.zeros(4))
    assert np.exp(found) == pytest.approx([3, 0, 0, 0], rel=1e-12, abs=1e-300)


def test_a_batch_takes_no_near_copy_of_a_point_that_it_has():
    rng = np.random.default_rng(1)
    one, other = rng.standard_normal((2, 1000))
    gains = np.maximum(np.column_stack([one + 0.2, one + 0.19, other, 0 * one]), 0)
    assert greatest_improvement(gains, 4) == [0, 2]


def contrasts_for(root, noise):
    """Points 1 and 2 against point 0."""
    return Contrasts(root, np.full(len(root), noise), root[1:3] - root[0], np.array([1.0, 3.0]))


def conditioned(covariance, taken, noise):
    observed = covariance[np.ix_(taken, taken)] + noise * np.eye(len(taken))
    return covariance - covariance[:, taken] @ np.linalg.solve(observed, covariance[taken])


def test_supposing_points_simulated_gives_the_conditional_covariance():
    root = np.random.default_rng(1).standard_normal((6, 6))
    contrasts = contrasts_for(root, 0.5)
    for point in (1, 4, 1):
        contrasts.suppose_simulated(point)
    assert contrasts.root @ contrasts.root.T == pytest.approx(conditioned(root @ root.T, [1, 4, 1], 0.5))


@pytest.mark.parametrize("seed", range(5))
def test_each_probe_is_the_point_that_leaves_the_least_variance(seed):
    root, taken = np.random.default_rng(seed).standard_normal((9, 4)), [3]
    differences = np.eye(9)[1:3] - np.eye(9)[0]

    def left_after(point):
        return (differences @ conditioned(root @ root.T, [*taken, point], 2.0) @ differences.T).diagonal() @ [1, 3]

    for point in greatest_variance_reduction([contrasts_for(root, 2.0)], [3], 4, np.ones(9)):
        assert point == min(range(9), key=left_after)
        taken.append(point)


def test_a_singular_covariance_with_little_noise_stays_finite():
    contrasts = contrasts_for(np.random.default_rng(1).standard_normal((12, 3)), 1e-14)
    for point in range(12):
        contrasts.suppose_simulated(point)
    assert contrasts.variance_reduction() == pytest.approx(np.zeros(12), abs=1e-9)
