"""Match the rows and columns of two scenarios' models by name."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochopt.program.linear import Bools, Ints, Linear


def places(names: Sequence[str], among: Sequence[str]) -> Ints:
    """Each name's place among the others, or their number if it has none."""
    if names == among:
        return np.arange(len(names))
    known = dict(zip(among, itertools.count()))
    return np.fromiter(map(known.get, names, itertools.repeat(len(among))), int, len(names))


def selected(linear: Linear, columns: Ints, rows: Ints) -> Linear:
    """These columns and rows, in this order, with the entries sorted. The rows must use no other column."""
    column_at, row_at = np.zeros(linear.width, dtype=int), np.full(linear.height, -1)
    column_at[columns], row_at[rows] = np.arange(len(columns)), np.arange(len(rows))
    kept = np.flatnonzero(row_at[linear.rows] >= 0)
    new_rows, new_cols = row_at[linear.rows[kept]], column_at[linear.cols[kept]]
    order = np.argsort(new_rows * len(columns) + new_cols, kind="stable")
    return replace(
        linear,
        **{field: getattr(linear, field)[columns] for field in ("cost", "lower", "upper", "integer")},
        row_lower=linear.row_lower[rows],
        row_upper=linear.row_upper[rows],
        rows=new_rows[order],
        cols=new_cols[order],
        entries=linear.entries[kept[order]],
        names=_taken(linear.names, columns),
        row_names=_taken(linear.row_names, rows),
    )


def _taken(names: Sequence[str], which: Ints) -> Sequence[str]:
    return names if np.array_equal(which, np.arange(len(names))) else tuple(map(names.__getitem__, which.tolist()))


def same_rows(one: Linear, other: Linear) -> Bools:
    """Which rows of `one` the other has too, with the same name, limits and terms. Its entries must be sorted."""
    row, column = places(one.row_names, other.row_names), places(one.names, other.names)
    # Each of the other's arrays gets one more place, which matches nothing.
    same = np.append(other.row_lower, np.nan)[row] == one.row_lower
    same &= np.append(other.row_upper, np.nan)[row] == one.row_upper
    same &= np.bincount(other.rows, minlength=other.height + 1)[row] == np.bincount(one.rows, minlength=one.height)
    asked = np.flatnonzero(same[one.rows])
    cells = other.rows * (other.width + 1) + other.cols
    wanted = row[one.rows[asked]] * (other.width + 1) + column[one.cols[asked]]
    at = np.searchsorted(cells, wanted)
    equal = (np.append(cells, -1)[at] == wanted) & (np.append(other.entries, np.nan)[at] == one.entries[asked])
    same[one.rows[asked[~equal]]] = False
    return same
