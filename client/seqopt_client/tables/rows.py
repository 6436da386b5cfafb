"""A row of any kind of table, and which column is which."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from seqopt_client import limits
from seqopt_client.errors import suggestion
from seqopt_client.problem.fields import shown
from seqopt_client.summary import listing
from seqopt_client.tables.conventions import BOOKKEEPING, OWN_PREFIX, from_cell
from seqopt_client.text_files import UNKNOWN, UNKNOWN_REASON, folded

TITLE_ROWS = 50
"""The headings are looked for in this many rows that are not empty."""

TOO_MANY_ROWS = f"The file has more than the limit of {limits.WARM_START_ROWS:,} rows."

_HEADINGS_QUOTED = 12
# As in (min), [kg] or (kg/(m s)), at the end. A whole number in brackets is the index of a vector's element.
_UNIT = re.compile(r"(?<=.)(?![(\[]\d+[)\]]$)(?:\((?:[^()]|\([^()]*+\))*+\)|\[[^\[\]]*+\])$")


class TableError(Exception):
    def __init__(self, reason: str, line: int = 0) -> None:
        super().__init__(reason)
        self.line = line
        self.sheet = ""


@dataclass(slots=True)
class Row:
    """Cells as the file has them: `needed` under the problem's names, `others` under their own headings."""

    line: int
    needed: dict[str, Any]
    others: dict[str, Any]
    seed: Any = None
    error: Any = None


class Columns:
    """Finds each needed name among the headings: as it is written, in another case and spacing, or with a unit."""

    def __init__(self, headings: Sequence[str], names: Sequence[str], line: int) -> None:
        self._headings = [from_cell(heading.strip()) for heading in headings]
        self._line = line
        exact = {name: [at for at, each in enumerate(self._headings) if each == name.strip()] for name in names}
        taken = {at for found in exact.values() for at in found}
        self._free = {at: folded(each) for at, each in enumerate(self._headings) if each and at not in taken}
        plain = {name: self._only(name, exact[name] or self._take(name)) for name in names}
        self.needed = {name: at if at >= 0 else self._take_with_unit(name) for name, at in plain.items()}
        if missing := [name for name, at in self.needed.items() if at < 0]:
            raise TableError(self._lacking(missing), line)
        self._own = {name: self._take_own(name) for name in BOOKKEEPING}

    def row(self, cells: Sequence[Any] | Mapping[int, Any], line: int) -> Row:
        seed, error = (None if at < 0 else cells[at] for at in (self._own["seed"], self._own["error"]))
        others = {self._headings[at]: cells[at] for at in self._free}
        return Row(line, {name: cells[at] for name, at in self.needed.items()}, others, seed, error)

    def _take(self, name: str) -> list[int]:
        wanted = folded(name)
        found = [at for at, heading in self._free.items() if heading == wanted]
        for at in found:
            del self._free[at]
        return found

    def _take_with_unit(self, name: str) -> int:
        wanted = folded(name)
        found = [at for at, each in self._free.items() if each.startswith(wanted) and _UNIT.sub("", each) == wanted]
        if len(found) > 1:
            headings = listing(shown(self._headings[at]) for at in found)
            raise TableError(f"The headings {headings} could each be {name!r}. Head one of them just so.", self._line)
        for at in found:
            del self._free[at]
        return found[0] if found else -1

    def _take_own(self, name: str) -> int:
        """Beside a column `seqopt_error`, the one called `error` is the user's."""
        return next(iter(self._take(OWN_PREFIX + name) or self._take(name)), -1)

    def _only(self, name: str, found: list[int]) -> int:
        if len(found) > 1:
            columns = listing(str(at + 1) for at in found)
            raise TableError(f"Columns {columns} are all headed {name!r}. Rename all but one.", self._line)
        return found[0] if found else -1

    def _lacking(self, missing: list[str]) -> str:
        free = [self._headings[at] for at in self._free]
        reason = f"There is no column for {listing(map(repr, missing))}."
        if any(UNKNOWN in heading for heading in free) and not all(map(str.isascii, missing)):
            return f"{reason} {UNKNOWN_REASON}"
        longer = [heading for heading in free if folded(heading).startswith(folded(missing[0]))]
        close = f" Did you mean {longer[0]!r}?" if longer else suggestion(missing[0], free)
        advice = f"{close} Then rename that column." if close else ""
        headings = listing(map(shown, filter(None, self._headings)), _HEADINGS_QUOTED)
        return f"{reason} The headings are {headings or 'empty'}.{advice}"


def fitness_as_headings(cells: Sequence[str], names: Sequence[str]) -> tuple[int, int, int]:
    """How many of the names a row has, how many of them without a unit, and how many cells it fills."""
    filled = [folded(from_cell(cell.strip())) for cell in cells if cell.strip()]
    wanted = set(map(folded, names))
    plain = wanted.intersection(filled)
    return len(plain | wanted.intersection(_UNIT.sub("", cell) for cell in filled)), len(plain), len(filled)
