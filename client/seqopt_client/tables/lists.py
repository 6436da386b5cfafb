"""A whole vector in one cell, as a data frame with a column of lists saves it."""

import json
import re
from contextlib import suppress
from typing import Any

# The first of these that occurs parts the entries, so that a decimal comma stays within its number.
_SEPARATORS = (r"\s*[;|]\s*", r"\s*,\s+", r"\s*,\s*", r"\s+")


def is_list(cell: Any) -> bool:
    return isinstance(cell, str) and re.fullmatch(r"\s*\[.*\]\s*", cell, re.DOTALL) is not None


def entries(cell: Any) -> list[Any]:
    """Of text such as `[3, 4]`, `[3 4]` or `3; 4`. A cell with no text has one."""
    if not isinstance(cell, str):
        return [cell]
    with suppress(ValueError, RecursionError):
        # Text in quotes may hold a separator.
        if isinstance(found := json.loads(cell), list) and any(isinstance(each, str) for each in found):
            return found
    inside = (cell.strip()[1:-1] if is_list(cell) else cell).strip()
    separator = next((each for each in _SEPARATORS if re.search(each, inside)), _SEPARATORS[0])
    return [each.strip("'\"") for each in re.split(separator, inside)]
