"""Special ordered sets as binary variables and linear rows, since HiGHS has none."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from stochopt.errors import ModelError
from stochopt.modeling.forms import AddedRow, Column, Row
from stochopt.modeling.formula import Number, times, total

# Columns are keyed by their variable's id. These have no variable, and no id is negative.
_KEYS = itertools.count(-1, -1)


def linearise(
    name: str, level: int, members: Sequence[int], columns: Mapping[int, Column], rows_of: Mapping[int, list[Row]]
) -> tuple[dict[int, Column], list[Row]]:
    """One binary chooses each run of `level` neighbours, and the members outside the chosen run are zero.

    `members` are in the set's order. `rows_of` gives the rows that hold each, which may imply a bound that it lacks.
    """
    if len(members) <= level:
        return {}, []
    runs = [next(_KEYS) for _ in range(len(members) - level + 1)]
    binaries = {key: Column(f"{name}.choice[{i}]", 0.0, 1.0, True) for i, key in enumerate(runs)}
    rows = [Row(f"{name}.choose_one", 1.0, 1.0, dict.fromkeys(runs, 1.0))]
    for i, key in enumerate(members):
        column, covering = columns[key], runs[max(0, i - level + 1) : i + 1]
        if isinstance(column.lower, float) and column.lower == column.upper:
            if column.lower:
                rows.append(Row(f"{name}.nonzero[{i}]", 1.0, math.inf, dict.fromkeys(covering, 1.0)))
            continue
        for side, sign in (("upper", 1.0), ("lower", -1.0)):
            reach = _reach(key, sign, columns, rows_of.get(key, []))
            if reach is None:
                raise ModelError(
                    f'The SOS constraint "{name}" needs binary variables, and those need a bound that "{column.name}" '
                    f"lacks. Give it a finite {side} bound."
                )
            if not isinstance(reach, float) or reach > 0:
                terms: dict[int, Number] = {key: sign, **dict.fromkeys(covering, times(-1.0, reach))}
                rows.append(Row(f"{name}.{side}[{i}]", -math.inf, 0.0, terms))
    return binaries, [row._replace(name=AddedRow(row.name)) for row in rows]


def _reach(key: int, sign: float, columns: Mapping[int, Column], rows: list[Row]) -> Number | None:
    """An upper bound on sign * variable. The least plain number is best: a formula may differ by scenario."""
    own = _most(sign, columns[key])
    if isinstance(own, float) and own <= 0:
        return own
    bounds = [bound for bound in (own, *_implied(key, sign, columns, rows)) if not _infinite(bound)]
    numbers = [bound for bound in bounds if isinstance(bound, float)]
    return min(numbers) if numbers else next(iter(bounds), None)


def _implied(key: int, sign: float, columns: Mapping[int, Column], rows: list[Row]) -> Iterator[Number]:
    """The bound that each row gives when its other variables are at their most helpful bounds."""
    for row in rows:
        terms = {k: c for k, c in row.terms.items() if isinstance(c, float)}
        if len(terms) < len(row.terms) or not terms[key]:
            continue
        way = math.copysign(1.0, sign * terms[key])
        limit = times(way, row.upper if way > 0 else row.lower)
        parts = [limit, *(_most(-way * c, columns[k]) for k, c in terms.items() if k != key and c)]
        if not any(map(_infinite, parts)):
            yield times(1 / abs(terms[key]), total(parts))


def _most(coefficient: float, column: Column) -> Number:
    return times(coefficient, column.upper if coefficient > 0 else column.lower)


def _infinite(number: Number) -> bool:
    return isinstance(number, float) and not math.isfinite(number)
