"""From the optimum of a MIP's relaxation to one of its solutions, quickly. None of this proves anything."""

import math
from collections.abc import Iterator

import numpy as np

from stochopt import stop
from stochopt.program.linear import Bools, Floats, Ints, Linear
from stochopt.solvers.backends.interface import Solver
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.tolerances import INTEGRALITY, ROUGH_GAP, gap_closed

_DIVE_SHARE = 0.25  # of the fractional variables that one step of a dive rounds: more is quicker, and costlier
_MOST_STEPS = 300  # of a dive, which unbounded integers could keep going for ever
_DOWNWARD = 0.125  # the fraction under which a variable may be rounded down
_TWO_WAY_STEPS = 40  # after which it may not: in a network, that only moves the flow to other arcs, again and again
_FAIR_LOSS = 0.15  # of a dive, beside the relaxation
_RESERVE_STEPS = 8  # LPs in the search for a budget's reserve
_RESERVE_GROWTH = 0.1  # of that reserve, besides what a rounding overspent, for a small change leaves the same rounding
_RELEASE = 0.7  # of what a rounding leaves unspent, which is taken from the reserve


def dive(linear: Linear, solver: Solver, thorough: bool = False) -> Floats | None:
    """A dive that rounds small fractions down, which gains much where other variables can stand in, as power plants
    can. If it loses much, or to be `thorough`, a second one only rounds up.

    The `solver` holds the relaxation at its optimum, and is left with other bounds.
    """
    least, basis, integers = solver.objective, solver.basis(), np.flatnonzero(linear.integer)
    found = _dive(linear, solver, _MOST_STEPS if thorough else _TWO_WAY_STEPS, _TWO_WAY_STEPS, math.inf)
    cutoff = math.inf if found is None else solver.objective
    if gap_closed(least, cutoff, 0.0 if thorough else _FAIR_LOSS):
        return found
    solver.restart(basis)
    if not _holds(solver, integers, linear.lower[integers], linear.upper[integers]):
        return found
    better = _dive(linear, solver, _MOST_STEPS, 0, cutoff)
    return found if better is None else better


def _dive(linear: Linear, solver: Solver, steps: int, two_way_steps: int, cutoff: float) -> Floats | None:
    """Round the variables that are least in doubt, and solve again, until all are whole.

    Where that is infeasible, fewer are rounded, and in the end one goes the other way.
    """
    lower, upper = linear.lower.copy(), linear.upper.copy()

    def rounded(some: Ints, up: Bools) -> bool:
        low, high = np.where(up, np.ceil(x[some]), lower[some]), np.where(up, upper[some], np.floor(x[some]))
        if holds := _holds(solver, some, low, high):
            lower[some], upper[some] = low, high
        else:
            solver.set_columns(some, lower[some], upper[some])
        return holds

    for step in range(steps):
        if solver.objective >= cutoff:
            break
        x = solver.values()
        fractional = np.flatnonzero(linear.integer & (np.abs(x - np.round(x)) > INTEGRALITY))
        if not len(fractional):
            return x if linear.admits(x := linear.tidy(x)) else None
        part = x % 1
        up = (part >= _DOWNWARD) | (step >= two_way_steps) | (np.floor(x) < lower)
        doubt = np.where(up, (1 - part) / (1 - _DOWNWARD), part / _DOWNWARD)[fractional]
        some = fractional[np.argsort(doubt, kind="stable")[: 1 + int(_DIVE_SHARE * len(fractional))]]
        while not (holds := rounded(some, up[some])) and len(some) > 1:
            some = some[: (len(some) + 3) // 4]
        if not holds and not rounded(some, ~up[some]):
            # A dead end. What was rounded down may rise again.
            lowered = np.flatnonzero(upper < linear.upper)
            upper[lowered] = linear.upper[lowered]
            solver.set_columns(lowered, lower[lowered], upper[lowered])
            if not len(lowered) or not rounded(some, np.ones(1, dtype=bool)):
                break
    return None


def _holds(solver: Solver, columns: Ints, lower: Floats, upper: Floats) -> bool:
    stop.checkpoint()
    if (lower > upper).any():
        return False
    solver.set_columns(columns, lower, upper)
    return solver.attempt()


def rounded_up(first: Linear, point: Floats, threshold: float = INTEGRALITY) -> Floats:
    """The point's first stage, with each integer rounded up if its fraction is over the threshold, and else down."""
    point = point[: first.width]
    return first.tidy(np.where(first.integer, np.ceil(point - threshold), point))


def budget_rows(first: Linear) -> Ints:
    """The rows that raising an integer can break, as it can a budget."""
    return np.unique(first.rows[first.integer[first.cols] & first.limiting_entries()])


def round_up_within(first: Linear, budgets: Ints, solver: Solver) -> Iterator[Floats]:
    """Round the relaxation's integers up, having kept back as much of each budget as that needs. Each decision comes
    from a cheaper relaxation than the last.

    A dive spends the budget on the variables that it rounds first. Where all are needed together, as the machines of a
    line are, none is left for the last. The `solver` holds an LP that begins with `first`, and is left with other rows.
    """
    lower, upper, rows = first.row_lower[budgets], first.row_upper[budgets], first.matrix[budgets]
    reserve, least = np.zeros(len(budgets)), math.inf
    for _ in range(_RESERVE_STEPS):
        stop.checkpoint()
        solver.set_rows(budgets, lower + reserve, upper - reserve)
        if not solver.attempt():
            reserve /= 2
            continue
        x = rounded_up(first, solver.values())
        excess = np.maximum(lower - rows @ x, rows @ x - upper)
        if first.admits(x) and solver.objective < least:
            least = solver.objective
            yield x
        if not reserve.any() and (excess <= 0).all():
            break
        reserve = np.maximum(reserve + np.where(excess > 0, excess + _RESERVE_GROWTH * reserve, _RELEASE * excess), 0.0)


def roundings(linear: Linear, point: Floats) -> tuple[Floats, Floats]:
    """The bounds that leave each integer only the whole numbers next to its value."""
    floor, ceiling = np.floor(point + INTEGRALITY), np.ceil(point - INTEGRALITY)
    return np.where(linear.integer, floor, linear.lower), np.where(linear.integer, ceiling, linear.upper)


def solve_near(linear: Linear, point: Floats) -> Floats | None:
    """By small MIPs: among the roundings of the relaxation's point, with its integers raised, or else anywhere."""
    floor, ceiling = roundings(linear, point)
    for lower, upper in (floor, ceiling), (floor, linear.upper), (linear.lower, linear.upper):
        x = solve_linear(linear.with_bounds(slice(None), lower, upper), ROUGH_GAP, subproblem=True).x
        stop.checkpoint()
        if x is not None:
            break
    return x
