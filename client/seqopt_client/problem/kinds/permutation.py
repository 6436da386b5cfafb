"""An order of items, such as jobs. It is a vector whose element k is the item in place k."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.fields import Fields, shown
from seqopt_client.problem.kinds.choices import Choice
from seqopt_client.problem.kinds.listed import ListedVariable
from seqopt_client.problem.names import as_list, vector_of
from seqopt_client.problem.variable import Block, Floats, Level, Variable, exactly

_NEAR = 3  # Places. A near move goes no further.
_MOST_MOVES = 4  # In one mutation. After more, little is left of a short order.
# Of swaps, reversals, and insertions of one item and of a run of them. A run keeps its neighbours, as changeovers need.
_SHARES_OF_MOVES = (0.2, 0.1, 0.4, 0.3)


class Orders(Block):
    """A point has the number of the item in each place. In `mutate` and `encode`, column j stands for item j."""

    is_joint = is_sequence = True

    def snap(self, points: Floats) -> Floats:
        return _inverse(_inverse(points))

    def spans(self, lower: Floats, upper: Floats) -> Floats:
        return np.minimum(upper - lower, np.arange(len(self.columns))[::-1])

    def place(self, offsets: Floats, lower: Floats, upper: Floats) -> Floats:
        """The offsets are a Lehmer code: each says which of the items that are left comes next."""
        points = offsets.copy()
        for at in reversed(range(len(self.columns) - 1)):
            points[:, at + 1 :] += points[:, at + 1 :] >= points[:, [at]]
        return np.asarray(np.clip(points, lower, upper))

    def assign(self, points: Floats, index: int, coordinates: Floats) -> Floats:
        """The item changes places with the one that is there."""
        items = np.reshape(coordinates, (-1, 1))
        found = np.where(points == items, points[:, [index]], points)
        found[:, [index]] = items
        return found

    def neighbours(self, points: Floats) -> Floats:
        """Each item changes places with the next."""
        places = np.arange(len(self.columns))
        first = places[:-1, None]
        return np.asarray(points[:, places + (places == first) - (places == first + 1)])

    def differences(self, points: Floats, point: Floats) -> Floats:
        """How far each item has moved. The distance is Spearman's, and 1 for the reverse order."""
        size = len(self.columns)
        return np.asarray((_inverse(points) - _inverse(point)) / np.sqrt(size * (size**2 - 1) / 3))

    def move(self, point: Floats, index: int, far: bool, rng: np.random.Generator) -> Floats:
        gaps = np.abs(np.arange(len(point)) - index)
        other = rng.choice(np.flatnonzero((gaps > 0) & (far | (gaps <= _NEAR))), 1)
        return np.asarray(_rearranged(point[None], np.array([index]), other, rng)[0])

    def mutate(self, points: Floats, steps: Floats, drawn: Floats, rng: np.random.Generator) -> Floats:
        """The items with the longest steps move: the first if its step reaches the next place, and more as the steps
        add up to the order's length. Half of them go as far as their step, and the others anywhere."""
        points, size, lengths = self.snap(points), len(self.columns), np.abs(steps)
        moves = np.maximum(np.floor(lengths.sum(axis=1) / size), np.rint(lengths.max(axis=1)) > 0)
        for turn, items in enumerate(np.argsort(-lengths, axis=1, kind="stable").T[:_MOST_MOVES]):
            rows = np.flatnonzero(moves > turn)
            here = (points[rows] == items[rows, None]).argmax(axis=1)
            stepped = (here + np.rint(steps[rows, items[rows]]).astype(int)).clip(0, size - 1)
            anywhere = (here + rng.integers(1, size, len(rows))) % size
            there = np.where((stepped != here) & (rng.random(len(rows)) < 1 / 2), stepped, anywhere)
            points[rows] = _rearranged(points[rows], here, there, rng)
        return points

    def recombine(self, first: Floats, second: Floats, third: Floats, reach: Floats) -> Floats:
        return _inverse(_inverse(first) + reach * (_inverse(second) - _inverse(third)))

    def encode(self, points: Floats) -> Floats:
        """The place of each item, as a share from 0 to 1."""
        return _inverse(points) / (len(self.columns) - 1)


