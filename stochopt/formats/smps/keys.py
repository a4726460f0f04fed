"""The names under which scenario data set the numbers of a core: RHS[row], UP[column], column[row] and so on."""

from collections.abc import Mapping

from stochopt.formats.smps.core import ENTRY, LOWER, RANGES, RHS, UPPER, Core, Place
from stochopt.program.linear import Floats
from stochopt.scenarios.draws import Draws
from stochopt.scenarios.parameters import Parameter, Parameters


class Keys:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._names: dict[str, str] = {}
        for kind in (RHS, RANGES, LOWER, UPPER):
            name = kind
            while name in core.columns:  # a column keeps its name
                name += "_"
            self._names[kind] = name
        self._kinds = {name: kind for kind, name in self._names.items()}
        rows = Parameter([row for row in core.rows if not core.is_ignored(Place(RHS, row=row))])
        constraints = Parameter([row for row in rows.indices if row != core.objective])
        columns = Parameter(list(core.columns))
        by_kind = {RHS: rows, RANGES: constraints, LOWER: columns, UPPER: columns}
        self._known = {name: by_kind[kind] for name, kind in self._kinds.items()} | dict.fromkeys(core.columns, rows)
        self.parameters = Parameters(self._known, owner="the SMPS core")

    def key(self, place: Place) -> tuple[str, str]:
        return (
            (place.column, place.row) if place.kind == ENTRY else (self._names[place.kind], place.row or place.column)
        )

    def read(self, draws: Draws) -> tuple[list[Place], Floats]:
        """The places that the scenarios set, and their values, with one row per scenario."""
        entries, table = self._parameters(draws).read(draws)
        return [self._place(name, index) for name, index in entries], table

    def _place(self, name: str, index: str) -> Place:
        kind = self._kinds.get(name)
        if kind is None:
            return Place(ENTRY, name, index)
        return Place(kind, index) if kind in (LOWER, UPPER) else Place(kind, row=index)

    def _parameters(self, draws: Draws) -> Parameters:
        given = draws.columns()
        known = dict(self._known)
        exact = all(name in known for name in given)
        for name, values in given.items():
            if name not in known:
                continue
            if not isinstance(values, Mapping):  # without an index, entries left out would be read as zeros
                known[name] = Parameter(known[name].indices, needed=frozenset(known[name].indices))
            elif exact and values and all(self._exists(self._place(name, index)) for index in values):
                # Matching every random column against every row would take quadratic time.
                known[name] = Parameter(list(values))
        return Parameters(known, owner="the SMPS core")

    def _exists(self, place: Place) -> bool:
        if place.kind in (LOWER, UPPER):
            return place.column in self._core.columns
        return place.row in self._core.rows and not self._core.is_ignored(place)
