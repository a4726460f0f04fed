"""The true cost of the decisions that methods and heuristics propose."""

import math
from contextlib import suppress

import numpy as np

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program.linear import Floats, Ints
from stochopt.solvers.backends.interface import SHORT_LP
from stochopt.solvers.recourse.costs import Costs
from stochopt.solvers.recourse.oracle import RecourseOracle, with_open_gap
from stochopt.solvers.recourse.policies import interpolated, with_integers_fixed
from stochopt.solvers.search import Search
from stochopt.solvers.state import Incumbent
from stochopt.solvers.tolerances import ROUGH_GAP, Bracket

_GAP_SHARE = 0.4  # of the search's gap that the MIPs may leave open: more makes them quicker, and pruning weaker
_ROUGH_ERROR = 2e-3  # the most that a rough cost may be off: more is quicker, and tells good points apart less well
_WIDE_GAP = 0.1  # of the search, above which a rough cost may be off by more than that
_ROUNDING_SECONDS = 1.5  # for a solution of each of a point's MIPs. If that is too little, it is not tried again.
_BATCHES = 5  # of a point's MIPs: more give up sooner on a poor point, and leave workers waiting more often


class CandidateEvaluator:
    """Bounds the objective at a decision, and offers it as the incumbent. Only the columns of `first` count: any
    after those are auxiliary, and get their best values."""

    def __init__(self, search: Search, oracle: RecourseOracle | None = None) -> None:
        self._search, self._objective, neutral = search, search.objective, search.objective.neutral
        self._oracle = oracle if oracle is not None and oracle.program is neutral else search.oracle(neutral)
        self.first, self._rounds_quickly = neutral.first, len(neutral.recourse.entries) <= SHORT_LP

    def cost_bounds(self, x: Floats, keep: bool = True) -> Costs:
        """Quick bounds, with a solution of every MIP if there is no incumbent.

        To `keep` the solutions takes memory, and spares verification from finding them again.
        """
        costs = self._oracle.cost_bounds(
            x[: self.first.width], self._oracle.kept if keep else 0, self._search.x is None
        )
        self._offer(x, costs)
        self._search.state.least_candidate = min(self._search.state.least_candidate, self.total(x, costs).lower)
        return costs

    def offer_fallback(self, x: Floats, y: Floats | None = None) -> None:
        """Offer x at the cost of any recourse that is quickly found. One scenario's, y, suggests the integers."""
        program, search, x = self._objective.neutral, self._search, x[: self.first.width]
        costs = None
        with search.step("fallback"), suppress(SolverError):
            if y is None:
                costs = interpolated(program, search.oracle, x, self._oracle.kept)
            else:
                costs = with_integers_fixed(program, search.oracle, x, y)
        if costs is not None and math.isfinite(cost := self._objective.total(x, costs.upper)) and not search.over:
            search.state.update_fallback(self._incumbent(x, cost, costs))

    def solve_mips(self, x: Floats, costs: Costs, which: Ints, margin: float, gap: float = 0.0) -> None:
        try:
            self._oracle.solve_mips(x[: self.first.width], costs, which, gap, margin)
        finally:
            self._offer(x, costs)

    def total(self, x: Floats, costs: Costs) -> Bracket:
        return Bracket(self._objective.total(x, costs.lower), self._objective.total(x, costs.upper))

    def margin(self, total: Bracket, gap: float) -> float:
        """The absolute gap that each scenario's MIP may keep, for the total's to be well within the relative gap."""
        if total.lower <= 0 <= total.upper < math.inf:
            return 0.0
        margin = _GAP_SHARE * gap * min(abs(total.lower), abs(total.upper))
        margin /= self._oracle.program.weights.sum() * self._objective.risk.sensitivity
        return margin if math.isfinite(margin) else 0.0

    def evaluate(self, x: Floats, costs: Costs | None = None, roughly: bool = False) -> Bracket:
        """Solve as much as it takes to know x's cost, or to know that x is no better than the incumbent.

        `costs` are bounds to go on from. `roughly` asks only for a share of the gap that the search still has.
        """
        search = self._search
        costs = self.cost_bounds(x) if costs is None else costs
        if search.strategy.timed and Bracket(self.total(x, costs).lower, search.upper).wider_than(_WIDE_GAP):
            self._round(x, costs)
        gap = max(search.gap, min(_ROUGH_ERROR, _GAP_SHARE * search.state.relative_gap) if roughly else 0.0)
        margin = self.margin(self.total(x, costs), gap)
        which = with_open_gap(costs, margin=2 * margin)
        # A few MIPs take most of the time, so while the search's gap is wide, any fair solution of each will do.
        own_gap = ROUGH_GAP if roughly and search.state.relative_gap > _WIDE_GAP else 0.0
        for batch in np.array_split(which, min(_BATCHES, -(-len(which) // 4))) if len(which) else ():
            if self.total(x, costs).lower >= search.upper:
                break
            self.solve_mips(x, costs, batch, margin, own_gap)
        return self.total(x, costs)

    def _round(self, x: Floats, costs: Costs) -> None:
        """Give each MIP some solution, or else x could not become the incumbent before the last one was solved."""
        if not self._rounds_quickly or self._search.x is None or (costs.upper < np.inf).all():
            return
        self._rounds_quickly = False
        with stop.working_for(_ROUNDING_SECONDS), suppress(stop.Stopped):
            found = self._oracle.cost_bounds(x[: self.first.width], costs.points.shape[1], rounding=True)
            better, self._rounds_quickly = found.upper < costs.upper, True
            costs.upper[better], costs.points[better] = found.upper[better], found.points[better]
            self._offer(x, costs)

    def _offer(self, x: Floats, costs: Costs) -> None:
        if -math.inf < (cost := self._objective.total(x, costs.upper)) < self._search.upper:
            self._search.update_incumbent(*self._incumbent(x, cost, costs))

    def _incumbent(self, x: Floats, cost: float, costs: Costs) -> Incumbent:
        recourse = costs.points.copy() if costs.points.shape[1] == self._oracle.program.own_width else None
        x, recourse = self._objective.completed(x, costs.upper, recourse)
        return Incumbent(x, cost, recourse, self._objective.total(x, costs.lower))
