"""Read a decision from the CSV file that `Result.to_csv` writes, after a spreadsheet has saved it again."""

import os
from dataclasses import replace

from stochopt.errors import FormatError, warn
from stochopt.formats.tables import headings
from stochopt.formats.tables.grid import Grid, label, shown
from stochopt.formats.tables.layout import HEAD, table_at
from stochopt.formats.tables.loading import load_grids
from stochopt.formats.tables.options import ReadOptions
from stochopt.formats.tables.spelling import is_number, is_value
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.values import AmbiguousNumber, read_values
from stochopt.program.linear import Floats

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

_VARIABLE = ("variable", "variables", "var", "name", "decision")


class TypedDecision(dict[str, float]):
    """A decision that a person may have edited, so letter case does not count and a row of totals may be in it."""

    source: str


def read_decision(path: str | os.PathLike[str]) -> TypedDecision:
    grids = load_grids([path], ReadOptions())
    headed = [grid for grid in grids if _header(grid) is not None]
    if len(headed or grids) > 1:
        raise grids[0].error("other sheets could hold the decision too. Save the one that does as CSV.")
    table, names, values = _table((headed or grids)[0])
    # We write an apostrophe before a name that a spreadsheet would take for a formula or a number.
    texts = [text.removeprefix("'") for text in table.labels(names)]
    decision = TypedDecision()
    decision.source = table.grid.source
    for i, (name, value) in enumerate(zip(texts, _numbers(table, values).tolist(), strict=True)):
        if not name:
            table.remark(i, names, "is empty, so this row was left out.")
        elif name in decision:
            raise table.error(i, names, f"gives {shown(name)} again. Keep one row.")
        else:
            decision[name] = value
    for remark in table.grid.remarks:
        warn(remark)
    return decision


def _header(grid: Grid) -> int | None:
    """The last row above the numbers that has "value" beside another heading."""
    found = None
    for i, row in enumerate(grid.rows[:HEAD]):
        texts = list(map(label, row))
        if any(map(is_number, row)):
            if found is not None:
                break
        elif len(texts) - texts.count("") > 1 and _value_column(texts) is not None:
            found = i
    return found


def _value_column(texts: list[str]) -> int | None:
    return headings.find([headings.split_unit(text)[0] for text in texts], headings.VALUE)


def _table(grid: Grid) -> tuple[Table, int, int]:
    """The rows that give a value, and the columns of the names and of the values."""
    top = _header(grid)
    if top is None:
        first = next((i for i, row in enumerate(grid.rows) if any(map(is_value, row))), len(grid.rows))
        filled = [j for row in grid.rows[first : first + 1] for j, cell in enumerate(row) if cell != ""]
        if len(filled) != 2:
            raise grid.error('it holds no decision. Give a row for each variable, under "variable" and "value".')
        header = [""] * filled[0] + ["variable"] + [""] * (filled[1] - filled[0] - 1) + ["value"]
        grid, top = replace(grid, rows=[header, *grid.rows[first:]], lines=[0, *grid.lines[first:]]), 0
    table = table_at(grid, top, len(grid.rows))
    values = _value_column(table.headings) or 0
    names = headings.find(table.headings, _VARIABLE)
    names = next(j for j in range(len(table.headings)) if j != values) if names is None else names
    # Notes may follow the values. A variable that has none is missed when the decision meets its model.
    end = max((i + 1 for i, cell in enumerate(table.columns[values]) if cell != "" and is_value(cell)), default=0)
    if not end:
        raise table.error(-1, values, "has no numbers. Give each variable its value.")
    table = replace(table, columns=[column[:end] for column in table.columns])
    for j, heading in enumerate(table.headings):
        if not heading and j == values + 1 and grid.separator == "," and not table.is_text(j):
            i = next(i for i, cell in enumerate(table.columns[j]) if is_value(cell))
            raise table.error(i, j, "has a number and no heading. Write decimals with a point, or delete it.")
    return table, names, values


def _numbers(table: Table, j: int) -> Floats:
    try:
        return read_values(table, [j])[j]
    except AmbiguousNumber as error:
        # A spreadsheet separates with semicolons where the comma is its decimal mark.
        if table.grid.separator != ";" or "," not in error.cell:
            raise FormatError(
                f"{error.fault} Write it with no mark between thousands, or add a decimal place."
            ) from None
        table.grid.remark(f"{shown(error.cell)} was read with a decimal comma, as is usual between semicolons.")
        return read_values(replace(table, grid=replace(table.grid, options=ReadOptions(decimal=","))), [j])[j]
