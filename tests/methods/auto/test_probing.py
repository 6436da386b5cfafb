import numpy as np

from seqopt.methods.auto.probing import _Questions


def questions_about_every_point(covariance, noise):
    return _Questions(covariance.copy(), np.full(len(covariance), noise), covariance.copy(), np.ones(len(covariance)))


def test_supposing_points_simulated_gives_the_conditional_covariance():
    root = np.random.default_rng(1).standard_normal((6, 6))
    covariance, taken = root @ root.T, [1, 4, 1]
    questions = questions_about_every_point(covariance, 0.5)
    for at in taken:
        questions.suppose_simulated(at)
    observed = covariance[np.ix_(taken, taken)] + 0.5 * np.eye(len(taken))
    expected = covariance - covariance[:, taken] @ np.linalg.solve(observed, covariance[taken])
    np.testing.assert_allclose(questions.covariance, expected, atol=1e-10)
    np.testing.assert_allclose(questions.shared, expected, atol=1e-10)


def test_an_indefinite_covariance_with_little_noise_does_not_overflow():
    root = np.random.default_rng(1).standard_normal((12, 3))
    covariance = root @ root.T
    covariance[0, 0] = 1e-14
    questions = questions_about_every_point(covariance, 1e-12)
    for at in range(12):
        questions.suppose_simulated(at)
        assert np.isfinite(questions.value()).all()
    assert (questions.covariance.diagonal() > -1e-9).all()
