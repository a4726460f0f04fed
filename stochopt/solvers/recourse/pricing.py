"""The true cost of first-stage points, for the methods and their heuristics."""

import math

import numpy as np

from stochopt.program.linear import Floats, Ints
from stochopt.solvers.gaps import Bracket
from stochopt.solvers.recourse.costs import Costs
from stochopt.solvers.recourse.oracle import RecourseOracle, with_open_gap
from stochopt.solvers.state import SearchState

_GAP_SHARE = 0.4  # of the search's gap that the MIPs may leave open: more makes them quicker, and pruning weaker
_ROUGH_GAP = 2e-3  # the most that a rough price may be off: more is quicker, and tells good points apart less well
_BATCHES = 5  # of a point's MIPs: more give up sooner on a poor point, and leave workers waiting more often


class Pricer:
    """Bounds the objective at a point, and updates the incumbent with it. With CVaR, the point's own threshold is
    ignored in favour of the best one."""

    def __init__(self, oracle: RecourseOracle, state: SearchState) -> None:
        self._tail, self._state = oracle.program.tail, state
        self._oracle = RecourseOracle(self._tail.neutral, oracle.pool) if self._tail else oracle
        self.first = self._oracle.program.first  # the variables that the cost depends on

    def cost_bounds(self, x: Floats, need_solutions: bool = False) -> Costs:
        costs = self._oracle.cost_bounds(x[: self.first.width], need_solutions=need_solutions)
        self._submit(x, costs)
        return costs

    def solve_mips(self, x: Floats, costs: Costs, which: Ints, margin: float) -> None:
        self._oracle.solve_mips(x[: self.first.width], costs, which, margin=margin)
        self._submit(x, costs)

    def total(self, x: Floats, costs: Costs) -> Bracket:
        total, x = (self._tail or self._oracle.program).total, x[: self.first.width]
        return Bracket(total(x, costs.lower), total(x, costs.upper))

    def margin(self, total: Bracket, gap: float) -> float:
        """The absolute gap that each scenario's MIP may keep, for the total's to be well within the relative gap."""
        if total.lower <= 0 <= total.upper < math.inf:
            return 0.0
        margin = _GAP_SHARE * gap * min(abs(total.lower), abs(total.upper))
        margin /= self._oracle.program.weights.sum() * (1 / (1 - self._tail.level) if self._tail else 1)
        return margin if math.isfinite(margin) else 0.0

    def price(self, x: Floats, costs: Costs | None = None, roughly: bool = False) -> Bracket:
        """Solve as much as it takes to know x's cost, or to know that x is no better than the incumbent.

        `costs` are bounds to go on from. `roughly` asks only for a share of the gap that the search still has.
        """
        costs = self.cost_bounds(x) if costs is None else costs
        gap = max(self._state.gap, min(_ROUGH_GAP, _GAP_SHARE * self._state.relative_gap) * roughly)
        margin = self.margin(self.total(x, costs), gap)
        which = with_open_gap(costs, margin=2 * margin)
        for batch in np.array_split(which, min(_BATCHES, -(-len(which) // 4))) if len(which) else ():
            if self.total(x, costs).lower >= self._state.upper:
                break
            self.solve_mips(x, costs, batch, margin)
        return self.total(x, costs)

    def _submit(self, x: Floats, costs: Costs) -> None:
        if math.isfinite(cost := self.total(x, costs).upper):
            if self._tail:
                x = np.append(x[: self.first.width], self._tail.threshold(costs.upper) / self._tail.neutral.unit)
            self._state.update_incumbent(x, cost)
