"""What the signs and the pattern of a program's numbers prove, with no solving."""

import numpy as np

from stochopt.program.linear import Bools, Floats
from stochopt.program.twostage import Program


def never_negative(cost: tuple[Floats, Floats], lower: Floats, upper: Floats, offset: float) -> bool:
    """Whether each term is at least 0, given the least and greatest of each cost."""
    return offset >= 0 and bool((((cost[1] <= 0) | (lower >= 0)) & ((cost[0] >= 0) | (upper <= 0))).all())


def recourse_never_negative(program: Program) -> bool:
    lower, upper = program.extremes("lower")[0], program.extremes("upper")[1]
    return never_negative(program.extremes("cost"), lower, upper, float(program.extremes("offset")[0][0]))


def only_helps(program: Program) -> Bools:
    """For each first-stage variable: it is never negative, only relaxes rows, and adds no recourse cost."""
    first, recourse = program.first, program.recourse
    least, most = program.extremes("entries")
    capped = np.isfinite(program.extremes("row_upper")[0])[recourse.rows]
    floored = np.isfinite(program.extremes("row_lower")[1])[recourse.rows]
    tightens = np.bincount(recourse.cols, ((most > 0) & capped) | ((least < 0) & floored), recourse.width)
    costly = program.extremes("cost")[1] > 0
    return ((first.lower >= 0) & ((tightens == 0) & ~costly)[: first.width]) | ((first.lower == 0) & (first.upper == 0))


def lipschitz_constant(program: Program, unseen: bool) -> float | None:
    """A Λ, if whatever each continuous or unbounded variable does can also be bought later.

    With `unseen`, other scenarios may follow, in which the numbers that change could be anything.
    """
    first, recourse = program.first, program.recourse
    helps, upper = only_helps(program), program.extremes("upper")[0]
    lowest_cost, highest_cost = program.extremes("cost")
    unknown = np.zeros(recourse.width, dtype=bool)
    for field, (index, _) in program.changes.items() if unseen else ():
        if field in ("cost", "upper", "entries"):
            unknown[recourse.cols[index] if field == "entries" else index] = True
    columns = _columns(program)
    substitutes: dict[bytes, list[int]] = {}
    for j in np.flatnonzero((upper == np.inf) & ~unknown).tolist():
        if j >= first.width:
            substitutes.setdefault(recourse.rows[columns[j]].tobytes(), []).append(j)
    constant = 0.0
    for i in np.flatnonzero(first.infinite_domain):
        if not helps[i] or lowest_cost[i] < 0 or unknown[i]:
            return None
        prices = [0.0] if not len(columns[i]) else []
        for j in substitutes.get(recourse.rows[columns[i]].tobytes(), []) if len(columns[i]) else []:
            mine, theirs = _entries(program, columns[i]), _entries(program, columns[j])
            units = np.abs(mine).max() / np.abs(theirs).max()
            divisible = not recourse.integer[j] or (first.integer[i] and units == round(units))
            if divisible and np.allclose(mine, units * theirs, rtol=1e-12, atol=0):
                prices.append(units * max(highest_cost[j], 0.0))
        if not prices or (min(prices) > 0 and first.cost[i] <= 0):
            return None
        constant = max(constant, min(prices) / first.cost[i] if min(prices) else 0.0)
    return float(constant)


def _columns(program: Program) -> list[np.ndarray]:
    """Each column's entries that are not always zero, by row."""
    recourse = program.recourse
    least, most = program.extremes("entries")
    order = np.lexsort((recourse.rows, recourse.cols))
    order = order[((least != 0) | (most != 0))[order]]
    return np.split(order, np.searchsorted(recourse.cols[order], np.arange(1, recourse.width)))


def _entries(program: Program, places: np.ndarray) -> Floats:
    """Those entries in every scenario, or in one row if they never change."""
    table = program.recourse.entries[places][None]
    if "entries" in program.changes:
        index, values = program.changes["entries"]
        _, here, there = np.intersect1d(places, index, return_indices=True)
        if len(here):
            table = np.repeat(table, len(program), axis=0)
            table[:, here] = values[:, there]
    return table
