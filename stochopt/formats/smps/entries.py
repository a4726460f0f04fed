"""Work out which numbers of the core a line of a stoch file sets."""

from collections.abc import Collection

from stochopt.errors import suggestion
from stochopt.formats.smps.core import (
    BOUND_TYPES,
    ENTRY,
    INTEGER_BOUND_TYPES,
    RANGES,
    RHS,
    Core,
    Place,
    widened,
)
from stochopt.formats.smps.text import Text, to_number

_USUAL_SETS = {"rhs": RHS, "right": RHS, "ranges": RANGES, "range": RANGES, "rng": RANGES}


class _Names:
    """Finds a name as written or, failing that, in another letter case."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._folded: dict[str, str | None] = {}
        for name in names:
            self._folded[name.casefold()] = None if name.casefold() in self._folded else name

    def find(self, name: str) -> str | None:
        return name if name in self._names else self._folded.get(name.casefold())


class Entries:
    def __init__(self, text: Text, core: Core) -> None:
        self._text, self._core = text, core
        self._rows, self._columns, self._sets = _Names(core.rows), _Names(core.columns), _Names(core.set_names)
        self._places: dict[tuple[str, str], Place] = {}  # scenarios name the same places over and over

    def is_coefficient(self, fields: list[str]) -> bool:
        """Whether a line that starts like SC, BL or a bound is about a column of that name."""
        return (
            len(fields) > 2
            and fields[0] in self._core.columns
            and fields[1] in self._core.rows
            and to_number(fields[2]) is not None
        )

    def read(self, fields: list[str], period: bool = False) -> list[tuple[Place, float]]:
        """The places on a line, with their numbers. With `period`, a period's name may follow a single number."""
        text = self._text
        if len(fields) > 1 and fields[0].upper() in BOUND_TYPES and not self.is_coefficient(fields):
            return self._bound(fields, period)
        if len(fields) == 3 or (period and len(fields) == 4):
            return [(self._place(fields[0], fields[1]), text.number(fields[2]))]
        if len(fields) == 5 and not period:
            return [(self._place(fields[0], fields[i]), text.number(fields[i + 1])) for i in (1, 3)]
        raise text.unexpected("a column or RHS, a row and a number" + (", a period and a number" if period else ""))

    def _place(self, name: str, row: str) -> Place:
        if (place := self._places.get((name, row))) is None:
            if (known := self._rows.find(row)) is None:
                raise self._text.error(f'the core has no row "{row}".{suggestion(row, self._core.rows)}')
            place = self._places[name, row] = Place(*self._owner(name), known)
        return place

    def _owner(self, name: str) -> tuple[str, str]:
        """The kind of place that a line's first name stands for, and its column."""
        core = self._core
        if name in core.columns:
            if name in core.set_names:
                raise self._text.error(f'"{name}" is both a column and a set of {core.set_names[name]}. Rename one.')
            return ENTRY, name
        if known := self._sets.find(name):
            return core.set_names[known], ""
        if kind := _USUAL_SETS.get(name.casefold().rstrip("0123456789")):
            return kind, ""
        if known := self._columns.find(name):
            return ENTRY, known
        hint = suggestion(name, [*filter(None, core.set_names), *core.columns])
        raise self._text.error(f'the core has no column or right-hand side "{name}".{hint}')

    def _bound(self, fields: list[str], period: bool) -> list[tuple[Place, float]]:
        text, kind, rest = self._text, fields[0].upper(), fields[1:]
        numbered = None in BOUND_TYPES[kind].values()
        if len(rest) > 1 + numbered and (self._columns.find(rest[1]) or not self._columns.find(rest[0])):
            rest = rest[1:]  # the set's name
        if not 1 + numbered <= len(rest) <= 2 + period:
            raise text.unexpected("a bound's type, its set, a column and a number")
        if (column := self._columns.find(rest[0])) is None:
            raise text.error(f'the core has no column "{rest[0]}".{suggestion(rest[0], self._core.columns)}')
        if kind in INTEGER_BOUND_TYPES and not self._core.columns[column]:
            raise text.error(f'a {kind} bound would make "{column}" integer in some scenarios. Do that in the core.')
        given = widened(text.number(rest[1])) if numbered else 0.0
        return [(Place(side, column), given if value is None else value) for side, value in BOUND_TYPES[kind].items()]
