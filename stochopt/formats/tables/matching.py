"""Put a table's values under the model's own names and indices."""

import re
from dataclasses import replace

from stochopt.errors import listing
from stochopt.formats.tables.advice import mismatch
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.contents import Contents
from stochopt.formats.tables.feeds import Feed
from stochopt.formats.tables.grid import shown
from stochopt.formats.tables.headings import Key, key_of, split_key
from stochopt.formats.tables.roles import Roles
from stochopt.formats.tables.summary_words import is_total
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.values import Series
from stochopt.scenarios.labels import parts_of
from stochopt.scenarios.parameters import entry_name

_SCALE = re.compile(
    r"%|percent|000|thousand|million|billion|\b(?:k|m|mio|mn|bn|tsd)\b ?[$€£]|[$€£] ?(?:k|m|mn|bn)\b", re.I
)


def matched(table: Table, roles: Roles, catalog: Catalog, found: dict[Key, Series]) -> dict[Key, Series]:
    """Totals that the model does not know are left out. Anything else that it does not know is an error."""
    entries: dict[Key, Series] = {}
    strays, totals = {}, []
    for (name, index), series in found.items():
        parts = () if index is None else parts_of(index)
        if name in catalog.sets and (own := catalog.sets[name].find(parts)):
            if (name, own[0]) in entries:
                raise table.twice(entries[name, own[0]].column, series.column)
            entries[name, own[0]] = series
        elif any(isinstance(part, str) and is_total(part) for part in (name, *parts)):
            totals.append(shown(entry_name(name, index)))
        else:
            strays[name, index] = series
    if strays or (totals and not entries):
        raise mismatch(table, roles, catalog, strays or found, entries.keys())
    if totals:
        table.grid.remark(f"left out as totals, which the model does not have: {listing(totals)}.")
    return entries


def as_it_stands(table: Table, contents: Contents, catalog: Catalog) -> Contents | None:
    """A reading that was made with no model, if it gives only the model's own entries and passes over none."""
    entries = [catalog.entry(*key) for key in contents.values]
    values = {entry: column for entry, column in zip(entries, contents.values.values(), strict=True) if entry}
    others = (text for text in table.headings if key_of(*split_key(text)) not in contents.values)
    if len(values) < len(entries) or any(map(catalog.targets, others)):
        return None
    return replace(contents, values=values)


def report_readings(table: Table, feeds: list[Feed]) -> None:
    """Say what was assumed, and where a unit that was passed over may matter."""
    units: dict[str, set[str]] = {}
    for feed in feeds:
        if feed.doubt:
            table.grid.remark(feed.doubt)
        if feed.unit:
            units.setdefault(feed.name, set()).add(feed.unit)
    for name, own in units.items():
        if len({unit.casefold() for unit in own}) > 1 or any(map(_SCALE.search, own)):
            given = " and ".join(map(shown, sorted(own)))
            table.grid.remark(f"{shown(name)} is given in {given}. Its numbers were used as they are, not converted.")
