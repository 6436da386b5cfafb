"""Axes: where a value falls between the two edges of a chart, and which values get a label."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from seqopt.numerics.arrays import Floats
from seqopt.report.labels import fitting
from seqopt_client.problem.variable import Level, Variable

Ticks = tuple[tuple[float, str], ...]
"""Values with their labels."""

_MARGIN = 0.06
_LOG_RATIO = 5
_LARGEST = 1e300
_MOST_NAMED = 12


@dataclass(frozen=True)
class Axis:
    """One that `is_named` has the user's words as labels. `key` explains the letters that stand for long ones."""

    low: float
    high: float
    ticks: Ticks = ()
    log: bool = False
    is_named: bool = False
    key: tuple[tuple[str, str], ...] = ()

    def fitted(self, longest: int, letters: str) -> "Axis":
        """With no name of more than so many characters."""
        if not self.is_named:
            return self
        places, names = zip(*self.ticks, strict=True)
        short = fitting(names, longest)
        key = () if short else tuple(zip(letters, names, strict=False))
        return replace(self, ticks=tuple(zip(places, short or letters, strict=False)), key=key)

    def place(self, values: ArrayLike) -> Floats:
        """From 0 at one edge to 1 at the other. What is far outside, or infinite, comes back a little outside."""
        with np.errstate(all="ignore"):
            at, low, high = np.asarray(values, dtype=float), self.low, self.high
            if self.log:
                at, low, high = np.log(np.maximum(at, 0)), math.log(low), math.log(high)
            return np.asarray(np.clip((at - low) / (high - low), -2, 3))

    @property
    def labels(self) -> list[tuple[float, str]]:
        """Each with its place, in percent."""
        return [(round(100 * float(self.place(value)), 1), label) for value, label in self.ticks]


def number_axis(values: Iterable[float], *, whole: bool = False, may_log: bool = False) -> Axis:
    """One that shows all the finite values."""
    finite = [value for value in values if abs(value) < _LARGEST] or [0.0]
    low, high = min(finite), max(finite)
    if may_log and low > 0 and _LOG_RATIO < high / low < 1e30:
        return _log_axis(low, high)
    if high - low <= 1e-12 * max(abs(low), 1e-200):
        padding = 1.0 if whole and abs(low) < 1e9 else 0.05 * abs(low) or 1.0
        low, high = low - padding, high + padding
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    return Axis(low, high, _even_ticks(low, high, whole))


def named_axis(names: Sequence[Level]) -> Axis:
    """Positions 0, 1, 2 and so on, for things without an order."""
    every = math.ceil(len(names) / _MOST_NAMED)
    ticks = tuple((float(at), _label(name)) for at, name in enumerate(names))[::every]
    return Axis(-0.6, len(names) - 0.4, ticks, is_named=True)


def variable_axis(variable: Variable, values: Iterable[float]) -> Axis:
    """For values that come from `position`."""
    if variable.labels:
        return named_axis(variable.labels)
    if variable.scale == "log":
        positive = [value for value in values if value > 0] or [1.0]
        return _log_axis(min(positive), max(positive), whole=variable.is_whole)
    return number_axis(values, whole=variable.is_whole)


def position(variable: Variable, value: Level) -> float:
    return float(variable.labels.index(value) if variable.labels else value)


def _label(name: Level) -> str:
    return str(name).lower() if isinstance(name, bool) else str(name)


def _even_ticks(low: float, high: float, whole: bool) -> Ticks:
    ticks = [float(at) for at in MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)]
    return _labelled([at for at in ticks if low <= at <= high])


def _log_axis(low: float, high: float, *, whole: bool = False) -> Axis:
    padding = high**_MARGIN / low**_MARGIN if high > low else 2.0
    low, high = low / padding, high * padding
    if high / low < _LOG_RATIO:
        # Too few round numbers of a log scale would fall inside.
        return Axis(low, high, _even_ticks(low, high, whole), log=True)
    subs = (1.0, 2.0, 5.0) if high / low < 200 else (1.0,)
    ticks = [float(at) for at in LogLocator(subs=subs, numticks=7).tick_values(low, high) if low <= at <= high]
    return Axis(low, high, _uncrowded(tuple((at, f"{at:,g}") for at in ticks)), log=True)


def _labelled(ticks: Sequence[float]) -> Ticks:
    if len(ticks) < 2:
        return tuple((at, f"{at:,g}") for at in ticks)
    step, size = ticks[1] - ticks[0], max(map(abs, ticks))
    power = math.floor(math.log10(step) + 1e-6)
    form = f",.{max(0, -power)}f" if 1e-4 < size < 1e7 else f".{math.floor(math.log10(size)) - power + 1}g"
    return _uncrowded(tuple((at, format(round(at / step) * step + 0.0, form)) for at in ticks))


def _uncrowded(ticks: Ticks) -> Ticks:
    """Long labels would run into each other on a phone."""
    is_crowded = len(ticks) > 2 and sum(len(label) + 2 for _, label in ticks) > 40
    return ticks[::2] if is_crowded else ticks
