"""A Parquet file to cells."""

import ast
import io
from contextlib import suppress
from decimal import Decimal
from typing import Any

from stochopt.errors import FormatError
from stochopt.formats.tables import headings
from stochopt.formats.tables.frame import heading_of
from stochopt.formats.tables.grid import Cell, Grid, as_cell, limit_cells

_UNNAMED = "__index_level_"


def read_parquet(data: bytes, source: str) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise FormatError(
            f"{source} is a Parquet file, which needs the extra stochopt[parquet]. Run: pip install pyarrow"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        limit_cells(source, file.metadata.num_rows * file.metadata.num_columns)
        for field in file.schema_arrow:
            if pyarrow.types.is_nested(field.type):
                raise FormatError(f'{source}: column "{field.name}" holds lists or records. Give each number a column.')
        table = file.read(use_threads=False)
        stored = (table.schema.pandas_metadata or {}).get("index_columns", ())
        index = [name for name in stored if isinstance(name, str)]
        columns = {name: list(map(_cell, table[name].to_pylist())) for name in (*index, *table.column_names)}
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise FormatError(f"{source} cannot be read as Parquet ({str(error)[:100]}). Write it again.") from error
    # pandas stores its index as columns. One with no name that holds numbers only counts the rows.
    for name in [name for name in index if name.startswith(_UNNAMED) and pyarrow.types.is_integer(table[name].type)]:
        del columns[name]
        index.remove(name)
    header = ["" if name.startswith(_UNNAMED) else _heading(name) for name in columns]
    named = headings.find(header, (*headings.SCENARIO, *headings.PROBABILITY)) is not None
    grid = Grid(source, "frame", naming=0 if named else len(index))
    grid.add(-1, header)
    for i, row in enumerate(zip(*columns.values(), strict=True)):
        grid.add(i, row)
    if empty := len(table) + 1 - len(grid.rows):
        grid.remark(f"rows with only missing values were left out: {empty:,}.")
    return grid


def _heading(name: str) -> str:
    """pandas writes columns with several levels as the text of a tuple."""
    with suppress(ValueError, SyntaxError):
        if name.startswith("(") and len(name) < 500:
            return heading_of(ast.literal_eval(name))
    return name


def _cell(value: Any) -> Cell:
    return "" if value != value else as_cell(float(value) if isinstance(value, Decimal) else value)
