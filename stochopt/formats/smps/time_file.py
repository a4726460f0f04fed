"""Read a time file: which rows and columns belong to the first stage."""

from collections.abc import Collection
from typing import NamedTuple

from stochopt.errors import listing, suggestion
from stochopt.formats.smps.core import ENTRY, Core, Place
from stochopt.formats.smps.text import Text

_SECTIONS = ("PERIODS", "ROWS", "COLUMNS", "COLS")


class FirstStage(NamedTuple):
    columns: frozenset[str]
    rows: frozenset[str]  # constraints only

    def holds(self, place: Place) -> bool:
        """Whether the number must be known before the decision. A cost need not be: it is paid in expectation."""
        return place.row in self.rows if place.row else place.column in self.columns


class _Start(NamedTuple):
    column: str
    row: str
    line: int


def read_time(text: Text, core: Core) -> FirstStage:
    periods: dict[str, _Start | None] = {}
    assigned: dict[str, dict[str, str]] = {"row": {}, "column": {}}
    section = ""
    for header, fields in text.records(_SECTIONS, {}):
        if header and len(fields) < 2:
            section = header
            continue
        fields = [header, *fields] if header else fields  # a column may be named like a section
        if section in ("", "PERIODS"):
            if len(fields) != 3 and (len(fields) != 1 or not section):
                raise text.unexpected("a period's first column, its first row and its name")
            if fields[-1] in periods:
                raise text.error(f'period "{fields[-1]}" is given twice.')
            periods[fields[-1]] = _Start(fields[0], fields[1], text.line) if len(fields) == 3 else None
        else:
            noun = "row" if section == "ROWS" else "column"
            if len(fields) != 2:
                raise text.unexpected(f"a {noun} and its period")
            name = _known(text, noun, fields[0], core.rows if noun == "row" else core.columns, text.line)
            if fields[1] not in periods:
                raise text.error(f'PERIODS has no period "{fields[1]}".{suggestion(fields[1], periods)}')
            if assigned[noun].setdefault(name, fields[1]) != fields[1]:
                raise text.error(f'{noun} "{name}" is put in two periods.')
    _require_two(text, list(periods))
    early, late = periods.values()
    if early and late and not any(assigned.values()):
        first = _implicit(text, core, early, late)
    else:
        first = _explicit(text, core, next(iter(periods)), assigned)
    if not first.columns:
        raise text.error("the first period has no columns, so there is nothing to decide.")
    for place, value in core.values.items():
        if value and place.kind == ENTRY and place.row in first.rows and place.column not in first.columns:
            raise text.error(
                f'row "{place.row}" is in the first period, but uses "{place.column}" of the second. '
                "Move the row to the second period.",
                late.line if late else None,
            )
    return first


def _require_two(text: Text, periods: list[str]) -> None:
    if len(periods) > 2:
        raise text.error(
            f"this is a multistage problem, with {len(periods)} periods ({listing(periods)}). "
            "stochopt solves two-stage problems."
        )
    if len(periods) < 2:
        count = "only one period, so it is a single-stage problem" if periods else "no periods"
        raise text.error(f"the problem has {count}. stochopt solves two-stage problems.")


def _known(text: Text, noun: str, name: str, names: Collection[str], line: int) -> str:
    alike = [name] if name in names else [other for other in names if other.casefold() == name.casefold()]
    if len(alike) != 1:
        raise text.error(f'the core has no {noun} "{name}".{suggestion(name, names)}', line)
    return alike[0]


def _implicit(text: Text, core: Core, early: _Start, late: _Start) -> FirstStage:
    """The second period runs from its first row and column to the core's last."""
    columns, rows = list(core.columns), list(core.rows)
    start, end = (columns.index(_known(text, "column", at.column, core.columns, at.line)) for at in (early, late))
    if start >= end:
        raise text.error(f'"{late.column}" must come after "{early.column}" in the core.', late.line)
    if set(core.rows.values()) == {"N"}:  # with no constraint to name, writers make a name up
        return FirstStage(frozenset(columns[:end]), frozenset())
    _known(text, "row", early.row, core.rows, early.line)
    above = rows[: rows.index(_known(text, "row", late.row, core.rows, late.line))]
    return FirstStage(frozenset(columns[:end]), frozenset(row for row in above if core.rows[row] != "N"))


def _explicit(text: Text, core: Core, period: str, assigned: dict[str, dict[str, str]]) -> FirstStage:
    constraints = [row for row, kind in core.rows.items() if kind != "N"]
    chosen = []
    for noun, names in (("column", list(core.columns)), ("row", constraints)):
        if missing := [name for name in names if name not in assigned[noun]]:
            raise text.error(f"an explicit time file must give every {noun} a period. It lacks {listing(missing)}.")
        chosen.append(frozenset(name for name in names if assigned[noun][name] == period))
    return FirstStage(*chosen)
