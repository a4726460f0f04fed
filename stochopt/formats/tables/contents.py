"""What either form of table comes to: values by Param, names and probabilities."""

import re
from typing import Any

import numpy as np

from stochopt.formats.tables import headings
from stochopt.formats.tables.grid import Grid, shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.layout import Table
from stochopt.formats.tables.totals import question_rows, question_total_entries
from stochopt.formats.tables.values import Series
from stochopt.program.linear import Floats
from stochopt.scenarios.draws import Columns
from stochopt.scenarios.sources import Scenarios

_ROUNDING = 1e-5 + 1e-12  # how far from one a sum may be for no warning
_NEAR = 1e-3 + 1e-12  # and for no error
_UNIT = re.compile(r" ?\([^()]*\)$| in \S+$|[ _,/]+(?:[A-Z]{3}|[$€£¥₹])$")


def assemble(table: Table, found: dict[Key, Series], names: list[str] | None) -> Scenarios:
    """Scenarios from all the numbers in a table, among which the probabilities may be."""
    probabilities = _take_probabilities(table, found)
    if not found:
        raise table.grid.error('no Param has values. Add a column for each, such as "demand".', table.top)
    with np.errstate(all="ignore"):
        question_total_entries(table, found)
        if probabilities is None:  # otherwise their sum would show a row too many
            question_rows(table, list(found.values()))
    count = len(next(iter(found.values())).values)
    arrays = _nested(table.grid, found)
    draws = Columns(arrays, count, names=names, typed=True, left_out=_left_out(table.grid, arrays))
    return Scenarios(draws, probabilities)


def _left_out(grid: Grid, arrays: dict[str, Any]) -> dict[str, str]:
    """The headings that gave no Param. "price (CHF)" stands for "price" too, unless another column gave that."""
    given = {name.casefold() for name in arrays}
    bare = {_UNIT.sub("", heading): why for heading, why in grid.left_out.items()}
    return {name: why for name, why in bare.items() if name.casefold() not in given} | grid.left_out


def _nested(grid: Grid, found: dict[Key, Series]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for (name, index), series in found.items():
        if index is None:
            arrays[name] = series.values
        elif (name, None) in found:
            raise grid.error(f"{shown(name)} is given both with an index and without one. Keep one of the two.")
        else:
            arrays.setdefault(name, {})[index] = series.values
    return arrays


def _take_probabilities(table: Table, found: dict[Key, Series]) -> Floats | None:
    keys = [key for key in found if key[1] in (None, "%")]
    titles = [name + ("%" if index else "") for name, index in keys]
    if (k := headings.find(titles, headings.PROBABILITY)) is not None:
        return _probabilities(table, found.pop(keys[k]), "%" in titles[k])
    # These words may as well name a Param, so the numbers decide, and the user hears of it.
    maybe = [k for k, title in enumerate(titles) if headings.word(title) in headings.MAYBE_PROBABILITY]
    totals = {k: _total(found[keys[k]].values, "%" in titles[k]) for k in maybe if found[keys[k]].values.min() >= 0}
    fitting = [k for k, total in totals.items() if abs(total - 1) <= _NEAR]
    if len(fitting) > 1:
        both = " and ".join(shown(titles[k]) for k in fitting)
        raise table.grid.error(f'{both} could each be the probabilities. Rename the one that is to "probability".')
    for k in fitting:
        table.grid.remark(
            f'{shown(titles[k])} sums to 1 and was read as the probabilities. If so, rename it "probability". '
            'If it is a Param, add a "probability" column.'
        )
        return _probabilities(table, found.pop(keys[k]), "%" in titles[k])
    for k, total in totals.items():
        if abs(total - 1) <= 0.5:
            table.grid.remark(
                f"{shown(titles[k])} sums to {total:.6g}, not 1, so it was read as a Param and the scenarios as "
                'equally likely. Add a "probability" column to be explicit.'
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
    if abs(total - 1) > _NEAR:
        fix = "Correct them, or divide them by their sum."
        if abs(total - 100) <= 100 * _NEAR:
            fix = 'If they are percentages, write them as 25%, or head the column "probability (%)".'
        elif abs(total - 2) <= 2 * _NEAR and abs(values[-1] - 1) <= _NEAR:
            fix = "If the last row holds totals, delete it."
        raise table.error(-1, series.column, f"{sums} {fix}")
    if abs(total - 1) > _ROUNDING:
        table.remark(-1, series.column, f"{sums} They were rescaled.")
    return values / values.sum()
