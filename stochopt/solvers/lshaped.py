"""The L-shaped method: exact for continuous recourse, and for integer recourse after a bounded integer first stage."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program import transforms
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats, Linear
from stochopt.program.twostage import Program
from stochopt.solvers.bounds import Bounds, Status
from stochopt.solvers.direct import solve_linear
from stochopt.solvers.master import Master
from stochopt.solvers.oracle import RecourseOracle
from stochopt.solvers.tree import Tree
from stochopt.solvers.trust import Descends, relax

_ROOT_GAP, _DEAR_ROOT_GAP = 4e-3, 3e-2  # the tree closes the rest; sooner, where many scenarios make rounds dear
_TREE_GROUPS = 8  # a tree solves the master thousands of times, so it is kept small
_THINNING, _SMALLEST_SUBSET = 16, 30


def obstacle(program: Program) -> str | None:
    """Why the method would not be exact here, if it would not."""
    first = program.first
    if not program.integer_recourse:
        return None
    for j in np.flatnonzero(
        (first.lower < first.upper) & ~(first.integer & np.isfinite(first.upper - first.lower))
    ).tolist():
        kind = "has no finite bounds" if first.integer[j] else "is continuous"
        return f'the recourse has integer variables and the first-stage variable "{first.names[j]}" {kind}'
    return None


def solve_lshaped(program: Program, bounds: Bounds, pool: Pool) -> Status | None:
    try:
        _solve(program, bounds, pool)
    except Descends:
        feasibility = Bounds(0.0)
        _solve(transforms.without_costs(program), feasibility, pool)
        return "infeasible" if feasibility.x is None else "unbounded"
    return None


def _solve(program: Program, bounds: Bounds, pool: Pool) -> None:
    oracle = RecourseOracle(program, pool)
    if not program.first.integer.any() and not program.integer_recourse:
        _root(Master(program.first, _groups(program), program.unit), oracle, bounds, pool)
        return
    master = Master(program.first, min(len(program), _TREE_GROUPS), program.unit)
    tree = Tree(master, oracle, bounds)
    enough = _ROOT_GAP if len(program) < _THINNING * _SMALLEST_SUBSET else _DEAR_ROOT_GAP
    root = Bounds(max(bounds.gap, enough), bounds.margin, lambda lower, _: bounds.prove(lower))
    _root(master, oracle, root, pool, tree.try_rounding)
    bounds.prove(root.lower)
    if root.x is not None:
        tree.search(root.x)


def _groups(program: Program) -> int:
    """More groups give more cuts a round, and a slower master. Dear rounds are worth more cuts."""
    work = len(program) * len(program.recourse.entries)
    return min(len(program), int(np.clip(math.sqrt(work) / 10, 20, 200)))


def _root(
    master: Master, oracle: RecourseOracle, bounds: Bounds, pool: Pool, hint: Callable[[Floats], None] | None = None
) -> None:
    """Cut until the master has the relaxation's optimum within the gap. `hint` hears the starting point."""
    program = oracle.program
    start, radius = _start(master, program, bounds, pool)
    if start is None:
        start, radius = _relaxed_optimum(replace(program.first, cost=np.zeros(program.first.width))), 1.0
    if start is None:
        bounds.prove(math.inf)
        return
    if hint:
        hint(start)
    relax(master, oracle, start, radius, bounds, lambda: descent(program, pool) is not None)


def _start(master: Master, program: Program, bounds: Bounds, pool: Pool) -> tuple[Floats | None, float]:
    """A point that is likely near the optimum, and how near as a share of its size."""
    if len(program) < _THINNING * _SMALLEST_SUBSET:
        x = _relaxed_optimum(extensive_form(transforms.averaged(program)))
        return None if x is None else x[: program.first.width], 0.2
    subset, rough = transforms.thinned(program, _THINNING), Bounds(max(bounds.gap, 1e-4), bounds.margin)
    small = Master(program.first, min(master.groups, _groups(subset)), program.unit)
    try:
        _root(small, RecourseOracle(subset, pool), rough, pool)
    except Descends:
        return None, 1.0
    master.exclude(small.feasibility_cuts())  # these hold for the whole, as the other cuts do not
    return rough.x, 0.03


def _relaxed_optimum(linear: Linear) -> Floats | None:
    x = solve_linear(replace(linear, integer=np.zeros(linear.width, dtype=bool))).x
    stop.checkpoint()
    return x


def descent(program: Program, pool: Pool) -> tuple[Program, Floats] | None:
    """The program of directions, and a first-stage direction along which the relaxation's cost falls for ever."""
    directions = transforms.directions(program)
    unit = program.unit
    bounds = Bounds(1e-3, 1e-9 * unit)
    _solve(directions, bounds, pool)
    return (directions, bounds.x) if bounds.x is not None and bounds.upper < -1e-7 * unit else None
