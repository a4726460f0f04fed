"""The tasks that workers run: cuts from a chunk of scenarios, or those scenarios' costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program.linear import Floats, Linear
from stochopt.program.transforms import group_of
from stochopt.program.twostage import Program
from stochopt.solvers.branching import branch_together, fractionality
from stochopt.solvers.direct import solve_linear
from stochopt.solvers.highs import Highs
from stochopt.solvers.relaxations import Relaxations, Warm


class Chunk(NamedTuple):
    start: int
    end: int
    x: Floats
    warm: Warm


class Cut(NamedTuple):
    """Every first stage with feasible recourse has slope·x + intercept ≤ 0."""

    slope: Floats
    intercept: float


class ChunkCuts(NamedTuple):
    """For the groups from `first_group` on: the chunk's weighted cost (inf if unknown), and its slope in x."""

    first_group: int
    values: Floats
    slopes: Floats
    infeasible: Cut | None
    unbounded: bool
    warm: Warm


class Costs(NamedTuple):
    """Bounds on each scenario's recourse cost. Both are inf if it is infeasible, and -inf if it is unbounded."""

    lower: Floats
    upper: Floats
    points: Floats  # the solutions behind `upper`, with no columns unless they were asked for


def chunk_cuts(relaxations: Relaxations, task: tuple[Chunk, int]) -> ChunkCuts:
    (start, end, x, warm), groups = task
    part = relaxations.program.take(slice(start, end))
    lower, upper = relaxations.bounds(part, x)
    while True:
        relaxed = relaxations.solve(part, lower, upper, warm, for_cuts=True)
        cut = None
        for k in np.flatnonzero(relaxed.values == np.inf)[:1]:
            cut = _feasibility_cut(relaxations, part, k, x, lower[k], upper[k])
        if cut is not None or not (relaxed.values == np.inf).any():
            break
    group = group_of(np.arange(start, end), len(relaxations.program), groups)
    mix = (group == np.arange(group[0], group[-1] + 1)[:, None]) * part.weights
    known = np.isfinite(relaxed.values)
    values = mix @ (np.where(known, relaxed.values, 0.0) + relaxations.constants(part, x))
    values[group[~known] - group[0]] = np.inf
    duals = np.where(known[:, None], relaxed.duals, 0.0) if not known.all() else relaxed.duals
    slopes = relaxations.slopes(part, duals, mix) + mix @ part.dense("cost")[:, : len(x)]
    return ChunkCuts(int(group[0]), values, slopes, cut, bool((relaxed.values == -np.inf).any()), relaxed.warm)


def _feasibility_cut(
    relaxations: Relaxations, part: Program, k: int, x: Floats, lower: Floats, upper: Floats
) -> Cut | None:
    """From the least total violation of the rows, which is convex in x and must be 0.

    A violation within the master's own tolerance cannot be cut off: then the rows are widened in place instead.
    """
    linear = relaxations.linear(part, k, lower, upper)
    highs = Highs(_elastic(linear), relax=True, presolve="off")
    if highs.solve() != "optimal":
        return Cut(np.zeros(len(x)), 1.0)  # crossed bounds, which no first stage can mend
    violation = highs.objective
    slope = relaxations.slopes(part.take(slice(k, k + 1)), highs.duals()[None], np.ones((1, 1)))[0]
    if violation > 5e-7 + 1e-12 * np.abs(slope) @ np.abs(x):
        return Cut(slope, violation - slope @ x)
    width = 2 * violation + 1e-7 + 1e-12 * np.abs(np.where(np.isfinite(lower), lower, 0.0))[linear.width :]
    lower[linear.width :] -= width
    upper[linear.width :] += width
    return None


def _elastic(linear: Linear) -> Linear:
    rows = np.tile(np.arange(linear.height), 2)
    return replace(
        linear,
        cost=np.concatenate([np.zeros(linear.width), np.ones(len(rows))]),
        lower=np.concatenate([linear.lower, np.zeros(len(rows))]),
        upper=np.concatenate([linear.upper, np.full(len(rows), np.inf)]),
        rows=np.concatenate([linear.rows, rows]),
        cols=np.concatenate([linear.cols, linear.width + np.arange(len(rows))]),
        entries=np.concatenate([linear.entries, np.repeat([1.0, -1.0], linear.height)]),
    )


def chunk_costs(relaxations: Relaxations, task: tuple[Chunk, int]) -> tuple[Costs, Warm]:
    """What the relaxations and a little branching show. Hard MIPs are left with a gap."""
    (start, end, x, warm), keep = task
    part, inner = relaxations.program.take(slice(start, end)), relaxations.inner
    lower, upper = relaxations.bounds(part, x)
    relaxed = relaxations.solve(part, lower, upper, warm)
    low, high, points = relaxed.values, relaxed.values.copy(), relaxed.points
    if inner.integer.any():
        slack = relaxations.integer_slack
        open_ = (low == -np.inf) | (np.isfinite(low) & (fractionality(points, slack).max(axis=1) > 0))
        high[open_] = np.inf
        if relaxed.anchor is not None and len(which := np.flatnonzero(open_ & np.isfinite(low))):
            root = (lower[which], upper[which], low[which], points[which])
            low[which], high[which], points[which] = branch_together(
                relaxed.anchor, inner, slack, root, relaxations.most_pivots
            )
    constants = relaxations.constants(part, x)
    kept = np.where(inner.integer[:keep], np.round(points[:, :keep]), points[:, :keep]) + 0.0
    return Costs(low + constants, high + constants, kept), relaxed.warm


def scenario_cost(relaxations: Relaxations, task: tuple[int, Floats, float, float, int]) -> tuple[float, float, Floats]:
    """One recourse MIP by HiGHS, to within a relative gap or an absolute margin."""
    k, x, gap, margin, keep = task
    part = relaxations.program.take(slice(k, k + 1))
    lower, upper = relaxations.bounds(part, x)
    linear = replace(relaxations.linear(part, 0, lower[0], upper[0]), offset=float(relaxations.constants(part, x)[0]))
    try:
        # On small MIPs the feasibility jump takes longer than all the rest.
        answer = solve_linear(linear, gap, margin, mip_heuristic_run_feasibility_jump=linear.width > 5000)
    except SolverError as error:
        raise SolverError(f"In scenario {relaxations.program.number(k)}: {error}") from None
    if answer.status == "stopped":
        stop.checkpoint()
    return answer.lower, answer.upper, np.zeros(keep) if answer.x is None else answer.x[:keep]
