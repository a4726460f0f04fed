"""What each column of a table is for. The model decides where there is one, and otherwise the table's own shape."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress

from stochopt.formats.tables import headings
from stochopt.formats.tables.catalog import Catalog, Target
from stochopt.formats.tables.feeds import Feed, Fitter, narrowed
from stochopt.formats.tables.grid import label
from stochopt.formats.tables.naming import declared_names, group_names, is_prose, is_unique, row_names
from stochopt.formats.tables.spelling import is_number
from stochopt.formats.tables.summary_words import is_total
from stochopt.formats.tables.table import Table

_INDEX = re.compile(r"(?:index|idx|indices)(\d{0,3})")


@dataclass(frozen=True)
class Roles:
    """With no index columns and no parameter column, each row is a scenario."""

    scenario: list[int]
    rest: list[int]  # values, and whatever else the table holds
    indices: list[int] = field(default_factory=list)
    probability: int | None = None
    parameter: int | None = None
    value: int | None = None  # beside a parameter column
    feeds: dict[int, list[Feed]] = field(default_factory=dict)  # for each column that the model knows, its readings
    remarks: list[str] = field(default_factory=list)  # what was guessed

    @property
    def grouped(self) -> bool:
        return bool(self.indices) or self.parameter is not None


def find_roles(table: Table, catalog: Catalog | None, joined: bool = False) -> Roles:
    """A table that is `joined` to others is matched by its labels, so those are never Params."""
    if roles := _long_roles(table, catalog):
        return roles
    probability, free = _free(table)
    # Roles may be found again once rows have gone, so what is said of them is kept apart until then.
    table = replace(table, grid=replace(table.grid, remarks=[]))
    feeds = {} if catalog is None else _feeds(table, catalog, free)
    fed = {j for each in feeds.values() for feed in each[:1] for j in feed.columns}
    indices = sorted(fed.union(_stated_indices(table)) - table.ticks.keys())
    free = [j for j in free if j not in feeds and j not in indices]
    if not indices and (catalog or joined or table.ticks):
        indices = _grid_columns(table, free, list(feeds))
        if catalog is not None and not _needs(table, catalog, indices, free):
            indices = []
    free = [j for j in free if j not in indices]
    if indices or table.ticks:
        scenario = group_names(table, free)
        rest = sorted([*feeds, *(j for j in free if j not in scenario)])
        return Roles(scenario, rest, [*indices, *table.ticks], probability, feeds=feeds, remarks=table.grid.remarks)
    scenario, guess = row_names(table, free, catalog is not None, joined)
    if guess:
        table.remark(-1, scenario[0], guess)
    rest = [j for j in range(len(table.headings)) if j not in scenario]
    return Roles(scenario, rest, feeds=feeds, remarks=table.grid.remarks)


def apparent_indices(table: Table) -> list[int]:
    """The columns that look like the index of a tidy table, where the user has not said how to read its rows."""
    if table.indices or table.grid.options.per or _long_roles(table, None):
        return []
    return _grid_columns(table, _free(table)[1], [])


def _free(table: Table) -> tuple[int | None, list[int]]:
    """The column of probabilities, and those whose role is open."""
    probability = headings.find(table.headings, headings.PROBABILITY)
    return probability, [j for j in range(len(table.headings)) if j != probability and j not in table.ticks]


def _stated_indices(table: Table) -> list[int]:
    return [j for j, position in enumerate(table.positions) if position in table.indices]


def _feeds(table: Table, catalog: Catalog, free: list[int]) -> dict[int, list[Feed]]:
    words = {j: headings.word(table.headings[j]) for j in free}
    free = [j for j in free if words[j] not in headings.SCENARIO]
    targets = {j: [] if j in _stated_indices(table) else catalog.targets(table.headings[j]) for j in free}
    loose = [j for j in free if targets[j] and not targets[j][0].named]
    for j in loose:
        # By itself, a heading such as "p" or "day" has its usual meaning, even if it is also in an index.
        usual = len(loose) == 1 and (words[j] in headings.MAYBE_PROBABILITY or headings.is_naming(table.headings[j]))
        if usual or is_prose(table, j):
            targets[j] = []
    generic = [j for j in free if not targets[j] and words[j] in headings.VALUE]
    sources = [j for j in free if not targets[j] and j not in generic and words[j] not in headings.SURE_NOTES]
    fitter = Fitter(table, catalog, [*sources, *table.ticks])
    options = {j: fitter.feeds(targets[j]) for j in free if targets[j]}
    for j in (j for j in options if not options[j] and table.is_renamed(j)):  # "tea" was mapped to "demand"
        parts = headings.split_index(table.written(j))
        options[j] = fitter.feeds([target._replace(parts=parts) for target in targets[j] if not target.parts])
    for j in generic:
        every = fitter.feeds([Target(name, named=False) for name in catalog.sets])
        titled = [feed for feed in every if headings.slug(feed.name) == headings.slug(table.grid.title)]
        options[j] = titled or [feed for feed in every if feed.columns or len(catalog.sets) == 1]
    found = narrowed(table, catalog, options)
    return {j: feeds for j, feeds in found.items() if feeds or (targets[j] and targets[j][0].named)}


def _needs(table: Table, catalog: Catalog, indices: list[int], free: list[int]) -> bool:
    """Whether the model knows these labels, so that a column of values beside them only lacks its Param's name."""
    others = (j for j in free if j not in indices and not headings.is_naming(table.headings[j]))
    labels = (label(cell) for j in indices for cell in set(table.columns[j]))
    known = all(not text or is_total(text) or catalog.has_member(text) for text in labels)
    return bool(indices) and known and not all(map(table.is_text, others))


