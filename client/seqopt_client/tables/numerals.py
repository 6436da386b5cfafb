"""Numbers as spreadsheets write them: with either decimal mark, thousands separators and currency signs."""

import math
import re
from collections.abc import Iterable
from typing import Any

_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_ABSENT = re.compile(r"|[-–—?.]|n/?a|n\.a\.|null|none|[-+]?(nan|inf|infinity)|#[\w/]+[!?]?", re.IGNORECASE)
_ORNAMENTS = re.compile(r"^'|[$€£¥\u200b]")
_PLAIN_SIGNS = str.maketrans("−–－＋．，", "---+.,")
_ACCOUNTANTS_MINUS = re.compile(r"\((.+)\)|(.+)-")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+(?:[{mark}]\d*)?|\d+(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# Where no cell shows which mark a file uses, its delimiter does. This one is then trusted, and the other is not.
_USUAL_MARKS = {";": ","}


class Numerals:
    """Reads the cells of one file. It learns the decimal mark from those that can be read in only one way."""

    def __init__(self, cells: Iterable[Any], delimiter: str) -> None:
        self._usual = _USUAL_MARKS.get(delimiter, ".")
        self._seen: set[str] = set()
        for cell in cells:
            if isinstance(cell, str) and len(found := _readings(cell)) == 1:
                self._seen.update(found)

    def read(self, cell: Any) -> float | None:
        """None for a cell that holds no value. Raises ValueError for one that holds something else."""
        if cell is None or isinstance(cell, int | float):
            return cell if isinstance(cell, float) and math.isfinite(cell) else _whole(cell)
        if not isinstance(cell, str):
            raise ValueError("is not a number.")
        if found := _readings(cell):
            value = self._chosen(found)
            return value if math.isfinite(value) else None
        word = cell.strip().lower()
        if word in _TRUTHS or _ABSENT.fullmatch(word):
            return _TRUTHS.get(word)
        if word.endswith("%"):
            raise ValueError("is a percentage. Write the number that the model would give, such as 0.05 or 5.")
        raise ValueError("is not a number.")

    def _chosen(self, found: dict[str, float]) -> float:
        values = set(found.values())
        if len(values) == 1:
            return values.pop()
        if len(self._seen) == 1:
            return found[next(iter(self._seen))]
        if not self._seen and abs(found[self._usual]) == min(map(abs, values)):
            return found[self._usual]
        small, large = sorted(values, key=abs)
        raise ValueError(
            f"could be {small:g} or {large:.0f}, since the file does not keep to one clear decimal mark. "
            "Save it without thousands separators, with decimal points and commas between the cells."
        )


def _whole(cell: float | None) -> float | None:
    return float(cell) if isinstance(cell, int) and cell.bit_length() < 1_000 else None


def _readings(cell: str) -> dict[str, float]:
    """The value under each decimal mark that the cell allows."""
    text = _ORNAMENTS.sub("", cell.strip()).strip().translate(_PLAIN_SIGNS)
    if accounted := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = "-" + (accounted[1] or accounted[2])
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
