"""Everything simulated so far, summed up by design and by the seeds that designs had in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqopt.numerics.arrays import Floats, Ints, Mask
from seqopt.numerics.formulation import sample
from seqopt.numerics.space import Space
from seqopt.numerics.surrogate.encoding import Encoding, labels, squared_distances
from seqopt.numerics.surrogate.scatter import Cells, NoiseKind
from seqopt_client.observations import Observation
from seqopt_client.problem.expression import Expression

_ALONE = -1  # The block of replications whose seed no other design had.


@dataclass(frozen=True)
class _Groups:
    """Replications by design and block. `means` and `squares` have a column for each expression."""

    designs: Ints
    blocks: Ints
    counts: Floats
    means: Floats
    squares: Floats

    def __getitem__(self, rows: Mask) -> "_Groups":
        return _Groups(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "_Groups") -> "_Groups":
        return _Groups(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def merged(self, blocks: Ints) -> "_Groups":
        """One group for each design and each of these new blocks. Equal values keep their mean to the last bit."""
        keys = self.designs * (blocks.max(initial=0) + 2) + blocks + 1
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        counts = np.bincount(group, self.counts).astype(float)
        means, squares = self.means[first], np.zeros((len(first), self.means.shape[1]))
        np.add.at(means, group, (self.means - means[group]) * (self.counts / counts[group])[:, None])
        np.add.at(squares, group, self.squares + self.counts[:, None] * (self.means - means[group]) ** 2)
        return _Groups(self.designs[first], blocks[first], counts, means, squares)


class History:
    """Designs are numbered in order of first appearance, and the public arrays have a row for each."""

    def __init__(self, space: Space, encoding: Encoding, expressions: Sequence[Expression]) -> None:
        self._space = space
        self._encoding = encoding
        self._expressions = expressions
        self._numbers: dict[int, int] = {}
        self._blocks = 0
        values, whole = np.empty((0, len(expressions))), np.empty(0, dtype=np.int64)
        self._groups = _Groups(whole, whole, np.empty(0), values, values)
        self._binary = np.ones(len(expressions), dtype=bool)
        self.observations: list[Observation] = []
        self.points: Floats = np.empty((0, len(space.names)))
        self.coordinates = encoding.coordinates(self.points)
        self.allowed: Mask = np.empty(0, dtype=bool)
        self.counts: Floats = np.empty(0)
        self.failures: Floats = np.empty(0)
        self.means, self.squares = values, values

    def add(self, observations: Sequence[Observation]) -> None:
        if not observations:
            return
        self.observations += observations
        numbers = self._number(observations)
        failed = np.array([bool(each.error) for each in observations])
        known = len(self.points)
        self.failures = np.pad(self.failures, (0, known - len(self.failures))) + np.bincount(numbers, failed, known)
        sizes = np.array([0 if each.error else len(each.batches) or 1 for each in observations])
        values = np.column_stack([sample(each, observations) for each in self._expressions])
        self._binary &= ((values == 0) | (values == 1)).all(axis=0)
        designs, seeds = np.repeat(numbers, sizes), np.repeat([each.seed for each in observations], sizes)
        blocks = self._block(designs, seeds)
        self._groups += _Groups(designs, blocks, np.ones(len(values)), values, 0 * values).merged(blocks)
        totals = self._groups.merged(0 * self._groups.blocks)
        self.counts = np.bincount(totals.designs, totals.counts, known).astype(float)
        self.means, self.squares = np.zeros((2, known, values.shape[1]))
        self.means[totals.designs], self.squares[totals.designs] = totals.means, totals.squares

    def find(self, points: Floats) -> Ints:
        """The number of each point, or -1 if it has not been simulated."""
        return np.array([self._numbers.get(label, -1) for label in labels(points).tolist()], dtype=np.int64)

    @property
    def usable(self) -> Mask:
        """The designs that could be the answer."""
        return self.allowed & (self.counts > self.failures)

    def varies(self, column: int) -> bool:
        """Whether any design has given two values that differ by more than round-off."""
        return bool((np.sqrt(self.squares[:, column]) > 1e-12 * np.abs(self.means[:, column])).any())

    def noise_kind(self, column: int) -> NoiseKind:
        if self._binary[column]:
            return "binary"
        repeated = (self.counts > 1) & (self.means[:, column] != 0)
        return "none" if repeated.any() and not self.varies(column) else "general"

    def distances(self, points: Floats) -> Floats:
        """From each design to the nearest of `points`."""
        return np.asarray(np.sqrt(squared_distances(self.coordinates, self._encoding.coordinates(points)).min(axis=1)))

    def window(self, centres: Floats, among: Mask, size: int) -> Ints:
        """At most `size` designs: mostly those near the centres, the more so if replicated, and some from all over."""
        numbers = np.flatnonzero(among)
        if len(numbers) <= size:
            return numbers
        remoteness = self.distances(centres)[numbers] / np.maximum(self.counts[numbers], 1) ** 0.25
        ranked, near = numbers[np.argsort(remoteness, kind="stable")], 2 * size // 3
        return np.sort(np.append(ranked[:near], ranked[np.linspace(near, len(ranked) - 1, size - near).astype(int)]))

    def cells(self, window: Ints, most: int) -> list[Cells]:
        """For each expression, the replications of these designs. To keep within `most` rows, old blocks are pooled."""
        groups = self._groups[np.isin(self._groups.designs, window)]
        shared = np.bincount(groups.blocks + 1)[groups.blocks + 1] > 1
        groups = groups.merged(np.where(shared, groups.blocks, _ALONE))
        if len(groups.designs) > most:
            poolable = np.flatnonzero(np.diff(groups.designs, prepend=-1) == 0)
            oldest = poolable[np.argsort(groups.blocks[poolable], kind="stable")][: len(groups.designs) - most]
            blocks = groups.blocks.copy()
            blocks[oldest] = blocks[oldest - 1] = _ALONE
            groups = groups.merged(blocks)
        blocks = np.where(groups.blocks == _ALONE, -1 - np.arange(len(groups.blocks)), groups.blocks)
        points = self._encoding(self.points[groups.designs])
        columns = zip(groups.means.T, groups.squares.T, strict=True)
        return [Cells(points, blocks, groups.counts, means, squares) for means, squares in columns]

    def _number(self, observations: Sequence[Observation]) -> Ints:
        # A batch shares one design object among its replications.
        designs = {id(each.design): each.design for each in observations}
        points = np.array([self._space.point(design) for design in designs.values()])
        known = len(self._numbers)
        numbers = np.array([self._numbers.setdefault(label, len(self._numbers)) for label in labels(points).tolist()])
        found, first = np.unique(numbers, return_index=True)
        new = points[first[found >= known]]
        if len(new):
            self.points = np.vstack([self.points, new])
            self.coordinates = np.vstack([self.coordinates, self._encoding.coordinates(new)])
            self.allowed = np.append(self.allowed, self._space.allowed(new))
        number_of = dict(zip(designs, numbers.tolist(), strict=True))
        return np.array([number_of[id(each.design)] for each in observations])

    def _block(self, designs: Ints, seeds: Ints) -> Ints:
        """Seeds that the same designs were simulated on make one block. A seed of 0 is an unknown one."""
        users: dict[int, set[int]] = {}
        for design, seed in zip(designs.tolist(), seeds.tolist(), strict=True):
            users.setdefault(seed, set()).add(design)
        blocks: dict[frozenset[int], int] = {}
        block_of = {
            seed: blocks.setdefault(frozenset(sharing), self._blocks + len(blocks))
            for seed, sharing in users.items()
            if seed and len(sharing) > 1
        }
        self._blocks += len(blocks)
        return np.array([block_of.get(seed, _ALONE) for seed in seeds.tolist()], dtype=np.int64)
