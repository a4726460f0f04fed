"""Undo what a pivot table does: labels that are written once, totals over an index, and scenarios as columns."""

from dataclasses import replace

from stochopt.errors import listing
from stochopt.formats.tables import headings
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.grid import Grid, shown
from stochopt.formats.tables.layout import table_at
from stochopt.formats.tables.roles import Roles, filled_down, margins
from stochopt.formats.tables.summary_words import is_total
from stochopt.formats.tables.table import Table


def upright(table: Table, catalog: Catalog | None) -> Table:
    """The table with rows and columns swapped, if the model knows the labels of its rows and none of its headings."""
    if catalog is None or len(table.headings) < 3 or not table.is_text(0):
        return table
    if any(catalog.targets(text) or headings.is_role(text) for text in table.headings[1:]):
        return table
    if len(set(table.columns[0])) < len(table) or any(map(table.is_text, range(1, len(table.headings)))):
        return table
    labels = [text for text in table.labels(0) if not is_total(text) and not headings.is_role(text)]
    if not labels or not all(map(catalog.targets, labels)):
        return table
    above = table.grid.rows[: table.top]
    rows = [
        (heading, *column) for heading, column in zip(["scenario", *table.headings[1:]], table.columns, strict=True)
    ]
    grid: Grid = replace(
        table.grid, kind="columns", rows=[*above, *rows], lines=[*[0] * len(above), *table.positions], naming=0
    )
    return table_at(replace(grid, index=[], aggregates={}), len(above), len(grid.rows))


def without_margins(table: Table, roles: Roles, catalog: Catalog | None) -> Table:
    """A table with index columns, without its totals over them, and with each row's scenario written out."""
    if not roles.indices or roles.parameter is not None:
        return table
    totals = margins(table, roles.scenario, roles.indices, catalog)
    for j in (j for j in roles.scenario if "" in table.columns[j] and table.columns[j][0] != ""):
        table.remark(table.columns[j].index(""), j, "is empty. Here and below, such a cell was read as the one above.")
        table = replace(table, columns=[*table.columns[:j], filled_down(table.texts(j)), *table.columns[j + 1 :]])
    gone = [i for i, total in enumerate(totals) if total]
    if not gone or len(gone) == len(table):
        return table
    texts = [table.texts(j) for j in (*roles.scenario, *roles.indices)]
    named = listing((shown(" ".join(column[i] for column in texts)) for i in gone), 4)
    table.grid.remark(f"left out as totals of other rows: {named}.", table.top + 1 + gone[0])
    return table.only([i for i, total in enumerate(totals) if not total])
