import numpy as np
import pytest
from scipy import stats

from seqopt.numerics.regression import Regression


def test_a_fit_agrees_with_the_normal_equations():
    rng = np.random.default_rng(1)
    matrix, values, new = rng.normal(3, 1, (20, 3)), rng.normal(size=20), rng.normal(size=(5, 3))
    design, at = np.column_stack([np.ones(20), matrix]), np.column_stack([np.ones(5), new])
    coefficients, (error,), *_ = np.linalg.lstsq(design, values)
    fit = Regression(matrix, values)
    assert fit.coefficients == pytest.approx(coefficients)
    assert fit.residuals == pytest.approx(values - design @ coefficients)
    assert fit.residual_sd == pytest.approx(np.sqrt(error / 16))
    assert fit.r_squared == pytest.approx(np.corrcoef(values, design @ coefficients)[0, 1] ** 2)
    mean, variance = fit.predict(new)
    assert mean == pytest.approx(at @ coefficients)
    assert variance == pytest.approx(np.diag(at @ np.linalg.inv(design.T @ design) @ at.T))


def test_curvature_is_found_far_from_the_origin():
    x = 20_000 + np.arange(5.0)
    fit = Regression(np.column_stack([x, x**2]), (x - 20_002) ** 2)
    assert fit.coefficients[2] == pytest.approx(1)


def test_only_the_dependent_columns_are_dropped():
    x, y = np.array([[0, 1, 2, 0, 1, 2], [0, 0, 0, 1, 1, 1]], dtype=float)
    fit = Regression(np.column_stack([np.full(6, 0.1), x, x**2, x**3, 0 * x, y]), 3 * y + x)
    assert fit.kept.tolist() == [1, 2, 5]
    assert fit.coefficients == pytest.approx([0, 1, 0, 3], abs=1e-9)


def test_fewer_rows_than_columns_give_a_saturated_fit():
    fit = Regression(np.array([[1.0, 5, 2], [2, 3, 9]]), np.array([1.0, 2]))
    assert (fit.kept.tolist(), fit.degrees, fit.residual_sd) == ([0], 0, None)


def test_lack_of_fit_is_uniform_for_the_true_model_and_small_for_a_wrong_one():
    rng = np.random.default_rng(1)
    x = np.repeat(np.arange(5.0), 3)[:, None]
    p_values = [Regression(x, x[:, 0] + rng.normal(size=15)).lack_of_fit(x) for _ in range(400)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert Regression(x, 2 * x[:, 0] ** 2 + rng.normal(size=15)).lack_of_fit(x) < 0.001
    assert Regression(x[::3], rng.normal(size=5)).lack_of_fit(x[::3]) is None
