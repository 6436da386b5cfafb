"""Opens a table of any kind, which is told by its content and not by its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from seqopt_client import limits
from seqopt_client.errors import InputError
from seqopt_client.problem.problem import Problem
from seqopt_client.tables.csv_rows import CsvTable
from seqopt_client.tables.json_rows import is_json, json_rows
from seqopt_client.tables.numerals import Numerals
from seqopt_client.tables.rows import TOO_MANY_ROWS, Row, TableError
from seqopt_client.text_files import COMPOUND_FILE, ZIP_ARCHIVE, read_bytes, text_of

_WORKBOOKS = (ZIP_ARCHIVE, COMPOUND_FILE)


@dataclass(frozen=True)
class Table:
    """`sheet` is empty unless it is from a workbook."""

    file: Path
    sheet: str
    rows: list[Row]
    numerals: Numerals

    def line(self, number: int) -> str:
        return _line(self.sheet, number)

    def located(self, notes: Sequence[str]) -> list[str]:
        return [f"{_place(self.file, self.sheet)}: {note}" for note in notes]


@contextmanager
def open_table(file: Path, problem: Problem, names: Sequence[str]) -> Iterator[Table]:
    """The file must have a column for each of the `names`. A TableError becomes an InputError that says where."""
    sheet = ""
    try:
        table = _read(file, problem, names)
        sheet = table.sheet
        if len(table.rows) > limits.WARM_START_ROWS:
            raise TableError(TOO_MANY_ROWS)
        if not table.rows:
            raise TableError("There are headings, but no rows.")
        yield table
    except TableError as error:
        raise InputError(f"{_place(file, error.sheet or sheet, error.line)}: {error}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _read(file: Path, problem: Problem, names: Sequence[str]) -> Table:
    choices = [value for variable in problem.variables for value in variable.values if isinstance(value, str)]
    data = read_bytes(file, limits.WARM_START_BYTES, _WORKBOOKS)
    sheet, delimiter = "", ","
    if data.startswith(_WORKBOOKS):
        from seqopt_client.tables.workbook_rows import workbook_rows  # openpyxl is slow to load.

        sheet, rows = workbook_rows(data, names, problem.responses)
    else:
        text = text_of(data, [*names, *choices])
        csv = None if is_json(text) else CsvTable(text, names)
        delimiter = csv.delimiter if csv else delimiter
        rows = list(islice(csv.rows() if csv else json_rows(text, names), limits.WARM_START_ROWS + 1))
    numbers = {cell for row in rows for cell in row.needed.values() if isinstance(cell, str)}.difference(choices)
    return Table(file, sheet, rows, Numerals(numbers, delimiter))


def _place(file: Path, sheet: str, line: int = 0) -> str:
    return ", ".join(filter(None, (str(file), sheet and f"sheet {sheet!r}", _line(sheet, line) if line else "")))


def _line(sheet: str, number: int) -> str:
    return f"{'row' if sheet else 'line'} {number}"
