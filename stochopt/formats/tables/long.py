"""The long form: one row per value, with its scenario, parameter and index."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np

from stochopt.formats.tables import headings
from stochopt.formats.tables.contents import assemble
from stochopt.formats.tables.grid import label, shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.layout import Table
from stochopt.formats.tables.spelling import is_number
from stochopt.formats.tables.values import Series, read_values
from stochopt.program.linear import Floats, Ints
from stochopt.scenarios.parameters import entry_name
from stochopt.scenarios.sources import Scenarios

_INDEX = re.compile(r"(?:index|idx|indices)(\d{0,3})")

T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True)
class Roles:
    """Which column holds what."""

    scenario: int
    parameter: int
    value: int
    probability: int | None
    indices: list[int]


def long_roles(table: Table) -> Roles | None:
    """The columns' roles, if the table is in long form."""
    titles = table.headings
    value, parameter = headings.find(titles, headings.VALUE), headings.find(titles, headings.PARAMETER)
    if value is None or parameter is None or all(map(is_number, table.columns[parameter])):
        return None
    naming = (*headings.SCENARIO, *(w for w in headings.MAYBE_SCENARIO if w != "index"), *headings.PERIOD)
    scenario = headings.find(titles, naming, besides=[parameter])
    if headings.word(titles[parameter]) == "name" and (scenario is None or _one_row_each(table, parameter, scenario)):
        return None  # scenarios with names, and a Param called "value"
    if scenario is None or table.columns[scenario].count("") == len(table):
        raise table.grid.error('with one row per value, a "scenario" column must name the scenarios.', table.top)
    probability = headings.find(titles, headings.PROBABILITY)
    if probability is None:
        maybe = (j for j, title in enumerate(titles) if headings.word(title) in headings.MAYBE_PROBABILITY)
        probability = next((j for j in maybe if _has_fractions(table, j)), None)  # otherwise p is an index
    rest = [j for j in range(len(titles)) if j not in (scenario, parameter, value, probability)]
    taken = {headings.word(titles[j]): j for j in (scenario, parameter, value, probability) if j is not None}
    for j in (j for j in rest if headings.word(titles[j]) in taken):
        raise table.twice(*sorted((taken[headings.word(titles[j])], j)))
    return Roles(scenario, parameter, value, probability, _index_columns(table, rest))


def _one_row_each(table: Table, *columns: int) -> bool:
    return len(table) > 1 and all(len(set(table.columns[j])) == len(table) for j in columns)


def _has_fractions(table: Table, j: int) -> bool:
    cells = set(table.columns[j]) - {""}
    return all(map(is_number, cells)) and not all(re.fullmatch(r"\d+(\.0)?", label(cell)) for cell in cells)


def _index_columns(table: Table, rest: list[int]) -> list[int]:
    """Columns called index, index1 and so on, in that order. Where there are none, any others, from the left."""
    for j in rest:
        if not table.headings[j] and j and not table.is_text(j):
            raise table.headless(j)
    ranks = {j: int(match[1] or 0) for j in rest if (match := _INDEX.fullmatch(headings.word(table.headings[j])))}
    if ranks:
        return sorted(ranks, key=ranks.__getitem__)
    # "source" is a note beside an index column, and one end of an arc where there is none.
    notes = set(headings.NOTES) - {"source"}
    return [j for j in rest if table.headings[j] and headings.word(table.headings[j]) not in notes]


def _leave_out_others(table: Table, roles: Roles) -> None:
    used = (roles.scenario, roles.parameter, roles.value, roles.probability, *roles.indices)
    for j in (j for j, heading in enumerate(table.headings) if heading and j not in used):
        table.leave_out(j, 'and this table gives Params only under "parameter"')
        if headings.word(table.headings[j]) not in headings.NOTES:
            fix = 'If it is part of the index, use the headings "index1", "index2" and so on.'
            table.remark(-1, j, f"was left out. {fix}")


def read_long(table: Table, roles: Roles, decimal: str | None) -> Scenarios:
    _leave_out_others(table, roles)
    names, scenario, keys, entry = _arrange(table, roles)
    which = [j for j in (roles.value, roles.probability) if j is not None]
    numbers = read_values(table, which, decimal, gaps=roles.probability)
    rows = np.empty((len(keys), len(names)), dtype=np.int64)
    rows[entry, scenario] = np.arange(len(table))
    found = {key: Series(numbers[roles.value][at], roles.value, at) for key, at in zip(keys, rows, strict=True)}
    if (j := roles.probability) is not None:
        # Under a heading that no Param can have, for here "probability" may be a Param's name too.
        title = "probability " + "%" * ("%" in table.headings[j])
        found = {(title, None): _probabilities(table, j, numbers[j], scenario, names), **found}
    return assemble(table, found, names)


def _arrange(table: Table, roles: Roles) -> tuple[list[str], Ints, list[Key], Ints]:
    """The scenarios and the entries, and each row's place among both. Each pair must have exactly one row."""
    row_names, row_keys = table.names(roles.scenario), _keys(table, roles)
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
        earlier = table.place(int(np.argmax(pairs == pairs[i])), roles.parameter)
        twice = f"gives {shown(entry_name(*row_keys[i]))} for scenario {shown(row_names[i])} again, after {earlier}."
        raise table.error(i, roles.parameter, f"{twice} Keep one row, or give each its own index.")
    for s in np.flatnonzero(np.bincount(scenario) < len(keys))[:1]:
        e = int(np.setdiff1d(np.arange(len(keys)), entry[scenario == s])[0])
        raise table.grid.error(
            f"scenario {shown(names[s])} has no row for {shown(entry_name(*keys[e]))}, which "
            f"{table.place(int(np.argmax(entry == e)), roles.parameter)} gives for another. "
            "Check the spelling, and give every value in every scenario, zeros too.",
            table.top + 1 + int(np.argmax(scenario == s)),
        )
    return names, scenario, keys, entry


def _keys(table: Table, roles: Roles) -> list[Key]:
    parameters = table.labels(roles.parameter)
    if "" in parameters:
        raise table.error(parameters.index(""), roles.parameter, "is empty. Name the Param in every row.")
    written = list(zip(parameters, *map(table.labels, roles.indices), strict=True))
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
