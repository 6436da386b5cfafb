"""Flat names. Methods, workers and tables know a vector `staff` by its elements `staff[0]`, `staff[1]` and so on."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,8})\]", re.DOTALL)
_PLAIN = re.compile(r"[^\W\d][\w\u0300-\u036f]*")


def element(vector: str, index: int) -> str:
    return f"{vector}[{index}]"


def elements(vector: str, size: int) -> list[str]:
    return [element(vector, index) for index in range(size)]


def vector_of(name: str) -> str:
    """The name without its index, if it has one."""
    return match[1] if (match := _ELEMENT.fullmatch(name)) else name


def index_of(name: str) -> int | None:
    return int(match[2]) if (match := _ELEMENT.fullmatch(name)) else None


def as_written(name: str) -> str:
    """As an expression must spell it."""
    return name if _PLAIN.fullmatch(name) else f"`{name}`"


def vector_sizes(names: Iterable[str], flat: Collection[str]) -> dict[str, int]:
    """For those of `names` that come as elements in `flat`, how many there are from 0 on."""
    sizes = {}
    for name in names:
        size = 0
        while name not in flat and element(name, size) in flat:
            size += 1
        if size:
            sizes[name] = size
    return sizes


def written_out(names: Iterable[str], sizes: Mapping[str, int]) -> list[str]:
    """With the flat names in place of each vector's own."""
    return [each for name in names for each in (elements(name, sizes[name]) if name in sizes else [name])]


def nested(flat: Mapping[str, Any], sizes: Mapping[str, int]) -> dict[str, Any]:
    """With a list in place of each vector's elements. A vector that lacks one stays as it is."""
    groups = {vector: elements(vector, size) for vector, size in sizes.items()}
    owners = {name: vector for vector, names in groups.items() if flat.keys() >= set(names) for name in names}
    found: dict[str, Any] = {}
    for name, value in flat.items():
        if name not in owners:
            found[name] = value
        elif owners[name] not in found:
            found[owners[name]] = [flat[each] for each in groups[owners[name]]]
    return found


def flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    """With the elements in place of each list or array."""
    found: dict[str, Any] = {}
    for name, value in values.items():
        if (items := as_list(value)) is None:
            found[name] = value
        else:
            found.update(zip(elements(name, len(items)), items, strict=True))
    return found


def as_list(value: Any) -> list[Any] | None:
    """None for a single value."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else None
