"""What every kind of variable can do. The kinds themselves are in `kinds`.

A `Variable` is one flat name: its declaration, its values and how they are shown. The `Block` that it names searches
many such variables at once, on arrays.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.fields import Fields, as_number, as_text, shown

Level: TypeAlias = int | float | str
Design: TypeAlias = Mapping[str, Level]
Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]

# Reals that agree to this share are one value: a spreadsheet keeps 15 digits, and a change of units costs one more.
_SAME = 1e-13


class Cell(Protocol):
    """The ways to read a cell of a table. Each raises an error for a cell that is unreadable."""

    def number(self) -> float: ...
    def truth(self) -> float: ...
    def one_of(self, values: Sequence[Level]) -> Level | None: ...


@dataclass(frozen=True)
class Variable(ABC):
    """One thing to decide, or one element of a vector under its flat name, such as `staff[0]`.

    A range has `min`, `max` and perhaps `step`. The other kinds list their `values`. A variable's *coordinate* is its
    value if it is continuous, and otherwise the position of the value, counted from 0.
    """

    name: str
    kind: str
    """For users' programs: "integer", "real", "ordered", "choice" or "permutation". Our code calls the methods."""
    min: int | float = 0
    max: int | float = 0
    step: int | float | None = None
    values: tuple[Level, ...] = ()
    start: Level | None = None
    scale: str | None = None
    """Either "log" or "linear": how the response is expected to vary along it. With None, the search finds out."""
    when: str | None = None
    """A condition on other variables. Where that does not hold, it is not in use."""

    block: ClassVar[type[Block]]
    is_linear: ClassVar[bool] = False
    """Whether the value is a linear function of the coordinate."""
    is_whole: ClassVar[bool] = False
    """Whether it is declared to take whole numbers only."""

    # The declaration.

    @classmethod
    @abstractmethod
    def read(cls, name: str, fields: Fields) -> Variable:
        """From its table in [variables], without the start."""

    @classmethod
    def size(cls, fields: Fields) -> int | None:
        """How many elements that table declares, or None if it is no vector."""
        return fields.integer("size", None, 1, limits.VARIABLES)

    @abstractmethod
    def domain(self) -> tuple[str, dict[str, Any]]:
        """Its field in the protobuf message, and the keys of its table that say which values it takes."""

    def first_release_form(self) -> Variable:
        """The nearest variable that the first release can read."""
        return self

    # Values.

    @property
    @abstractmethod
    def levels(self) -> int | None:
        """How many values it can take, or None if it is continuous."""

    @abstractmethod
    def level(self, index: int) -> Level:
        """The value at a position, counted from 0."""

    @abstractmethod
    def match(self, value: Level) -> Level | None:
        """The variable's own form of `value`, or None if it cannot take that value."""

    def as_level(self, given: object, field: str) -> Level:
        return as_level(given, field)

    def read_value(
        self, given: object, field: str, refusal: str = "is not a value that this variable can take"
    ) -> Level:
        """As `match`, for whatever a user gave. Raises ProblemError."""
        value = self.as_level(given, field)
        if (level := self.match(value)) is None:
            hint = suggestion(value, map(str, self.values)) if isinstance(value, str) else ""
            raise ProblemError(field, f"{shown(value)} {refusal}.{hint}")
        return level

    @abstractmethod
    def read_baseline(self, given: object, field: str) -> Level:
        """Today's value, which the search need not be allowed to choose."""

    def read_cell(self, cell: Cell) -> Level | None:
        return cell.one_of(self.values) if self.words else self.match(cell.number())

    def vector_objection(self, values: Sequence[Level]) -> str | None:
        """What is wrong with these values for the whole of its vector, though each element can take its own."""
        return None

    @property
    def words(self) -> Sequence[str]:
        """Those of its values that are text, which an expression can only test."""
        return [each for each in self.values if isinstance(each, str)]

    @property
    def spellings(self) -> Sequence[str]:
        """The words that may stand for its values in a table."""
        return self.words

    @property
    def constants(self) -> Mapping[str, float]:
        """Names that stand for its values where an expression tests it."""
        return {}

    # Display.

    @abstractmethod
    def describe(self, elements: Sequence[Variable], whole: bool = False) -> str:
        """The values that it takes, in words and abridged unless `whole`. `elements` is itself alone, or its vector."""

    @property
    def labels(self) -> Sequence[Level]:
        """The values along a chart's axis, if that is no number line."""
        return ()

    @property
    def ends(self) -> tuple[float, float]:
        """Of a chart's axis."""
        return 0, len(self.labels) - 1

    # Coordinates.

    @property
    def is_ordered(self) -> bool:
        return self.block.is_ordered

    @property
    def is_sequence(self) -> bool:
        return self.block.is_sequence

    @property
    def has_directions(self) -> bool:
        """Whether a step up and a step down mean something."""
        return self.is_ordered

    @property
    def is_logarithmic(self) -> bool:
        """Whether its steps should be factors."""
        return False

    @property
    def bounds(self) -> tuple[float, float]:
        return (0, self.levels - 1) if self.levels else (self.min, self.max)

    @property
    def middle(self) -> float:
        return sum(self.bounds) / 2

    @abstractmethod
    def coordinate(self, value: Level) -> float:
        """Of the level nearest to a value."""

    def value_at(self, coordinate: float) -> Level:
        return self.level(int(coordinate)) if self.levels else coordinate + 0.0

    @abstractmethod
    def values_at(self, coordinates: Floats) -> Any:
        """As an array. A range is not rounded, so a relaxation can be evaluated between its levels."""

    def interpolated(self, coordinates: Floats) -> Any:
        """As `values_at`, with slopes wherever the values have an order."""
        return self.values_at(coordinates)

    def beyond(self, value: Level) -> list[tuple[float, float]]:
        """For an end that `value` lies at and that could be moved: a value past it, and that step's share."""
        return []