def _grid_columns(table: Table, free: list[int], values: list[int]) -> list[int]:
    """The columns whose labels every scenario has once each, as the products of Date, Product, Demand."""
    scenario = group_names(table, free)
    if not scenario or (not table.ticks and is_unique(table, scenario) and "" not in table.columns[scenario[0]]):
        return []
    names = list(zip(*(filled_down(table.texts(j)) for j in scenario), strict=True))
    times = [table.texts(j) for j in list(table.ticks)[:1]]
    if (count := _distinct(names, *times)) == len(table):
        return []
    others = [j for j in free if j not in scenario and headings.word(table.headings[j]) not in headings.SURE_NOTES]
    numeric = [j for j in others if not table.is_text(j)]
    counted = (j for j in numeric if table.headings[j] and table.is_whole(j, totals=True))
    chosen: dict[int, list[str]] = {}
    for j in chain((j for j in others if j not in numeric), counted if len(set(names)) > 1 else ()):
        if table.is_renamed(j):  # the user has said that it holds values
            continue
        trial = {**chosen, j: [text.casefold() for text in table.texts(j)]}
        data = [not margin for margin in margins(table, scenario, list(trial))]
        own, keys = list(compress(names, data)), [list(compress(column, data)) for column in (*times, *trial.values())]
        finer = _distinct(names, *times, *trial.values())
        if finer > count and "" not in keys[-1] and _distinct(own) * _distinct(*keys) == _distinct(own, *keys) > 0:
            chosen, count = trial, finer
        if count == len(table):
            return sorted(chosen) if values or set(numeric) - chosen.keys() else []
    return []


def _distinct(*columns: Sequence[object]) -> int:
    return len(set(zip(*columns, strict=True)))


def filled_down(texts: list[str]) -> list[str]:
    """A pivot table writes a label only in the first of its rows."""
    filled = list(texts)
    for i in range(1, len(filled)) if "" in filled else ():
        filled[i] = filled[i] or filled[i - 1]
    return filled


def margins(table: Table, scenario: list[int], indices: list[int], catalog: Catalog | None = None) -> list[bool]:
    """For each row, whether it is a total over an index: that says "Total", or is empty beside a total's name."""

    def totals(j: int) -> list[bool]:
        texts = table.texts(j)
        marked = {text for text in set(texts) if is_total(text) and not (catalog and catalog.has_member(text))}
        return [text in marked for text in texts]

    found = [False] * len(table)
    for j in indices:
        found = [one or other for one, other in zip(found, totals(j), strict=True)]
        for k in scenario if "" in table.columns[j] else ():
            found = [
                was or (total and cell == "")
                for was, total, cell in zip(found, totals(k), table.columns[j], strict=True)
            ]
    return found


def _long_roles(table: Table, catalog: Catalog | None) -> Roles | None:
    """The roles in a table with one row per value, whose Params are named in a column."""
    titles = table.headings
    value, parameter = headings.find(titles, headings.VALUE), headings.find(titles, headings.PARAMETER)
    if catalog and parameter is None and (parameter := _column_of_params(table, catalog)) is not None:
        values = [j for j in range(len(titles)) if catalog.targets(titles[j]) and not table.is_text(j)]
        if value is None and values and not catalog.are_params(titles[j] for j in values):
            fix = 'Give each Param a file or a sheet, or put all the numbers in one column, "value".'
            raise table.error(-1, parameter, f"names Params, beside a column for each member of their index. {fix}")
    if value is None or parameter is None or all(map(is_number, table.columns[parameter])):
        return None
    free = [j for j in range(len(titles)) if j not in (value, parameter) and j not in table.ticks]
    scenario = declared_names(table, free)
    if scenario is None:
        naming = (*(word for word in headings.MAYBE_SCENARIO if word != "index"), *headings.PERIOD)
        scenario = [j for j in [headings.find(titles, naming, [parameter])] if j is not None and not table.is_blank(j)]
    if headings.word(titles[parameter]) == "name" and (not scenario or _one_row_each(table, parameter, *scenario)):
        return None  # scenarios with names, and a Param called "value"
    probability = headings.find(titles, headings.PROBABILITY)
    if probability is None:
        maybe = (j for j, title in enumerate(titles) if headings.word(title) in headings.MAYBE_PROBABILITY)
        probability = next((j for j in maybe if _has_fractions(table, j)), None)  # otherwise p is an index
    rest = [j for j in free if j not in (*scenario, probability)]
    ranks = {j: int(match[1] or 0) for j in rest if (match := _INDEX.fullmatch(headings.word(titles[j])))}
    # Where no column is called index, index1 and so on, any others are the index, from the left.
    others = [j for j in rest if titles[j] and headings.word(titles[j]) not in headings.SURE_NOTES]
    indices = _stated_indices(table) or sorted(ranks, key=ranks.__getitem__) or others
    return Roles(scenario, rest, [*indices, *table.ticks], probability, parameter, value)


def _column_of_params(table: Table, catalog: Catalog) -> int | None:
    """One such as "Metric", whose words are the names of several Params, each for several scenarios."""
    for j in filter(table.is_text, range(len(table.headings))):
        texts = set(table.texts(j))
        if 1 < len(texts) < len(table) and catalog.are_params(texts) and not any(map(catalog.has_member, texts)):
            return None if headings.is_naming(table.headings[j]) else j
    return None


def _one_row_each(table: Table, *columns: int) -> bool:
    return len(table) > 1 and all(is_unique(table, [j]) for j in columns)


def _has_fractions(table: Table, j: int) -> bool:
    cells = set(table.columns[j]) - {""}
    return all(map(is_number, cells)) and not all(re.fullmatch(r"\d+(\.0)?", label(cell)) for cell in cells)