class Permutation(ListedVariable):
    """One place of an order. Its `values` are the items."""

    key = "permutation"
    block: ClassVar[type[Block]] = Orders

    @classmethod
    def read(cls, name: str, fields: Fields) -> Variable:
        return cls(name, cls.key, values=cls._items(fields))

    @classmethod
    def size(cls, fields: Fields) -> int:
        items = cls._items(fields)
        if "start" in fields and as_list(fields.entries["start"]) is None:
            fields.refuse("start", f"must list all the items in order, as in {exactly(*items)}.")
        return len(items)

    @classmethod
    def _items(cls, fields: Fields) -> tuple[Level, ...]:
        given = fields.entries[cls.key]
        is_count = isinstance(given, Integral) and not isinstance(given, bool)
        if (listed := as_list(given)) is None and not is_count:
            fields.refuse(cls.key, f'must be a number of items or a list such as ["cut", "weld"], not {shown(given)}.')
        count = int(given) if listed is None else len(listed)
        if not 2 <= count <= limits.ORDER_LENGTH:
            fields.refuse(cls.key, f"needs from 2 to {limits.ORDER_LENGTH} items, not {count:,}.")
        if "scale" in fields:
            fields.refuse("scale", f"does not go with {cls.key}.")
        return cls.read_list(Fields(fields.entries | {cls.key: listed or list(range(count))}, fields.path))

    def domain(self) -> tuple[str, dict[str, Any]]:
        return self.key, {self.key: len(self.values) if self._is_numbered else list(self.values)}

    def first_release_form(self) -> Variable:
        return Choice(self.name, "choice", values=self.values)

    def read_baseline(self, given: object, field: str) -> Level:
        value = self.as_level(given, field)
        if (level := self.match(value)) is None:
            hint = suggestion(str(value), map(str, self.values))
            raise ProblemError(field, f"{shown(value)} is not an item of {vector_of(self.name)}.{hint}")
        return level

    def vector_objection(self, values: Sequence[Level]) -> str | None:
        counts = Counter(values)
        if (missing := next((each for each in self.values if each not in counts), None)) is None:
            return None
        [(repeated, _)] = counts.most_common(1)
        return f"must have each item once, but repeats {shown(repeated)} and lacks {shown(missing)}."

    def describe(self, elements: Sequence[Variable], whole: bool = False) -> str:
        items = f"0 to {len(self.values) - 1}" if self._is_numbered else self._spelt(whole)
        return f"an order of {len(self.values)} items: {items}"

    @property
    def labels(self) -> Sequence[Level]:
        return self.values

    @property
    def _is_numbered(self) -> bool:
        return all(isinstance(each, int) and each == at for at, each in enumerate(self.values))


def _inverse(points: Floats) -> Floats:
    """From the item in each place to the place of each item, and back."""
    return np.argsort(points, axis=-1, kind="stable").astype(float)


def _rearranged(points: Floats, here: Any, there: Any, rng: np.random.Generator) -> Floats:
    """Each row after one move between two different places: a swap, a reversal or an insertion.

    An insertion rotates the stretch between them: by one place for a single item, and by more for a run of items.
    """
    places, here, there = np.arange(points.shape[1]), here[:, None], there[:, None]
    low, high = np.minimum(here, there), np.maximum(here, there)
    kind = np.searchsorted(np.cumsum(_SHARES_OF_MOVES[:-1]), rng.random(here.shape))
    turn = np.where(kind == 2, np.sign(there - here), rng.integers(1, high - low + 1))
    sources = np.where(kind < 2, low + high - places, low + (places - low + turn) % (high - low + 1))
    moved = np.where(kind == 0, (places == low) | (places == high), (places >= low) & (places <= high))
    return np.take_along_axis(points, np.where(moved, sources, places), axis=1)
