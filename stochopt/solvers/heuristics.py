"""Make decisions out of points that are fractional, or infeasible in some scenarios."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program.clusters import clustered, with_margins
from stochopt.program.derived import with_relaxed_recourse
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats, Ints
from stochopt.solvers import backends
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.rounding import budget_rows, dive, round_up_within, rounded_up
from stochopt.solvers.search import Search
from stochopt.solvers.tolerances import FEASIBLE, INTEGRALITY

# Fractions from which an integer is rounded up. A shortage tends to cost more than a surplus, and may be infeasible.
_THRESHOLDS = (INTEGRALITY, 0.1, 0.2, 0.3, 0.4, 0.5)
_BISECTIONS = 6  # of a safety margin
_PLAN_SECONDS = 1.0  # for the MIP at each margin
_MARGINS_SECONDS = 8.0  # for all of them, with their evaluations
_PLAN_GAP = 1e-3
_MOST_BUDGETS = 5  # more are likely to be choices among a few variables each, which a reserve would only forbid
_MOST_CLUSTERS, _ROUNDED_ENTRIES = 5, 100_000  # in the LP that is rounded within budgets


class ThresholdRounding:
    """Offers the roundings of fractional decisions. From the threshold that last did best, it tries higher ones while
    the cost falls, and then lower ones."""

    def __init__(self, evaluator: CandidateEvaluator) -> None:
        self._evaluator, self._place = evaluator, 0
        self._costs: dict[bytes, float] = {}

    def offer(self, point: Floats) -> None:
        least = self._cost(point, self._place)
        for places in range(self._place + 1, len(_THRESHOLDS)), range(self._place - 1, -1, -1):
            for place in places:
                if (cost := self._cost(point, place)) > least:
                    break
                if cost < least:
                    self._place, least = place, cost

    def offer_nearest(self, point: Floats) -> None:
        self._cost(point, _THRESHOLDS.index(0.5))

    def _cost(self, point: Floats, place: int) -> float:
        first, evaluator = self._evaluator.first, self._evaluator
        x = rounded_up(first, point, _THRESHOLDS[place])
        if (key := x.tobytes()) not in self._costs:
            feasible = first.admits(x, FEASIBLE)
            self._costs[key] = evaluator.total(x, evaluator.cost_bounds(x)).lower if feasible else np.inf
        return self._costs[key]


def offer_within_budgets(search: Search, seconds: float) -> None:
    """Round up the LP of a few clusters, where only a few budgets stand in the way. Its solves get the seconds."""
    program, first = search.program, search.program.first
    budgets, count = budget_rows(first), min(_MOST_CLUSTERS, _ROUNDED_ENTRIES // max(1, len(program.recourse.entries)))
    one_sided = np.isinf(first.row_upper - first.row_lower)[budgets].all()
    if not (0 < len(budgets) <= _MOST_BUDGETS and one_sided and count):
        return
    found: list[Floats] = []
    with search.step("rounding within budgets"):
        with stop.working_for(seconds), suppress(stop.Stopped):
            solver = backends.load(extensive_form(clustered(program, count)), relax=True)
            found.extend(round_up_within(first, budgets, solver))
        stop.checkpoint()
        if found:
            CandidateEvaluator(search).cost_bounds(found[-1])


def repaired(search: Search, x: Floats, failing: Ints) -> Floats | None:
    """x, raised as cheaply as each scenario in which it is infeasible needs, in turn. None if raising does not help."""
    program, count = with_relaxed_recourse(search.objective.neutral), 1
    x = x[: program.first.width]
    while len(failing):
        for k in failing[:count].tolist():
            alone = extensive_form(program.take(slice(k, k + 1))).with_bounds(slice(len(x)), x, program.first.upper)
            solver = backends.load(alone, relax=True, subproblem=True)
            point = dive(alone, solver) if solver.attempt() else None
            stop.checkpoint()
            if point is None:
                return None
            x = point[: len(x)]
        # What one scenario needs tends to serve many others, which a quicker LP shows.
        failing, count = failing[count:], 2 * count
        if len(failing):
            failing = failing[search.oracle(program.take(failing)).cost_bounds(x).lower == np.inf]
    return x


def plan_with_margins(search: Search, offer: Callable[[Floats], object]) -> None:
    """Plan for one scenario with safety margins in its data, and bisect for the least margin that is enough.

    That suits assignments, which no raising makes feasible. `offer` says whether a decision was feasible.
    """
    program, low, high = with_relaxed_recourse(replace(search.program, couplings=())), 0.0, 1.0
    with search.step("margins"), stop.working_for(_MARGINS_SECONDS), suppress(stop.Stopped, SolverError):
        for _ in range(_BISECTIONS):
            cautious = extensive_form(with_margins(program, share := (low + high) / 2))
            with stop.working_for(_PLAN_SECONDS):
                x = solve_linear(cautious, _PLAN_GAP, subproblem=True).x
            stop.checkpoint()
            # The wider the margin, the harder it is to find a plan.
            low, high = (low, share) if x is None or offer(x[: program.first.width]) else (share, high)
    stop.checkpoint()
