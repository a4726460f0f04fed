"""The L-shaped method from start to end: a starting point, cuts at the root, and then branch and cut."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program import derived
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats, Linear
from stochopt.program.twostage import Program
from stochopt.solvers.methods.lshaped.master import Master
from stochopt.solvers.methods.lshaped.tree import Tree
from stochopt.solvers.methods.lshaped.trust_region import UnboundedRelaxation, solve_relaxation
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.state import SearchState, Status

# Root gap at which branching starts. Looser for large samples, where a round of cuts is slow.
_ROOT_GAP, _LARGE_SAMPLE_ROOT_GAP = 4e-3, 3e-2
# Scenario groups in a tree's master. More give stronger cuts, but it is solved thousands of times.
_TREE_GROUPS = 8
# A large sample starts from the optimum of one scenario in this many. Fewer is quicker, and starts further off.
_THINNING = 16
_LARGE_SAMPLE = 30 * _THINNING  # below this, such a subsample is no better a guide than the mean scenario
# The first trust region, as a share of the starting point's size: the better the start, the smaller it should be.
_RADIUS_FROM_ANYWHERE, _RADIUS_FROM_MEAN, _RADIUS_FROM_SUBSAMPLE = 1.0, 0.2, 0.03


def solve_lshaped(program: Program, state: SearchState, pool: Pool) -> Status | None:
    try:
        _solve(program, state, pool)
    except UnboundedRelaxation:
        feasibility = SearchState(0.0)
        _solve(derived.without_costs(program), feasibility, pool)
        return "infeasible" if feasibility.x is None else "unbounded"
    return None


def _solve(program: Program, state: SearchState, pool: Pool) -> None:
    oracle = RecourseOracle(program, pool)
    if not program.first.integer.any() and not program.integer_recourse:
        _solve_root(Master(program.first, _group_count(program), program.unit), oracle, state, pool)
        return
    master = Master(program.first, min(len(program), _TREE_GROUPS), program.unit)
    tree = Tree(master, oracle, state)
    # The root has a state of its own: its bound holds for the program, but its incumbent is fractional.
    root_gap = _ROOT_GAP if len(program) < _LARGE_SAMPLE else _LARGE_SAMPLE_ROOT_GAP
    root = SearchState(max(state.gap, root_gap), state.margin, lambda lower, _: state.update_bound(lower))
    _solve_root(master, oracle, root, pool, tree.rounding.try_near)
    state.update_bound(root.lower)
    if root.x is not None:
        tree.search(root.x)


def _group_count(program: Program) -> int:
    """More groups give more cuts a round, and a slower master. The slower a round is, the more cuts it is worth."""
    work = len(program) * len(program.recourse.entries)
    return min(len(program), int(np.clip(math.sqrt(work) / 10, 20, 200)))


def _solve_root(
    master: Master,
    oracle: RecourseOracle,
    state: SearchState,
    pool: Pool,
    on_start: Callable[[Floats], None] | None = None,
) -> None:
    """Add cuts until the master has the relaxation's optimum within the gap. `on_start` gets the starting point."""
    program = oracle.program
    start, radius = _starting_point(master, program, state, pool)
    if start is None:
        any_point = replace(program.first, cost=np.zeros(program.first.width))
        start, radius = _relaxed_optimum(any_point), _RADIUS_FROM_ANYWHERE
    if start is None:
        state.update_bound(math.inf)
        return
    if on_start:
        on_start(start)
    solve_relaxation(master, oracle, start, radius, state, lambda: unbounded_ray(program, pool) is not None)


def _starting_point(master: Master, program: Program, state: SearchState, pool: Pool) -> tuple[Floats | None, float]:
    """A point that is likely near the optimum, and the radius of the first trust region."""
    if len(program) < _LARGE_SAMPLE:
        x = _relaxed_optimum(extensive_form(derived.averaged(program)))
        return None if x is None else x[: program.first.width], _RADIUS_FROM_MEAN
    subsample, rough = derived.thinned(program, _THINNING), SearchState(max(state.gap, 1e-4), state.margin)
    small = Master(program.first, min(master.groups, _group_count(subsample)), program.unit)
    try:
        _solve_root(small, RecourseOracle(subsample, pool), rough, pool)
    except UnboundedRelaxation:
        return None, _RADIUS_FROM_ANYWHERE
    master.add_feasibility_cuts(small.feasibility_cuts())  # these hold for the whole sample; optimality cuts do not
    return rough.x, _RADIUS_FROM_SUBSAMPLE


def _relaxed_optimum(linear: Linear) -> Floats | None:
    x = solve_linear(linear.relaxed()).x
    stop.checkpoint()
    return x


def unbounded_ray(program: Program, pool: Pool) -> tuple[Program, Floats] | None:
    """The program of directions, and a first-stage direction along which the relaxation's cost falls for ever."""
    directions, unit = derived.directions(program), program.unit
    state = SearchState(1e-3, 1e-9 * unit)
    _solve(directions, state, pool)
    return (directions, state.x) if state.x is not None and state.upper < -1e-7 * unit else None
