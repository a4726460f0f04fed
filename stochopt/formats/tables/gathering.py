"""From the rows of a table to one number per scenario for each entry."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from stochopt.formats.tables import headings
from stochopt.formats.tables.advice import ambiguous
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.feeds import Along, Feed, Fitter, narrowed
from stochopt.formats.tables.grid import shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.naming import report_repeats
from stochopt.formats.tables.roles import Roles
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.values import Series, read_values
from stochopt.program.linear import Floats, Ints
from stochopt.scenarios.labels import parts_of
from stochopt.scenarios.parameters import entry_name

T = TypeVar("T", bound=Hashable)

Gathered = tuple[list[str] | None, dict[Key, Series], list[Feed]]  # names, values, and the model's readings of them


def gather(table: Table, roles: Roles, values: list[int], catalog: Catalog | None) -> Gathered:
    if several := {table.written(j): feeds for j, feeds in roles.feeds.items() if len(feeds) > 1}:
        raise ambiguous(table, several)
    if not roles.grouped:
        return _by_row(table, roles, values)
    if not roles.scenario:
        spare = [j for j in roles.rest if table.headings[j] and j not in (*roles.feeds, *roles.indices)]
        fix = f" If that is {table.title(spare[0])}, give " if spare else ""
        fix += table.grid.options.spelt({table.key(j): "scenario" for j in spare[:1]} or None)
        raise table.grid.error(f'a scenario has several rows, so a "scenario" column must name them.{fix}', table.top)
    names, scenario, rows = _arrange(table, roles)
    numbers = read_values(table, [j for j in (*values, roles.probability) if j is not None], gaps=roles.probability)
    labels = {j: table.labels(j) for j in roles.indices}
    if roles.parameter is None:
        feeds = {j: _column_feed(table, roles, j, scenario) for j in values}
        sources = [(j, table.written(j), feeds[j], at) for j in values for at in rows]
    else:
        sources = [
            (values[0], *pair, at) for pair, at in zip(_row_feeds(table, roles, catalog, rows[:, 0]), rows, strict=True)
        ]
    found: dict[Key, Series] = {}
    for j, text, feed, at in sources:
        parts = [_part(part, labels, int(at[0])) for part in feed.index]
        key = headings.key_of(feed.name, tuple(parts))
        series = Series(numbers[j][at], j, at, text)
        if key in found:
            _require_same(table, key, found[key], series, names)
        found.setdefault(key, series)
    if (k := roles.probability) is not None:
        # Under a heading that no Param can have, for here "probability" may be a Param's name too.
        title = "probability " + "%" * ("%" in table.headings[k])
        found = {(title, None): _probabilities(table, k, numbers[k], scenario, names), **found}
    return names, found, list(dict.fromkeys(feed for _, _, feed, _ in sources))


def _by_row(table: Table, roles: Roles, values: list[int]) -> Gathered:
    feeds = {j: (roles.feeds.get(j) or [Feed(*headings.split_key(table.headings[j]))])[0] for j in values}
    keys: dict[Key, int] = {}
    for j, feed in feeds.items():
        key = headings.key_of(feed.name, feed.index)
        if key in keys:
            raise table.twice(keys[key], j)
        keys[key] = j
    numbers = read_values(table, values)
    found = {key: Series(numbers[j], j, range(len(table)), table.written(j)) for key, j in keys.items()}
    names = table.names(roles.scenario) if roles.scenario else None
    if names:
        report_repeats(table, roles.scenario[0], names)
    return names, found, list(feeds.values())


def _column_feed(table: Table, roles: Roles, j: int, scenario: Ints) -> Feed:
    if feeds := roles.feeds.get(j):
        return feeds[0]
    feed = Feed(*headings.split_key(table.headings[j]))
    weights = headings.word(table.headings[j]) in headings.MAYBE_PROBABILITY
    if weights and len(set(zip(scenario.tolist(), table.columns[j], strict=True))) == scenario.max() + 1:
        return feed
    return _along(table, feed, roles.indices)


def _along(table: Table, feed: Feed, columns: Sequence[int]) -> Feed:
    """The feed with these columns at the end of its index. A time becomes its position within the period."""
    index = [Along(j) for j in columns if j not in table.ticks]
    for j in list(table.ticks)[:1]:
        index.append(Along(j, {tick: k for k, tick in enumerate(table.ticks[j])}))
    return replace(feed, index=(*feed.index, *index))


def _row_feeds(table: Table, roles: Roles, catalog: Catalog | None, rows: Ints) -> list[tuple[str, Feed]]:
    """For some rows of a table that names its Params in a column: that name, and what the row feeds."""
    assert roles.parameter is not None
    columns = [table.labels(j) for j in (roles.parameter, *roles.indices) if j not in table.ticks]
    written = [(columns[0][i], tuple(p for texts in columns[1:] for p in headings.split_index(texts[i]))) for i in rows]
    options: dict[tuple[str, tuple[Any, ...]], list[Feed]] = {key: [] for key in written}
    if catalog is not None:
        fitter = Fitter(table, catalog, list(table.ticks))
        targets = {text: catalog.targets(text) for text in {text for text, _ in written}}
        for text, parts in options:
            options[text, parts] = fitter.feeds([each._replace(parts=(*each.parts, *parts)) for each in targets[text]])
        options = narrowed(table, catalog, options)
        if several := {text: feeds for (text, _), feeds in options.items() if len(feeds) > 1}:
            raise ambiguous(table, several)

    def feed(text: str, parts: tuple[Any, ...]) -> Feed:
        name, own = headings.split_key(text)
        return (options[text, parts] or [_along(table, Feed(name, (*own, *parts)), [])])[0]

    return [(text, feed(text, parts)) for text, parts in written]


def _part(part: Any, labels: dict[int, list[str]], row: int) -> Any:
    if not isinstance(part, Along):
        return part
    text = labels[part.column][row]
    return part.members[text] if part.members else headings.as_part(text)


def _require_same(table: Table, key: Key, one: Series, other: Series, names: list[str]) -> None:
    """An entry that lacks some of the table's index columns is repeated along them."""
    if one.column != other.column:
        raise table.twice(one.column, other.column)
    for s in np.flatnonzero(one.values != other.values)[:1]:
        raise table.error(
            int(other.rows[s]),
            other.column,
            f"gives {shown(entry_name(*key))} as {other.values[s]:.15g} in scenario {shown(names[s])}, but "
            f"{table.place(int(one.rows[s]), one.column)} gives {one.values[s]:.15g}, and the Param has no index that "
            "tells these rows apart. Make them agree.",
        )


