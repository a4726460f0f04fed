"""Add implied bound inequalities to the recourse, where they raise the relaxation enough to repay a larger LP."""

import numpy as np

from stochopt.program.derived import averaged
from stochopt.program.extensive import extensive_form
from stochopt.program.transforms.implied_rows import ImpliedRows, capacity_terms
from stochopt.program.twostage import Program
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.recourse.lp import RecourseLP, WarmStart

_FEWEST_BINARIES = 16  # with fewer, even a weak bound leaves a tree that is quicker to search than these are to try
_SCENARIOS = 4  # that the rows are tried on: more judge better, and delay every solve that has such rows
# Up to this many rows are all kept if some are violated, since other decisions violate the others. Of more, only the
# violated ones are.
_KEPT_WHOLE = 5000
_ROUNDS = 20  # of separation: more find more violated rows, each round at the cost of those LPs
# The relative rise in the bound, times the number of binaries, that is worth it. A weak bound multiplies the tree's
# size with each binary, but a small tree is quicker with the small LPs that the batch simplex can solve.
_WORTHWHILE = 3.0


def strengthened(program: Program) -> Program:
    """The program with the rows that its relaxation violates, or as it is if they do not pay.

    They are tried at the relaxed optimum of the mean scenario, which leans on the weak rows as the root's would.
    """
    if program.first.integer.sum() < _FEWEST_BINARIES or not (terms := capacity_terms(program)):
        return program
    if (x := solve_linear(extensive_form(averaged(program)).relaxed()).x) is None:
        return program
    x, sample = (
        x[: program.first.width],
        program.take(np.unique(np.linspace(0, len(program) - 1, _SCENARIOS).astype(int))),
    )
    candidates = ImpliedRows.of(sample, terms)
    chosen, costs = np.zeros(0, dtype=int), []
    for _ in range(_ROUNDS if len(candidates) else 0):
        part = candidates.only(chosen).apply(sample)
        lp = RecourseLP(part)
        solved = lp.solve(part, *lp.bounds(part, x), WarmStart())
        if not np.isfinite(solved.values).all():
            break
        costs.append(program.first.value(x) + np.average(solved.values + lp.constants(part, x), weights=part.weights))
        points = np.hstack([np.tile(x, (len(part), 1)), solved.points])
        violated = np.flatnonzero(candidates.activities(points).max(axis=0) > 1e-4)
        if not len(np.setdiff1d(violated, chosen)):
            break
        chosen = np.arange(len(candidates)) if len(candidates) <= _KEPT_WHOLE else np.union1d(chosen, violated)
    if not costs or (costs[-1] - costs[0]) * program.first.integer.sum() <= _WORTHWHILE * abs(costs[0]):
        return program
    return ImpliedRows.of(program, candidates.only(chosen).terms).apply(program)
