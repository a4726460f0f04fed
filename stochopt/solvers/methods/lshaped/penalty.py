"""A start for incomplete recourse: the optimum when some rows may be violated at a price.

A round of feasibility cuts ends at the first infeasible scenario, and says nothing about cost. With the penalty, every
scenario gives a cut in every round. Those cuts are valid for the program itself, which only has fewer choices.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochopt.program.linear import Floats, Ints
from stochopt.program.propagation import Inequalities, given_bounds
from stochopt.program.twostage import Program
from stochopt.solvers.methods.lshaped.master import Master
from stochopt.solvers.methods.lshaped.scope import SHORT_STEP
from stochopt.solvers.methods.lshaped.trust_region import UnboundedRelaxation, solve_relaxation
from stochopt.solvers.recourse.oracle import Cuts, RecourseOracle
from stochopt.solvers.search import Search
from stochopt.solvers.state import Incumbent
from stochopt.solvers.tolerances import FEASIBLE

PointCallback = Callable[[Incumbent], None]  # hears of each better point, which may violate the rows

# The penalty, in median costs, or the highest cost if that is more. Too low leaves more to feasibility cuts, and
# too high makes cuts that the master LP cannot tell apart.
_PENALTY = 1e3
_NEARLY_FEASIBLE = 1e-2  # the penalties' share of a point's cost
_INWARD = 1e-4  # by which such a point is moved inside, as a share of each variable


class _PenalisedOracle(RecourseOracle):
    """It offers the `search` each point at which no row is violated."""

    def __init__(self, program: Program, penalty: float, search: Search) -> None:
        soft = program.recourse.with_slacks(_soft_rows(program), penalty)
        super().__init__(replace(program, recourse=soft), search.pool, search.strategy.batch_simplex)
        self._own, self._search, self.kept = program.own_width, search, self.program.own_width
        self._penalty = penalty
        self.penalties = np.inf  # what the violations cost at the last point

    def cuts(self, x: Floats, groups: int, keep: bool = True) -> Cuts:
        cuts = super().cuts(x, groups, keep=True)
        if cuts.recourse is None:
            return cuts
        slacks = cuts.recourse[:, self._own :]
        self.penalties = self._penalty * float(self.program.weights @ slacks.sum(axis=1))
        if slacks.max(initial=0.0) > FEASIBLE:
            return cuts
        # Cuts that are only to bound the master may be taken outside the first stage's rows.
        if self.program.first.relaxed().admits(x):
            self._search.update_incumbent(x, cuts.cost, cuts.recourse[:, : self._own])
        return cuts


def _soft_rows(program: Program) -> Ints:
    """Few rows whose violation leaves every decision feasible: those that the first stage is in, or else those that
    doing nothing may break, such as demands."""
    recourse, shared = program.recourse, program.first.width
    system, (lower, upper) = Inequalities.of(program), given_bounds(program)
    own = np.arange(recourse.width) >= shared
    idle = np.where(own, np.minimum(program.extremes("upper")[0], np.maximum(lower, 0.0)), lower)
    terms = system.terms(idle, np.where(own, np.maximum(program.extremes("lower")[1], np.minimum(upper, 0.0)), upper))
    broken = np.bincount(system.rows, terms[1], len(system.tightest)) > system.tightest
    demands = np.flatnonzero(broken.reshape(2, -1)[:, program.first.height :].any(axis=0))
    return min(np.unique(recourse.rows[recourse.cols < shared]), demands, key=len)


def penalised_optimum(
    master: Master, program: Program, start: Floats, radius: float, search: Search, on_point: PointCallback | None
) -> tuple[Floats, float]:
    """The point, and the radius of the last trust region. The master keeps the cuts, and the search gets the bound."""
    costs = np.abs(np.concatenate([program.first.cost, *program.extremes("cost")]))
    penalty = max(costs.max(), _PENALTY * float(np.median(costs[costs > 0]))) if costs.any() else 1.0
    soft = _PenalisedOracle(program, penalty, search)

    def step_inside(found: Incumbent) -> None:
        """The points approach the feasible set from outside, and may never quite reach it."""
        near = search.x is None and soft.penalties < _NEARLY_FEASIBLE * abs(found.cost)
        if near and (inner := master.inner_point(found.x, _INWARD)) is not None:
            master.add_cuts(inner, soft.cuts(inner, master.groups))

    relaxed = search.nested(gap=search.gap / 2, relaxation=True, on_incumbent=on_point or step_inside)
    if program.first.integer.any():  # long steps switch whole sites off, where the penalty drowns all other costs
        relaxed.strategy = replace(search.strategy, step=min(search.strategy.step, SHORT_STEP))
    try:
        radius = solve_relaxation(master, soft, start, radius, relaxed, has_ray=lambda: True)
    except UnboundedRelaxation:  # a penalty that is too low can cause that
        return start, radius
    if relaxed.x is None:
        return start, radius
    if search.x is not None and not search.converged and relaxed.upper < search.upper:
        # The optimum often lies a tolerance outside. Part of the gap pays for a step towards a point that is inside.
        share = min(1.0, 0.4 * search.gap * abs(relaxed.upper) / (search.upper - relaxed.upper))
        soft.cuts(relaxed.x + share * (search.x - relaxed.x), master.groups)
    return relaxed.x, radius
