"""Take the rows of totals and statistics out of a table, in either form."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from stochopt.errors import listing
from stochopt.formats.tables import headings
from stochopt.formats.tables.gathering import numbered
from stochopt.formats.tables.grid import limit_cells, shown
from stochopt.formats.tables.roles import Roles
from stochopt.formats.tables.spelling import is_broken, is_number
from stochopt.formats.tables.summaries import Clue, Verdicts, clues_in, judge
from stochopt.formats.tables.summary_words import FORECAST, Mark
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.values import has_comma, has_words, loose_values
from stochopt.program.linear import Floats, Ints

_NAMING = (*headings.SCENARIO, *headings.MAYBE_SCENARIO, *headings.PERIOD)
_DOUBT = "read as a scenario, though it may sum up other rows: {}. Delete any that is not one."
_TRIAL = 1000  # rows at the top of a long table, which show what is only part of its names
_OFTEN = 20  # times that a mark must be among those, and never on a summary

_Numbers = Callable[[str], tuple[Floats, Floats | None]]  # each scenario's values and probability, by decimal mark


def without_summaries(table: Table, roles: Roles) -> Table:
    ordinary = _ordinary_marks(table, roles) if len(table) > 10 * _TRIAL else ()
    clues, verdicts, scenario = _judged(table, roles, ordinary)
    if not clues:
        return table
    first_rows = np.unique(scenario, return_index=True)[1]

    def row(s: int) -> int:
        return table.top + 1 + int(first_rows[s])

    def named(which: list[int]) -> str:
        return listing(shown(clues[s].label) if clues[s].label else table.grid.place(row(s)) for s in which)

    for s in verdicts.unexplained[:1]:
        fix = "Delete it, or rename it if it is a scenario."
        raise table.grid.error(f"{named([s])} is named like a summary, but does not fit the other rows. {fix}", row(s))
    if kept := verdicts.doubtful:
        table.grid.remark(_DOUBT.format(named(kept)), row(kept[0]))
    if not (gone := verdicts.summaries):
        return table
    if len(gone) == len(first_rows):
        raise table.grid.error("every row is a total or a statistic. Give a row for each scenario.", table.top)
    table.grid.remark(f"left out as totals or statistics of other rows: {named(gone)}.", row(gone[0]))
    return table.only(np.flatnonzero(~np.isin(scenario, gone)).tolist())


def _judged(table: Table, roles: Roles, ordinary: Collection[Mark] = ()) -> tuple[dict[int, Clue], Verdicts, Ints]:
    with np.errstate(all="ignore"):
        grouped = roles.grouped and roles.scenario
        clues, numbers, scenario = _long(table, roles, ordinary) if grouped else _wide(table, ordinary)
        if not clues:
            return clues, Verdicts([], [], []), scenario
        # The table's decimal mark is not known yet. Under the wrong one, the sums do not come out.
        either = table.grid.kind == "text" and (table.grid.separator != "," or any(map(has_comma, table.columns)))
        tried = (judge(clues, *numbers(mark)) for mark in table.grid.options.decimal or (".," if either else "."))
        return clues, max(tried, key=lambda found: len(found.summaries)), scenario


def _ordinary_marks(table: Table, roles: Roles) -> set[Mark]:
    """Those that are part of many scenarios' names, as in "max load 17". Judging every such row would be slow."""
    top = replace(table, columns=[column[:_TRIAL] for column in table.columns])
    clues, verdicts, scenario = _judged(top, roles)
    counts = Counter(clue.mark for clue in clues.values() if clue.label and not clue.mark.firm)
    ordinary = {mark for mark, n in counts.items() if n >= _OFTEN} - {clues[s].mark for s in verdicts.summaries}
    # A bare "Mean" may be a statistic of the whole table, which its top cannot show.
    ordinary = {mark for mark in ordinary if not mark.whole}
    if kept := [s for s in verdicts.doubtful if clues[s].mark in ordinary]:
        text = _DOUBT.format(f"{shown(clues[kept[0]].label)} and many like it")
        table.grid.remark(text, table.top + 1 + int(np.argmax(scenario == kept[0])))
    return ordinary


