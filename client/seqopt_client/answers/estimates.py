"""Estimates with their intervals and verdicts, and how many digits they deserve."""

import math
from dataclasses import dataclass
from enum import StrEnum

from seqopt_client.text import number

_ROUND_OFF = 1e-12  # Relative. An interval this narrow is a single value.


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


def figures(estimate: Estimate) -> tuple[str, str]:
    """The mean, and the interval if there is one."""
    mean, *ends = numerals(estimate)
    return mean, " to ".join(ends)


def numerals(estimate: Estimate) -> list[str]:
    """The mean, then the interval's ends if it has any, with as many decimals as its width deserves."""
    values = (estimate.mean, estimate.low, estimate.high)
    width, size = estimate.high - estimate.low, max(map(abs, values))
    if not has_interval(estimate):
        return [number(estimate.mean, 7 if math.isfinite(width) else 4)]
    decimals = 1 - math.floor(math.log10(width))
    if isinstance(estimate, ConstraintEstimate) and estimate.verdict == Verdict.UNDECIDED:
        # An end that is rounded onto the bound would seem to contradict the verdict.
        gap = min(abs(end - estimate.bound) for end in values[1:])
        decimals += sum(0 < gap < 0.5 * 10.0 ** -(decimals + more) for more in range(3))
    if 1e-4 <= size < 1e9:
        return [f"{value:z,.{max(decimals, 0)}f}" for value in values]
    digits = max(math.floor(math.log10(size)) + decimals, 1)
    return [f"{value:.{digits}e}" if value else "0" for value in values]


def with_interval(estimate: Estimate) -> str:
    """As in "5.87 (5.80 to 5.94)"."""
    mean, interval = figures(estimate)
    return f"{mean} ({interval})" if interval else mean
