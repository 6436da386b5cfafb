"""Everything simulated so far as arrays, and its sample means by design and by shared seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from seqopt.numerics.arrays import Floats, Ints, Mask, in_chunks, labels, squared_distances
from seqopt.numerics.formulation import sample
from seqopt.numerics.noise import moments
from seqopt.numerics.penalties import Penalties
from seqopt.numerics.space import Space
from seqopt.numerics.surrogate import constants
from seqopt.numerics.surrogate.inputs import Encoding, Inputs
from seqopt_client.evaluations.observations import Observation
from seqopt_client.problem.expression import Expression


@dataclass(frozen=True)
class Sample:
    """Values of one quantity, each with the number of its design and its seed."""

    designs: Ints
    seeds: Ints
    values: Floats

    def at(self, window: Ints) -> "Sample":
        """Of the designs in a sorted `window` only, numbered by their place in it."""
        kept = np.isin(self.designs, window)
        return Sample(np.searchsorted(window, self.designs[kept]), self.seeds[kept], self.values[kept])


@dataclass(frozen=True)
class SampleMeans:
    """A row for each design and *block*: a set of seeds on which just the same designs were simulated."""

    designs: Ints
    blocks: Ints
    counts: Floats
    means: Floats
    squares: Floats
    """The sum of squared deviations from the row's mean."""


def sample_means(sample: Sample) -> SampleMeans:
    """Beyond ROWS_FOR_SEEDS rows more than designs, the oldest blocks are pooled as if their seeds were not shared."""
    own = labels(sample.designs[:, None].astype(float))
    _, seed = np.unique(sample.seeds, return_inverse=True)
    # The sum of the hashes of a seed's designs names its block.
    sums = np.zeros(seed.max() + 1, dtype=np.int64)
    np.add.at(sums, seed, own)
    blocks, pooled = sums[seed], 0
    while True:
        _, first, rows = np.unique(3 * blocks + own, return_index=True, return_inverse=True)
        if len(first) <= sample.designs.max() + 1 + constants.ROWS_FOR_SEEDS:
            return SampleMeans(sample.designs[first], blocks[first], *moments(rows, sample.values))
        pooled += (len(own) - pooled + 3) // 4
        in_several = np.bincount(sample.designs[first])[sample.designs] > 1
        blocks = np.where(in_several & (np.arange(len(own)) < pooled), own, blocks)


class Pairs:
    """The pairs of rows that are in one block, with the mean square `d²` of their coordinates' differences."""

    def __init__(self, blocks: Ints, coordinates: Floats) -> None:
        def squares(pairs: Ints) -> Floats:
            return np.asarray(np.square(coordinates[pairs[:, 0]] - coordinates[pairs[:, 1]]).sum(axis=1))

        pairs, width = np.argwhere((blocks[:, None] == blocks) & ~np.eye(len(blocks), dtype=bool)), coordinates.shape[1]
        self.first, self.second = pairs.T.copy()
        self.squares: Floats = in_chunks(squares, pairs, width) / max(1, width)


