"""What a table comes to: values by Param, names and probabilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt.formats.tables import headings
from stochopt.formats.tables.grid import Grid, shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.values import Series
from stochopt.program.linear import Floats
from stochopt.scenarios.draws import Columns
from stochopt.scenarios.labels import parts_of
from stochopt.scenarios.sources import Scenarios

_ROUNDING = 1e-5 + 1e-12  # how far from one a sum may be for no warning
_NEAR = 1e-3 + 1e-12  # and for no error


@dataclass(frozen=True)
class Contents:
    grid: Grid
    names: list[str] | None
    values: dict[Key, Floats]
    probabilities: Floats | None
    timed: bool = False  # each index ends with a position within the day or the week
    provisional: bool = False  # a model may well group the rows otherwise

    def __len__(self) -> int:
        return len(next(iter(self.values.values())) if self.probabilities is None else self.probabilities)


def as_scenarios(contents: Contents) -> Scenarios:
    values = _as_series(contents.values) if contents.timed else contents.values
    if not values:
        raise contents.grid.error('no Param has values. Add a column for each, such as "demand".')
    arrays: dict[str, Any] = {}
    for (name, index), column in values.items():
        if index is None:
            arrays[name] = column
        elif (name, None) in values:
            raise contents.grid.error(
                f"{shown(name)} is given both with an index and without one. Keep one of the two."
            )
        else:
            arrays.setdefault(name, {})[index] = column
    return Scenarios(Columns(arrays, len(contents), names=contents.names, typed=True), contents.probabilities)


def _as_series(values: dict[Key, Floats]) -> dict[Key, Floats]:
    """One array along the times of a period, in place of an entry for each."""
    series: dict[Key, dict[int, Floats]] = {}
    for (name, index), column in values.items():
        *others, position = parts_of(index)
        series.setdefault(headings.key_of(name, tuple(others)), {})[position or 0] = column
    return {key: np.column_stack([own[k] for k in sorted(own)]) for key, own in series.items()}


def take_probabilities(table: Table, found: dict[Key, Series], guessing: bool) -> Floats | None:
    """Remove them from the table's numbers. Unless `guessing`, a model will say whether the rest are Params."""
    keys = [key for key in found if key[1] in (None, "%")]
    titles = [name + ("%" if index else "") for name, index in keys]
    if (k := headings.find(titles, headings.PROBABILITY)) is not None:
        return _probabilities(table, found.pop(keys[k]), "%" in titles[k])
    # These words may as well name a Param, so the numbers decide, and the user hears of it.
    maybe = [k for k, title in enumerate(titles) if headings.word(title) in headings.MAYBE_PROBABILITY]
    maybe = [k for k in maybe if not table.is_renamed(found[keys[k]].column) and found[keys[k]].values.min() >= 0]
    totals = {k: _total(found[keys[k]].values, "%" in titles[k]) for k in maybe}
    fitting = [k for k, total in totals.items() if abs(total - 1) <= _NEAR]

    def stated(k: int, target: str) -> str:
        return table.grid.options.spelt({table.grid.prefix + found[keys[k]].text: target})

    if len(fitting) > 1:
        both = " and ".join(shown(titles[k]) for k in fitting)
        fix = f"Say which is, as in {stated(fitting[0], 'probability')}"
        raise table.grid.error(f"{both} could each be the probabilities. {fix}")
    for k in fitting:
        fix = f"If it is a Param, give {stated(k, titles[k])}"
        table.grid.remark(f"{shown(found[keys[k]].text)} sums to 1 and was read as the probabilities. {fix}")
        return _probabilities(table, found.pop(keys[k]), "%" in titles[k])
    for k, total in totals.items():
        if guessing and abs(total - 1) <= 0.5:
            table.grid.remark(
                f"{shown(titles[k])} sums to {total:.6g}, not 1, so it was read as a Param and the scenarios as "
                f"equally likely. If it weighs them, give {stated(k, 'probability')}"
            )
    return None


def _total(values: Floats, percent: bool) -> float:
    """The sum. Under a heading with %, the cells may hold 25, or 25%, which is already 0.25."""
    with np.errstate(over="ignore"):
        total = float(values.sum())
    return total / 100 if percent and total > 10 else total


def _probabilities(table: Table, series: Series, percent: bool) -> Floats:
    values = series.values
    for i in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
        fix = f"gives the probability {values[i]:g}. Give a number from 0 to 1."
        raise table.error(int(series.rows[i]), series.column, fix)
    total = _total(values, percent)
    sums = f"has probabilities that sum to {total:.9g}, not 1."
    # A column that the user maps to the probabilities may hold weights or counts.
    if abs(total - 1) > _NEAR and not (table.is_renamed(series.column) and 0 < total < np.inf):
        fix = "Correct them, or divide them by their sum."
        if abs(total - 100) <= 100 * _NEAR:
            fix = 'If they are percentages, write them as 25%, or head the column "probability (%)".'
        elif abs(total - 2) <= 2 * _NEAR and abs(values[-1] - 1) <= _NEAR:
            fix = "If the last row holds totals, delete it."
        raise table.error(-1, series.column, f"{sums} {fix}")
    if abs(total - 1) > _ROUNDING:
        table.remark(-1, series.column, f"{sums} They were rescaled.")
    return values / values.sum()
