import numpy as np
import pytest

from seqopt.numerics.arrays import quantile
from seqopt.numerics.space import Space
from seqopt.numerics.surrogate.encoding import Encoding
from seqopt.numerics.surrogate.kernel import Kernel
from seqopt.numerics.surrogate.links import Link
from seqopt.numerics.surrogate.scatter import Cells
from seqopt.numerics.surrogate.selection import Surrogate
from seqopt.runs.single_thread import single_threaded_algebra
from seqopt_client.problem.variable import Variable

ENCODING = Encoding(Space([Variable(name, "real", 1.0, 10.0) for name in "xyz"]))
RNG = np.random.default_rng(1)
POINTS, UNSEEN = RNG.uniform(1, 10, (80, 3)), RNG.uniform(2, 9, (200, 3))


def predictions(samples, kind="general", blocks=None):
    """The means at unseen points, two standard deviations below, at and above the estimate."""
    means, count = samples.mean(axis=1), samples.shape[1]
    blocks = np.arange(len(means)) if blocks is None else blocks
    cells = Cells(ENCODING(POINTS), blocks, np.full(len(means), float(count)), means, count * samples.var(axis=1))
    surrogate = Surrogate(ENCODING)
    with single_threaded_algebra():
        for _ in range(6):
            model = surrogate.update(cells, kind, float(np.median(means)), samples.size)
    posterior = model.predict(ENCODING(UNSEEN))
    return [model.link.mean(posterior.mean + side * posterior.sd) for side in (-2, 0, 2)]


def bowl(points):
    x, y, _ = points.T
    return (x - 4) ** 2 + 0.5 * x * y + 20 / y


def test_a_function_without_noise_is_recovered():
    assert predictions(bowl(POINTS)[:, None], "none")[1] == pytest.approx(bowl(UNSEEN), rel=0.005)


def test_noise_is_averaged_out_and_the_doubt_is_honest():
    low, mean, high = predictions(bowl(POINTS)[:, None] + np.random.default_rng(2).normal(0, 3, (80, 2)))
    assert np.std(mean - bowl(UNSEEN)) < 1.2
    assert np.mean((low < bowl(UNSEEN)) & (bowl(UNSEEN) < high)) > 0.85


def test_skewed_noise_does_not_bias_the_mean():
    # The mean of the logarithms would come out at 0.61 of the truth.
    samples = np.exp(POINTS[:, :1] / 2) * np.random.default_rng(3).lognormal(-0.5, 1, (80, 5))
    assert np.median(predictions(samples)[1] / np.exp(UNSEEN[:, 0] / 2)) == pytest.approx(1, abs=0.15)


def test_chances_are_learnt_from_zeros_and_ones():
    samples = 1.0 * (np.random.default_rng(4).random((80, 5)) < np.exp(-POINTS[:, :1] / 3))
    assert np.abs(predictions(samples, "binary")[1] - np.exp(-UNSEEN[:, 0] / 3)).mean() < 0.06


def test_an_error_that_designs_on_one_seed_share_is_taken_out_of_their_differences():
    blocks = np.arange(80) // 8
    samples = (bowl(POINTS) + np.random.default_rng(5).normal(0, 5, 10)[blocks])[:, None]
    knowing, ignorant = (np.std(predictions(samples, blocks=each)[1] - bowl(UNSEEN)) for each in (blocks, None))
    assert knowing < ignorant / 3


@pytest.mark.parametrize(
    "link",
    [
        Link("plain", 3, 2),
        Link("log", -1, 2),
        Link("log", 5, 2, -1),
        Link("double log", -1, 1),
        Link("logit", -0.1, 1.2),
    ],
)
def test_a_link_is_inverted_by_its_mean_and_has_the_stated_slope(link):
    means = np.array([0.1, 0.5, 0.9])
    latent = link.latent(means)
    assert link.mean(latent) == pytest.approx(means)
    assert link.slope(latent) == pytest.approx((link.mean(latent + 1e-7) - means) / 1e-7, rel=1e-4)


def test_the_kernel_is_the_same_in_a_fit_and_in_a_prediction():
    kernel, points = Kernel(ENCODING, 2.0), ENCODING(POINTS)
    fitted = kernel.assemble(points, points, kernel.parts(points, points))
    assert kernel(points, points) == pytest.approx(fitted, rel=1e-12)
    assert kernel.diagonal(points) == pytest.approx(fitted.diagonal())


@pytest.mark.parametrize("share", [0, 0.25, 0.5, 1])
def test_the_quick_quantile_is_numpys(share):
    assert quantile(POINTS.T, share) == pytest.approx(np.quantile(POINTS, share, axis=0))
