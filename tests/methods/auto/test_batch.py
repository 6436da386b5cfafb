"""What a design is worth simulating, against sampling from the posterior and against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from seqopt.methods.auto.optimum.batch import narrowed_roots, propose
from seqopt.methods.auto.settings import Settings
from seqopt.numerics.surrogate import SurrogateSettings
from tests.methods.auto.fitted import at, fitted, state_of
from tests.methods.auto.problems import noisy, ranges

LINEAR = Settings(surrogate=SurrogateSettings(chooses_link=False))  # So that the posterior of a mean is normal.
MODEL = noisy(lambda x: {"f": (x - 5) ** 2 / 4, "g": 10 - x}, 1)


def few_replications(*subject_to, **keys):
    return fitted(state_of(ranges("x", 0.0, 10.0), 100, *subject_to, settings=LINEAR, **keys), MODEL, [0, 3, 6, 10], 3)


@pytest.mark.parametrize("objective", ["f", "2*x + 3*f", "x"])
def test_the_acquisition_is_the_mean_improvement_of_the_draws_that_are_feasible(objective):
    strategy, rng = few_replications("g <= 5.5", minimize=objective), np.random.default_rng(1)
    xs, best = np.array([4.0, 4.5, 5.0, 5.5]), strategy.incumbent.cost_to_beat()
    points = at(strategy, xs)
    draws = {
        expression.text: posterior.link.mean(rng.normal(posterior.latent, posterior.sd, (400_000, len(xs))))
        for expression, posterior in zip(points.models.simulated, points.posteriors, strict=True)
    }
    costs = eval(objective, {"x": xs, **draws})
    expected = (np.maximum(best - costs, 0) * (draws["g"] <= 5.5)).mean(axis=0)
    assert expected.max() > 0.05
    assert np.exp(points.log_acquisition(best)) == pytest.approx(expected, rel=0.03, abs=1e-3)


def test_the_expected_gain_of_one_rival_is_that_of_a_normal_difference():
    strategy = few_replications()
    listed, loss = at(strategy, [float(strategy.state.centre[0, 0]), 4.5]), strategy.loss
    [posterior] = listed.posteriors
    mean = -np.diff(listed.cost())[0]
    sd = posterior.link.unit * np.linalg.norm(np.diff(posterior.root(), axis=0))
    gains = [propose(strategy.state, listed, strategy.incumbent, loss, 1, 1)[1] for _ in range(100)]
    assert loss.scale * np.mean(gains) == pytest.approx(mean * norm.cdf(mean / sd) + sd * norm.pdf(mean / sd), rel=0.05)


def test_a_batch_starts_with_the_new_design_of_least_loss_and_fills_every_slot():
    strategy = few_replications()
    listed = at(strategy, [float(strategy.state.centre[0, 0]), *np.arange(0.25, 10, 0.5)])
    points, _ = propose(strategy.state, listed, strategy.incumbent, strategy.loss, 8, 1)
    assert points[0] == listed.points[listed.cost(strategy.state.settings.caution).argmin()]
    assert (len(points), set(points[:, 0]) <= set(listed.points[:, 0])) == (8, True)


def test_the_posterior_narrows_by_what_is_under_way():
    listed, counts = at(few_replications("g <= 5.5"), [1, 2.5, 4, 7, 9]), np.array([0, 3, 0, 1, 0])
    for column, root in enumerate(narrowed_roots(listed, counts)):
        before, rows = (whole := listed.posteriors[column].root()) @ whole.T, counts > 0
        observed = before[rows][:, rows] + np.diag(listed.noise(column)[rows] / counts[rows])
        expected = before - before[:, rows] @ np.linalg.solve(observed, before[rows])
        assert root @ root.T == pytest.approx(expected, abs=1e-5 * before.max())
