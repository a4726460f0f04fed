"""Stronger cuts for integer decisions: from implied bound inequalities, where they raise the relaxation enough to repay
a larger LP, or from each block of the recourse apart."""

import math

import numpy as np

from stochopt import stop
from stochopt.program.blocks import independent_blocks
from stochopt.program.derived import averaged, thinned, with_relaxed_recourse
from stochopt.program.extensive import extensive_form
from stochopt.program.transforms.implied_rows import ImpliedRows, Term, capacity_terms
from stochopt.program.twostage import Program
from stochopt.solvers.methods.lshaped.scope import MOST_BLOCKS
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.recourse.lp import RecourseLP, WarmStart
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.recourse.split import SplitOracle
from stochopt.solvers.search import Search

_SCENARIOS = 4  # that the rows are tried on: more judge better, and delay every solve that has such rows
# Up to this many rows are all kept if some are violated, since other decisions violate the others. Of more, only the
# violated ones are.
_KEPT_WHOLE = 5000
_BOUNDS_SHARE = 0.1  # of the rise that rows must bring, which is enough if they are only bounds
_ROUNDS = 20  # of separation: more find more violated rows, each round at the cost of those LPs


def cut_source(search: Search, oracle: RecourseOracle) -> tuple[RecourseOracle, int]:
    """The `oracle` or a stronger one, and the number of blocks that it gives cuts for."""
    program, strategy = search.program, search.strategy
    if (stronger := strengthened(search)) is not program:
        with search.step("implied rows"):
            return search.oracle(stronger), 1
    if strategy.blocks and len(blocks := independent_blocks(program, MOST_BLOCKS)) > 1:
        with search.step("blocks"):
            return SplitOracle(program, blocks, search.pool, strategy.batch_simplex), len(blocks)
    return oracle, 1


def strengthened(search: Search) -> Program:
    """The program with the rows that its relaxation violates, or as it is if they do not pay."""
    program, rise = search.program, search.strategy.implied_rows
    if rise == math.inf or not (terms := capacity_terms(program)):
        return program
    if "strengthened" not in search.derived:
        with search.step("trial of implied rows"):
            found = _after_trial(program, terms, rise) if rise else ImpliedRows.of(program, terms).apply(program)
        stop.checkpoint()  # a trial that was cut short settles nothing
        search.derived["strengthened"] = found
    return search.derived["strengthened"]


def _after_trial(program: Program, terms: list[Term], rise: float) -> Program:
    """They are tried at the relaxed optimum of the mean scenario, which exploits the weak rows as the root's would."""
    if (x := solve_linear(extensive_form(averaged(program)).relaxed()).x) is None:
        return program
    x, sample = x[: program.first.width], thinned(program, max(1, len(program) // _SCENARIOS))
    if not np.isfinite(RecourseOracle(with_relaxed_recourse(sample)).cost_bounds(x).lower).all():
        sample = averaged(program)
    candidates = ImpliedRows.of(sample, terms)
    chosen = np.zeros(0, dtype=int)
    costs: list[float] = []
    for _ in range(_ROUNDS if len(candidates) else 0):
        part = candidates.only(chosen).apply(sample)
        lp = RecourseLP(part)
        solved = lp.solve(part, *lp.bounds(part, x), WarmStart())
        if not np.isfinite(solved.values).all():
            if costs:  # the rows cut the decision off altogether
                costs.append(math.inf)
            break
        costs.append(program.first.value(x) + np.average(solved.values + lp.constants(part, x), weights=part.weights))
        points = np.hstack([np.tile(x, (len(part), 1)), solved.points])
        violated = np.flatnonzero(candidates.activities(points).max(axis=0) > 1e-4)
        if not len(np.setdiff1d(violated, chosen)):
            break
        chosen = np.arange(len(candidates)) if len(candidates) <= _KEPT_WHOLE else np.union1d(chosen, violated)
    if not any(term.slacks for term in terms):  # presolve turns them into bounds, so they cost little
        chosen, rise = np.arange(len(candidates)), _BOUNDS_SHARE * rise
    if not costs or costs[-1] - costs[0] <= rise * abs(costs[0]):
        return program
    return ImpliedRows.of(program, candidates.only(chosen).terms).apply(program)
