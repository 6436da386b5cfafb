"""Rows that people put at a table's edges, and that hold no data: units under the headings, and totals at the foot."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from seqopt_client.files.text_files import folded
from seqopt_client.tables.numerals import Numerals
from seqopt_client.tables.rows import Row

_TOTALS = ("total", "totals", "grandtotal", "sum")
_BEGINS_AS_NUMBER = re.compile(r"\s*[-+.,]*\d(?!/)")  # As 3 min does, and 1/h does not.
_ROUNDING = 1e-3  # A CSV has the figures as they were shown.


def holds_units(row: Row, choices: Mapping[str, Sequence[str]], numerals: Numerals) -> bool:
    """It has text where a number belongs, and no value under any needed heading. `choices` are by variable."""
    cells = {name: cell for name, cell in row.needed.items() if cell is not None and cell != ""}
    return bool(cells.keys() - choices.keys()) and all(
        isinstance(cell, str)
        and _number(cell, numerals) is None
        and not _BEGINS_AS_NUMBER.match(cell)
        and folded(cell) not in map(folded, choices.get(name, ()))
        for name, cell in cells.items()
    )


def holds_totals(row: Row, above: Sequence[Row], numerals: Numerals) -> bool:
    """It says so, and its numbers are the sums of their columns. The word alone could be a design's name."""
    words = (cell for cell in (*row.needed.values(), *row.others.values()) if isinstance(cell, str))
    if len(above) < 2 or not any(folded(word).rstrip(":") in _TOTALS for word in words):
        return False
    totals = {name: total for name, cell in row.needed.items() if (total := _number(cell, numerals)) is not None}
    return bool(totals) and all(
        math.isclose(total, sum(_number(each.needed.get(name), numerals) or 0 for each in above), rel_tol=_ROUNDING)
        for name, total in totals.items()
    )


def _number(cell: Any, numerals: Numerals) -> float | None:
    try:
        return numerals.read(cell)
    except ValueError:
        return None
