import math

import numpy as np
import pytest
from scipy import optimize, stats

from seqopt.methods.confirmation.judging import Judge
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.statistics.enclosures import enclosure
from seqopt.numerics.statistics.quantiles import quantile_interval
from seqopt_client import Observation, Problem
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.problem.expression import Call, Chain, Name, evaluate


def formulation(text, *constraints):
    data = {"minimize": text, "subject_to": constraints, "budget": 500, "variables": {"x": {"min": 1, "max": 9}}}
    return Formulation(Problem.from_dict(data))


def replications(x=2, **columns):
    rows = (dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True))
    return [
        Observation(design={"x": x}, responses=row, seed=seed, purpose=Purpose.CONFIRMATION)
        for seed, row in enumerate(rows, 1)
    ]


def interval(text, fresh, searched=(), risk=0.025):
    return Judge(formulation(text), [*searched, *fresh]).candidate({"x": 2}, fresh, risk, risk).objective


def test_the_ranks_of_a_median_are_those_of_the_published_table():
    for count, ranks in {10: (2, 9), 20: (6, 15), 50: (18, 33), 100: (40, 61)}.items():
        found = quantile_interval(np.arange(1.0, count + 1), 0.5, 0.025, 0.025)
        assert (found.low, found.high) == ranks


def test_the_largest_of_59_values_bounds_the_95th_percentile_as_wilks_found():
    assert quantile_interval(np.arange(1.0, 60), 0.95, 0.05, 0.05).high == 59
    assert quantile_interval(np.arange(1.0, 59), 0.95, 0.05, 0.05).high == math.inf
    assert quantile_interval(np.arange(1.0, 60), 0.95, 0.05, 0.05, failures=1).high == math.inf


@pytest.mark.parametrize("text", ["quantile(w, 0.9) <= 20", "quantile(w, 0.2) >= 3", "-quantile(w, 0.8) >= -15"])
def test_a_quantile_and_its_share_agree_on_the_verdict_even_with_ties_and_failures(text):
    rng, stated, seen = np.random.default_rng(3), formulation("x", text), set()
    for _ in range(60):
        fresh = replications(w=rng.poisson(rng.uniform(1, 24), 80))
        for each in fresh[: rng.integers(3)]:
            each.error = "failed"
        (found,) = Judge(stated, fresh).candidate({"x": 2}, fresh, 0.02, 0.02).constraints
        quantile, seen = found.stated, seen | {found.verdict}
        sign = 1 if "<" in text else -1
        good, bad = (quantile.low, quantile.high)[::sign]
        assert (found.verdict == "feasible") == (sign * (bad - quantile.bound) <= 0)
        assert (found.verdict == "infeasible") == (sign * (good - quantile.bound) > 0)
    assert len(seen) == 3


def test_pseudo_values_are_those_of_leaving_out_each_replication_of_each_design():
    rng = np.random.default_rng(5)
    a, b = rng.gamma(2, 1, (2, 2, 7))
    run = replications(1, a=a[0], b=b[0]) + replications(2, a=a[1], b=b[1])

    def g(x, a, b):
        return x * a.mean() / b.mean() + stats.mstats.hdquantiles(b, [0.8])[0]

    expected = [
        7 * g(x, a[x - 1], b[x - 1]) - 6 * g(x, np.delete(a[x - 1], i), np.delete(b[x - 1], i))
        for x in (1, 2)
        for i in range(7)
    ]
    order, stated = rng.permutation(14), formulation("x*mean(a)/mean(b) + quantile(b, 0.8)")
    assert sample(stated.objective.expression, [run[i] for i in order]) == pytest.approx(np.array(expected)[order])


def test_days_without_demand_leave_a_fill_rate_defined():
    run = replications(1, a=[0, 0, 0], b=[0, 0, 0]) + replications(2, a=[0, 3, 0], b=[0, 4, 0])
    assert sample(formulation("mean(a)/mean(b)").objective.expression, run) == pytest.approx([0.75] * 6)


def test_a_ratio_has_the_ends_at_which_the_interval_of_the_difference_touches_zero():
    rng = np.random.default_rng(7)
    b = rng.lognormal(0, 0.7, 150)
    fresh = replications(a=np.minimum(b, 1.5), b=b)
    found = interval("mean(a)/mean(b)", fresh)
    assert found.mean == pytest.approx(np.minimum(b, 1.5).sum() / b.sum())
    for end in ("low", "high"):
        fieller = optimize.brentq(lambda r, end=end: getattr(interval(f"a - {r!r}*b", fresh), end), 0.3, 1.2)
        assert 0.97 < (getattr(found, end) - found.mean) / (fieller - found.mean) < 1.25


def test_a_function_of_one_mean_has_that_function_of_its_interval():
    fresh = replications(a=np.random.default_rng(4).exponential(1, 30))
    mean, found = interval("a", fresh), interval("3*x/mean(a)", fresh)
    assert (found.low, found.high) == pytest.approx((6 / mean.high, 6 / mean.low))


def test_a_denominator_that_may_be_zero_leaves_an_end_open():
    rng = np.random.default_rng(2)
    noise = rng.normal(0, 1, 30)
    assert (
        interval("mean(a)/mean(b)", replications(a=rng.normal(5, 1, 30), b=noise - noise.mean() + 0.1)).high == math.inf
    )


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("mean(a)/mean(a + b)", 1 / 3),
        ("sqrt(mean(b^2) - mean(b)^2)", 2.0),
        ("max(mean(a), mean(b)/2)", 1.0),
        ("a + x*quantile(b, 0.75)", 1 + 4 * math.log(4)),
        ("quantile(b, 0.75)/mean(b)", math.log(4)),
    ],
)
def test_intervals_cover_the_truth_of_exponential_responses_and_say_something(text, truth):
    rng = np.random.default_rng(11)

    def simulated(x, count):
        return replications(x, a=rng.exponential(1, count), b=rng.exponential(2, count))

    # A run aims at 300 seeds in all, whose extremes the interval allows for.
    found = [interval(text, simulated(2, 80), simulated(3, 220)) for _ in range(60)]
    assert sum(each.low <= truth <= each.high for each in found) >= 55
    assert np.median([each.high - each.low for each in found]) < 1.5 * truth


@pytest.mark.parametrize("operation", ["+", "-", "*", "/", "^", "min", "max", "abs", "exp", "log", "sqrt", "cos"])
def test_interval_arithmetic_encloses_every_result(operation):
    rng, a, b = np.random.default_rng(13), Name("a"), Name("b")
    count = 1 if operation in ("abs", "exp", "log", "sqrt", "cos") else 2
    tree = Chain(a, ((operation, b),)) if operation in "+-*/" else Call(operation, (a, b)[:count])
    for _ in range(100):
        ends = np.sort(rng.integers(-3, 4, (2, 2)).astype(float))
        low, high = enclosure(operation, [tuple(each) for each in ends[:count]])
        values = evaluate(tree, {"a": np.linspace(*ends[0], 13)[:, None], "b": np.linspace(*ends[1], 13)})
        assert all(low - 1e-9 <= each <= high + 1e-9 for each in values[np.isfinite(values)])
