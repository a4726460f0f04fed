"""A header and the columns under it, and messages that point at their cells."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from stochopt.errors import FormatError
from stochopt.formats.tables.grid import Grid, Row, as_labels, label, shown
from stochopt.formats.tables.spelling import fault, is_broken, is_count, is_value
from stochopt.formats.tables.summary_words import is_total

TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|totale|totaal|suma|σ) ?:?", re.IGNORECASE)
_ONES = str.maketrans("023456789", "1" * 9)


@dataclass(frozen=True)
class Table:
    """A header and the columns under it. Rows count from the first row of data, and no column is wholly blank."""

    grid: Grid
    top: int  # the header's row in the grid
    headings: list[str]
    columns: list[Row]
    positions: list[int]  # each column's position in the grid
    renamed: Mapping[int, str] = field(default_factory=dict)  # by position, the headings that the user replaced
    indices: Collection[int] = ()  # positions of the columns that are known to hold an index
    ticks: Mapping[int, list[str]] = field(default_factory=dict)  # columns of times within a period, each in order

    def __len__(self) -> int:
        return len(self.columns[0])

    def is_renamed(self, j: int) -> bool:
        return self.positions[j] in self.renamed

    def written(self, j: int) -> str:
        """The heading in the source."""
        return self.renamed.get(self.positions[j], self.headings[j])

    def key(self, j: int) -> str:
        """What stands for a column in `columns`."""
        return self.grid.prefix + self.written(j)

    def title(self, j: int) -> str:
        return f"column {shown(self.written(j)) if self.written(j) else self.positions[j] + 1}"

    def place(self, i: int, j: int) -> str:
        return self.grid.place(self.top + 1 + i, self.positions[j])

    def error(self, i: int, j: int, text: str) -> FormatError:
        """An error about a cell, or for i = -1 a heading. The text follows the column's title."""
        return self.grid.error(f"{self.title(j)} {text}", self.top + 1 + i, self.positions[j])

    def remark(self, i: int, j: int, text: str) -> None:
        self.grid.remark(f"{self.title(j)} {text}", self.top + 1 + i, self.positions[j])

    def afresh(self) -> "Table":
        """The same table, whose further remarks are its own."""
        return replace(self, grid=replace(self.grid, remarks=list(self.grid.remarks)))

    def grid_of(self, rows: Sequence[int]) -> Grid:
        kept = [*range(self.top + 1), *(self.top + 1 + i for i in rows)]
        return replace(self.grid, rows=[self.grid.rows[i] for i in kept], lines=[self.grid.lines[i] for i in kept])

    def only(self, rows: Sequence[int]) -> "Table":
        """Some of the rows, which keep their places in the source. A column that is then wholly blank goes too."""
        columns = [tuple(map(column.__getitem__, rows)) for column in self.columns]
        kept = [j for j, column in enumerate(columns) if self.headings[j] or column.count("") < len(column)]
        return replace(
            self,
            grid=self.grid_of(rows),
            headings=[self.headings[j] for j in kept],
            columns=[columns[j] for j in kept],
            positions=[self.positions[j] for j in kept],
        )

    def headless(self, j: int) -> FormatError:
        """The error for a column that has values and no heading."""
        i, cell = next((i, cell) for i, cell in enumerate(self.columns[j]) if cell != "")
        text = f"has {shown(cell)} but no heading. Give it one, or delete it."
        if self.grid.separator == "," and j:
            option = self.grid.options.typed("decimal", ",")
            text += f" A number with a comma in it needs quotes, or in a single column {option}"
        return self.error(i, j, text)

    def twice(self, first: int, second: int) -> FormatError:
        """The error for two columns that give the same thing."""
        places = f"{self.positions[first] + 1} and {self.positions[second] + 1}"
        fix = "Keep one."
        if self.written(first).casefold() != self.written(second).casefold():
            fix = f"To keep {shown(self.written(first))}, give {self.grid.options.spelt({self.key(second): None})}"
        return self.error(-1, second, f"appears twice, as columns {places}. {fix}")

    def labels(self, j: int) -> list[str]:
        """A column as text."""
        column = self.columns[j]
        if (tidy := as_labels(column)) and not any(sign in "".join(tidy) for sign in "=#"):
            return tidy
        texts = {cell: label(cell) for cell in dict.fromkeys(column)}
        for cell in filter(is_broken, texts):
            raise self.error(column.index(cell), j, f"has {shown(cell)}, {fault(str(cell))}")
        return [texts[cell] for cell in column]

    def texts(self, j: int) -> list[str]:
        """A column as single lines of text, and faster than `labels`, which also refuses formulas."""
        if tidy := as_labels(self.columns[j]):
            return tidy
        return [cell.replace("\n", " ") if isinstance(cell, str) else label(cell) for cell in self.columns[j]]

    def names(self, columns: Sequence[int]) -> list[str]:
        """Each row's scenario, from the columns that name it."""
        j, names = columns[0], self.labels(columns[0])
        for k in columns[1:]:
            names = [f"{name} {text}".strip() for name, text in zip(names, self.labels(k), strict=True)]
        if "" in names:
            raise self.error(
                names.index(""), j, "is empty. Name the scenario, or delete the row if it holds units or totals."
            )
        for name in filter(TOTAL.fullmatch, names):
            raise self.error(names.index(name), j, f"has {shown(name)}. Delete this row, or rename the scenario.")
        return names

    def is_text(self, j: int) -> bool:
        """Whether nothing in a column was meant as a number."""
        column = self.columns[j]
        return not is_value(column[0]) and not any(map(is_value, _shapes(column)))

    def is_blank(self, j: int) -> bool:
        return self.columns[j].count("") == len(self)

    def is_whole(self, j: int, totals: bool = False) -> bool:
        """Whether a column holds whole numbers from 0 up, and perhaps the labels of `totals`."""
        texts = map(label, self.columns[j])
        return all(text.isdigit() or is_count(text) or (totals and (not text or is_total(text))) for text in texts)


def _shapes(column: Row) -> Row:
    """One cell for all that differ only in their digits, so that a long column of dates is looked at once."""
    if (texts := as_labels(column)) is None:
        return list(dict.fromkeys(column))
    return list(set("\n".join(texts).translate(_ONES).split("\n")))
