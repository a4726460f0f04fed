"""A ladder of small programs: the mean scenario, then a few clusters of scenarios, then more.

Each rung is a MIP that starts from the best decision so far, and whose decisions are evaluated on all scenarios. Where
Jensen's inequality applies, its bound holds for the whole program, with the MIP solver's cuts in it. The clusters are
refined where the scenarios' costs disagree, as in the adaptive partitions of Song and Luedtke (2015). The last rung has
every scenario, and only the decisions that round their LP relaxation.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.program import clusters, derived
from stochopt.program.coupling import chances, separated
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats, Ints
from stochopt.program.transforms.implied_rows import with_implied_rows
from stochopt.program.twostage import Program
from stochopt.solvers import backends
from stochopt.solvers.backends.interface import SHORT_LP
from stochopt.solvers.budget import Budget
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.coupled.allocation import offer_cheapest
from stochopt.solvers.heuristics import offer_within_budgets, plan_with_margins, repaired
from stochopt.solvers.methods.lshaped.scope import MOST_BLOCKS, is_tall
from stochopt.solvers.methods.method import FEWEST_INTEGERS, Method
from stochopt.solvers.methods.restriction import for_any_program
from stochopt.solvers.methods.subproblem import solve_subproblem
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.recourse.costs import Costs
from stochopt.solvers.rounding import dive, roundings
from stochopt.solvers.search import Search
from stochopt.solvers.state import Incumbent
from stochopt.solvers.tolerances import ROUGH_GAP, Bracket

_GROWTH = 3  # of the number of clusters from one rung to the next
_FIRST_SECONDS = 3.0  # that a rung may take once it has a decision
_EXTENSION = 0.5  # of those seconds, that it still has after its gap halves
_STRETCH = 10 / 3  # times those seconds, while it has much to gain, for the next rung is harder still
_MEAN_GAP = 5e-3  # of the mean scenario, from which its plan is in doubt
_TIME_GROWTH = 2.0  # of those seconds from one rung to the next
_LAST_GROWTH = 6.0  # of those seconds for the last rung, which delays no other
_PLAN_TRIAL = 5.0  # seconds that it asks for, to solve the recourse MIPs of the mean scenario's plan
_LAST_TRIAL = 10.0  # the same for the last rung, since a MIP's best heuristics report only when they end
_WIDE_GAP = 0.1  # of the search, from which that rung asks
_PATIENCE = 2.0  # times those seconds, after which a rung that gives no bound stops looking for a decision
_GAP_SHARE = 0.1  # of the search's gap, to which a later rung is solved
_WIDEST_GAP = 0.01  # the most that this may be
_EVALUATION_SHARE = 0.2  # of the time, for the decisions that a rung finds on its way
_BUDGET_SECONDS = (0.4, 2.5)  # for rounding within budgets, which delays the mean plan: after a dive, and a failed one
_CLOSE_SECONDS = 1.0  # for turning a rough cost of a rung's decision into an exact one
_UNTIMED_WARM_UP = 10.0  # seconds that another method gets first, if there is no time limit
_MOST_IMPLIED_ROWS = 10_000  # in the first LP: more would delay the first decision
_MOST_ENTRIES = 1_000_000  # of a rung after the first


class _Ladder:
    def __init__(self, search: Search) -> None:
        self._search, self._program, self._evaluator = search, search.program, CandidateEvaluator(search)
        self._costs: list[Floats] = []  # by scenario, of each decision that a rung ended on
        self._budget = Budget(_EVALUATION_SHARE)
        self._unrepaired = False  # whether a decision was infeasible, and stayed so

    def climb(self) -> None:
        search, program = self._search, self._program
        cluster, seconds = np.zeros(len(program), dtype=int), _FIRST_SECONDS
        by_block = clusters.BlockClusters(program, MOST_BLOCKS)
        rung, gap = derived.averaged(program), search.gap  # the mean scenario keeps its integer recourse
        if program.first.integer.any():
            with search.step("first decision"):
                self._open(rung)
        while True:
            with search.step("mean scenario" if not cluster.any() else "clusters"):
                self._solve(rung, gap, seconds)
                if rung.integer_recourse:
                    rung = derived.with_relaxed_recourse(rung)
                    continue
            search.state.awaits_mean_plan = False
            count = _GROWTH * (int(cluster.max()) + 1)
            too_large = count * len(program.recourse.entries) > _MOST_ENTRIES
            # With no integers, the L-shaped method improves its decision in every round, and needs no more help.
            if search.converged or not program.recourse.integer.any() or 2 * count > len(program) or too_large:
                break
            (cluster, rung), seconds = self._refined(cluster, count, by_block), _TIME_GROWTH * seconds
            gap = max(search.gap, min(_GAP_SHARE * search.state.relative_gap, _WIDEST_GAP))
        if not search.converged and program.first.integer.any() and program.entry_count <= _MOST_ENTRIES:
            seconds *= _LAST_GROWTH
            if search.state.relative_gap > _WIDE_GAP:
                search.state.trials[search.name] = _LAST_TRIAL
            with search.step("roundings"), stop.working_for(_PATIENCE * seconds), suppress(stop.Stopped):
                self._solve_roundings(seconds)

    def _solve_roundings(self, seconds: float) -> None:
        """All scenarios, with each first-stage integer rounded either way from the LP's (RENS; Berthold, 2014)."""
        program, first = derived.with_relaxed_recourse(self._program), self._program.first
        if (point := solve_linear(extensive_form(program).relaxed()).x) is not None:
            rung = derived.with_first_bounds(program, *roundings(first, point[: first.width]))
            self._solve(rung, self._search.gap, seconds, restricted=True)

    def _open(self, rung: Program) -> None:
        """A dive from the mean scenario's LP. If that leads to no decision, buy all there is, or plan with margins."""
        search, first, evaluator = self._search, self._program.first, self._evaluator
        large = len(self._program.recourse.entries) > SHORT_LP
        relaxed = extensive_form(with_implied_rows(derived.with_relaxed_recourse(rung), _MOST_IMPLIED_ROWS))
        whole, solver = replace(relaxed, integer=rung.recourse.integer), backends.load(relaxed, relax=True)
        if solver.attempt():
            if self._program.fixed_recourse:
                search.update_bound(solver.objective)
            with_recourse = large and rung.integer_recourse
            if (point := dive(whole if with_recourse else relaxed, solver, thorough=not large)) is not None:
                plan, recourse = np.split(point, [first.width])
                with self._budget.spending():
                    if search.x is None:
                        evaluator.offer_fallback(plan, recourse if with_recourse else None)
                    self._offer(plan)
            if first.integer.sum() >= FEWEST_INTEGERS and not search.converged:
                offer_within_budgets(search, _BUDGET_SECONDS[point is None])
        stop.checkpoint()
        most = first.with_cost(-1.0 * np.isfinite(first.upper))
        if search.x is None and (x := solve_linear(most, ROUGH_GAP).x) is not None:
            self._evaluator.cost_bounds(x)
        if search.x is None and self._unrepaired:
            plan_with_margins(search, lambda x: (evaluator.cost_bounds(x).lower < np.inf).all())

    def _offer(self, x: Floats) -> tuple[Floats, Costs]:
        """x or its repair, with quick bounds on its costs."""
        costs = self._evaluator.cost_bounds(x)
        if len(failing := np.flatnonzero(costs.lower == np.inf)):
            self._search.state.awaits_mean_plan = False  # any other plan for that scenario is likely to fail too
            with self._search.step("repair"):
                if (raised := repaired(self._search, x, failing)) is not None:
                    return raised, self._evaluator.cost_bounds(raised)
            self._unrepaired = True
        return x, costs

    def _solve(self, rung: Program, gap: float, seconds: float, restricted: bool = False) -> None:
        search, started, tall = self._search, stop.clock(), is_tall(rung)
        last_gap: float | None = None
        waiting: Floats | None = None  # the rung's best decision, until it is evaluated
        end = started + seconds

        def extend(lower: float, upper: float) -> None:
            """The rung's time counts once it has a decision, and is extended whenever its gap halves.

            It stretches while the mean plan is in doubt, or while its bound could still halve the search's gap."""
            nonlocal last_gap, end
            evaluate_waiting(upper - lower)
            if upper == math.inf or limit.due:
                return
            if last_gap is None or upper - lower < last_gap / 2:
                last_gap, end = upper - lower, max(end, stop.clock() + _EXTENSION * seconds)
            planning = search.state.awaits_mean_plan and Bracket(lower, upper).wider_than(_MEAN_GAP)
            proving = bounds and upper > (search.lower + search.upper) / 2
            limit.allow_work(max(end, started + (planning or proving) * _STRETCH * seconds) - stop.clock())

        def on_the_way(found: Incumbent) -> None:
            nonlocal waiting
            # The L-shaped method's first points are poor, and each would take a solve of every large LP.
            waiting = found.x if (search.x is None or not tall) and found.x is not search.x else None

        def evaluate_waiting(may_gain: float) -> None:
            nonlocal waiting
            if (x := waiting) is not None and self._budget.available:
                waiting = None
                with self._budget.spending(), stop.obeying(outer), search.step("evaluation"):
                    cost = self._evaluator.total(x, self._evaluator.cost_bounds(x)).lower
                if cost - may_gain >= search.upper:
                    search.state.awaits_mean_plan = False

        outer, bounds = stop.current(), self._program.fixed_recourse and not (rung.integer_recourse or restricted)
        start = search.x if len(rung) > 1 and rung.first.integer.any() and not restricted else None
        method = "lshaped" if tall else "extensive"
        # Where it gives no bound and another decision is known, it is not worth a long wait.
        with stop.working_for(math.inf if bounds or search.x is None else _PATIENCE * seconds) as limit:
            found = solve_subproblem(
                search, rung, gap, method, start, relaxation=bounds, on_incumbent=on_the_way, on_progress=extend
            ).incumbent
        stop.checkpoint()
        if found is not None and (search.x is None or search.strategy.rung_costs):
            with search.step("evaluation"):
                x, costs = self._offer(found.x)
                self._costs.append(costs.lower.copy())
                if search.state.awaits_mean_plan:
                    search.state.awaits_mean_plan, search.state.trials[search.name] = False, _PLAN_TRIAL
                self._evaluator.evaluate(x, costs, roughly=True)
                with stop.working_for(_CLOSE_SECONDS), suppress(stop.Stopped):
                    self._evaluator.evaluate(x, costs)

    def _refined(self, cluster: Ints, count: int, by_block: clusters.BlockClusters) -> tuple[Ints, Program]:
        """The next clusters and rung. They go by the scenarios' data, their costs, both, or each block's own data:
        whichever leaves the least Jensen gap at the incumbent."""
        program, x = self._program, self._search.x
        splits = [
            clusters.split(cluster, each, program.weights, count) for each in clusters.features(program, self._costs)
        ]
        rungs = [(each, derived.averaged(program, each)) for each in splits]
        if program.fixed_recourse and len(by_block) > 1:
            rungs.append((splits[-1], by_block.refined(count)))
        rungs = [(each, derived.with_relaxed_recourse(rung)) for each, rung in rungs]
        if x is None or len(rungs) == 1:
            return rungs[-1]
        return max(rungs, key=lambda each: each[1].total(x, self._search.oracle(each[1]).cost_bounds(x).lower))