def _wide(table: Table, ordinary: Collection[Mark]) -> tuple[dict[int, Clue], _Numbers, Ints]:
    columns = [j for j, heading in enumerate(table.headings) if headings.word(heading) not in headings.NOTES]
    naming = 0 if table.grid.naming else headings.find(table.headings, _NAMING)
    wordy = [j for j in columns if j == naming or has_words(table.columns[j])]
    # A column of numbers may hold a label too, as "Total" does under a column of demands.
    prose = [j for j in wordy if j == naming or not any(map(is_number, table.columns[j][:100]))]
    # Other columns of words, and one that says the same in every row, hold categories rather than names.
    candidates = (j for j in wordy if j not in prose or (j == 0 and len(set(table.columns[j])) > 1))
    main = naming if naming is not None else next(candidates, None)
    clues: dict[int, Clue] = {}
    if main is not None:
        # Whether an empty cell there is a row with no name.
        names_rows = main == naming or (main in prose and 2 * table.columns[main].count("") < len(table))
        clues = {i: clue for i, clue in clues_in(table.texts(main), ordinary).items() if clue.label or names_rows}
    others = [table.texts(j) for j in wordy if j != main]
    if table.grid.index:
        others.append([table.grid.index[line] for line in table.grid.lines[1 : len(table) + 1]])
    for texts in others:
        for i, clue in clues_in(texts, ordinary).items():
            # "Total" beside an empty date names the row. Beside a name, it may be a category.
            if not clue.quiet and (i not in clues or clues[i].quiet):
                clues[i] = replace(clue, quiet=i not in clues and not clue.odd)
    probability = headings.find(table.headings, headings.PROBABILITY)
    numeric = [j for j in columns if j not in prose and j != probability and table.headings[j]]
    _add_formulas(table, clues, len(numeric), unnamed=not prose)

    def numbers(mark: str) -> tuple[Floats, Floats | None]:
        values = np.array([loose_values(table.columns[j], mark) for j in numeric]).reshape(-1, len(table)).T
        return values, None if probability is None else loose_values(table.columns[probability], mark)

    return clues, numbers, np.arange(len(table))


def _add_formulas(table: Table, clues: dict[int, Clue], width: int, unnamed: bool) -> None:
    for i in range(len(table)) if table.grid.aggregates else ():
        kinds = table.grid.aggregates.get(table.grid.lines[table.top + 1 + i], [])
        if kinds and 2 * len(kinds) >= width:
            kind = Counter(kinds).most_common(1)[0][0]
            clue = clues.get(i)
            if clue is None or is_broken(clue.label):  # a formula with no saved result is no label
                clue = Clue("", Mark(kind), odd=unnamed or clue is not None)
            clues[i] = replace(clue, mark=Mark(kind, firm=kind not in FORECAST), computed=True)


def _long(table: Table, roles: Roles, ordinary: Collection[Mark]) -> tuple[dict[int, Clue], _Numbers, Ints]:
    names, scenario = numbered(
        [" ".join(texts).strip() for texts in zip(*map(table.texts, roles.scenario), strict=True)], fold=False
    )
    clues = {s: clue for s, clue in clues_in(names, ordinary).items() if clue.label}

    def numbers(mark: str) -> tuple[Floats, Floats | None]:
        written = zip(*(table.texts(j) for j in (roles.parameter, *roles.indices) if j is not None), strict=True)
        keys, entry = numbered(list(written), fold=False)
        columns = [j for j in roles.rest if not table.is_text(j)] if roles.value is None else [roles.value]
        limit_cells(table.grid.source, len(names) * len(keys) * len(columns))
        values = np.full((len(names), len(keys) * len(columns)), np.nan)
        for k, j in enumerate(columns):
            values[scenario, entry + k * len(keys)] = loose_values(table.columns[j], mark)
        if roles.probability is None:
            return values, None
        probabilities = np.full(len(names), np.nan)
        np.fmax.at(probabilities, scenario, loose_values(table.columns[roles.probability], mark))
        return values, probabilities

    return clues, numbers, scenario
