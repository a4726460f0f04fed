"""Which of a table's remaining columns hold values. The others are left out, and reported unless they are notes."""

from stochopt.formats.tables import headings
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.naming import counts_rows, is_prose, is_serial
from stochopt.formats.tables.roles import Roles
from stochopt.formats.tables.spelling import is_number
from stochopt.formats.tables.table import Table


def value_columns(table: Table, roles: Roles, catalog: Catalog | None, joined: bool) -> list[int]:
    _refuse_twins(table, roles)
    if roles.value is not None:
        _leave_out_beside_long(table, roles, catalog)
        return [roles.value]
    if headings.word(table.headings[0]) in ("parameter", "param") and table.is_text(0):
        fix = 'Give each Param a column instead, or use the columns "scenario", "parameter" and "value".'
        raise table.error(-1, 0, f'puts the Params in rows, and no column is headed "value". {fix}')
    table.grid.remarks += roles.remarks
    no_params = catalog is not None or joined
    return [j for j in roles.rest if j in roles.feeds or not _is_aside(table, j, no_params)]


def _refuse_twins(table: Table, roles: Roles) -> None:
    """Two columns for one purpose, spelt alike but for case."""
    first: dict[str, int] = {}
    special = {
        headings.word(table.headings[j]) for j in (*roles.scenario, roles.parameter, roles.value) if j is not None
    }
    for j, word in enumerate(map(headings.word, table.headings)):
        if word in headings.PROBABILITY or (roles.parameter is not None and word in special and word):
            if word in first and j not in roles.scenario:
                raise table.twice(first[word], j)
            first[word] = j


def _leave_out_beside_long(table: Table, roles: Roles, catalog: Catalog | None) -> None:
    for j in (j for j in roles.rest if j not in roles.indices):
        if not table.headings[j]:
            if j and not table.is_text(j):
                raise table.headless(j)
        elif catalog and any(target.named for target in catalog.targets(table.headings[j])):
            fix = f"Give it rows of its own, or leave it out with {table.grid.options.spelt({table.key(j): None})}."
            raise table.error(-1, j, f'names a Param, but this table gives Params only under "parameter". {fix}')
        elif headings.word(table.headings[j]) not in headings.NOTES:
            fix = 'If it is part of the index, use the headings "index1", "index2" and so on.'
            table.remark(-1, j, f"was left out. {fix}")


def _is_aside(table: Table, j: int, no_params: bool) -> bool:
    """Whether a column can be left out. One with numbers never is, unless it only counts or dates the rows."""
    heading = table.headings[j]
    word = headings.word(heading)
    if word in (*headings.NOTES, *headings.SCENARIO, *headings.MAYBE_SCENARIO) and table.is_blank(j):
        return True
    if word in headings.NOTES and not any(map(is_number, table.columns[j])):
        return True
    if is_prose(table, j):
        table.remark(-1, j, "holds no numbers, and was left out.")
        return True
    if no_params and headings.is_naming(heading) and not table.is_renamed(j) and table.is_whole(j):
        table.remark(-1, j, "was left out, as a label.")
        return True
    if heading:
        return False
    if j == 0 and is_serial(table, j):
        if not counts_rows(table, j):
            table.remark(-1, j, "has no heading, and was left out as a row index.")
        return True
    raise table.headless(j)
