"""Design variables and the values that each may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Literal, TypeAlias

Level: TypeAlias = int | float | str
Design: TypeAlias = Mapping[str, Level]

# Reals that agree to this share are one value: a spreadsheet keeps 15 digits, and a change of units costs one more.
_SAME = 1e-13
_SHARE_OF_STEP = 1e-9  # A value this near to a level is that level.


@dataclass(frozen=True)
class Variable:
    """One thing to decide, or one element of a vector under its flat name, such as `staff[0]`.

    A range has `min`, `max` and perhaps `step`. The other kinds list their `values`.
    """

    name: str
    kind: Literal["integer", "real", "ordered", "choice"]
    min: int | float = 0
    max: int | float = 0
    step: int | float | None = None
    values: tuple[Level, ...] = ()
    start: Level | None = None
    scale: str | None = None
    """Either "log" or "linear": how the response is expected to vary along it. With None, the search finds out."""

    @cached_property
    def levels(self) -> int | None:
        """How many values it can take, or None if it is continuous."""
        if self.values:
            return len(self.values)
        if self.step is None:
            return 1 if self.min == self.max else None
        steps = (_decimal(self.max) - _decimal(self.min)) / _decimal(self.step)
        return int(steps + _decimal(_SHARE_OF_STEP if self.kind == "real" else 0)) + 1

    @property
    def _is_yes_or_no(self) -> bool:
        return any(isinstance(each, bool) for each in self.values[:1])

    def level(self, index: int) -> Level:
        """The value at a position, counted from 0."""
        if self.values:
            return self.values[index]
        if self.kind == "integer":
            return int(self.min + index * (self.step or 0))
        # In decimals, so that steps of 0.1 give 0.3 and not 0.30000000000000004.
        return min(float(_decimal(self.min) + index * _decimal(self.step or 0)), float(self.max))

    def match(self, value: Level) -> Level | None:
        """The variable's own form of `value`, or None if it cannot take that value."""
        if self.values:
            if value in self.values:
                return self.values[self.values.index(value)]
            return next((each for each in self.values if _same(each, value)), None)
        if isinstance(value, str) or math.isnan(value):
            return None
        inside = min(max(value, self.min), self.max)
        if inside != value and not _same(inside, value):
            return None
        if self.step is None:
            return float(inside)
        index = min(round((inside - self.min) / self.step), (self.levels or 1) - 1)
        level = self.level(index)
        return level if abs(float(level) - value) <= _SHARE_OF_STEP * self.step or _same(level, value) else None


def _same(level: Level, value: Level) -> bool:
    """Whether a real level and a value differ by no more than round-off."""
    return isinstance(level, float) and not isinstance(value, str) and math.isclose(level, value, rel_tol=_SAME)


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))
