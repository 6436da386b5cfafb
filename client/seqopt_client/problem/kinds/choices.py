"""Alternatives that have no order: choices, and yes or no."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from seqopt_client.errors import ProblemError, suggestion
from seqopt_client.problem.fields import Fields, shown
from seqopt_client.problem.kinds.listed import ListedVariable, as_level_or_truth
from seqopt_client.problem.variable import Block, Cell, Floats, Level, Variable

_MOST_INPUTS = 64  # For one variable. More choices than this get random codes, which are nearly orthogonal.
# A spreadsheet saves TRUE and FALSE as text in the language that it is set to.
_PAIRS = (
    "true/false yes/no t/f y/n on/off ✓/✗ ✔/✘ ☑/☐ ✅/❌ wahr/falsch ja/nein vrai/faux oui/non verdadero/falso "
    "sí/no si/no vero/falso verdadeiro/falso sim/não waar/onwaar ja/nee sant/falskt sand/falsk sann/usann tosi/epätosi "
    "prawda/fałsz pravda/nepravda igaz/hamis doğru/yanlış истина/ложь"
)
TRUTHS = {word: truth for pair in _PAIRS.split() for word, truth in zip(pair.split("/"), (True, False), strict=True)}


class Categories(Block):
    """Any two values of a variable are equally far apart."""

    def differences(self, points: Floats, point: Floats) -> Floats:
        return np.asarray(points != point, dtype=float)

    def move(self, point: Floats, index: int, far: bool, rng: np.random.Generator) -> Floats:
        return self.redraw(point, index, rng)

    def mutate(self, points: Floats, steps: Floats, drawn: Floats, rng: np.random.Generator) -> Floats:
        return np.where(steps != 0, drawn, points)

    def recombine(self, first: Floats, second: Floats, third: Floats, reach: Floats) -> Floats:
        return np.where(second == third, first, second)

    def encode(self, points: Floats) -> Floats:
        codes = (codes[points[:, at].astype(int)] for at, codes in zip(self.free, self._codes, strict=True))
        return np.hstack([points[:, :0], *codes])

    @property
    def input_counts(self) -> Sequence[int]:
        return [codes.shape[1] for codes in self._codes]

    @cached_property
    def _codes(self) -> list[Floats]:
        return [_unit_vectors(int(upper) + 1) for upper in self.upper[self.free]]


class Choice(ListedVariable):
    key = "choices"
    block: ClassVar[type[Block]] = Categories

    @classmethod
    def read(cls, name: str, fields: Fields) -> Variable:
        values = cls.read_list(fields, may_be_truths=True)
        if "scale" in fields:
            fields.refuse("scale", "does not go with choices, which have no order.")
        return (YesOrNo if isinstance(values[0], bool) else Choice)(name, "choice", values=values)

    def read_baseline(self, given: object, field: str) -> Level:
        """A choice that is not listed is more often a slip than a plan, and a model may take it for its default."""
        value = self.as_level(given, field)
        if (level := self.match(value)) is not None:
            return level
        hint = suggestion(str(value), map(str, self.values))
        hint = hint or " List it there. A constraint can then keep the search from choosing it."
        raise ProblemError(field, f"{shown(value)} is not a choice of {self.name}.{hint}")

    @property
    def labels(self) -> Sequence[Level]:
        return self.values

    @property
    def has_directions(self) -> bool:
        return len(self.values) <= 2


class YesOrNo(Choice):
    def first_release_form(self) -> Variable:
        return Choice(self.name, "choice", values=tuple(map(int, self.values)))

    def as_level(self, given: object, field: str) -> Level:
        return as_level_or_truth(given, field)

    def read_cell(self, cell: Cell) -> Level | None:
        return self.match(cell.truth())

    @property
    def spellings(self) -> Sequence[str]:
        return list(TRUTHS)

    @property
    def constants(self) -> Mapping[str, float]:
        return {"true": 1.0, "false": 0.0}

    def describe(self, elements: Sequence[Variable], whole: bool = False) -> str:
        return "true or false"

    @property
    def labels(self) -> Sequence[Level]:
        return False, True


def _unit_vectors(count: int) -> Floats:
    if count <= _MOST_INPUTS:
        return np.eye(count)
    return np.asarray(np.random.default_rng(0).choice((-1.0, 1.0), (count, _MOST_INPUTS)) / np.sqrt(_MOST_INPUTS))
