"""Numbers, which have an order: ranges of integers or reals, and listed values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from seqopt_client import limits
from seqopt_client.errors import ProblemError
from seqopt_client.problem.fields import Fields, as_number
from seqopt_client.problem.kinds.listed import ListedVariable
from seqopt_client.problem.variable import Block, Floats, Level, Variable, exactly, is_same

_SHARE_OF_STEP = 1e-9  # A value this near to a level is that level.
_AT_END = 0.01  # For a continuous variable: as a share of its range, and of the end's own size.
_PAST_END = 0.05  # How far beyond the end a continuous variable is tried, as a share of the same.
# A continuous variable has no step of its own, so a move takes any between these shares of its range.
# On a log scale they are shares of log(max / min), and whole numbers take them too.
_LOG_STEP_SHARES = (np.log(1e-3), np.log(1e-1))


class Axes(Block):
    is_ordered = True

    def neighbours(self, points: Floats) -> Floats:
        """One step up in each discrete variable, then one step down."""
        steps = np.eye(len(self.variables))[self.discrete & (self.upper > self.lower)]
        return np.asarray(points[:, None] + np.vstack([steps, -steps]))

    def differences(self, points: Floats, point: Floats) -> Floats:
        return np.asarray((points - point) / np.where(self.upper > self.lower, self.upper - self.lower, 1))

    def move(self, point: Floats, index: int, far: bool, rng: np.random.Generator) -> Floats:
        variable, low, high = self.variables[index], self.lower[index], self.upper[index]
        if not far:
            moved = self._step(index, point[index], rng)
        elif variable.is_logarithmic:
            drawn = variable.coordinate(variable.min * (variable.max / variable.min) ** rng.random())
            moved = float(np.clip(drawn, low, high))
            if moved == point[index]:
                moved = self._step(index, moved, rng)
        elif variable.levels:
            return self.redraw(point, index, rng)
        else:
            moved = rng.uniform(low, high)
        return np.asarray(self.assign(point[None], index, np.array(moved))[0])

    def _step(self, index: int, at: float, rng: np.random.Generator) -> float:
        variable, low, high = self.variables[index], self.lower[index], self.upper[index]
        share = np.exp(rng.uniform(*_LOG_STEP_SHARES)) if variable.is_logarithmic or not variable.levels else 0.0
        way = 1 if at == low or (at < high and rng.random() < 0.5) else -1
        if variable.is_logarithmic:
            value = variable.min + at * variable.step if variable.step else at
            moved = variable.coordinate(value * (variable.max / variable.min) ** (way * share))
        else:
            moved = at + way * share * (high - low)
        return float(np.clip(at + way * max(1, abs(moved - at)) if variable.levels else moved, low, high))

    def mutate(self, points: Floats, steps: Floats, drawn: Floats, rng: np.random.Generator) -> Floats:
        return points + steps

    def recombine(self, first: Floats, second: Floats, third: Floats, reach: Floats) -> Floats:
        return first + reach * (second - third)

    def encode(self, points: Floats) -> Floats:
        shares = (points[:, self.free] - self.lower[self.free]) / (self.upper - self.lower)[self.free]
        for column, variable in self._unevenly_spaced:
            low, high = variable.ends
            shares[:, column] = (variable.values_at(points[:, self.free[column]]) - low) / (high - low)
        return np.asarray(shares.clip(0, 1))

    @cached_property
    def _unevenly_spaced(self) -> list[tuple[int, Variable]]:
        return [(column, self.variables[at]) for column, at in enumerate(self.free) if not self.variables[at].is_linear]


class Number(Variable):
    block = Axes
    largest: ClassVar[float] = limits.LARGEST_REAL
    may_be_count: ClassVar[bool] = True
    """Whether its values may count things, so that 1 is a natural least."""

    def with_scale(self, fields: Fields) -> Variable:
        scale, (least, _) = fields.one_of("scale", ("linear", "log"), None), self.ends
        if scale == "log" and least <= 0:
            fields.refuse("scale", f"can be 'log' only if every value is above 0, and the least is {least:g}.")
        return replace(self, scale=scale)

    def read_baseline(self, given: object, field: str) -> Level:
        number = as_number(given, field)
        if (level := self.match(number)) is not None:
            return level
        if abs(number) > self.largest:
            raise ProblemError(field, f"must lie within ±{self.largest:,}.")
        if self.is_whole and number != int(number):
            raise ProblemError(field, f"must be a whole number for an integer variable, not {number}.")
        is_count = self.may_be_count and all(isinstance(each, int) for each in self.values)
        return int(number) if is_count and number == int(number) else float(number)

    def beyond(self, value: Level) -> list[tuple[float, float]]:
        """Natural ends stay: a lower one of 0, or of 1 for a count, the upper one of a share, and both of a switch."""
        value = float(value)
        if self.levels is None:
            low, high, share = self.min, self.max, _PAST_END
            low_size, high_size = (min(high - low, abs(end) or math.inf) for end in (low, high))
            below, above = low - _PAST_END * low_size, high + _PAST_END * high_size
            at_low, at_high = value - low <= _AT_END * low_size, high - value <= _AT_END * high_size
        elif self.levels > 2:
            low, second, last_but_one, high = (float(self.level(at % self.levels)) for at in (0, 1, -2, -1))
            below, above, share = 2 * low - second, 2 * high - last_but_one, 1 / (self.levels - 1)
            at_low, at_high = value == low, value == high
        else:
            return []
        found = []
        if at_low and low != 0 and not (low == 1 and self.may_be_count):
            found.append((max(below, low / 2) if low > 0 else below, -share))
        if at_high and (low, high) != (0, 1):
            found.append((above, share))
        return found


class Range(Number):
    is_linear = True
    noun: ClassVar[str]
    usual_step: ClassVar[int | None] = None

    @classmethod
    def read(cls, name: str, fields: Fields) -> Variable:
        for key in ("min", "max"):
            fields.require(key, "A variable needs min and max, or values, or choices, or permutation.")
        keys = [key for key in ("min", "max", "step") if key in fields]
        given = {key: as_number(fields.entries[key], fields.field(key)) for key in keys}
        low, high, step = given["min"], given["max"], given.get("step")
        if low > high:
            raise ProblemError(fields.path, f"min ({low}) is above max ({high}).")
        whole = all(isinstance(number, int) for number in given.values())
        real = fields.one_of("type", ("integer", "real"), "integer" if whole else "real") == "real"
        largest = (Real if real else Integer).largest
        for key, number in given.items():
            if abs(number) > largest:
                fields.refuse(key, f"must lie within ±{largest:,}.")
        if step is not None and (step <= 0 or (high - low) / step > limits.LARGEST_INTEGER):
            fields.refuse("step", f"must be above 0 and not vanish beside the range, but is {step}.")
        if real:
            return Real(name, "real", float(low), float(high), step and float(step)).with_scale(fields)
        for key, number in given.items():
            if number != int(number):
                fields.refuse(key, f"must be a whole number for an integer variable, not {number}.")
        return Integer(name, "integer", int(low), int(high), int(step or 1)).with_scale(fields)

    def domain(self) -> tuple[str, dict[str, Any]]:
        step = {} if self.step == self.usual_step else {"step": self.step}
        return self.kind, {"min": self.min, "max": self.max, **step}

    @cached_property
    def levels(self) -> int | None:
        if self.step is None:
            return 1 if self.min == self.max else None
        steps = (_decimal(self.max) - _decimal(self.min)) / _decimal(self.step)
        return int(steps + _decimal(0 if self.is_whole else _SHARE_OF_STEP)) + 1

    def match(self, value: Level) -> Level | None:
        if isinstance(value, str) or math.isnan(value):
            return None
        inside = min(max(value, self.min), self.max)
        if inside != value and not is_same(inside, value):
            return None
        if self.step is None:
            return float(inside)
        level = self.level(min(round((inside - self.min) / self.step), (self.levels or 1) - 1))
        return level if abs(float(level) - value) <= _SHARE_OF_STEP * self.step or is_same(level, value) else None

    def describe(self, elements: Sequence[Variable], whole: bool = False) -> str:
        lows, highs = zip(*(each.ends for each in elements), strict=True)
        steps = "" if self.step in (None, self.usual_step) else f" in steps of {exactly(self.step or 0)}"
        return f"{self.noun} from {exactly(*lows)} to {exactly(*highs)}{steps}"

    @property
    def ends(self) -> tuple[float, float]:
        return self.min, self.max

    @property
    def is_logarithmic(self) -> bool:
        return self.scale == "log" and self.levels != 1

    @property
    def middle(self) -> float:
        return self.coordinate(math.sqrt(self.min * self.max)) if self.is_logarithmic else super().middle

    def coordinate(self, value: Level) -> float:
        if self.levels is None:
            return float(value)
        return float(round((float(value) - self.min) / self.step)) if self.step else 0.0

    def values_at(self, coordinates: Floats) -> Any:
        return self.min + coordinates * (self.step or 0) if self.levels else coordinates


class Integer(Range):
    noun, usual_step, largest, is_whole = "whole numbers", 1, limits.LARGEST_INTEGER, True

    def level(self, index: int) -> Level:
        return int(self.min + index * (self.step or 0))


class Real(Range):
    noun, may_be_count = "real numbers", False

    def level(self, index: int) -> Level:
        # In decimals, so that steps of 0.1 give 0.3 and not 0.30000000000000004.
        return min(float(_decimal(self.min) + index * _decimal(self.step or 0)), float(self.max))


class OrderedValues(ListedVariable, Number):
    """The search steps from one value to the next, so `scale` bears only on the surrogate and on charts."""

    key = "values"

    @classmethod
    def read(cls, name: str, fields: Fields) -> Variable:
        values = cls.read_list(fields)
        if any(isinstance(value, str) for value in values):
            fields.refuse(cls.key, "takes numbers. Use choices for text.")
        return cls(name, "ordered", values=tuple(sorted(values))).with_scale(fields)

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def interpolated(self, coordinates: Floats) -> Any:
        return np.interp(coordinates, np.arange(len(self.values)), self._array)


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))
