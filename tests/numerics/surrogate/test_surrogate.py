"""The surrogate, through its interface, against the formulas behind the data."""

import numpy as np
import pytest

from seqopt.numerics.arrays import quantile
from seqopt.numerics.formulation import Formulation
from seqopt.numerics.surrogate import History, Surrogate
from seqopt.numerics.surrogate.history import Sample, sample_means
from seqopt.numerics.surrogate.links import Link
from seqopt.numerics.warping import unwarp, warp
from seqopt.runs.single_thread import single_threaded_algebra
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.problem import Problem

RNG = np.random.default_rng(1)
POINTS, UNSEEN = RNG.uniform(1, 10, (80, 3)), RNG.uniform(2, 9, (200, 3))


def fitted(samples, points=POINTS, seeds=None, low=1.0, high=10.0):
    """`samples` has a row for each point. Unless `seeds` are given, no two replications share one."""
    variables = {f"x{at}": {"min": low, "max": high} for at in range(points.shape[1])}
    formulation = Formulation(Problem.from_dict({"minimize": "f", "budget": 9, "variables": variables}))
    history = History(formulation.space, formulation.noisy_expressions)
    seeds = 1 + np.arange(samples.size).reshape(samples.shape) if seeds is None else seeds
    history.add(
        [
            Observation(design=formulation.space.design(point), seed=int(seed), responses={"f": value})
            for point, values, own in zip(points, samples, seeds, strict=True)
            for value, seed in zip(values, own, strict=True)
        ]
    )
    surrogate = Surrogate(history)
    with single_threaded_algebra():
        for step in range(6):
            surrogate.update(history.sample(0), np.arange(len(points)), float(np.median(samples)), select=step < 3)
    return surrogate


def means(surrogate, points=UNSEEN, deviations=0):
    posterior = surrogate.predict(points)
    return surrogate.mean(posterior.latent + deviations * posterior.sd)


def bowl(points):
    x, y, _ = points.T
    return (x - 4) ** 2 + 0.5 * x * y + 20 / y


def test_a_function_without_noise_is_recovered():
    assert means(fitted(np.tile(bowl(POINTS)[:, None], 2))) == pytest.approx(bowl(UNSEEN), rel=0.005)


def test_noise_is_averaged_out_and_the_doubt_is_honest():
    surrogate = fitted(bowl(POINTS)[:, None] + np.random.default_rng(2).normal(0, 3, (80, 2)))
    low, mean, high = (means(surrogate, deviations=each) for each in (-2, 0, 2))
    assert np.std(mean - bowl(UNSEEN)) < 1.2
    assert np.mean((low < bowl(UNSEEN)) & (bowl(UNSEEN) < high)) > 0.85


def test_skewed_noise_does_not_bias_the_mean():
    # The mean of the logarithms would come out at 0.61 of the truth.
    samples = np.exp(POINTS[:, :1] / 2) * np.random.default_rng(3).lognormal(-0.5, 1, (80, 5))
    assert np.median(means(fitted(samples)) / np.exp(UNSEEN[:, 0] / 2)) == pytest.approx(1, abs=0.15)


def test_chances_are_learnt_from_zeros_and_ones():
    samples = 1.0 * (np.random.default_rng(4).random((80, 5)) < np.exp(-POINTS[:, :1] / 3))
    assert np.abs(means(fitted(samples)) - np.exp(-UNSEEN[:, 0] / 3)).mean() < 0.06


def test_an_error_that_designs_on_one_seed_share_is_taken_out_of_their_differences():
    blocks = np.arange(80)[:, None] // 8
    samples = bowl(POINTS)[:, None] + np.random.default_rng(5).normal(0, 5, 10)[blocks]
    knowing, ignorant = (np.std(means(fitted(samples, seeds=each)) - bowl(UNSEEN)) for each in (1 + blocks, None))
    assert knowing < ignorant / 3


