"""The wide form: one row per scenario, one column per value."""

from collections import Counter

from stochopt.formats.tables import headings
from stochopt.formats.tables.contents import assemble
from stochopt.formats.tables.grid import label, shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.layout import Table
from stochopt.formats.tables.spelling import is_number
from stochopt.formats.tables.values import Series, read_values
from stochopt.scenarios.sources import Scenarios


def read_wide(table: Table, decimal: str | None) -> Scenarios:
    if headings.word(table.headings[0]) in ("parameter", "param") and table.is_text(0):
        fix = 'Give each Param a column instead, or use the columns "scenario", "parameter" and "value".'
        raise table.error(-1, 0, f'puts the Params in rows, and no column is headed "value". {fix}')
    named = _name_column(table)
    keys: dict[Key, int] = {}
    for j, heading in enumerate(table.headings):
        if j == named:
            if headings.word(heading) not in headings.SCENARIO:
                table.leave_out(j, "which was read as a scenario's name")
            continue
        if _is_aside(table, j):
            table.leave_out(j)
            continue
        if is_number(heading):
            raise table.error(-1, j, f'does not name a Param. Head it with one, as in "demand[{heading}]".')
        key = headings.key_of(*headings.split_key(heading))
        twins = (keys.get(key), _twin(table, j))
        for twin in (twin for twin in twins if twin is not None):
            raise table.twice(twin, j)
        keys[key] = j
    values = read_values(table, list(keys.values()), decimal)
    found = {key: Series(values[j], j, range(len(table))) for key, j in keys.items()}
    names = None if named is None else _names(table, named)
    return assemble(table, found, names)


def _twin(table: Table, j: int) -> int | None:
    """An earlier column for the same purpose, spelt alike but for case."""
    word = headings.word(table.headings[j])
    if word not in headings.PROBABILITY:
        return None
    return headings.find(table.headings[:j], [word])


def _name_column(table: Table) -> int | None:
    if (j := headings.find(table.headings, headings.SCENARIO)) is not None:
        return None if _is_blank(table, j) else j
    words = [headings.word(heading) for heading in table.headings]
    for j in (words.index(word) for word in (*headings.MAYBE_SCENARIO, *headings.PERIOD) if word in words):
        if _is_blank(table, j):
            continue
        if table.is_text(j):
            return j
        # Numbers under such a heading may be a Param's.
        numeric = all(map(is_number, table.columns[j]))
        if words[j] in headings.MAYBE_SCENARIO and (not numeric or _is_serial(table, j)):
            fix = 'If so, rename it "scenario". If it is a Param, add a "scenario" column.'
            table.remark(-1, j, f"was read as the scenarios' names. {fix}")
            return j
    if not table.headings[0] and (table.is_text(0) or _is_serial(table, 0)):
        if not table.is_text(0) and not _counts_rows(table, 0):
            table.remark(-1, 0, "has no heading, and was read as the scenarios' names.")
        return 0
    if _is_prose(table, 0) and "" not in table.columns[0] and words[0] not in headings.NOTES:
        table.remark(-1, 0, 'holds no numbers, and was read as the scenarios\' names. If so, rename it "scenario".')
        return 0
    return None


def _is_blank(table: Table, j: int) -> bool:
    return table.columns[j].count("") == len(table)


def _is_serial(table: Table, j: int) -> bool:
    texts = set(map(label, table.columns[j]))
    return len(texts) == len(table) and all(text.isdigit() for text in texts)


def _counts_rows(table: Table, j: int) -> bool:
    """Whether a column numbers the rows, as pandas does from 0 and R from 1."""
    texts = list(map(label, table.columns[j]))
    return any(all(text == str(i) for i, text in enumerate(texts, start)) for start in (0, 1))


def _is_prose(table: Table, j: int) -> bool:
    """Whether a column holds words, under a heading that does not promise numbers."""
    heading = table.headings[j]
    promised = "[" in heading or headings.word(heading) in (*headings.PROBABILITY, *headings.MAYBE_PROBABILITY)
    if promised or _is_blank(table, j) or not table.is_text(j):
        return False
    # Dates under a Param's name are numbers that a spreadsheet took for dates.
    dated = any(str(cell)[:1].isdigit() for cell in table.columns[j])
    return not dated or headings.word(heading) in (*headings.MAYBE_SCENARIO, *headings.PERIOD, *headings.NOTES)


def _is_aside(table: Table, j: int) -> bool:
    """Whether a column can be left out. One with numbers never is, unless it only counts the rows."""
    word = headings.word(table.headings[j])
    if word in (*headings.NOTES, *headings.SCENARIO, *headings.MAYBE_SCENARIO) and _is_blank(table, j):
        return True
    if word in headings.NOTES and not any(map(is_number, table.columns[j])):
        return True
    if _is_prose(table, j):
        table.remark(-1, j, "holds no numbers, and was left out.")
        return True
    if table.headings[j]:
        return False
    if j == 0 and _is_serial(table, j):
        if not _counts_rows(table, j):
            table.remark(-1, j, "has no heading, and was left out as a row index.")
        return True
    raise table.headless(j)


def _names(table: Table, j: int) -> list[str]:
    names = table.names(j)
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        second = names.index(name, names.index(name) + 1)
        table.remark(second, j, f"repeats {shown(name)}. Each row was read as a scenario of its own.")
    return names
