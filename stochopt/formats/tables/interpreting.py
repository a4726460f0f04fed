"""The steps from one table to its contents, with a model or without."""

from dataclasses import replace

from stochopt.errors import FormatError
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.columns import value_columns
from stochopt.formats.tables.contents import Contents, take_probabilities
from stochopt.formats.tables.gathering import gather
from stochopt.formats.tables.matching import matched, report_readings
from stochopt.formats.tables.periods import cut
from stochopt.formats.tables.pivots import upright, without_margins
from stochopt.formats.tables.pruning import without_summaries
from stochopt.formats.tables.roles import apparent_indices, find_roles
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.totals import question_rows, question_total_entries


def as_written(table: Table) -> Contents:
    """One table and no Params: a scenario for each row. It is read as tidy only if that reading is impossible."""
    indices = apparent_indices(table)
    try:
        contents = interpret(table, None, False)
    except FormatError:
        if not indices:
            raise
        return interpret(replace(table, indices={table.positions[j] for j in indices}), None, False)
    if indices:
        tidy, rows = (
            table.grid.options.spelt({table.key(j): target(j) for j in indices})
            for target in (lambda _: "index", lambda j: None if table.is_text(j) else table.headings[j])
        )
        contents.grid.remark(
            f"the table looks tidy, with {' and '.join(map(table.title, indices))} as an index. With no Params to "
            f"match, each row is a scenario. To keep it so, give {rows}. To group the rows, give {tidy}"
        )
    repeats = contents.names is not None and len(set(contents.names)) < len(contents) and len(table.headings) > 2
    return replace(contents, provisional=bool(indices) or repeats)


def interpret(table: Table, catalog: Catalog | None, several: bool) -> Contents:
    table = upright(table.afresh(), catalog)
    # Rows of totals can hide what a column is for, so the roles are found again whenever rows go.
    roles = find_roles(table, catalog, several)
    if (pruned := without_margins(table, roles, catalog)) is not table:
        table, roles = pruned, find_roles(pruned, catalog, several)
    pruned = without_summaries(table, roles)
    if per := table.grid.options.per:
        pruned = cut(pruned, per)
    if pruned is not table:
        table, roles = pruned, find_roles(pruned, catalog, several)
    names, found, feeds = gather(table, roles, value_columns(table, roles, catalog, several), catalog)
    probabilities = take_probabilities(table, found, catalog is None)
    if catalog is None:
        question_total_entries(table, found)
    else:
        found = matched(table, roles, catalog, found)
        report_readings(table, feeds)
    if not found and not (several and probabilities is not None):
        raise table.grid.error('no Param has values. Add a column for each, such as "demand".', table.top)
    if probabilities is None and not per:  # otherwise their sum would show a row too many
        question_rows(table, list(found.values()))
    values = {key: series.values for key, series in found.items()}
    return Contents(table.grid, names, values, probabilities, timed=bool(table.ticks) and catalog is None)
