"""Estimates with their intervals and verdicts, and how many digits they deserve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain

from seqopt_client.text import number

_ROUND_OFF = 1e-12  # Relative. An interval this narrow is a single value.
_MOST_DIGITS = 13  # Further ones are round-off.
_MOST_EXTRA = 2  # Decimals, beyond those that the width deserves, to tell a figure from 0.


class Verdict(StrEnum):
    """Whether constraints hold at the stated confidence. Compares equal to its text."""

    FEASIBLE = "feasible"
    UNDECIDED = "undecided"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Estimate:
    """An expected value and its interval.

    An exact value has low == high; an unknown end is infinite.
    """

    mean: float
    low: float
    high: float
    replications: int = 0

    def __str__(self) -> str:
        return with_interval(self)


@dataclass(frozen=True, kw_only=True)
class ConstraintEstimate(Estimate):
    """The estimate of `expression`, judged against `relation bound`."""

    expression: str
    relation: str
    bound: float
    verdict: Verdict


def has_interval(estimate: Estimate) -> bool:
    """Its ends are known, and lie apart."""
    size = max(abs(estimate.mean), abs(estimate.low), abs(estimate.high))
    return _ROUND_OFF * size < estimate.high - estimate.low < math.inf


def open_ends(estimate: Estimate) -> str:
    """Which ends are unknown although there were replications to go by, as when others failed. Or nothing."""
    ends = [name for name, end in (("lower", estimate.low), ("upper", estimate.high)) if not math.isfinite(end)]
    return f"no {' or '.join(ends)} limit" if len(ends) == 1 or (ends and estimate.replications > 1) else ""


def interval_words(estimate: Estimate, is_simulated: bool = True) -> str:
    """Its interval, or why it has none."""
    if found := figures(estimate)[1] or open_ends(estimate):
        return found
    if not is_simulated:
        return "exact"
    if not math.isfinite(estimate.high - estimate.low):
        return "too few replications for an interval"
    return "no variation seen" if estimate.replications else "estimated"


def figures(estimate: Estimate) -> tuple[str, str]:
    """The mean, and the interval if there is one."""
    mean, *ends = numerals(estimate)
    return mean, " to ".join(ends)


def numerals(estimate: Estimate) -> list[str]:
    """The mean, then the interval's ends if it has any.

    They have as many decimals as the interval's width deserves, and more if that is needed to tell the mean from 0, or
    to show on which side of a bound each lies. The bound of an interval that is no constraint's is 0.
    """
    is_constraint, width = isinstance(estimate, ConstraintEstimate), estimate.high - estimate.low
    bound = estimate.bound if isinstance(estimate, ConstraintEstimate) else 0.0
    if not has_interval(estimate):
        digits = range(7 if math.isfinite(width) else 4, _MOST_DIGITS)
        return _first_faithful(([number(estimate.mean, each)] for each in digits), [estimate.mean], bound)
    values = [estimate.mean, estimate.low, estimate.high]
    size, decimals = max(map(abs, values)), 1 - math.floor(math.log10(width))
    if estimate.mean and (estimate.low >= 0 or estimate.high <= 0):
        decimals = max(decimals, min(1 - math.floor(math.log10(abs(estimate.mean))), decimals + _MOST_EXTRA))

    def written(decimals: int) -> list[str]:
        if 1e-4 <= size < 1e9:
            return [f"{value:z,.{max(decimals, 0)}f}" for value in values]
        digits = max(math.floor(math.log10(size)) + decimals, 1)
        return [f"{value:.{digits}e}" if value else "0" for value in values]

    most = max(decimals, 0) + (_MOST_DIGITS if is_constraint else _MOST_EXTRA)
    return _first_faithful(map(written, range(decimals, most + 1)), values, bound, start=0 if is_constraint else 1)


def _first_faithful(tries: Iterator[list[str]], values: list[float], bound: float, start: int = 0) -> list[str]:
    """The first that leaves each value from `start` on at its own side of the bound. Failing that, the shortest."""

    def side(value: float) -> int:
        return 0 if math.isclose(value, bound, rel_tol=_ROUND_OFF) else 1 if value > bound else -1

    def is_faithful(texts: list[str]) -> bool:
        pairs = list(zip(texts, values, strict=True))[start:]
        return all(
            not math.isfinite(value) or side(float(text.replace(",", ""))) == side(value) for text, value in pairs
        )

    shortest = next(tries)
    return next(filter(is_faithful, chain([shortest], tries)), shortest)


def signed(change: Estimate) -> tuple[str, str]:
    """As `figures`, with a plus before each rise."""
    mean, *ends = (each if each[0] in "-u" or not each.strip("0.") else f"+{each}" for each in numerals(change))
    return mean, " to ".join(ends)


def with_interval(estimate: Estimate) -> str:
    """As in "5.87 (5.80 to 5.94)"."""
    mean, interval = figures(estimate)
    return f"{mean} ({interval})" if interval else mean
