"""Lists, numbers and the user's own text as people read them, for any message."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def listing(items: Iterable[str], most: int = 3) -> str:
    """As in "a, b and c"."""
    words = list(items)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "unknown"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:,.{digits}g}"


def level(value: float | str | Sequence[float | str]) -> str:
    """Yes, no and vectors are spelled as in a problem file."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(level, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.{0 if seconds >= 10 * length else 1}f} {unit}"
    if seconds >= 0.1:
        return f"{seconds:.1f} seconds"
    return f"{1000 * seconds:.2g} ms" if seconds >= 0.0001 else "under 0.1 ms"


def visible(text: str) -> str:
    """With an escape in place of each character that would steer a terminal or reorder the words around it."""
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if _is_unshowable(each) else each for each in text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    """Visible, and unable to begin a line that looks like ours."""
    return visible(" ".join(text.split()))


def _is_unshowable(character: str) -> bool:
    hidden = unicodedata.category(character) in ("Cc", "Cs") or character in _DIRECTION_CONTROLS
    return hidden and character not in "\n\t"
