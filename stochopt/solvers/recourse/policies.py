"""Recourse that is feasible but not optimal, for when a decision cannot wait for every scenario to be solved.

Each gives upper bounds on the scenarios' costs, which may be many times too high.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochopt.program.derived import with_relaxed_recourse
from stochopt.program.linear import Floats
from stochopt.program.twostage import Change, Program, distinct_rows
from stochopt.solvers.recourse.costs import Costs
from stochopt.solvers.recourse.oracle import RecourseOracle

OracleOf = Callable[[Program], RecourseOracle]
_SAVING = 10  # scenarios for each vertex, below which they might as well be solved themselves


def with_integers_fixed(program: Program, oracle_of: OracleOf, x: Floats, y: Floats) -> Costs | None:
    """Every scenario keeps the integers of the recourse y, as far as all their bounds allow. That leaves only LPs."""
    point = np.append(x, y[: program.own_width])
    fixed = program.recourse.integer & (np.arange(len(point)) >= len(x))
    least, most = program.extremes("lower")[1][fixed], program.extremes("upper")[0][fixed]
    values = np.clip(point[fixed], np.ceil(least), np.floor(most))
    if (values < least).any():
        return None
    recourse, changes = program.recourse.with_bounds(fixed, values, values), dict(program.changes)
    for side in changes.keys() & {"lower", "upper"}:
        index, table = changes[side]
        changes[side] = Change(index, np.where(fixed[index], getattr(recourse, side)[index], table))
    oracle = oracle_of(with_relaxed_recourse(replace(program, recourse=recourse, changes=changes)))
    return oracle.cost_bounds(x, oracle.kept)._replace(lower=np.full(len(program), -np.inf))


def interpolated(program: Program, oracle_of: OracleOf, x: Floats, keep: int) -> Costs | None:
    """Solve the vertices of a simplex that holds all scenarios, and give each scenario its mixture of their solutions.

    That is feasible where the recourse is continuous and fixed, as in the bound of Edmundson and Madansky. None if it
    is not, or if a vertex has no optimum, or if there are too many vertices.
    """
    if program.integer_recourse or not program.fixed_recourse or not program.changes:
        return None
    table = np.hstack([values for _, values in program.changes.values()])
    if not np.isfinite(table).all():
        return None
    least, spread = table.min(axis=0), np.ptp(table, axis=0)
    shares = (table - least) / np.where(spread > 0, spread, 1.0)
    # Numbers that move together, such as the two limits of an equation, are one axis.
    leaders, axis = distinct_rows(shares.T)
    if _SAVING * (len(leaders) + 1) > len(program):
        return None
    reach = max(1.0, shares[:, leaders].sum(axis=1).max())
    vertices = least + reach * spread * (axis == np.arange(-1, len(leaders))[:, None])
    mixture = np.column_stack([reach - shares[:, leaders].sum(axis=1), shares[:, leaders]]) / reach
    tables = np.split(vertices, np.cumsum([len(index) for index, _ in program.changes.values()])[:-1], axis=1)
    changes = {
        field: Change(index, each) for (field, (index, _)), each in zip(program.changes.items(), tables, strict=True)
    }
    solved = oracle_of(Program(program.first, program.recourse, changes, np.ones(len(vertices)))).cost_bounds(x, keep)
    if not np.isfinite(solved.upper).all():
        return None
    return Costs(np.full(len(program), -np.inf), mixture @ solved.upper, mixture @ solved.points)