@pytest.mark.parametrize("sample", range(5, 11))
def test_designs_that_tie_on_every_seed_do_not_flatten_the_fit_where_others_differ(sample):
    """Sales are equal at every ample stock. E min(D, s) = 1 - exp(-s) for an exponential demand D."""
    rng, stocks = np.random.default_rng(sample), np.geomspace(0.2, 40, 40)[:, None]
    seeds = 1 + np.array([rng.permutation(40) // 8 + 5 * at for at in range(8)]).T
    surrogate = fitted(np.minimum(rng.exponential(1, 41)[seeds], stocks) + 2, stocks, seeds, low=0.2, high=40.0)
    assert means(surrogate, stocks[:8]) == pytest.approx(3 - np.exp(-stocks[:8, 0]), abs=0.15)


def test_outliers_count_towards_the_mean_but_do_not_blur_the_shape():
    """In most samples: about one in four shows a trend in their rate by chance, and keeps them."""
    rng, shifts, blurs = np.random.default_rng(6), [], []
    for _ in range(9):
        outliers = 300 * (rng.random((80, 3)) < 0.04)
        errors = means(fitted(bowl(POINTS)[:, None] + rng.normal(0, 1, (80, 3)) + outliers)) - bowl(UNSEEN)
        shifts.append(errors.mean() / outliers.mean())
        blurs.append(errors.std())
    # With the outliers left in, a design's mean would have a standard error of 34.
    assert np.median(shifts) == pytest.approx(1, rel=0.2)
    assert np.median(blurs) < 2


def test_outliers_that_strike_one_side_raise_the_mean_on_that_side():
    rng = np.random.default_rng(6)
    outliers = 300 * (rng.random((80, 12)) < 0.1 * (POINTS[:, :1] > 5.5))
    errors = means(fitted(bowl(POINTS)[:, None] + rng.normal(0, 1, (80, 12)) + outliers)) - bowl(UNSEEN)
    assert errors[UNSEEN[:, 0] > 7].mean() - errors[UNSEEN[:, 0] < 4].mean() == pytest.approx(30, rel=0.5)


def test_two_variables_that_matter_are_found_among_forty():
    rng = np.random.default_rng(7)
    points = rng.uniform(1, 10, (80, 40))
    sizes = fitted(bowl(points[:, [5, 17, 0]])[:, None] + rng.normal(0, 0.5, (80, 1)), points).effect_sizes()
    assert sum(sizes[f"x{at}"] for at in range(40) if at not in (5, 17)) < 0.01 * sizes["x5"]


@pytest.mark.parametrize("logarithmic", [True, False])
def test_the_scale_of_a_wide_range_is_found(logarithmic):
    rng = np.random.default_rng(8)
    points = np.vstack([10 ** rng.uniform(-6, 0, (25, 2)), rng.uniform(1e-6, 1, (25, 2))])
    shares = 1 + np.log10(points) / 6 if logarithmic else points
    samples = ((shares - 0.4) ** 2).sum(axis=1, keepdims=True) + rng.normal(0, 0.01, (50, 2))
    rates = fitted(samples, points, low=1e-6, high=1.0).process.kernel.warp_rates
    assert rates == pytest.approx([np.log(1e6)] * 2, abs=2) if logarithmic else (rates < 2).all()


def test_seeds_that_the_same_designs_shared_make_one_block():
    designs, seeds = np.array([0, 1, 0, 1, 0, 0, 2]), np.array([7, 7, 8, 8, 9, 10, 11])
    data = sample_means(Sample(designs, seeds, np.array([1.0, 2, 3, 6, 10, 20, 5])))
    rows = sorted(zip(data.designs, data.means, data.counts, data.squares, data.blocks, strict=True))
    assert [row[:4] for row in rows] == [(0, 2, 2, 2), (0, 15, 2, 50), (1, 4, 2, 8), (2, 5, 1, 0)]
    assert rows[0][4] == rows[2][4]
    assert len(set(data.blocks)) == 3


def test_many_blocks_are_pooled_without_losing_a_replication():
    rng = np.random.default_rng(9)
    designs = np.concatenate([rng.permutation(20)[:5] for _ in range(200)])
    values = rng.normal(size=1000)
    data = sample_means(Sample(designs, np.arange(1000) // 5, values))
    assert len(data.means) <= 70
    assert np.bincount(data.designs, data.counts * data.means) == pytest.approx(np.bincount(designs, values))


@pytest.mark.parametrize(
    "link", [Link("identity", 3, 2), Link("log", -1, 2), Link("log", 5, 2, -1), Link("logit", -0.1, 1.2)]
)
def test_a_link_is_undone_by_its_mean_and_has_its_slope(link):
    values = np.array([0.1, 0.5, 0.9])
    latent = link.latent(values)
    assert link.mean(latent) == pytest.approx(values)
    assert link.slope(latent) == pytest.approx((link.mean(latent + 1e-6) - link.mean(latent - 1e-6)) / 2e-6)


def test_warping_runs_from_linear_to_logarithmic_and_can_be_undone():
    values, rates = np.array([[0.001], [0.03], [7.0], [10.0]]), np.array([0.0, np.log(1e4), -3.0])
    shares = (values - 0.001) / 9.999
    warped = warp(shares, rates)
    assert warped[:, :2] == pytest.approx(np.hstack([shares, np.log10(values / 0.001) / 4]), abs=1e-7)
    assert unwarp(warped, rates) == pytest.approx(np.tile(shares, 3))


@pytest.mark.parametrize("share", [0, 0.25, 0.5, 0.9, 1])
def test_the_quick_quantile_is_numpys(share):
    assert quantile(POINTS.T, share) == pytest.approx(np.quantile(POINTS.T, share, axis=1))