class Block(ABC):
    """Variables that are searched alike, with their `columns` among a point's coordinates.

    Every array that it is given or returns has those columns alone. The defaults suit independent variables.
    """

    is_ordered: ClassVar[bool] = False
    """Whether each coordinate is an axis, along which near points are alike."""
    is_joint: ClassVar[bool] = False
    """Whether the elements of a vector are valid only together. Each such vector is then a block of its own, which a
    box either holds fixed or leaves whole."""
    is_sequence: ClassVar[bool] = False
    """Whether it is a joint vector that puts its variables' `values` in order, so that each has a position."""

    def __init__(self, variables: Sequence[Variable], columns: Sequence[int]) -> None:
        self.variables, self.columns = variables, np.array(columns)
        self.lower, self.upper = np.array([each.bounds for each in variables], dtype=float).T
        self.discrete = np.array([each.levels is not None for each in variables])
        self.free: list[int] = np.flatnonzero(self.upper > self.lower).tolist()

    def snap(self, points: Floats) -> Floats:
        """The nearest valid points."""
        return np.asarray(np.clip(np.where(self.discrete, np.rint(points), points), self.lower, self.upper))

    def spans(self, lower: Floats, upper: Floats) -> Floats:
        """A box has one point for each row of offsets from 0 to these. Counting, listing and sampling go by that."""
        return upper - lower

    def place(self, offsets: Floats, lower: Floats, upper: Floats) -> Floats:
        """The points for such offsets, which are whole numbers in discrete columns."""
        return np.minimum(lower + offsets, upper)

    def assign(self, points: Floats, index: int, coordinates: Floats) -> Floats:
        """Valid points that have these coordinates in one column, and otherwise change as little as they can."""
        found = points.copy()
        found[:, index] = coordinates
        return found

    def redraw(self, point: Floats, index: int, rng: np.random.Generator) -> Floats:
        """With any other value in one discrete column."""
        other = int(rng.integers(int(self.upper[index])))
        return np.asarray(self.assign(point[None], index, np.array(other + (other >= point[index])))[0])

    def neighbours(self, points: Floats) -> Floats:
        """By point, neighbour and column: the smallest steps, if there are such. `snap` brings them into bounds."""
        return points[:, None][:, :0]

    @abstractmethod
    def differences(self, points: Floats, point: Floats) -> Floats:
        """Rows whose lengths are the distances to `point`. The furthest that one variable can move counts 1."""

    @abstractmethod
    def move(self, point: Floats, index: int, far: bool, rng: np.random.Generator) -> Floats:
        """A valid point with another value in one free column: a near one, or any if `far`."""

    @abstractmethod
    def mutate(self, points: Floats, steps: Floats, drawn: Floats, rng: np.random.Generator) -> Floats:
        """Changed where `steps` is not 0, by about so much, or else to what was `drawn` at random. Not yet snapped."""

    @abstractmethod
    def recombine(self, first: Floats, second: Floats, third: Floats, reach: Floats) -> Floats:
        """`first`, changed in the way that leads from `third` to `second`, `reach` times as far. Not yet snapped."""

    @abstractmethod
    def encode(self, points: Floats) -> Floats:
        """A surrogate's inputs for the free columns. If they are ordered, each has one: a share from 0 to 1."""

    @property
    def input_counts(self) -> Sequence[int]:
        """How many of those inputs each free column has."""
        return [1] * len(self.free)


def as_level(value: object, field: str) -> Level:
    return as_text(value, field) if isinstance(value, str) else as_number(value, field)


def is_same(level: Level, value: Level) -> bool:
    """Whether a real level and a value differ by no more than round-off."""
    return isinstance(level, float) and not isinstance(value, str) and math.isclose(level, value, rel_tol=_SAME)


def exactly(*values: Level) -> str:
    """One value, or a list if they differ. Unrounded, since a misread number is what the reader looks for."""
    if len(set(values)) > 1:
        return f"[{', '.join(map(exactly, values))}]"
    value = values[0]
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return str(value).lower() if isinstance(value, bool) else repr(value)
