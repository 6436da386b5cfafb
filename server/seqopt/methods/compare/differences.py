"""How much better than the leader each design is, and how much better it could be.

Of two designs, let x be the one with more replications, N, and y the other, with n. On their n common seeds, γ is the
slope of y on x. The regression estimator of two-phase sampling (Cochran 1977) uses all N:

    μx - μy ≈ (x̄ₙ - ȳₙ) + (1 - γ) (x̄_N - x̄ₙ)

Where common random numbers cancel the noise, γ = 1 and this is the paired difference. Where they do nothing, γ = 0 and
it is the difference of two means, so the leader's further replications narrow every comparison at once. Its margin is

    √( max(t s √(1/n + (x̄_N - x̄ₙ)² / Sxx),  e ln(1/r) / n)²  +  ((1 - γ) w)² )  +  γ u  +  γ⁻ (u⁺ - u)

s   the standard deviation about the regression, with n - 2 degrees of freedom for Student's t
e   the size of an event that n seeds can miss with the risk r: see `_event_sizes`
w   the margin of x's own mean, which allows for skew and rare events
u   the leader's mean excess beyond anything that the common seeds showed, which cannot be taken to cancel
u⁺  its upper bound, with the number of such values as a Poisson count. γ⁻ is the lower bound of γ: where the seeds are
    not shown to cancel any noise, w has allowed for that number already
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, stdtrit

from seqopt.methods.compare.looks import share
from seqopt.methods.compare.means import Means, row_maxima, row_means, row_sums, without_round_off
from seqopt.methods.compare.samples import Samples
from seqopt.numerics.arrays import Floats, Ints, Mask
from seqopt_client.problem.expression import Expression

_FEWEST_PAIRS = 3  # For a regression. With fewer, the two designs' own margins are added.
_PILED = 0.25  # The share of a design's replications on one value, at which its response counts as discrete.
_STEADY = 0.5  # The share of the differences on their worst value, at which the rest count as events.


@dataclass(frozen=True)
class Advantages:
    """For each design, by how much its objective is better than the leader's, and the margin above that.

    `own` and `leaders` are the parts of the margin that more replications of the design or of the leader would narrow.
    """

    estimates: Floats
    margins: Floats
    own: Floats
    leaders: Floats

    @property
    def upper(self) -> Floats:
        """Infinite where nothing is known."""
        return np.where(np.isnan(self.estimates), np.inf, self.estimates + self.margins)


def exact_advantages(costs: Floats, leader: int) -> Advantages:
    nothing = np.zeros(len(costs))
    return Advantages(without_round_off(costs[leader] - costs, costs), nothing, nothing, nothing)


def advantages(
    samples: Samples, expression: Expression, means: Means, sign: float, leader: int, risk: float
) -> Advantages:
    """`sign × expression` is a cost. With the opposite sign, the estimates are negated and the margins lie below."""
    costs, size = sign * means.means, len(samples.designs)
    by_seed = np.full(samples.sizes.max(), np.nan)
    of_leader = samples.rows == leader
    by_seed[samples.places[of_leader]] = leading = sign * samples.values[expression][of_leader]
    common = ~np.isnan(by_seed[samples.places])
    rows = samples.rows[common]
    first = by_seed[samples.places[common]]
    second = sign * samples.values[expression][common]
    longer = means.counts > means.counts[leader]
    pairs = _Pairs(rows, np.where(longer[rows], second, first), np.where(longer[rows], first, second), size)
    # From here on, positive is in the other design's favour.
    towards = np.where(longer, -1.0, 1.0)
    shifts = np.where(longer, costs, costs[leader]) - pairs.x_means
    estimates = towards * (pairs.x_means - pairs.y_means + (1 - pairs.slopes) * shifts)

    risks = risk * share(np.minimum(samples.sizes, samples.sizes[leader]))
    favours = -towards[rows] * pairs.residuals
    marginal = max(means.falls[leader], means.rises[leader]) if _is_piled(leading) else 0.0
    events = _event_sizes(rows, first - second, favours, np.abs(first) + np.abs(second), size, marginal)
    paired = np.maximum(pairs.student_margins(shifts, risks), events * math.log(1 / risk) / np.maximum(pairs.counts, 1))
    own_risks = risk * share(samples.sizes)
    leaders, others = means.margins(sign, own_risks, missed=risk)[leader], means.margins(-sign, own_risks, missed=risk)
    usable = pairs.counts >= _FEWEST_PAIRS
    unpaired = np.abs(1 - pairs.slopes) * np.where(usable, np.where(longer, others, leaders), 0.0)
    excess, doubt = _mean_excess(leading, pairs.x_fences, risk)
    unmatched = (np.clip(pairs.slopes, 0, 1) * excess + np.clip(pairs.least_slopes(risks), 0, 1) * doubt) * ~longer
    margins = np.where(usable, np.hypot(paired, unpaired) + unmatched, leaders + others)
    estimates = without_round_off(np.where(usable, estimates, costs[leader] - costs), costs)
    estimates[leader] = margins[leader] = 0.0
    return Advantages(
        estimates,
        margins,
        own=np.where(usable, np.where(longer, unpaired, paired + unmatched), others),
        leaders=np.where(usable, np.where(longer, paired, unpaired), leaders),
    )


class _Pairs:
    """For each row, the regression of y on x. The arguments have an entry for each pair."""

    def __init__(self, rows: Ints, x: Floats, y: Floats, size: int) -> None:
        self.counts: Ints = np.bincount(rows, minlength=size)
        self.x_means, self.y_means = row_means(rows, x, self.counts), row_means(rows, y, self.counts)
        across, up = without_round_off(x - self.x_means[rows], x), y - self.y_means[rows]
        self._spreads = row_sums(rows, across**2, size)
        self.slopes = _ratio(row_sums(rows, across * up, size), self._spreads)
        self.residuals = without_round_off(up - self.slopes[rows] * across, np.abs(x) + np.abs(y))
        self._squares = row_sums(rows, self.residuals**2, size)
        self.x_fences: Floats = self.x_means + 2 * row_maxima(rows, across, size)
        """Twice as far above the mean as the highest x. Normal noise seldom passes that."""

    def student_margins(self, shifts: Floats, risks: Floats) -> Floats:
        """Of the regression line's height, `shifts` away from the mean of x."""
        return self._margins(1 / np.maximum(self.counts, 1) + _ratio(shifts**2, self._spreads), risks)

    def least_slopes(self, risks: Floats) -> Floats:
        return self.slopes - self._margins(_ratio(np.ones(len(risks)), self._spreads), risks)

    def _margins(self, leverages: Floats, risks: Floats) -> Floats:
        degrees = np.maximum(self.counts - 2, 1)
        return np.asarray(-stdtrit(degrees, risks) * np.sqrt(self._squares / degrees * leverages))