class History:
    """Designs are numbered in order of first appearance. `latest` has the numbers of those added last.

    `points`, `counts`, `failures` and `allowed` (by the explicit constraints) have a row for each. A replication
    with one of the `penalties` counts as a failure. `revisions` is how often that has changed for earlier ones.
    """

    def __init__(self, space: Space, expressions: Sequence[Expression], penalties: Penalties | None = None) -> None:
        self.space, self.penalties, self.revisions = space, penalties, 0
        self.encoding = Encoding(space)
        self._expressions = expressions
        self._numbers: dict[int, int] = {}
        self._observations: list[Observation] = []
        self._designs = self._seeds = self.counts = self.failures = self.latest = np.empty(0, dtype=np.int64)
        self._owners = np.empty(0, dtype=np.int64)  # For each replication, the place of its observation.
        self._returned = self._penalized = self._worked = self.allowed = np.empty(0, dtype=bool)
        self._values, self.points = np.empty((0, len(expressions))), np.empty((0, len(space.names)))
        self._layout: tuple[Ints, Inputs, Pairs] | None = None

    def add(self, observations: Sequence[Observation]) -> None:
        if not observations:
            return
        numbers, sizes = self._number(observations), _rows_of(observations)
        returned = np.repeat([not each.error for each in observations], sizes)
        values = np.zeros((len(returned), len(self._expressions)))
        values[returned] = np.column_stack([sample(each, observations) for each in self._expressions])
        # An unknown seed, 0, and the batches of a long run are shared with nothing.
        seeds = np.repeat([0 if each.batches else each.seed for each in observations], sizes)
        seeds = np.where(seeds, seeds, -1 - len(self._seeds) - np.arange(len(seeds)))
        self._designs, self._seeds = np.append(self._designs, np.repeat(numbers, sizes)), np.append(self._seeds, seeds)
        self._values, self._returned = np.vstack([self._values, values]), np.append(self._returned, returned)
        self._owners = np.append(self._owners, np.repeat(len(self._observations) + np.arange(len(sizes)), sizes))
        self._observations += observations
        self._mark_penalties(observations)
        self._worked = self._returned & ~self._penalized[self._owners]
        self._renew_pseudo_values()
        self._worked &= (np.abs(self._values) < constants.LARGEST_VALUE).all(axis=1)
        self.counts = np.bincount(self._designs[self._worked], minlength=len(self.points))
        self.failures = np.bincount(self._designs[~self._worked], minlength=len(self.points))
        self.latest, self.allowed = np.unique(numbers), self.space.allowed(self.points)

    def _mark_penalties(self, observations: Sequence[Observation]) -> None:
        before, self._penalized = self._penalized, np.zeros(len(self._observations), dtype=bool)
        if self.penalties:
            self.penalties.add(observations)
            self._penalized = self.penalties.hit
            self.revisions += bool((self._penalized[: len(before)] != before).any())

    def _renew_pseudo_values(self) -> None:
        """Each depends on all the replications of its design."""
        for column, expression in enumerate(self._expressions):
            if expression.statistics:
                self._values[self._worked, column] = sample(expression, compress(self._observations, ~self._penalized))

    def to_prove_penalties(self) -> list[int]:
        """The designs whose repeats would tell a penalty from a rare event."""
        rows = [row for each in self.penalties.found for row in each.to_repeat] if self.penalties else []
        numbers = self._designs[np.searchsorted(self._owners, rows)]
        return [number for number in dict.fromkeys(numbers.tolist()) if self.allowed[number]]

    def sample(self, column: int) -> Sample:
        """Of one of the expressions, in the replications that worked."""
        return Sample(self._designs[self._worked], self._seeds[self._worked], self._values[self._worked, column])

    def means(self, column: int) -> Floats:
        """Each design's sample mean, or 0 if it has none."""
        return moments(self._designs[self._worked], self._values[self._worked, column], len(self.points))[1]

    def failure_sample(self) -> Sample:
        """1 for each replication that failed, and 0 for the others."""
        return Sample(self._designs, self._seeds, 1.0 - self._worked)

    def layout(self, window: Ints, data: SampleMeans) -> tuple[Inputs, Pairs]:
        """Of the rows of a sample at a `window`. All quantities have the same rows, and so share one copy."""
        rows, encoding = np.array([window[data.designs], data.blocks]), self.encoding
        if self._layout is None or not np.array_equal(self._layout[0], rows):
            points = self.points[rows[0]]
            self._layout = rows, encoding(points), Pairs(data.blocks, encoding.coordinates(points, encoding.most_rates))
        return self._layout[1:]

    @property
    def distinct_seeds(self) -> int:
        return len(np.unique(self._seeds[self._seeds > 0]))

    def find(self, points: Floats) -> Ints:
        """The number of each point, or -1 if it has not been simulated."""
        return np.array([self._numbers.get(label, -1) for label in labels(points).tolist()], dtype=np.int64)

    def by_nearness(self, centres: Floats, among: Mask) -> Ints:
        """Designs in the order of their distance from the nearest centre. Replications count as nearness."""
        numbers, rates = np.flatnonzero(among), (self.encoding.least_rates + self.encoding.most_rates) / 2
        centres = self.encoding.coordinates(centres, rates)

        def squares(some: Ints) -> Floats:
            tried = self.encoding.coordinates(self.points[some], rates)
            return np.asarray(squared_distances(tried, centres).min(axis=1))

        remoteness = in_chunks(squares, numbers, sum(centres.shape)) / np.sqrt(1 + self.counts[numbers])
        return numbers[np.argsort(remoteness, kind="stable")]

    def window(self, centres: Floats, among: Mask, size: int) -> Ints:
        """At most `size` designs, in order: half near the centres, the latest, and some of all."""
        if np.count_nonzero(among) <= size:
            return np.flatnonzero(among)
        near, rest = np.split(self.by_nearness(centres, among), [size // 2])
        latest = rest[np.isin(rest, self.latest)][: size // 4]
        rest = rest[~np.isin(rest, latest)]
        spread = rest[np.linspace(0, len(rest) - 1, size - len(near) - len(latest)).astype(int)]
        return np.sort(np.concatenate([near, latest, spread]))

    def _number(self, observations: Sequence[Observation]) -> Ints:
        # A batch shares one design object among its replications.
        designs = {id(each.design): each.design for each in observations}
        points, known = np.array([self.space.point(design) for design in designs.values()]), len(self._numbers)
        numbers = [self._numbers.setdefault(label, len(self._numbers)) for label in labels(points).tolist()]
        found, first = np.unique(numbers, return_index=True)
        self.points = np.vstack([self.points, points[first[found >= known]]])
        number_of = dict(zip(designs, numbers, strict=True))
        return np.array([number_of[id(each.design)] for each in observations])


def _rows_of(observations: Sequence[Observation]) -> list[int]:
    return [1 if each.error else len(each.batches) or 1 for each in observations]
