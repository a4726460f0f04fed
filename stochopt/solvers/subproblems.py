"""The tasks that workers run: cuts from a chunk of scenarios, or those scenarios' costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Floats, Linear
from stochopt.program.transforms import group_of
from stochopt.program.twostage import Program
from stochopt.solvers.branching import branch_together, fractionality
from stochopt.solvers.direct import Answer, solve_linear
from stochopt.solvers.highs import Highs
from stochopt.solvers.relaxations import Relaxations, Relaxed, Warm

_NEAR_MISS = 5e-7  # a violation that the master cannot cut off, for it is within its tolerance
_TRIAL = 6
_ROUGH_GAP = 0.5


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
    widened = np.zeros(len(part), dtype=int)
    while True:
        relaxed = relaxations.solve(part, lower, upper, warm, for_cuts=True)
        cut = None
        for k in np.flatnonzero(relaxed.values == np.inf)[:1]:
            widened[k] += 1
            if widened[k] > 3:
                raise SolverError(
                    f"In scenario {part.number(int(k))}: HiGHS cannot tell if the recourse is feasible. {NUMERICS}"
                )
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
    if violation > _NEAR_MISS + 1e-12 * np.abs(slope) @ np.abs(x):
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


def chunk_costs(relaxations: Relaxations, task: tuple[Chunk, int, bool]) -> tuple[Costs, Warm]:
    """What the relaxations and a little branching show. Hard MIPs are left with a gap, and with no solution at all
    unless the task asks for a rough one."""
    (start, end, x, warm), keep, rough = task
    part, inner = relaxations.program.take(slice(start, end)), relaxations.inner
    lower, upper = relaxations.bounds(part, x)
    relaxed = relaxations.solve(part, lower, upper, warm)
    if not part.first.integer.all() and _widen_near_misses(relaxations, part, x, lower, upper, relaxed):
        relaxed = relaxations.solve(part, lower, upper, warm)
    low, high, points = relaxed.values, relaxed.values.copy(), relaxed.points.copy()
    if inner.integer.any():
        slack = relaxations.integer_slack
        high[(low == -np.inf) | (fractionality(points, slack).max(axis=1) > 0)] = np.inf
        open_ = np.flatnonzero(np.isfinite(low) & (high == np.inf))
        # Try a few first: where they need long searches, so will the rest.
        for which in (open_[:_TRIAL], open_[_TRIAL:]):
            if relaxed.anchor is None or not len(which):
                break
            root = (lower[which], upper[which], low[which], points[which])
            low[which], high[which], points[which] = branch_together(
                relaxed.anchor, inner, slack, root, relaxations.most_pivots
            )
            if (low[which] == high[which]).mean() < 0.5:
                break
        for k in open_[(low < high)[open_] & (high[open_] == np.inf)].tolist() if rough else ():
            answer = _rounded(relaxations.linear(part, k, lower[k], upper[k]), relaxed.points[k], part.number(k))
            if answer.x is not None:
                high[k], points[k] = max(answer.upper, low[k]), answer.x
    constants = relaxations.constants(part, x)
    kept = np.where(inner.integer[:keep], np.round(points[:, :keep]), points[:, :keep]) + 0.0
    return Costs(low + constants, high + constants, kept), relaxed.warm


def _widen_near_misses(
    relaxations: Relaxations, part: Program, x: Floats, lower: Floats, upper: Floats, relaxed: Relaxed
) -> bool:
    """A solver's continuous decision may lie a tolerance past the edge of feasibility. Where a scenario is infeasible
    by no more than that, widen its rows in place, as when cuts are taken. Returns whether there were any."""
    if not len(failed := np.flatnonzero(relaxed.values == np.inf)):
        return False
    room = np.where(np.arange(lower.shape[1]) < relaxations.inner.width, 0.0, _NEAR_MISS)
    loosened = relaxations.solve(part.take(failed), lower[failed] - room, upper[failed] + room, relaxed.warm)
    near = failed[loosened.values < np.inf].tolist()
    return None in [_feasibility_cut(relaxations, part, k, x, lower[k], upper[k]) for k in near]


def _rounded(linear: Linear, point: Floats, number: int) -> Answer:
    """Any solution, quickly: the best rounding of the relaxation's, if there is one."""
    lower = np.where(linear.integer, np.floor(point + 1e-6), linear.lower)
    upper = np.where(linear.integer, np.ceil(point - 1e-6), linear.upper)
    answer = _solve_mip(replace(linear, lower=lower, upper=upper), _ROUGH_GAP, 0.0, number)
    return answer if answer.x is not None else _solve_mip(linear, _ROUGH_GAP, 0.0, number)


def scenario_cost(relaxations: Relaxations, task: tuple[int, Floats, float, float, int]) -> tuple[float, float, Floats]:
    """One recourse MIP by HiGHS, to within a relative gap or an absolute margin."""
    k, x, gap, margin, keep = task
    part = relaxations.program.take(slice(k, k + 1))
    lower, upper = relaxations.bounds(part, x)
    linear = replace(relaxations.linear(part, 0, lower[0], upper[0]), offset=float(relaxations.constants(part, x)[0]))
    answer = _solve_mip(linear, gap, margin, relaxations.program.number(k))
    return answer.lower, answer.upper, np.zeros(keep) if answer.x is None else answer.x[:keep]


def _solve_mip(linear: Linear, gap: float, margin: float, number: int) -> Answer:
    try:
        # On small MIPs the feasibility jump takes longer than all the rest.
        answer = solve_linear(linear, gap, margin, mip_heuristic_run_feasibility_jump=linear.width > 5000)
    except SolverError as error:
        raise SolverError(f"In scenario {number}: {error}") from None
    if answer.status == "stopped":
        stop.checkpoint()
    return answer
