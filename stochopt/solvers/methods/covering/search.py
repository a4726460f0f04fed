"""Short excursions from a good decision, each looking for a feasible one within a budget for the first stage's cost."""

import math

import numpy as np

from stochopt import stop
from stochopt.program.linear import Floats
from stochopt.program.transforms.risk import Objective
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.methods.covering.bound import CoveringBound
from stochopt.solvers.methods.covering.rows import MET, WeightedRows
from stochopt.solvers.methods.covering.separation import ScenarioSeparator, buys_binaries, covering_row
from stochopt.solvers.recourse.costs import Costs
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.search import Search
from stochopt.solvers.tolerances import EXACT

_MOST_SEPARATORS = 50  # scenarios whose LPs stay loaded; the others are checked only when a decision is evaluated
# Steps in an excursion, and one more for each that has failed. Far from the start, the known cuts say little.
_STEPS = 30
_DETOUR = 0.02  # how much worse than the incumbent a decision may be, for the next excursions to start from it
# The budget is the incumbent's first-stage cost, plus what a better recourse might save: a random share of its cost,
# in this range. More finds more decisions, and poorer ones.
_SAVINGS = (0.25, 0.6)
# The first seconds of work for the local search, and then for the bound. Both double each time, and where another
# method has the better bound, the former doubles again.
_SEARCH_SECONDS, _BOUND_SECONDS = 4.0, 8.0


def applies(objective: Objective) -> bool:
    return buys_binaries(objective.neutral.first) and not objective.program.couplings


def solve_covering(search: Search) -> None:
    walk = _Excursions(search)
    if not walk.has_rows_to_cover():
        return
    bound, wait, seconds = None, _SEARCH_SECONDS * max(search.strategy.patience, 0.01), _BOUND_SECONDS
    while not search.converged:
        walk.run(wait)
        if search.x is not None and not search.converged:
            if search.state.finder == search.name:  # or the search would lose its favour while it waits
                search.state.trials[search.name] = seconds + _SEARCH_SECONDS
            with search.step("bound"):
                bound = bound or CoveringBound(search, walk.violated_rows)
                cheapest = bound.improve(walk.rows.matrix, seconds)
            if cheapest is not None:
                walk.evaluate(cheapest)
            wait, seconds = wait * (2 if bound.value >= search.lower else 4), 2 * seconds


class _Excursions:
    def __init__(self, search: Search) -> None:
        self._program = program = search.objective.neutral
        self._first, self._evaluator, self._search = program.first, CandidateEvaluator(search), search
        self._rng, cost = np.random.default_rng(0), program.first.cost
        self.rows = WeightedRows(np.maximum(cost, 1e-6 * cost.max()), self._rng)
        self._separators: dict[int, ScenarioSeparator] = {}  # by scenario, the latest to give a cut last
        self._seen: set[bytes] = set()  # points that were evaluated, or are infeasible though no row says so
        self._start, self._known = np.zeros(len(cost)), math.inf  # the incumbent's cost when it was last looked at

    def has_rows_to_cover(self) -> bool:
        """Whether any scenario is infeasible with nothing bought."""
        self._watch_failures(RecourseOracle(self._program).cost_bounds(np.zeros(self._first.width)))
        return bool(self._separators)

    def run(self, seconds: float) -> None:
        """For this many seconds of work, and until there is an incumbent."""
        search, failures, end = self._search, 0, stop.clock() + seconds
        while not search.converged and (search.x is None or stop.clock() < end):
            found = self._excursion(self._budget(), _STEPS + failures)
            failures += 1
            if found is not None and self.evaluate(found) < search.upper + _DETOUR * abs(search.upper):
                self._start, failures = found, 0

    def violated_rows(self, x: Floats) -> list[Floats]:
        """At most one from each scenario. The point may be fractional."""
        rows = (separator.violated_row(x) for separator in self._separators.values())
        return [row for row in rows if row is not None]

    def _budget(self) -> float:
        """For the first stage's cost. It also moves the start to any new incumbent."""
        upper, incumbent = self._search.upper, self._search.x
        if incumbent is None:
            return math.inf
        incumbent = incumbent[: self._first.width]
        if upper < self._known:
            self._start, self._known = incumbent, upper
            self._seen.add(_key(incumbent))
        spent = float(self._first.cost @ incumbent)
        return spent + self._rng.uniform(*_SAVINGS) * min(abs(upper - self._first.value(incumbent)), spent)

    def _excursion(self, budget: float, steps: int) -> Floats | None:
        """The cheapest new point that no separator cuts off. Each one found lowers the budget, and earns more steps."""
        rows, cost, found, left = self.rows, self._first.cost, None, steps
        rows.restart_at(self._start)
        while left or budget == math.inf:
            stop.checkpoint()
            left -= 1
            if len(unmet := rows.unmet()):
                rows.switch_on(unmet)
            elif _key(rows.x) in self._seen:
                rows.switch_off()
            elif (row := self._violated_row(rows.x)) is not None and row @ rows.x < MET:
                rows.add(row)
            elif row is None and self._first.admits(rows.x, EXACT):
                found, budget, left = rows.x.copy(), float(cost @ rows.x) * (1 - 1e-9), _STEPS
            else:
                self._seen.add(_key(rows.x))
            while cost @ rows.x > budget:
                rows.switch_off()
        return found

    def _violated_row(self, x: Floats) -> Floats | None:
        first = self._first
        for i in first.violations(x)[1]:
            row = first.matrix[[i]].toarray()[0]
            row, least = (row, first.row_lower[i]) if row @ x < first.row_lower[i] else (-row, -first.row_upper[i])
            if (found := covering_row(row, least)) is not None:
                return found
        for k in reversed(self._separators):
            if (found := self._separators[k].violated_row(x)) is not None:
                self._separators[k] = self._separators.pop(k)
                return found
        return None

    def evaluate(self, x: Floats) -> float:
        """Offer x as an incumbent, and return a bound on its cost."""
        self._seen.add(_key(x))
        self._watch_failures(costs := self._evaluator.cost_bounds(x))
        return self._evaluator.evaluate(x, costs, roughly=True).upper

    def _watch_failures(self, costs: Costs) -> None:
        for k in np.flatnonzero(costs.lower == np.inf)[:_MOST_SEPARATORS].tolist():
            if k not in self._separators:
                self._separators[k] = ScenarioSeparator(self._program.scenario(k), self._first.width)
        for k in list(self._separators)[:-_MOST_SEPARATORS]:
            del self._separators[k]


def _key(x: Floats) -> bytes:
    return np.packbits(x > 0).tobytes()
