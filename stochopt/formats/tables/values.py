"""Columns to numbers, with one decimal mark for the whole table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, cast

import numpy as np

from stochopt.errors import FormatError
from stochopt.formats.tables.grid import Cell, Row, shown
from stochopt.formats.tables.spelling import currencies_in, fault, is_number, number
from stochopt.formats.tables.table import Table
from stochopt.program.linear import Floats

_BARE = {mark: re.compile(f"[0-9eE+{mark}\t-]*") for mark in ".,"}

Spot = tuple[int, int]  # a row and a column


@dataclass(frozen=True)
class Series:
    """One number for each scenario, and the cells that they came from."""

    values: Floats
    column: int
    rows: Any  # each scenario's row in the table
    text: str = ""  # the heading or the label that names them


class AmbiguousNumber(FormatError):
    """A cell has one value with a decimal point, and another with a decimal comma."""

    cell: str
    fault: str  # the message, without its fix


def read_values(table: Table, which: Sequence[int], gaps: int | None = None) -> dict[int, Floats]:
    """The numbers in some columns. Column `gaps` may have empty cells, which become NaN.

    Unless the mark is given, both are tried: the table is read if only one fits, or if both give the same numbers.
    """
    decimal = table.grid.options.decimal
    texts = {j: _joined(table.columns[j]) for j in which}
    for j, text in texts.items():
        if j != gaps and "\t\t" in f"\t{text}\t" and "" in table.columns[j]:
            fix = "is empty. Give a number, 0 if that is meant, or delete the row."
            raise table.error(table.columns[j].index(""), j, fix)
    commas, points = (any(mark in text for text in texts.values()) for mark in ",.")
    if decimal:
        marks = decimal
    elif not commas and (not points or table.grid.separator == ","):
        marks = "."  # a program that separates with commas writes decimal points
    else:
        marks = ".,"
    readings = [_read(table, texts, mark) for mark in marks]
    fits = [reading for reading in readings if isinstance(reading, dict)]
    if not fits:
        raise _unreadable(table, cast(list[Spot], readings), decimal)
    for j in which if len(fits) == 2 else ():
        point, comma = fits[0][j], fits[1][j]
        for i in np.flatnonzero((point != comma) & ~np.isnan(point))[:1]:
            raise _ambiguous(table, int(i), j, point[i], comma[i])
    for j, text in texts.items():
        signs = currencies_in(text)
        if len(signs) > 1:
            raise table.error(-1, j, f"mixes {' and '.join(signs)}. Convert the amounts to one currency.")
    return fits[0]


def _ambiguous(table: Table, i: int, j: int, point: float, comma: float) -> AmbiguousNumber:
    cell = str(table.columns[j][i])
    has = f"has {shown(cell)}, which is {point:.15g} with a decimal point and {comma:.15g} with a decimal comma."
    fault = str(table.error(i, j, has))
    either = " or ".join(table.grid.options.typed("decimal", mark) for mark in ".,")
    error = AmbiguousNumber(f"{fault} No other number settles it: give {either}")
    error.cell, error.fault = cell, fault
    return error


def has_words(column: Row) -> bool:
    """Whether any cell is text that is not a number."""
    text = _joined(column)
    if not text or any(_bare(column, text, mark) is not None for mark in ".,"):
        return False
    return not all(is_number(cell) for cell in chain(column[:9], _distinct(column)) if cell != "")


def _distinct(column: Row) -> Iterator[Cell]:
    """Lazily, for the first few cells often settle a question."""
    yield from dict.fromkeys(column)


def has_comma(column: Row) -> bool:
    return "," in _joined(column)


def loose_values(column: Row, mark: str) -> Floats:
    """A column's numbers, with NaN for whatever is not one."""
    if (values := _bare(column, _joined(column), mark)) is not None:
        return values
    known = {cell: number(cell, mark) if isinstance(cell, str) else cell for cell in dict.fromkeys(column)}
    return np.array([known[cell] for cell in column], dtype=float)


def _joined(column: Row) -> str:
    """The text cells of a column as one string, which is far faster to search than the cells."""
    try:
        return "\t".join(cast(Sequence[str], column))
    except TypeError:
        return "\t".join([cell for cell in column if type(cell) is str])


def _read(table: Table, texts: dict[int, str], mark: str) -> dict[int, Floats] | Spot:
    """The columns under one decimal mark, or the first cell that does not fit it."""
    found = {}
    for j, text in texts.items():
        column = table.columns[j]
        values = _bare(column, text, mark)
        if values is None:
            known: dict[str | float, float] = {"": np.nan}
            for cell in dict.fromkeys(column):
                value = number(cell, mark) if isinstance(cell, str) else cell
                if value is not None:
                    known[cell] = value
                elif cell != "":
                    return column.index(cell), j
            values = np.array([known[cell] for cell in column])
        found[j] = values
    return found


def _bare(column: Row, text: str, mark: str) -> Floats | None:
    """The fast way, for a column of numbers with no decoration."""
    if not _BARE[mark].fullmatch(text):
        return None
    if "," in text:
        column = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in column]
    try:
        values = np.fromiter(map(float, column), float, len(column))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _unreadable(table: Table, spots: list[Spot], decimal: str | None) -> FormatError:
    for i, j in spots:
        cell = table.columns[j][i]
        if not is_number(cell):
            return table.error(i, j, f"has {shown(cell)}, {fault(str(cell))}{_hint(table, i, j)}")
    (i, j), (other_i, other_j) = spots[0], spots[-1]
    has = f"has {shown(table.columns[j][i])}, which"
    option = table.grid.options.typed("decimal", decimal or ",")
    if decimal:
        return table.error(i, j, f"{has} does not fit {option}. Correct one or the other.")
    if len(spots) == 1:
        return table.error(i, j, f"{has} has points between thousands. If so, give {option}")
    return table.error(
        i,
        j,
        f"{has} needs a decimal comma, but {table.place(other_i, other_j)} has "
        f"{shown(table.columns[other_j][other_i])}, which needs a decimal point. Use one mark throughout.",
    )


def _hint(table: Table, i: int, j: int) -> str:
    """The likely cause, where the whole row or column is at fault."""
    if not any(is_number(column[i]) for column in table.columns):
        return " If this row holds units, notes or a second header, delete it."
    if not any(map(is_number, table.columns[j][:100])):
        return f" If this column is not data, give {table.grid.options.spelt({table.key(j): None})}"
    return ""
