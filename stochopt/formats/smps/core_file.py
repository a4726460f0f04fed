"""Read a core file: MPS, fixed or free."""

import math

from stochopt.errors import listing, suggestion
from stochopt.formats.smps.core import (
    BOUND_TYPES,
    ENTRY,
    INTEGER_BOUND_TYPES,
    LOWER,
    RANGES,
    RHS,
    UPPER,
    Core,
    Place,
    widened,
)
from stochopt.formats.smps.text import Text
from stochopt.program.validate import LARGEST_COEFFICIENT

_SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", RHS, RANGES, "BOUNDS")
_REFUSED = {
    section: f"holds {what}, which stochopt does not read. It solves mixed-integer linear programs."
    for what, sections in {
        "special ordered sets": "SOS SETS",
        "quadratic terms": "QUADOBJ QMATRIX QSECTION QCMATRIX",
        "cones": "CSECTION",
        "indicator or general constraints": "INDICATORS GENCONS PWLOBJ",
        "lazy constraints or cuts": "LAZYCONS USERCUTS",
        "a network": "NODES ARCS",
    }.items()
    for section in sections.split()
}
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}


def read_core(text: Text) -> Core:
    return _CoreFile(text).read()


class _CoreFile:
    def __init__(self, text: Text) -> None:
        self.text, self.core = text, Core()
        self.integer = False  # between the markers
        self.sets: dict[str, dict[str, dict[Place, float]]] = {RHS: {}, RANGES: {}, "BOUNDS": {}}
        self.lines: dict[Place, int] = {}  # where each bound is given
        self.repeated = False

    def read(self) -> Core:
        text, core = self.text, self.core
        section = ""
        for header, fields in text.records(_SECTIONS, _REFUSED):
            if header and len(fields) > (header != section):
                fields = [header, *fields]  # a set or column that is named like a section, on a line with no number
            elif header:
                section = header
                if not (fields and header.startswith("OBJ")):  # those may carry their value on the same line
                    continue
            if section == "COLUMNS":
                self._column(fields)
            elif section == "ROWS":
                self._row(fields)
            elif section in (RHS, RANGES):
                self._side(section, fields)
            elif section == "BOUNDS":
                self._bound(fields)
            elif section:
                self._objective(section, fields)
            elif fields[0].startswith("\\") or fields[0].upper() in _SENSES:
                raise text.error("the core is in LP format, and SMPS needs MPS. Write the core as an MPS file.")
            else:
                raise text.unexpected("NAME or ROWS, with which an MPS file starts")
        if not text.ended and section not in self.sets:
            raise text.cut_short("before its RHS section")
        if not core.columns:
            raise text.error("the core has no columns.")
        self._choose_objective()
        for section, sets in self.sets.items():
            self._use(section, sets)
        self._cap_bare_integers()
        self._free_below_negative_bounds()
        return core

    def _objective(self, section: str, fields: list[str]) -> None:
        if section == "OBJNAME" and len(fields) == 1:
            self.core.objective = fields[0]
        elif len(fields) == 1 and fields[0].upper() in _SENSES:
            self.core.maximise = _SENSES[fields[0].upper()]
        else:
            raise self.text.unexpected("a row's name" if section == "OBJNAME" else "MIN or MAX")

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise self.text.unexpected("a row's type (N, L, G or E) and its name")
        if fields[1] in self.core.rows:
            raise self.text.error(f'row "{fields[1]}" is declared twice.')
        self.core.rows[fields[1]] = fields[0].upper()

    def _column(self, fields: list[str]) -> None:
        text, core = self.text, self.core
        if len(fields) > 2 and fields[-2] not in core.rows and fields[-2].strip("'\"").upper() == "MARKER":
            marker = fields[-1].strip("'\"").upper()
            if marker not in ("INTORG", "INTEND"):
                raise text.error(f"the marker {marker} is not supported. Only INTORG and INTEND are.")
            self.integer = marker == "INTORG"
            return
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise text.unexpected("a column, then a row and a number")
        column = fields[0]
        core.columns[column] = self.integer or core.columns.get(column, False)
        for row, value in self._pairs(fields[1:]):
            place = Place(ENTRY, column, row)
            if abs(value) >= LARGEST_COEFFICIENT:
                raise text.error(f"{place} is {value:g}. It must be under 1e15: use larger units.")
            self._store(core.values, place, value)

    def _side(self, section: str, fields: list[str]) -> None:
        if len(fields) < 2:
            raise self.text.unexpected("a set's name, then a row and a number")
        name = fields[0] if len(fields) % 2 else ""
        self.core.set_names.setdefault(name, section)
        for row, value in self._pairs(fields[len(fields) % 2 :]):
            self._store(self.sets[section].setdefault(name, {}), Place(section, row=row), widened(value))

    def _pairs(self, fields: list[str]) -> list[tuple[str, float]]:
        for row in fields[::2]:
            if row not in self.core.rows:
                raise self.text.error(f'the ROWS section has no row "{row}".{suggestion(row, self.core.rows)}')
        return [(fields[i], self.text.number(fields[i + 1])) for i in range(0, len(fields), 2)]

    def _store(self, values: dict[Place, float], place: Place, value: float) -> None:
        if place in values:
            if values[place] != value:
                raise self.text.error(f"{place} is given twice, as {values[place]:g} and {value:g}. Keep one.")
            if place.kind == ENTRY and not self.repeated:  # some readers would add the two
                self.repeated = True
                self.text.warn(f"{place} is given twice. A repeated coefficient counts once.")
        values[place] = value

    def _bound(self, fields: list[str]) -> None:
        text, columns = self.text, self.core.columns
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise text.error(f"the bound type {kind} (semi-continuous) is not supported. Model it with a binary.")
        if kind not in BOUND_TYPES or not 1 <= len(rest) <= 3:
            raise text.unexpected(f"a bound's type ({', '.join(BOUND_TYPES)}), its set, a column and a number")
        numbered = None in BOUND_TYPES[kind].values()
        # The set's name may be left out, and types that need no number may still have one.
        named = len(rest) == 3 or (len(rest) == 2 and rest[1] in columns and not (numbered and rest[0] in columns))
        name, column, *number = rest if named else ["", *rest]
        if column not in columns:
            raise text.error(f'the COLUMNS section has no column "{column}".{suggestion(column, columns)}')
        if numbered and not number:
            raise text.unexpected(f"a number for the {kind} bound")
        given = widened(text.number(number[0])) if number else 0.0
        columns[column] |= kind in INTEGER_BOUND_TYPES
        for side, value in BOUND_TYPES[kind].items():
            # A later bound replaces an earlier one: FR and then UP is a common way to write (-inf, u].
            self.sets["BOUNDS"].setdefault(name, {})[Place(side, column)] = given if value is None else value
            self.lines[Place(side, column)] = text.line

    def _choose_objective(self) -> None:
        core = self.core
        free = [row for row, kind in core.rows.items() if kind == "N"]
        if core.objective and core.objective not in free:
            raise self.text.error(f'OBJNAME gives "{core.objective}", which is not a row of type N.')
        if not free:
            raise self.text.error("the core has no objective. Add a row of type N.")
        if not core.objective and len(free) > 1:
            self.text.warn(f'"{free[0]}" is the objective. The other N rows are ignored: {listing(free[1:])}.')
        core.objective = core.objective or free[0]

    def _use(self, section: str, sets: dict[str, dict[Place, float]]) -> None:
        """Sets that disagree are alternatives, of which MPS takes the first. Otherwise their names are mere labels."""
        merged = {place: value for values in sets.values() for place, value in values.items()}
        if any(merged[place] != value for values in sets.values() for place, value in values.items()):
            name, merged = next(iter(sets.items()))
            self.text.warn(f'{section} has sets that disagree: {listing(sets)}. Only "{name}" is used.')
        self.core.values.update(merged)

    def _cap_bare_integers(self) -> None:
        """Readers differ here. This is what SCIP and HiGHS do."""
        core = self.core
        bounded = {place.column for place in core.values if place.kind in (LOWER, UPPER)}
        if columns := [column for column, integer in core.columns.items() if integer and column not in bounded]:
            core.values.update({Place(UPPER, column): 1.0 for column in columns})
            self.text.warn(
                f"integer columns with no bounds are read as binary: {listing(columns)}. "
                "For general integers, give each a PL or UP bound."
            )

    def _free_below_negative_bounds(self) -> None:
        values = self.core.values
        uppers = [place for place in self.lines if place.kind == UPPER and values.get(place, 0) < 0]
        if columns := [place.column for place in uppers if Place(LOWER, place.column) not in values]:
            values.update({Place(LOWER, column): -math.inf for column in columns})
            self.text.warn(
                f"a negative upper bound with no lower bound makes the lower bound -inf, for {listing(columns)}.",
                self.lines[Place(UPPER, columns[0])],
            )