def _arrange(table: Table, roles: Roles) -> tuple[list[str], Ints, Ints]:
    """The scenarios' names, each row's scenario, and the one row for each entry and scenario."""
    row_names, row_keys = table.names(roles.scenario), _row_keys(table, roles)
    column = roles.indices[0] if roles.parameter is None else roles.parameter
    # Letter case does not count, unless it is all that tells two rows apart, as with Params d and D.
    for fold_keys, fold_names in product((True, False), repeat=2):
        names, scenario = numbered(row_names, fold_names)
        keys, entry = numbered(row_keys, fold_keys)
        pairs = scenario * len(keys) + entry
        _, firsts = np.unique(pairs, return_index=True)
        if len(firsts) == len(pairs):
            break
    else:
        i = int(np.setdiff1d(np.arange(len(pairs)), firsts)[0])
        first = int(np.argmax(pairs == pairs[i]))
        earlier = table.place(first, column)
        twice = f"gives {_shown(row_keys[i])} for scenario {shown(row_names[i])} again, after {earlier}."
        fix = "Keep one row, or give each its own index."
        for j in (j for j in roles.rest if j not in roles.indices and table.headings[j] and table.is_text(j)):
            if table.columns[j][i] != table.columns[j][first] and not table.ticks:
                both = table.grid.options.spelt({table.key(k): "scenario" for k in (*roles.scenario, j)})
                fix = f"Add up such rows. Or, for a scenario for each {shown(table.written(j))} too, give {both}"
        raise table.error(i, column, f"{twice} {fix}")
    for s in np.flatnonzero(np.bincount(scenario) < len(keys))[:1]:
        e = int(np.setdiff1d(np.arange(len(keys)), entry[scenario == s])[0])
        raise table.grid.error(
            f"scenario {shown(names[s])} has no row for {_shown(keys[e])}, which "
            f"{table.place(int(np.argmax(entry == e)), column)} gives for another. "
            "Check the spelling, and give every value in every scenario, zeros too.",
            table.top + 1 + int(np.argmax(scenario == s)),
        )
    rows = np.empty((len(keys), len(names)), dtype=np.int64)
    rows[entry, scenario] = np.arange(len(table))
    return names, scenario, rows


def _shown(key: Key) -> str:
    return shown(entry_name(*key) if key[0] else ", ".join(map(str, parts_of(key[1]))))


def _row_keys(table: Table, roles: Roles) -> list[Key]:
    """What tells a scenario's rows apart."""
    indices = [table.labels(j) for j in roles.indices if j not in list(table.ticks)[1:]]
    if roles.parameter is None:
        for j in (j for j in roles.indices if "" in table.columns[j]):
            raise table.error(table.columns[j].index(""), j, "is empty. Give the index in every row.")
        return [("", texts) for texts in zip(*indices, strict=True)]
    parameters = table.labels(roles.parameter)
    if "" in parameters:
        raise table.error(parameters.index(""), roles.parameter, "is empty. Name the Param in every row.")
    written = list(zip(parameters, *indices, strict=True))
    keys = {}
    for texts in dict.fromkeys(written):
        name, parts = headings.split_key(texts[0])
        parts += tuple(part for text in texts[1:] for part in headings.split_index(text))
        keys[texts] = headings.key_of(name, parts)
    return [keys[texts] for texts in written]


def numbered(items: Sequence[T], fold: bool) -> tuple[list[T], Ints]:
    """The distinct items as first spelt, and each item's position among them."""
    distinct: list[T] = []
    by_spelling: dict[Hashable, int] = {}
    position = {}
    for item in dict.fromkeys(items):
        position[item] = by_spelling.setdefault(repr(item).casefold() if fold else item, len(distinct))
        if position[item] == len(distinct):
            distinct.append(item)
    return distinct, np.array([position[item] for item in items], dtype=np.int64)


def _probabilities(table: Table, j: int, values: Floats, scenario: Ints, names: list[str]) -> Series:
    """Each scenario's probability, which one of its rows gives, or several alike."""
    given = np.flatnonzero(~np.isnan(values))
    rows = np.full(len(names), len(values))
    np.minimum.at(rows, scenario[given], given)
    for s in np.flatnonzero(rows == len(values))[:1]:
        fix = f"is empty in every row of scenario {shown(names[s])}. Give its probability."
        raise table.error(int(np.argmax(scenario == s)), j, fix)
    for i in given[values[given] != values[rows[scenario[given]]]][:1]:
        first = int(rows[scenario[i]])
        raise table.error(
            int(i),
            j,
            f"gives scenario {shown(names[scenario[i]])} the probability {values[i]:.15g}, but "
            f"{table.place(first, j)} gives it {values[first]:.15g}. Make them agree.",
        )
    return Series(values[rows], j, rows)
