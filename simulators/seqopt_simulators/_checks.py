"""Checks of the parameters and designs that the bundled simulators receive."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from seqopt_client.problem.fields import shown
from seqopt_client.worker.faults import ModelError


def amount(value: Any, name: str, *, positive: bool = False) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ModelError(f"{name} must be a finite number that is not negative, not {shown(value)}.")
    if positive and value == 0:
        raise ModelError(f"{name} must be above 0.")
    return float(value)


def amounts(values: Any, name: str, *, positive: bool = False) -> list[float]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
        raise ModelError(f"{name} must be a list of at least one number, not {shown(values)}.")
    return [amount(value, f"{name}[{index}]", positive=positive) for index, value in enumerate(values)]


def whole(value: Any, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most or float(value) % 1:
        raise ModelError(f"{name} must be a whole number from {least:,} to {most:,}, not {shown(value)}.")
    return int(float(value))


def inputs(design: Mapping[str, Any], *names: str) -> list[Any]:
    """The values of the variables that a simulator needs."""
    for name in names:
        if name not in design:
            raise ModelError(f"The design has no variable {name}. This simulator needs {', '.join(names)}.")
    return [design[name] for name in names]
