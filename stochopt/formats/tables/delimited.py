"""Text to cells: find the separator, and split the lines."""

import csv
import io
import math
import re
from collections.abc import Iterable
from itertools import chain, islice

from stochopt.errors import FormatError
from stochopt.formats.tables.grid import Grid, label, limit_cells, visible
from stochopt.formats.tables.layout import HEAD, find_header
from stochopt.formats.tables.spelling import is_number, is_value

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_CUT_INDEX = re.compile(r"\[[^\[\]\0]*\0")
_END = "\uffff"  # a line after the last: an open quote swallows it
_NO_SEPARATOR = "\ufffe"


def read_text(text: str, source: str, decimal: str | None) -> Grid:
    text = visible(text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    declared = _DECLARED.match(text)
    if declared and declared[1] != '"':
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _separator(text, source, decimal)
    limit_cells(source, text.count(separator) + text.count("\n"))
    return _split(
        io.StringIO(text), source, separator, whole=True, bracketed=text.count("\n", 0, text.rfind("[") + 1) + 1
    )


def _separator(text: str, source: str, decimal: str | None) -> str:
    """The separator that splits both the header and the rows. The comma is last: numbers and titles have them too."""
    head = list(islice(io.StringIO(text[:2_000_000]), 10 * HEAD))
    for separator in "\t;|,":
        if not any(separator in line for line in head):
            continue
        rows = _split(head, source, separator, whole=False).rows
        top = find_header(rows)
        if top is None or len(rows[top]) < 2:
            continue
        # Tabs or semicolons that only trail the lines of a comma file do not separate anything.
        filled = [label(cell) for cell in rows[top] if cell != ""]
        if len(filled) == 1 and "," in re.sub(r"\[[^\[\]]*\]", "", filled[0]):
            continue
        # Nor does one in the title of a single column.
        under = rows[top + 1]
        if len(under) > 1 or (is_value(under[0]) and any(len(row) > 1 for row in rows[top + 2 :])):
            return separator
    rows = _split(head, source, _NO_SEPARATOR, whole=False).rows
    top = find_header(rows)
    if top is None:
        return max(",;\t", key="".join(head).count)  # the table will be refused: split it so as to say why
    # In a single column, 1,5 is one and a half, unless what precedes the commas merely counts the rows.
    before = [str(row[0]).partition(",")[0] for row in rows[top + 1 :] if "," in str(row[0])]
    counts = len(before) > 1 and any(before == [str(k + i) for i in range(len(before))] for k in (0, 1))
    return "," if counts and decimal is None else _NO_SEPARATOR


def _split(lines: Iterable[str], source: str, separator: str, whole: bool, bracketed: float = math.inf) -> Grid:
    """The cells of the whole text, or of its first rows as a trial that raises no error.

    No line after line `bracketed` has a "[".
    """
    grid = Grid(source, "text", separator=separator)
    reader = csv.reader(chain(lines, [_END] if whole else []), delimiter=separator, skipinitialspace=separator != " ")
    line = 1
    try:
        for row in reader:
            if row == [_END] or (not whole and len(grid.rows) == HEAD):
                break
            if whole and reader.line_num > line and any(_swallows(cell, separator, len(row)) for cell in row):
                raise FormatError(f'{source}, line {line}: a quote (") opens here and is not closed. Remove it.')
            if line <= bracketed and _CUT_INDEX.search("\0".join(row)):
                row = _rejoined(row, separator)
            grid.add(line, tuple(map(str.strip, row)))
            line = reader.line_num + 1
    except csv.Error:
        if whole:
            raise FormatError(
                f"{source}, line {line}: a cell is longer than {csv.field_size_limit():,} characters. "
                'Look for a quote (") that is not closed.'
            ) from None
    return grid


def _swallows(cell: str, separator: str, width: int) -> bool:
    """Whether a quoted cell of several lines has taken in the end of the file, or rows of data."""
    if cell.endswith(_END):
        return True
    pieces = re.split(f"[\n{re.escape(separator)}]", cell)
    return "\n" in cell and len(pieces) > width and any(map(is_number, pieces))


def _rejoined(row: list[str], separator: str) -> list[str]:
    """Put cost[a,b] together again where it was not quoted."""
    cells: list[str] = []
    opened = None
    for cell in row:
        cells.append(cell)
        balance = cell.rfind("[") - cell.rfind("]")
        if balance > 0 and (opened is None or "]" not in cell):
            opened = len(cells) - 1
        elif balance < 0 and opened is not None:
            cells[opened:] = [separator.join(cells[opened:])]
            opened = None
    return cells
