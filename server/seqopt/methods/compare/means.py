"""The mean of one noisy expression at every design, and how far the truth may lie from it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from seqopt.methods.compare.samples import Samples
from seqopt.numerics.arrays import Floats, Ints
from seqopt.numerics.intervals import expected_half_width
from seqopt.numerics.round_off import ROUND_OFF
from seqopt_client.problem.expression import Expression
from seqopt_client.stopping import stop_point


class Means:
    """Arrays have an entry for each design. A design without a result has a mean of NaN.

    `falls` and `rises` are the pseudo-observations of docs/methods/confirmation.md, as distances from the mean.
    If `exact`, the model has no noise, and one replication is enough.
    """

    def __init__(self, samples: Samples, expression: Expression, exact: bool) -> None:
        rows, values, designs = samples.rows, samples.values[expression], len(samples.designs)
        stop_point()
        self._exact = exact
        self.noise = samples.noise(expression)
        self.counts: Ints = np.bincount(rows, minlength=designs)
        self.means = row_means(rows, values, self.counts)
        departures = without_round_off(values - self.means[rows], values)
        self.sds: Floats = np.sqrt(row_sums(rows, departures**2, designs) / np.maximum(self.counts - 1, 1))
        falls, rises = self.noise.extremes_at(self.means)
        self.falls = np.maximum(falls, row_maxima(rows, -departures, designs))
        self.rises = np.maximum(rises, row_maxima(rows, departures, designs))

    def margins(self, side: float, risks: ArrayLike, counts: Ints | None = None, missed: float = 0.0) -> Floats:
        """From each mean up (`side` 1) or down (-1) to its confidence bound, or what to expect with other `counts`.

        With `missed`, that is the risk for the pseudo-observation, and `risks` are only those of Student's bound.
        """
        counts = self.counts if counts is None else counts
        if self._exact:
            return np.where(counts > 0, 0.0, np.inf)
        if self.noise.two_valued and not missed:
            return np.where(counts > 1, self._binomial_margins(side, risks, counts), np.inf)
        widths = expected_half_width(self.sds, self.rises if side > 0 else self.falls, counts, missed or risks)
        if missed:
            widths = np.maximum(widths, expected_half_width(self.sds, 0.0, counts, risks))
        to_limit = self.noise.ceiling - self.means if side > 0 else self.means - self.noise.floor
        return np.where(counts > 1, np.fmin(widths, np.maximum(to_limit, 0.0)), np.inf)

    def _binomial_margins(self, side: float, risks: ArrayLike, counts: Ints) -> Floats:
        """Clopper and Pearson's: with k of n values at that end, the 1 - risk quantile of Beta(k + 1, n - k)."""
        span = self.noise.ceiling - self.noise.floor
        shares = ((self.means - self.noise.floor if side > 0 else self.noise.ceiling - self.means) / span).clip(0, 1)
        ends = betaincinv(shares * counts + 1, (1 - shares) * counts, 1 - np.asarray(risks))
        return np.asarray(span * (np.where(shares < 1, ends, 1.0) - shares))


def row_sums(rows: Ints, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(rows, values, size), dtype=float)


def row_means(rows: Ints, values: Floats, counts: Ints) -> Floats:
    """Of the values in each row: NaN for an empty one, and free of round-off for a constant one."""
    typical = np.full(len(counts), np.nan)
    typical[rows] = values
    return np.asarray(typical + row_sums(rows, values - typical[rows], len(counts)) / np.maximum(counts, 1))


def row_maxima(rows: Ints, values: Floats, size: int) -> Floats:
    found = np.full(size, -np.inf)
    np.maximum.at(found, rows, values)
    return found


def without_round_off(differences: Floats, sizes: Floats) -> Floats:
    return np.where(np.abs(differences) > ROUND_OFF * np.abs(sizes), differences, 0.0)
