"""The cells of a workbook's sheets, as their CSV would show them, except that numbers stay numbers.

This drives openpyxl's parser itself. `load_workbook` either holds every sheet in memory, or trusts the recorded
dimensions and hides merged cells, and in neither mode can it tell a formula without a value from an empty cell.
"""

import datetime
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from seqopt_client import limits
from seqopt_client.tables.conventions import as_cell, plain_text
from seqopt_client.tables.rows import TableError

Cells: TypeAlias = dict[int, Any]
"""Those of one row that are not empty, by their column's number from 1."""

UNCOMPUTED = object()
"""In place of a formula whose value was not saved."""

_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)["']""")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


@dataclass(frozen=True)
class Sheet:
    name: str
    is_hidden: bool
    part: str


class Workbook:
    def __init__(self, data: bytes) -> None:
        reader: Any = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self._reader = reader
        self._literal_styles = {at for at, style in enumerate(reader.wb._cell_styles) if style.quotePrefix}
        # Some libraries save 0 as the value of every formula, and ask that it be computed on opening.
        self._zero_is_uncomputed = bool(_AWAITS_CALCULATION.search(self.xml(reader.parser.workbook_part_name)))
        self.sheets = [
            Sheet(sheet.name, sheet.state in ("hidden", "veryHidden"), relation.target)
            for sheet, relation in reader.parser.find_sheets()
            if relation.Type.endswith("/worksheet")
        ]

    def xml(self, part: str) -> bytes:
        return bytes(self._reader.archive.read(part))

    def rows(self, sheet: Sheet) -> Iterator[tuple[int, Cells, Cells]]:
        """Each row that holds anything: its number, its own cells, and those that are merged into it from above."""
        xml, book = self.xml(sheet.part), self._reader.wb
        bottoms = {
            (int(top), column_index_from_string(letters.decode())): int(bottom)
            for letters, top, bottom in _MERGED_RANGE.findall(xml)
        }
        parser = _Parser(
            io.BytesIO(xml), self._reader.shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        merged: dict[int, tuple[int, Any]] = {}
        for number, parsed in parser.parse():
            parser.row_dimensions.clear()  # It would keep an entry for each of a million formatted rows.
            merged = {column: span for column, span in merged.items() if span[0] >= number}
            # Some programs keep a cell's old value beneath the merged one that covers it.
            cells = {each["column"]: self._value(each) for each in parsed if each["column"] not in merged}
            if cells := {column: value for column, value in cells.items() if value is not None}:
                if max(cells) > limits.SHEET_COLUMNS:
                    raise TableError(f"The sheet has more than the limit of {limits.SHEET_COLUMNS:,} columns.", number)
                yield number, cells, {column: value for column, (_, value) in merged.items()}
                for column in cells if bottoms else ():
                    if bottom := bottoms.get((number, column)):
                        merged[column] = bottom, cells[column]

    def _value(self, cell: dict[str, Any]) -> Any:
        value = cell["value"]
        if cell["is_formula"] and cell["data_type"] == "n" and (value is None or self._is_placeholder(value)):
            return UNCOMPUTED
        if isinstance(value, str):
            text = _text(value)
            # Text that is marked as such has no apostrophe of ours to lose.
            return as_cell(text) if cell["style_id"] in self._literal_styles else text if text.strip() else None
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            return _moment(value)
        return value

    def _is_placeholder(self, value: float) -> bool:
        return self._zero_is_uncomputed and value == 0


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> Any:
        return {**super().parse_cell(element), "is_formula": element.find(FORMULA_TAG) is not None}


def _text(stored: str) -> str:
    if "_x" in stored:
        # An emoji may be escaped as its two halves.
        stored = unescape(stored).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return unicodedata.normalize("NFC", plain_text(stored))


def _moment(value: datetime.date | datetime.time | datetime.timedelta) -> str:
    """As in 2024-05-01, 2024-05-01 08:30 or 08:30:15. Never the number behind it, which nobody meant."""
    if isinstance(value, datetime.timedelta):
        return str(value)
    text = str(value).removesuffix(" 00:00:00")
    return text.removesuffix(":00")
