"""Which entries of a Param a column of values feeds, and which other columns complete their index."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from stochopt.formats.tables import headings
from stochopt.formats.tables.catalog import Catalog, IndexSet, Target, folded
from stochopt.formats.tables.grid import Cell, label, shown
from stochopt.formats.tables.periods import members_by_tick
from stochopt.formats.tables.table import Table

K = TypeVar("K", bound=Hashable)

_SPARE_LABELS = 500
_TIE = 1e-6  # among equal fits, columns go to the dimensions from left to right


@dataclass(frozen=True)
class Along:
    """A part of an index that each row gives, in this column."""

    column: int
    members: Mapping[str, Any] | None = field(default=None, compare=False)  # by label, where that is a time


@dataclass(frozen=True)
class Feed:
    name: str
    index: tuple[Any, ...] = ()  # members, and an Along for each that depends on the row
    named: bool = field(default=True, compare=False)
    unit: str = field(default="", compare=False)
    doubt: str = field(default="", compare=False)  # what was assumed, for a warning

    @property
    def columns(self) -> list[int]:
        return [part.column for part in self.index if isinstance(part, Along)]


class Fitter:
    """Completes targets from the columns that could hold an index."""

    def __init__(self, table: Table, catalog: Catalog, columns: Sequence[int]) -> None:
        self._table, self._catalog, self._columns = table, catalog, columns
        self._cells: dict[int, list[Cell]] = {}
        self._scores: dict[tuple[IndexSet, int], list[float]] = {}

    def feeds(self, targets: Sequence[Target]) -> list[Feed]:
        return list(dict.fromkeys(feed for target in targets if (feed := self._feed(target))))

    def _feed(self, target: Target) -> Feed | None:
        own, parts = self._catalog.sets[target.name], target.parts
        if own.find(parts):
            return Feed(target.name, parts, target.named, target.unit)
        axes = own.axes
        if not len(parts) < len(axes) <= len(parts) + len(self._columns):
            return None
        from scipy.optimize import linear_sum_assignment

        given = [[100.0 * (folded(part) in axis) for axis in axes] for part in parts]
        scores = np.array(given + [self._fit(own, j) for j in self._columns]).T
        scores[scores < (0.01 if target.named else 0.1)] = -1e6
        order = _TIE * np.outer(np.arange(len(axes)) + 1, np.arange(scores.shape[1])) / scores.size
        _, chosen = linear_sum_assignment(scores + order, maximize=True)
        if (scores[range(len(axes)), chosen] < 0).any() or not set(range(len(parts))) <= set(chosen):
            return None
        index = tuple(
            parts[k] if k < len(parts) else self._along(own, a, self._columns[k - len(parts)])
            for a, k in enumerate(chosen)
        )
        # A week's hours are no index without its days.
        if (
            [part.column for part in index if isinstance(part, Along) and part.members]
            == list(self._table.ticks)[2:]
            != []
        ):
            return None
        return Feed(target.name, index, target.named, target.unit, self._doubt(target, index, scores, chosen))

    def _along(self, own: IndexSet, axis: int, j: int) -> Along:
        ticks = self._table.ticks.get(j)
        return Along(j, members_by_tick(ticks, list(own.axes[axis].values()), own.parameter.ordered) if ticks else None)

    def _fit(self, own: IndexSet, j: int) -> list[float]:
        """How well a column holds each dimension of an index."""
        if (own, j) not in self._scores:
            self._scores[own, j] = [self._score(own, a, j) for a in range(len(own.axes))]
        return self._scores[own, j]

    def _score(self, own: IndexSet, a: int, j: int) -> float:
        table, axis = self._table, own.axes[a]
        if j in table.ticks:
            timely = headings.is_period(own.axis_name(a)) or own.axis_name(a).casefold() in ("t", "h")
            return (0.5 + 0.2 * timely + 0.1 * _is_numbered(axis)) * bool(self._along(own, a, j).members)
        if j not in self._cells:
            self._cells[j] = [cell for cell in dict.fromkeys(table.columns[j]) if cell != ""]
        # Far more labels than members show by themselves that the column is something else, such as the dates.
        cells, heading = self._cells[j], headings.word(table.headings[j])
        labels = {folded(label(cell)) for cell in cells[: _SPARE_LABELS + 2 * len(axis)]}
        common, naming = len(labels & axis.keys()), headings.is_naming(table.headings[j])
        if not common:  # words that repeat are the likely place of an index that is spelt otherwise
            return 0.05 * (not naming and 1 < len(cells) < len(table) and table.is_text(j))
        if 2 * common < len(labels) and not table.is_text(j):
            return 0.0
        alike = bool(heading) and heading.rstrip("s") == headings.word(own.axis_name(a)).rstrip("s")
        # Of "week" and "day", the shorter period is the index.
        shorter = 0.01 * (len(headings.PERIOD) - headings.PERIOD.index(heading)) if heading in headings.PERIOD else 0
        return 0.1 + common / len(labels) + common / len(axis) + alike + 0.1 * (not naming) + shorter

    def _doubt(self, target: Target, index: tuple[Any, ...], scores: Any, chosen: Any) -> str:
        """`scores` has a row for each dimension and a column for each source, of which some were `chosen`."""
        table, axes = self._table, self._catalog.sets[target.name].axes
        used, spare = scores[:, chosen], np.delete(scores, chosen, axis=1)
        swapped = used + used.T >= np.add.outer(used.diagonal(), used.diagonal()) - _TIE
        if np.triu(swapped, 1).any() or (spare >= used.diagonal()[:, None] - _TIE).any():
            sources = [table.title(part.column) if isinstance(part, Along) else "the heading" for part in index]
            return (
                f'the index of "{target.name}" was read from {", then ".join(sources)}, though another choice fits '
                "too. To settle it, head each column with the name of its Set."
            )
        for part, axis in zip(index, axes, strict=True):
            if isinstance(part, Along) and part.members and not _is_numbered(axis):
                tick, member = next(iter(part.members.items()))
                if not str(member).casefold().startswith(tick.casefold()):
                    return f'times were matched to the index of "{target.name}" in order, from {tick} as "{member}".'
        return ""


def _is_numbered(axis: Mapping[str, Any]) -> bool:
    return all(any(map(str.isdigit, text)) for text in axis)


def narrowed(table: Table, catalog: Catalog, options: Mapping[K, list[Feed]]) -> dict[K, list[Feed]]:
    """Headings such as "tea" name no Param. Keep the one that the table's title names, or that fits most of them."""
    named = {key: feeds for key, feeds in options.items() if feeds and feeds[0].named}
    taken = {feed for feeds in named.values() for feed in feeds}
    loose = {key: [feed for feed in feeds if feed not in taken] for key, feeds in options.items() if key not in named}
    fitting = Counter(name for feeds in loose.values() for name in {feed.name for feed in feeds})
    if not fitting:
        return named | loose
    most = max(fitting.values())
    likely = {name for name, count in fitting.items() if count == most}
    title = headings.slug(table.grid.title)
    titled = {name for name in catalog.sets if headings.slug(name) == title} - {feed.name for feed in taken}
    if titled:
        likely = titled
    elif len(likely) > 1 and (hint := _mentioned(table, likely)):
        text, name = hint
        table.grid.remark(f'its values fit several Params, and were read as "{name}" because of {shown(text)}.')
        likely = {name}
    # A second Param must be there in full, or a stray heading would set one of its entries.
    whole = {name for name, count in fitting.items() if count == len(catalog.sets[name].parameter.indices) > 1}
    for key, feeds in loose.items():
        loose[key] = [feed for feed in feeds if feed.name in likely] or [
            feed for feed in feeds if feed.name in whole and fitting.keys() & likely
        ]
    return named | loose


def _mentioned(table: Table, names: set[str]) -> tuple[str, str] | None:
    """A caption or a title that has exactly one of the names in it, and that name."""
    captions = [label(cell) for row in table.grid.rows[: table.top] for cell in row]
    for text in filter(None, (*reversed(captions), table.grid.title)):
        found = [name for name in names if f"_{headings.slug(name)}_" in f"_{headings.slug(text)}_"]
        if len(found) == 1:
            return text, found[0]
    return None
