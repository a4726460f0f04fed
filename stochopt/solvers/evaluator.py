"""What a decision costs, in the user's units. Every analysis, the checks and the rejection ranking go through here.

A MIP may not close, so no cost is ever one number: callers say whether they need the lower or the upper bound.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from stochopt.parallel.pool import Pool
from stochopt.program.conditioning import conditioned
from stochopt.program.linear import Floats, Linear
from stochopt.program.transforms import single_stage
from stochopt.program.twostage import Program
from stochopt.solvers.direct import Answer, solve_linear
from stochopt.solvers.oracle import RecourseOracle, unsettled
from stochopt.solvers.subproblems import Costs

_CLOSED = 1e-6  # a relative gap that the solver's tolerances explain


class Bracket(NamedTuple):
    """Bounds on one cost."""

    lower: float
    upper: float

    @property
    def open(self) -> bool:
        return self.wider_than(0.0)

    def wider_than(self, gap: float) -> bool:
        if not self.lower < self.upper:
            return False
        spread = self.upper - self.lower
        return spread == math.inf or spread > (gap + _CLOSED) * abs(self.upper)


class Evaluator:
    def __init__(self, program: Program, pool: Pool | None = None) -> None:
        self.program = program
        scaled, self._scaling = conditioned(program)
        self._oracle = RecourseOracle(scaled, pool)

    def costs(self, x: Floats, gap: float = 0.0, keep: int = 0, tell: Callable[[str], None] | None = None) -> Costs:
        """Bounds on each scenario's recourse cost, within the relative gap where its MIP closes.

        `keep` asks for that many columns of each solution.
        """
        scaling, x = self._scaling, self._scaling.scaled(x)
        costs = self._oracle.screen(x, keep)
        which = unsettled(costs, gap=gap)
        count = (lambda n: tell(f"{n:,} of {len(which):,} MIPs")) if tell else None
        self._oracle.refine(x, costs, which, gap, count=count)
        # What is left between bounds that meet is rounding, which must not turn up as a gap.
        lower = costs.upper.copy()
        which = unsettled(costs, margin=1e-9)
        lower[which] = costs.lower[which]
        return Costs(lower * scaling.cost, costs.upper * scaling.cost, scaling.invert(costs.points, len(x)))

    def total(self, x: Floats, gap: float = 0.0) -> Bracket:
        """Bounds on the first stage's cost plus the expected recourse cost."""
        costs = self.costs(x, gap)
        return Bracket(self.program.total(x, costs.lower), self.program.total(x, costs.upper))


def solve_stage(linear: Linear, gap: float = 0.0) -> Answer:
    """Solve one LP or MIP that is in the user's units."""
    program, scaling = conditioned(single_stage(linear))
    status, lower, upper, x = solve_linear(program.recourse, gap)
    return Answer(status, lower * scaling.cost, upper * scaling.cost, None if x is None else scaling.invert(x))
