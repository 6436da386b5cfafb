"""What a model returns, as numbers and labels by name. No data library is imported: each is known by its attributes."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from types import SimpleNamespace
from typing import Any

from seqopt_client import limits
from seqopt_client.evaluations.messages import BARE_RESPONSE, clipped
from seqopt_client.worker.faults import ModelError, wrong_return

# A worker cannot know which lists the problem uses, so they must never take a result past its limit.
_VECTOR_BYTES = limits.RESULT_BYTES // 2
_BYTES_BESIDE_NAME = 20  # Of an element on the wire: its index, its number and their framing.


def split_responses(returned: object, batches: int = 1) -> tuple[dict[str, float], dict[str, str]]:
    """Numbers of any kind become responses, and a list of them `load[0]`, `load[1]`, ... The rest become labels.

    `batches` is how many such returns share one result.
    """
    values = {clipped(str(key)): value for key, value in _named_values(returned)}
    vectors = _vectors(values, _VECTOR_BYTES // batches)
    responses: dict[str, float] = {}
    labels: dict[str, str] = {}
    for name, value in values.items():
        elements = vectors.get(name, ())
        for index, element in enumerate(elements):
            if (flat_name := f"{name}[{index}]") not in values:
                responses[flat_name] = element
        # An array of one element may be meant as a number or as a vector, so it is sent as both.
        if len(elements) <= 1 and (number := _number(value)) is not None:
            responses[name] = number
        elif not elements:
            labels[name] = clipped(str(value))
    return responses, labels


def _named_values(returned: Any) -> Iterable[tuple[object, Any]]:
    if callable(getattr(returned, "items", None)):
        if hasattr(returned, "iloc") and _shape(returned)[:-1] == (1,):  # A DataFrame of one row.
            return [(name, column.iloc[0]) for name, column in returned.items()]
        return list(returned.items())
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return [(field.name, getattr(returned, field.name)) for field in dataclasses.fields(returned)]
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return zip(returned._fields, returned, strict=True)
    if isinstance(returned, SimpleNamespace):
        return vars(returned).items()
    # False, NaN and infinity are how some models say that a design cannot be simulated.
    is_truth = isinstance(returned, bool) or str(getattr(returned, "dtype", "")) == "bool"
    if _is_scalar(returned) and not is_truth and (number := _number(returned)) is not None and math.isfinite(number):
        return [(BARE_RESPONSE, number)]
    raise ModelError(wrong_return(returned))


def _vectors(values: Mapping[str, Any], most_bytes: int) -> dict[str, list[float]]:
    """Those that fit into `most_bytes`. The shortest go first, since a long list is likelier to be a mere trace."""
    found = {name: elements for name, value in values.items() if (elements := _elements(value))}
    fitting = {}
    for name in sorted(found, key=lambda name: len(found[name])):
        most_bytes -= len(found[name]) * (len(name.encode()) + _BYTES_BESIDE_NAME)
        if most_bytes < 0:
            break
        fitting[name] = found[name]
    return fitting


def _elements(value: Any) -> list[float]:
    """Nothing unless it is a flat list of numbers, within the limit."""
    if isinstance(value, float | int | str | bytes | bytearray):
        return []
    shape = (len(value),) if isinstance(value, Sequence) else _shape(value)
    if len(shape) != 1 or not isinstance(shape[0], int) or shape[0] > limits.VECTOR_LENGTH:
        return []
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, Iterable):
        return []
    elements = []
    for each in value:
        if not (each is None or _is_scalar(each)) or (number := _number(each)) is None:
            return []
        elements.append(number)
    return elements


def _shape(value: object) -> tuple[Any, ...]:
    shape = getattr(value, "shape", ())
    return shape if isinstance(shape, tuple) else ()


def _is_scalar(value: object) -> bool:
    return isinstance(value, float | int | Number) or (hasattr(value, "dtype") and getattr(value, "ndim", None) == 0)


def _number(value: Any) -> float | None:
    if value is None:
        return math.nan
    if isinstance(value, str | bytes):
        return None
    try:
        return float(value.item() if hasattr(value, "item") else value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None