def solve_ladder(search: Search) -> None:
    program = search.program
    search.update_bound(derived.least_cost(program))
    bound_only = not search.strategy.rungs
    # Where the rungs give no bound, an LP that is sure to be a relaxation comes first.
    if (bound_only or program.couplings or not program.fixed_recourse) and not is_tall(program):
        free = separated(program) if chances(program) else program
        if (mean := clusters.relaxation(free)) is not None:
            with search.step("first bound"):
                found = solve_subproblem(search, mean, _WIDEST_GAP, "extensive", relaxation=True).incumbent
            if bound_only and found and search.x is None and not program.couplings and program.first.admits(found.x):
                CandidateEvaluator(search).offer_fallback(found.x)
    # Quantiles say little about sums of random coefficients, and the climb would start by serving every scenario.
    if chances(program) and "entries" in program.changes and not search.converged:
        plan_with_margins(search, lambda x: offer_cheapest(search, x).meets)
    if not bound_only:
        _CLIMB.solve(search)


_CLIMB = for_any_program(Method(lambda search: _Ladder(search).climb()))
METHOD = Method(
    solve_ladder,
    lambda _: True,
    pays=lambda objective: len(objective.program) > 1,
    warm_up=lambda search: 0.0 if search.strategy.timed else _UNTIMED_WARM_UP,
    parallel=True,
    proves=False,
    opens=True,
)
