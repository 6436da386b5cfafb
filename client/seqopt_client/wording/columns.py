"""Paragraphs and tables that fit a terminal's width. Nothing is cut: what does not fit is wrapped."""

import re
import sys
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from seqopt_client.text import one_line, visible

Table = Sequence[Sequence[str]]
"""Rows of cells."""

_GAP = 3
_LONGEST_FIGURE = 30  # The first column, and any with longer cells, holds text. That may be wrapped.
_NARROWEST_WRAP = 18


def table_text(table: Table, width: int = sys.maxsize, indent: str = "") -> str:
    """Aligned columns under a row of headings.

    If they are too wide, the columns of text are wrapped. If that is not enough, the last columns go below each row.
    """
    rows = [[one_line(cell) for cell in row] for row in table]
    widths = [max(map(_columns_taken, column)) for column in zip(*rows, strict=True)]
    kept = _fitted(widths, width - len(indent))
    below = len(kept)
    lines = []
    for row in rows:
        for parts in zip_longest(*map(_cell_lines, row, kept), fillvalue=""):
            padded = (
                part + " " * max(each + _GAP - _columns_taken(part), 1)
                for part, each in zip(parts, kept, strict=True)
                if each
            )
            lines.append((indent + "".join(padded)).rstrip())
        named = (
            f"{head}: {cell}" if head else cell for head, cell in zip(rows[0][below:], row[below:], strict=True) if cell
        )
        if row is not rows[0] and (rest := "; ".join(named)):
            lines += [f"{indent}    {each}" for each in wrapped(rest, width - len(indent) - 4).splitlines()]
    return "\n".join(lines)


def wrapped(text: str, width: int, bullet: str = "") -> str:
    """Only the first line is wrapped: further ones are a model's traceback, whose layout has meaning."""
    first, *rest = visible(text).split("\n")
    lines = textwrap.wrap(
        first,
        max(width, 20),
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join([*lines, *(f"    {line}" for line in rest)])


def _fitted(widths: list[int], room: int) -> list[int]:
    """The widths of as many columns as fit."""
    for limit in range(min(max(widths), max(room, _NARROWEST_WRAP)), min(max(widths), _NARROWEST_WRAP) - 1, -1):
        kept = [each if at and each <= _LONGEST_FIGURE else min(each, limit) for at, each in enumerate(widths)]
        if sum(each + _GAP for each in kept if each) - _GAP <= room:
            return kept
    return _fitted(widths[:-1], room) if widths[1:] else [max(room, _NARROWEST_WRAP)]


def _cell_lines(text: str, width: int) -> list[str]:
    """It breaks after a comma if it can, so that a name stays with its value. Further lines are indented."""
    lines, rest = [], text
    while _columns_taken(rest) > width:
        end = rest.rfind(", ", 2, width + 1) + 1 or _last_space(rest, width) or rest.find(" ", width)
        if end <= 0:
            break
        lines.append(rest[:end])
        rest = f"  {rest[end + 1 :]}"
    return [*lines, rest]


def _last_space(text: str, width: int) -> int:
    """That fits, and is not after a relation, since a bound alone on a line would read like a figure. Otherwise 0."""
    return max((each.start() for each in re.finditer(r"(?<=[^<=> -]) ", text[: width + 1])), default=0)


def _columns_taken(text: str) -> int:
    spacing = (each for each in text if not unicodedata.combining(each))
    return sum(2 if unicodedata.east_asian_width(each) in ("W", "F") else 1 for each in spacing)
