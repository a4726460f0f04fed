"""Apply `columns=`: rename or leave out columns, and the rows that a label such as a product's name marks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from stochopt.errors import OptionError, suggestion
from stochopt.formats.tables.grid import as_cell, label
from stochopt.formats.tables.spelling import as_fraction
from stochopt.formats.tables.table import Table


def mapped(tables: Sequence[Table]) -> list[Table]:
    """The tables under the user's names. Every key must be found in one of them."""
    options = tables[0].grid.options
    unused = dict.fromkeys(options.columns)
    renamed = [_mapped(table, unused) for table in tables]
    for key in unused:
        sources = " or ".join(table.grid.source for table in tables)
        hint = suggestion(key, (heading for table in tables for heading in table.headings if heading))
        raise OptionError(f'{options.name("columns")} names "{key}", which is no heading in {sources}.{hint}')
    return renamed


def _mapped(table: Table, unused: dict[str, None]) -> Table:
    targets: dict[int, str | None] = {}
    prefix = table.grid.prefix.casefold()
    # A key that names its file or sheet comes last, and so overrides one that does not.
    for key, target in sorted(table.grid.options.columns.items(), key=lambda pair: ":" in str(pair[0])):
        text = label(as_cell(key))
        text = text[len(prefix) :].strip() if text.casefold().startswith(prefix) else text
        if found := _places(text, table.headings):
            targets |= dict.fromkeys(found, target and target.strip())
        elif (relabelled := _relabelled(table, text, target)) is not None:
            table = relabelled
        else:
            continue
        unused.pop(key, None)
    return _with_headings(table, targets) if targets else table


def _places(text: str, texts: Sequence[str]) -> list[int]:
    """Letter case counts only where it is all that tells two apart."""
    exact = [k for k, own in enumerate(texts) if own == text]
    return exact or [k for k, own in enumerate(texts) if own.casefold() == text.casefold()]


def _relabelled(table: Table, text: str, target: str | None) -> Table | None:
    """The table with another label in place of this one, or without its rows. None if no column of words has it."""
    columns, marked = list(table.columns), set()
    for j in filter(table.is_text, range(len(columns))):
        if text and (rows := set(_places(text, table.labels(j)))):
            columns[j] = [target if target and i in rows else cell for i, cell in enumerate(columns[j])]
            marked |= rows
    if not marked:
        return None
    if target is not None:
        return replace(table, columns=columns)
    if len(marked) == len(table):
        raise table.grid.error(f'leaving out "{text}" leaves no rows.')
    return table.only([i for i in range(len(table)) if i not in marked])


def _with_headings(table: Table, targets: dict[int, str | None]) -> Table:
    kept = [j for j in range(len(table.headings)) if targets.get(j, "") is not None]
    if not kept:
        raise table.grid.error(f"{table.grid.options.name('columns')} leaves out every column.")
    shared = Counter(targets.values())
    headings, columns = list(table.headings), list(table.columns)
    for j, target in targets.items():
        if target == "probability":
            headings[j] = target + " (%)" * ("%" in headings[j])
            columns[j] = tuple(map(as_fraction, columns[j]))
        elif target and target != "index":
            # Several columns for one Param are its entries.
            entry = shared[target] > 1 and target != "scenario" and not target.endswith("]")
            headings[j] = f"{target}[{headings[j]}]" if entry else target
    return replace(
        table,
        headings=[headings[j] for j in kept],
        columns=[columns[j] for j in kept],
        positions=[table.positions[j] for j in kept],
        renamed={table.positions[j]: table.headings[j] for j, target in targets.items() if target != "index"},
        indices={table.positions[j] for j, target in targets.items() if target == "index"},
    )
