"""Interval arithmetic: the range of an operation's result, given the ranges of its operands."""

import math
from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

import numpy as np

from seqopt_client.problem.expression import operation

Ends: TypeAlias = tuple[float, float]

_ANY = (-math.inf, math.inf)


def enclosure(name: str, operands: Sequence[Ends]) -> Ends:
    """Apart from turns and poles at 0, every operation is monotonic in each operand, so its extremes are at ends."""
    if name in ("sin", "cos"):
        return -1.0, 1.0
    if name in ("min", "max"):
        lows, highs = zip(*operands, strict=True)
        return (min(lows), min(highs)) if name == "min" else (max(lows), max(highs))
    (low, high), (last_low, last_high) = operands[0], operands[-1]
    has_pole = last_low <= 0 <= last_high if name == "/" else name == "^" and low <= 0 <= high and last_low < 0
    if has_pole or (name == "^" and low < 0 and last_low != last_high):
        return _ANY
    first = [low, high, 0.0] if name in ("abs", "^") and low < 0 < high else [low, high]
    if name in ("log", "log10", "sqrt"):
        first = [max(each, 0.0) for each in first]
    with np.errstate(all="ignore"):
        corners = np.array([operation(name)(*corner) for corner in product(first, *operands[1:])])
    return _ANY if np.isnan(corners).any() else (float(corners.min()), float(corners.max()))
