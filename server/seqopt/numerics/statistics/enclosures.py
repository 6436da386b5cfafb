"""Interval arithmetic: the range of an operation's result, given the ranges of its operands."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from seqopt_client.problem.expression import FUNCTIONS

Ends: TypeAlias = tuple[float, float]

_ANY = (-math.inf, math.inf)
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def enclosure(operation: str, operands: Sequence[Ends]) -> Ends:
    """Apart from turns and poles at 0, every operation is monotonic in each operand, so its extremes are at ends."""
    if operation in ("sin", "cos"):
        return -1.0, 1.0
    if operation in ("min", "max"):
        lows, highs = zip(*operands, strict=True)
        return (min(lows), min(highs)) if operation == "min" else (max(lows), max(highs))
    (low, high), (last_low, last_high) = operands[0], operands[-1]
    has_pole = (
        last_low <= 0 <= last_high if operation == "/" else operation == "^" and low <= 0 <= high and last_low < 0
    )
    if has_pole or (operation == "^" and low < 0 and last_low != last_high):
        return _ANY
    first = [low, high] + [0.0] * bool(operation in ("abs", "^") and low < 0 < high)
    if operation in ("log", "log10", "sqrt"):
        first = [max(each, 0.0) for each in first]
    apply: Callable[..., Any] = _OPERATORS.get(operation) or FUNCTIONS[operation].apply
    with np.errstate(all="ignore"):
        corners = np.array([apply(*corner) for corner in product(first, *operands[1:])])
    return _ANY if np.isnan(corners).any() else (float(corners.min()), float(corners.max()))
