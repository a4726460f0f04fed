"""Which columns name the scenarios."""

from collections import Counter
from collections.abc import Sequence

from stochopt.formats.tables import headings
from stochopt.formats.tables.grid import label, shown
from stochopt.formats.tables.spelling import is_date, is_number
from stochopt.formats.tables.table import Table


def declared_names(table: Table, free: Sequence[int]) -> list[int] | None:
    """Columns called "scenario", by their headings or by the user; otherwise a DataFrame's index."""
    if stated := [j for j in free if table.is_renamed(j) and table.headings[j] == "scenario"]:
        return stated
    if (j := headings.find(table.headings, headings.SCENARIO)) is not None:
        return [] if table.is_blank(j) else [j]
    return [j for j in free if table.positions[j] < table.grid.naming] or None


def group_names(table: Table, free: Sequence[int]) -> list[int]:
    """Where a scenario has several rows. Dates lead, for there "name" or "id" is as likely to be a product's."""
    if (declared := declared_names(table, free)) is not None:
        return declared
    free = [j for j in free if not table.is_blank(j)]
    others = [j for j in range(len(table.headings)) if j not in free]
    if (j := headings.find(table.headings, headings.DATE, others)) is not None:
        return [j]
    if periods := [j for j in free if headings.is_period(table.headings[j])]:
        return periods
    j = headings.find(table.headings, [word for word in headings.MAYBE_SCENARIO if word != "index"], others)
    if j is not None:
        return [j]
    return [j for j in free if table.is_text(j) and headings.word(table.headings[j]) not in headings.NOTES][:1]


def row_names(table: Table, free: Sequence[int], matched: bool, joined: bool) -> tuple[list[int], str]:
    """Where each row is a scenario: the columns, and a warning if that is a guess.

    Numbers under a heading such as "week" may be a Param's, unless the table is `matched` to a model that has none
    such, or is `joined` to others by them.
    """
    if (declared := declared_names(table, free)) is not None:
        return declared, ""
    free, no_params = [j for j in free if not table.is_blank(j)], matched or joined
    periods = [j for j in free if no_params and headings.is_period(table.headings[j])]
    periods = [j for j in periods if table.is_text(j) or table.is_whole(j)]
    if not joined and all(map(table.is_text, periods)):
        periods = []  # only numbers need a use: words are left out below
    rank = {word: k for k, word in enumerate((*headings.MAYBE_SCENARIO, *headings.PERIOD))}
    for _, j in sorted((rank[word], j) for j in free if (word := headings.word(table.headings[j])) in rank):
        if table.is_text(j):
            if not periods or is_unique(table, [j]):
                return [j], ""
            every = periods if j in periods else [j, *periods]
            return every if is_unique(table, every) else [j], ""
        # The user's word for a column stands.
        if headings.word(table.headings[j]) in headings.PERIOD or table.is_renamed(j):
            continue
        serial = is_serial(table, j) and (no_params or _is_plain_id(table, j))
        if serial or not all(map(is_number, table.columns[j])):
            fix = 'add a "scenario" column.'
            if table.headings[j] != "index":
                fix = f"give {table.grid.options.spelt({table.key(j): table.headings[j]})}"
            guess = f"was read as the scenarios' names, unless a Param has that name. For a rule to read it, {fix}"
            return [j], "" if no_params else guess
    if periods:
        return next(([j] for j in periods if table.is_text(j) and is_unique(table, [j])), periods), ""
    if 0 not in free:
        return [], ""
    if not table.headings[0] and (table.is_text(0) or is_serial(table, 0)):
        plain = table.is_text(0) or counts_rows(table, 0)
        return [0], "" if plain else "has no heading, and was read as the scenarios' names."
    if len(table.headings) > 1 and not table.is_renamed(0) and all(map(is_date, table.columns[0])):
        return [0], "holds dates, and was read as the scenarios' names."
    if is_prose(table, 0) and "" not in table.columns[0] and headings.word(table.headings[0]) not in headings.NOTES:
        guess = "holds no numbers, and was read as the scenarios' names, unless they are a Param's index."
        return [0], f'{guess} If they are names, head it "scenario".'
    return [], ""


def _is_plain_id(table: Table, j: int) -> bool:
    """With no model to ask, "draw" over 10.0 and 25.0 holds amounts, and so may "datum" or a pivot's row labels."""
    unsure = headings.word(table.headings[j]) in ("datum", "fecha", *headings.ROW_LABELS)
    return not unsure and all(map(str.isdigit, table.texts(j)))


def is_unique(table: Table, columns: Sequence[int]) -> bool:
    cells = [table.columns[j] for j in columns]
    return len(set(cells[0] if len(cells) == 1 else zip(*cells, strict=True))) == len(table)


def is_serial(table: Table, j: int) -> bool:
    return table.is_whole(j) and is_unique(table, [j])


def counts_rows(table: Table, j: int) -> bool:
    """Whether a column numbers the rows, as pandas does from 0 and R from 1."""
    texts = list(map(label, table.columns[j]))
    return any(all(text == str(i) for i, text in enumerate(texts, start)) for start in (0, 1))


def is_prose(table: Table, j: int) -> bool:
    """Whether a column holds words, under a heading that does not promise numbers."""
    heading = table.headings[j]
    promised = "[" in heading or headings.word(heading) in (*headings.PROBABILITY, *headings.MAYBE_PROBABILITY)
    if promised or table.is_renamed(j) or table.is_blank(j) or not table.is_text(j):
        return False
    # Dates under a Param's name are numbers that a spreadsheet took for dates.
    dated = any(str(cell)[:1].isdigit() for cell in table.columns[j])
    return not dated or headings.is_naming(heading) or headings.word(heading) in headings.NOTES


def report_repeats(table: Table, j: int, names: list[str]) -> None:
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        second = names.index(name, names.index(name) + 1)
        table.remark(second, j, f"repeats {shown(name)}. Each row was read as a scenario of its own.")
