"""Typed reading of a table of settings, with errors that name the field."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NoReturn, TypeVar

from seqopt_client import limits
from seqopt_client.errors import ProblemError, suggestion

Default = TypeVar("Default")

# What other tools call our keys.
_OTHER_WORDS = {
    "objective": "minimize",
    "constraints": "subject_to",
    "constraint": "subject_to",
    "model": "simulator",
    "today": "baseline",
    "current": "baseline",
    "params": "parameters",
    "low": "min",
    "lower": "min",
    "high": "max",
    "upper": "max",
    "initial": "start",
    "length": "size",
    "shape": "size",
    "if": "when",
    "condition": "when",
}


def shown(value: object) -> str:
    """A value as an error message quotes it."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number that large"
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else "a list"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def as_number(value: object, field: str) -> int | float:
    """A finite number as a plain int or float, whichever it was written as."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ProblemError(field, f"must be a number, not {shown(value)}.")
    if isinstance(value, Integral):
        if not -(2**63) <= int(value) < 2**63:
            raise ProblemError(field, "is too large for a whole number.")
        return int(value)
    if not math.isfinite(value):
        raise ProblemError(field, f"must be finite, not {value}.")
    return float(value)


def as_text(value: object, field: str) -> str:
    if not isinstance(value, str):
        raise ProblemError(field, f"must be text in quotes, not {shown(value)}.")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise ProblemError(field, "holds a character that is not valid Unicode.") from None
    return str(value)


def as_name(value: object, field: str) -> str:
    name = as_text(value, field)
    if not name.strip() or len(name) > limits.NAME_LENGTH:
        raise ProblemError(field, f"a name needs 1 to {limits.NAME_LENGTH} characters.")
    return name


def as_plain(value: object, field: str, depth: int = 0) -> Any:
    """A copy made of only those types that reach a worker unchanged."""
    if depth > limits.NESTING_DEPTH:
        raise ProblemError(field, f"is nested more than {limits.NESTING_DEPTH} deep.")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return as_text(value, field)
    if isinstance(value, Real):
        return value if isinstance(value, float) and math.isinf(value) else as_number(value, field)
    if isinstance(value, Mapping):
        return {as_text(key, field): as_plain(item, f"{field}.{key}", depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item, f"{field}[{index}]", depth + 1) for index, item in enumerate(value)]
    raise ProblemError(field, f"must be a number, text, true or false, a list or a table, not {shown(value)}.")


def _keys_hint(key: str, known: Collection[str]) -> str:
    for_the_model = f" If it is an input of the model, write parameters = {{ {key} = ... }}."
    return f" The keys are {', '.join(known)}.{for_the_model if 'parameters' in known else ''}"


class Fields:
    """One table of a problem. With `known`, any other key is refused. A null counts as left out."""

    def __init__(self, table: object, path: str, known: Collection[str] | None = None) -> None:
        if not isinstance(table, Mapping):
            raise ProblemError(path, f"must be a table of keys and values, not {shown(table)}.")
        self.path = path
        self.entries: dict[str, Any] = {as_text(key, path): item for key, item in table.items() if item is not None}
        for key in self.entries:
            if known is not None and key not in known:
                hint = suggestion(_OTHER_WORDS.get(key, key), known) or _keys_hint(key, known)
                self.refuse(key, f"unknown key.{hint}")

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def field(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def refuse(self, key: str, reason: str) -> NoReturn:
        raise ProblemError(self.field(key), reason)

    def require(self, key: str, hint: str) -> Any:
        if key not in self:
            self.refuse(key, f"is missing. {hint}")
        return self.entries[key]

    def table(self, key: str, known: Collection[str] | None = None) -> "Fields":
        return Fields(self.entries.get(key, {}), self.field(key), known)

    def text(self, key: str, default: Default) -> str | Default:
        return as_text(self.entries[key], self.field(key)) if key in self else default

    def name(self, key: str, default: Default) -> str | Default:
        return as_name(self.entries[key], self.field(key)) if key in self else default

    def one_of(self, key: str, allowed: Sequence[str], default: Default) -> str | Default:
        if key not in self:
            return default
        word = as_text(self.entries[key], self.field(key))
        if word not in allowed:
            self.refuse(key, f"must be one of {', '.join(allowed)}, not {shown(word)}.{suggestion(word, allowed)}")
        return word

    def flag(self, key: str, default: bool) -> bool:
        value = self.entries.get(key, default)
        if not isinstance(value, bool):
            self.refuse(key, f"must be true or false, not {shown(value)}.")
        return value

    def integer(self, key: str, default: Default, least: int, most: int) -> int | Default:
        if key not in self:
            return default
        value = as_number(self.entries[key], self.field(key))
        if value != int(value) or not least <= value <= most:
            self.refuse(key, f"must be a whole number from {least:,} to {most:,}, not {value}.")
        return int(value)

    def number(self, key: str, default: Default, above: float = -math.inf, below: float = math.inf) -> float | Default:
        if key not in self:
            return default
        value = as_number(self.entries[key], self.field(key))
        if value <= above:
            self.refuse(key, f"must be above {above:g}, not {value}.")
        if value >= below:
            self.refuse(key, f"must be below {below:g}, not {value}.")
        return float(value)

    def items(self, key: str, most: int) -> list[Any]:
        """The list under `key`, empty if it is left out."""
        value = self.entries.get(key, [])
        if hasattr(value, "tolist"):
            value = value.tolist()
        if not isinstance(value, list | tuple | range):
            self.refuse(key, f"must be a list, not {shown(value)}.")
        if len(value) > most:
            self.refuse(key, f"has {len(value):,} entries, and the limit is {most:,}.")
        return list(value)
