"""The L-shaped method: exact for continuous recourse, and for integer recourse after a bounded integer first stage."""

import math
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program import transforms
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats
from stochopt.program.twostage import Program
from stochopt.solvers.bounds import Bounds, Status
from stochopt.solvers.direct import solve_linear
from stochopt.solvers.evaluator import Evaluator
from stochopt.solvers.highs import cost_unit
from stochopt.solvers.master import Master
from stochopt.solvers.tree import Tree
from stochopt.solvers.trust import Descends, relax

_ROOT_GAP = 4e-3  # the tree closes the rest
_TREE_GROUPS = 20  # a tree solves the master thousands of times, so it is kept small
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


def unit_of(program: Program) -> float:
    return cost_unit(np.concatenate([program.first.cost, program.extremes("cost")[1]]))


def solve_lshaped(program: Program, bounds: Bounds, pool: Pool) -> Status | None:
    try:
        _solve(program, bounds, pool)
    except Descends:
        feasibility = Bounds(0.0)
        _solve(transforms.without_costs(program), feasibility, pool)
        return "infeasible" if feasibility.x is None else "unbounded"
    return None


def _solve(program: Program, bounds: Bounds, pool: Pool) -> None:
    evaluator = Evaluator(program, pool)
    if not program.first.integer.any() and not program.integer_recourse:
        _root(evaluator, _groups(program), bounds, pool)
        return
    root = Bounds(max(bounds.gap, _ROOT_GAP), bounds.margin, lambda lower, _: bounds.prove(lower))
    master = _root(evaluator, min(len(program), _TREE_GROUPS), root, pool)
    bounds.prove(root.lower)
    if root.x is not None:
        Tree(master, evaluator, bounds).search(root.x)


def _groups(program: Program) -> int:
    """More groups give more cuts a round, and a slower master. Dear rounds are worth more cuts."""
    work = len(program) * len(program.recourse.entries)
    return min(len(program), int(np.clip(math.sqrt(work) / 10, 20, 200)))


def _root(evaluator: Evaluator, groups: int, bounds: Bounds, pool: Pool) -> Master:
    """A master that has the relaxation's optimum within the gap."""
    program = evaluator.program
    master = Master(program.first, groups, unit_of(program))
    start: Floats | None
    if len(program) >= _THINNING * _SMALLEST_SUBSET:
        # A subset's optimum is near the whole's, and its feasibility cuts hold for the whole.
        rough = Bounds(max(bounds.gap, 1e-4), bounds.margin)
        subset = transforms.thinned(program, _THINNING)
        try:
            master.exclude(_root(Evaluator(subset, pool), min(groups, _groups(subset)), rough, pool).feasibility_cuts())
        except Descends:
            rough.x = None
        start, radius = rough.x, 0.03
    else:
        typical = extensive_form(transforms.averaged(program))
        answer = solve_linear(replace(typical, integer=np.zeros(typical.width, dtype=bool)))
        start, radius = None if answer.x is None else answer.x[: program.first.width], 0.2
    if start is None:
        first = program.first
        answer = solve_linear(replace(first, cost=np.zeros(first.width), integer=np.zeros(first.width, dtype=bool)))
        if answer.x is None:
            stop.checkpoint()
            bounds.prove(math.inf)
            return master
        start, radius = answer.x, 1.0
    relax(master, evaluator, start, radius, bounds, lambda: descent(program, pool) is not None)
    return master


def descent(program: Program, pool: Pool) -> tuple[Program, Floats] | None:
    """The program of directions, and a first-stage direction along which the relaxation's cost falls for ever."""
    directions = transforms.directions(program)
    unit = unit_of(program)
    bounds = Bounds(1e-3, 1e-9 * unit)
    _solve(directions, bounds, pool)
    return (directions, bounds.x) if bounds.x is not None and bounds.upper < -1e-7 * unit else None
