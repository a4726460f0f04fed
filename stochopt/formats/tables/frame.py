"""A pandas DataFrame to cells, without importing pandas."""

from typing import Any

from stochopt.formats.tables import headings
from stochopt.formats.tables.grid import Cell, Grid, as_cell, label, limit_cells
from stochopt.formats.tables.options import ReadOptions

_NAMING = (*headings.SCENARIO, *headings.MAYBE_SCENARIO)


def is_frame(value: object) -> bool:
    return all(hasattr(value, name) for name in ("iloc", "columns", "index"))


def read_frame(frame: Any, source: str, options: ReadOptions) -> Grid:
    grid = Grid(source, "frame")
    count, width = frame.shape
    limit_cells(grid.source, count * width)
    header = [heading_of(column) for column in frame.columns]
    if not any(header):
        raise grid.error("it has no named columns. Give a column for each Param.")
    if type(frame.columns).__name__ == "RangeIndex" and frame.columns.name is None and not options.columns:
        raise grid.error(f'column "{header[0]}" is only numbered, and does not name a Param. Head it with one.')
    columns = [_cells(frame.iloc[:, j]) for j in range(width)]
    index = _index(frame.index, header, columns, grid)
    if not index and frame.index.dtype.kind == "O":  # where df.loc["mean"] = df.mean() leaves its only trace
        grid.index = [label(as_cell(name)) for name in frame.index]
    grid.add(-1, [heading for heading, _ in index] + header)
    empty = frame.isna().all(axis=1).tolist()
    for i, row in enumerate(zip(*(column for _, column in index), *columns, strict=True)):
        if not empty[i] or index:  # an empty row that has a name is a scenario whose values are missing
            grid.add(i, row)
    if any(empty) and not index:
        grid.remark(f"rows with only missing values were left out: {sum(empty):,}, from position {empty.index(True)}.")
    return grid


def heading_of(column: Any) -> str:
    """Levels of columns, as a pivot leaves them, are a Param and its index."""
    name, *index = (label(as_cell(part)) for part in (column if isinstance(column, tuple) and column else [column]))
    index = [part for part in index if part]
    return f"{name}[{','.join(index)}]" if index else name


def _cells(values: Any) -> list[Cell]:
    gaps = values.isna().tolist()
    return ["" if gap else as_cell(value) for value, gap in zip(values.tolist(), gaps, strict=True)]


def _index(index: Any, header: list[str], columns: list[list[Cell]], grid: Grid) -> list[tuple[str, list[Cell]]]:
    """The columns that the index stands for: none if it only counts the rows."""
    titles = ["" if name is None else label(as_cell(name)) for name in index.names]
    levels = [(title, _cells(index.get_level_values(k))) for k, title in enumerate(titles)]
    structural = (*headings.SCENARIO, *headings.PROBABILITY, *headings.MAYBE_PROBABILITY, "parameter", "param")
    if headings.find(titles, structural) is not None or headings.find(header, headings.SCENARIO) is not None:
        copies = list(zip(header, columns, strict=True))  # as set_index(drop=False) leaves them
        return [level for level in levels if level[0] and level not in copies]
    if not any(titles):
        counting = index.dtype.kind in "iu" and (not index.is_unique or index.tolist() == list(range(len(index))))
        if counting or headings.find(header, _NAMING) is not None:
            return []
    grid.naming = len(levels)
    return levels
