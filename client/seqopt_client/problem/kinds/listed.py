"""What the kinds that list their values share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from seqopt_client import limits
from seqopt_client.problem.fields import Fields
from seqopt_client.problem.variable import Floats, Level, Variable, as_level, exactly, is_same

_MOST_SHOWN = 8


class ListedVariable(Variable):
    key: ClassVar[str]
    """That of the list, in its table and in the protobuf message."""

    @classmethod
    def read_list(cls, fields: Fields, *, may_be_truths: bool = False) -> tuple[Level, ...]:
        for other in fields.entries:
            if other not in (cls.key, "start", "scale", "when"):
                fields.refuse(other, f"does not go with {cls.key}.")
        items = enumerate(fields.items(cls.key, limits.LISTED_VALUES))
        values = tuple(as_level_or_truth(item, f"{fields.field(cls.key)}[{at}]") for at, item in items)
        if not values:
            fields.refuse(cls.key, "needs at least one entry.")
        truths = [isinstance(value, bool) for value in values]
        if any(truths) and not (may_be_truths and all(truths)):
            fields.refuse(cls.key, "cannot hold true or false, except as choices = [true, false].")
        if len(set(values)) < len(values):
            fields.refuse(cls.key, "lists an entry twice.")
        return values

    def domain(self) -> tuple[str, dict[str, Any]]:
        return self.key, {self.key: list(self.values)}

    @property
    def levels(self) -> int:
        return len(self.values)

    def level(self, index: int) -> Level:
        return self.values[index]

    def match(self, value: Level) -> Level | None:
        if value in self.values:
            return self.values[self.values.index(value)]
        return next((each for each in self.values if is_same(each, value)), None)

    def describe(self, elements: Sequence[Variable], whole: bool = False) -> str:
        return f"{len(self.values):,} {self.key}: {self._spelt(whole)}"

    def _spelt(self, whole: bool) -> str:
        texts = list(map(exactly, self.values))
        if len(texts) > _MOST_SHOWN and not whole:
            texts[_MOST_SHOWN - 2 : -1] = ["..."]
        return ", ".join(texts)

    def coordinate(self, value: Level) -> float:
        return float(self.values.index(value))

    def values_at(self, coordinates: Floats) -> Any:
        return self._array[np.rint(coordinates).astype(int)]

    @cached_property
    def _array(self) -> Any:
        return np.array(self.values, dtype=object if self.words else float)


def as_level_or_truth(value: object, field: str) -> Level:
    return bool(value) if isinstance(value, bool | np.bool_) else as_level(value, field)
