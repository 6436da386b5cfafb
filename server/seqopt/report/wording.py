"""Numbers, designs and the user's own text, as the page shows them."""

import math
import unicodedata
from collections.abc import Callable
from typing import Any

from seqopt_client.problem.variable import Design, Level
from seqopt_client.results import Estimate

SIGNS = {"<=": "≤", ">=": "≥", "==": "=", "<": "<", ">": ">"}
_MOST_NAMED = 6
_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "unknown"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:,.{digits}g}"


def level(value: Level) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def figures(estimate: Estimate) -> tuple[str, str]:
    """The mean, and the interval if there is one."""
    width = estimate.high - estimate.low
    if not width:
        return number(estimate.mean, 6), ""
    if not math.isfinite(width):
        return number(estimate.mean), ""
    digits = min(max(math.ceil(math.log10(max(abs(estimate.mean), width) / width)) + 2, 2), 12)
    return number(estimate.mean, digits), f"{number(estimate.low, digits)} to {number(estimate.high, digits)}"


def visible(text: str) -> str:
    """With an escape in place of each character that would show as nothing, or would reorder the page's own words."""
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if _is_unshowable(each) else each for each in text.replace("\r\n", "\n"))


def settings(design: Design, beside: Design | None = None, whole: bool = False) -> list[str]:
    """Of a large design, only what differs from the one `beside` it, and unless `whole` only the first few."""
    same = beside.items() if beside and len(design) > _MOST_NAMED else set()
    items = [f"{name} = {level(value)}" for name, value in design.items() if (name, value) not in same]
    if whole or len(items) <= _MOST_NAMED + 1:
        return items
    return [*items[:_MOST_NAMED], f"and {len(items) - _MOST_NAMED} more"]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _is_unshowable(character: str) -> bool:
    hidden = unicodedata.category(character) in ("Cc", "Cs") or character in _DIRECTION_CONTROLS
    return hidden and character not in "\n\t"


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value, 3)


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} seconds" if seconds >= 0.1 else "under 0.1 seconds"


def stop_reason(reason: str) -> str:
    return reason.replace("_", " ")


FILTERS: dict[str, Callable[..., Any]] = {
    each.__name__: each for each in (number, level, figures, settings, counted, signed, percent, duration, stop_reason)
} | {"sign": SIGNS.get, "finite": math.isfinite}