def _event_sizes(rows: Ints, differences: Floats, favours: Floats, sizes: Floats, size: int, marginal: float) -> Floats:
    """For each design, the size e of an event in its favour that its sample may have missed.

    e = Σ z³ / Σ z², over the favourable residuals z of all designs whose results overlap the leader's. That is the size
    of a rare event where those make up the variance, and too small to matter for normal noise. A difference that mostly
    has one value, as between two responses of 0 or 1, shows events by their direction only. So there e is taken from
    both directions, and is at least the `marginal` departure of the response itself.
    """
    least, most = -row_maxima(rows, -differences, size), row_maxima(rows, differences, size)
    rises = without_round_off(differences - least[rows], sizes)
    steady: Mask = np.bincount(rows, rises == 0, size) >= _STEADY * np.bincount(rows, minlength=size)
    falls = without_round_off(most[rows] - differences, sizes)
    steady |= np.bincount(rows, falls == 0, size) >= _STEADY * np.bincount(rows, minlength=size)
    near = (least <= 0) & (most >= 0)
    usual = _size_biased_mean(favours[near[rows] & (favours > 0)])
    either = _size_biased_mean(np.abs(favours[(near | steady)[rows]])) if steady.any() else 0.0
    return np.where(steady, max(usual, either, marginal), usual)


def _size_biased_mean(values: Floats) -> float:
    if not (largest := float(values.max(initial=0.0))):
        return 0.0
    squares = (values / largest) ** 2
    return float(squares @ values / squares.sum())


def _is_piled(values: Floats) -> bool:
    most = int(np.unique(values, return_counts=True)[1].max(initial=0))
    return most > max(_PILED * len(values), 1)


def _mean_excess(values: Floats, fences: Floats, risk: float) -> tuple[Floats, Floats]:
    """For each fence f, the mean of max(value - f, 0), and how much larger it could be."""
    descending = np.sort(values)[::-1]
    beyond = np.searchsorted(-descending, -np.nan_to_num(fences, nan=np.inf))
    sums = np.append(0.0, np.cumsum(descending))[beyond]
    means = np.maximum(sums - beyond * np.where(beyond > 0, fences, 0.0), 0.0) / max(len(values), 1)
    counts, of_fence = np.unique(np.maximum(beyond, 1), return_inverse=True)
    return means, means * (gammainccinv(counts + 1, risk) / counts - 1)[of_fence]


def _ratio(numerators: Floats, denominators: Floats) -> Floats:
    """0 where the denominator is."""
    return np.divide(numerators, denominators, out=np.zeros(len(numerators)), where=denominators > 0)
