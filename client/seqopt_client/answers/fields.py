"""Reads the types of a dataclass's fields, for the code that follows a result's shape."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from types import NoneType
from typing import Any, get_args, get_type_hints


@cache
def field_types(shape: type) -> Mapping[str, Any]:
    """By name, in the order of the fields."""
    hints = get_type_hints(shape, include_extras=True)
    return {each.name: hints[each.name] for each in fields(shape)}


def is_optional(hint: Any) -> bool:
    return NoneType in get_args(hint)


def without_none(hint: Any) -> Any:
    """`X` for `X | None`, and any other type as it is."""
    if not is_optional(hint):
        return hint
    [present] = (each for each in get_args(hint) if each is not NoneType)
    return present
