"""A heuristic that improves the incumbent by solving the L-shaped master among the decisions near it.

A few rounds of cuts describe the recourse well nearby, where the tree must learn it everywhere. This is local branching
(Fischetti and Lodi, 2003), as Rei, Gendreau, Cordeau and Soriano (2009) use it with Benders decomposition.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program.linear import Floats, Linear
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.methods.lshaped.master import Master
from stochopt.solvers.methods.lshaped.scope import has_slow_rounds
from stochopt.solvers.methods.lshaped.separation import Separator
from stochopt.solvers.methods.lshaped.strengthening import cut_source
from stochopt.solvers.methods.method import FEWEST_INTEGERS, Method, after_an_incumbent
from stochopt.solvers.methods.restriction import for_any_program
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.search import Search
from stochopt.solvers.tolerances import FEASIBLE, INTEGRALITY, TOLERANCE_GAP, gap_closed

_GROUPS, _SLOW_GROUPS = 12, 64  # of scenarios, as a round is quick or slow: more give better cuts, and a slower master
_LEAST_RADIUS = 2.0  # integers that may change: one for another
_MOST_REACH = 64.0  # times its size, that a continuous variable may change
_MASTER_SECONDS = 0.1  # that a master should take, or as long as a round of cuts if that is more
_OVERRUN = 5.0  # times those seconds, after which it is stopped
_GUIDE = 3.0  # how much likelier an integer is to be left free if the master's LP moves it
_SHARE_STEPS = (1.15, 0.8)  # factors on the share of the integers that are free, after a quick master and a slow one
_LEAST_SHARE = 0.25  # of the integers that are free. If the master is still slow there, it drops its cuts.
_FEWEST_ROUNDS = 10  # of cuts, before it may


class _Neighbourhood:
    """The decisions that differ from the `centre` in at most `radius` integers, each by one, and by a share of their
    size in the continuous variables. Where the master is slow, only a random share of the integers is free."""

    def __init__(self, first: Linear) -> None:
        self._first, self._rng = first, np.random.default_rng(0)
        self.centre, self.radius, self.reach, self.free_share = np.zeros(first.width), _LEAST_RADIUS, 0.5, 1.0

    @property
    def is_whole(self) -> bool:
        """Whether it can grow no further."""
        return self.free_share == 1 and self.reach == _MOST_REACH and self.radius >= self._first.integer.sum()

    def grow(self) -> None:
        self.radius = min(max(self.radius + 1, 1.3 * self.radius), self._first.width)
        self.reach = min(2 * self.reach, _MOST_REACH)

    def shrink(self, x: Floats) -> None:
        """After a step to x that gained nothing."""
        distance = np.abs(x - self.centre)[self._first.integer].sum()
        self.radius, self.reach = max(_LEAST_RADIUS, 0.95 * min(self.radius, distance + 1)), 0.8 * min(self.reach, 1.0)

    def restrict(self, master: Master) -> tuple[Linear, Floats]:
        """The master as a MIP over this neighbourhood, and the centre as a solution of it."""
        centre, (lower, upper) = self.centre, self._box(master)
        mip = master.as_mip().with_bounds(slice(len(centre)), lower, upper)
        free = self._first.integer & (lower < upper)
        # An integer that can move either way needs a column for its distance, which is at least ±(x - centre).
        inside = np.flatnonzero(free & (lower < centre) & (centre < upper))
        added = mip.width + np.arange(len(inside))
        mip = mip.with_columns(np.zeros(len(inside)))
        columns = sparse.eye_array(mip.width, format="csr")
        for sign in 1, -1:
            mip = mip.with_rows(columns[added] + sign * columns[inside], sign * centre[inside], np.inf)
        start = np.concatenate([centre, master.estimates(centre), np.zeros(len(inside))])
        distance = np.zeros(mip.width)
        distance[: len(centre)], distance[added] = free * (1.0 * (centre <= lower) - (centre >= upper)), 1.0
        return mip.with_rows(distance[None], -np.inf, distance @ start + int(self.radius)), start

    def _box(self, master: Master) -> tuple[Floats, Floats]:
        first, centre, size = self._first, self.centre, np.abs(self.centre)
        used = size[~first.integer & (size > 0)]
        step = np.where(first.integer, 1.0, self.reach * np.maximum(size, used.mean() if len(used) else 1.0))
        lower, upper = np.maximum(first.lower, centre - step), np.minimum(first.upper, centre + step)
        if self.free_share < 1:
            lots = self._rng.random(first.width)
            if len(guide := master.solve(lower, upper).x):
                lots[np.abs(guide - centre) > INTEGRALITY] /= _GUIDE
            # The few integers that are in use would be too rare in one draw from all.
            for kind in centre > first.lower, centre <= first.lower:
                among = np.flatnonzero(kind & first.integer)
                fixed = among[np.argsort(lots[among])[math.ceil(self.free_share * len(among)) :]]
                lower[fixed] = upper[fixed] = centre[fixed]
        return lower, upper


class _LocalBranching:
    """It follows the cost with relaxed recourse, and evaluates each decision that lowers that."""

    def __init__(self, search: Search) -> None:
        self._search, oracle = search, search.oracle()
        self._evaluator, self._near = CandidateEvaluator(search, oracle), _Neighbourhood(search.program.first)
        self._oracle, self._blocks = cut_source(search, oracle)
        self._cost = math.inf  # of the centre
        self._known = math.inf  # the incumbent's cost when it was last looked at
        self._seconds = 0.0  # of the last round of cuts
        self._restart()

    def _restart(self) -> None:
        groups = _SLOW_GROUPS if has_slow_rounds(self._oracle.program) else _GROUPS
        self._master = Master(self._search.program, groups, self._blocks)
        self._separator, self._rounds = Separator(self._master, self._oracle, self._search), 0

    def run(self) -> None:
        search, near = self._search, self._near
        while not search.converged and (incumbent := search.state.incumbent) is not None:
            stop.checkpoint()
            if incumbent.cost < self._known:
                self._known, near.centre, self._cost = incumbent.cost, incumbent.x, math.inf
            if near.free_share == _LEAST_SHARE and self._rounds > _FEWEST_ROUNDS:
                self._restart()
            if self._cost == math.inf or not self._rounds:
                self._cost = self._cut_at(near.centre)
                if not self._master.gives_bounds or not math.isfinite(self._cost):
                    return
                self._master.tighten(self._oracle.floors(self._master.groups))
            if not self._step():
                if near.is_whole:
                    return
                near.grow()

    def _step(self) -> bool:
        """Try the master's best decision. False if the master expects nothing better than the centre."""
        near, first, master = self._near, self._master.first, self._master
        if (x := self._solve_master()) is None or not first.admits(x, FEASIBLE):
            return False
        if not self._improves(master.cost_at(x)) or self._separator.final_bound(x) is not None:
            return False
        while self._improves(master.cost_at(x)) and self._separator.add_next_family(x):
            pass
        upper = self._search.upper
        if not self._improves(master.cost_at(x)) or not self._improves(cost := self._cut_at(x)):
            near.shrink(x)
            return True
        near.grow()
        near.centre, self._cost = x, cost
        if self._search.program.integer_recourse:
            with self._search.step("evaluation"):
                self._evaluator.evaluate(x, roughly=True)
        if self._search.upper < upper and self._search.state.finder == self._search.name:
            self._known = self._search.upper
        return True

    def _solve_master(self) -> Floats | None:
        near, started, seconds = self._near, stop.clock(), max(_MASTER_SECONDS, self._seconds)
        x = None
        with self._search.step("master"), stop.working_for(_OVERRUN * seconds), suppress(stop.Stopped, SolverError):
            mip, start = near.restrict(self._master)
            x = solve_linear(mip, TOLERANCE_GAP, aim="solution", subproblem=True, start=start).x
        stop.checkpoint()
        near.free_share *= _SHARE_STEPS[stop.clock() - started > seconds]
        near.free_share = min(max(near.free_share, _LEAST_SHARE), 1.0)
        return None if x is None else x[: len(near.centre)]

    def _cut_at(self, x: Floats) -> float:
        started = stop.clock()
        self._separator.cut_at(x)
        self._seconds, self._rounds = stop.clock() - started, self._rounds + 1
        return self._master.cost_at(x)

    def _improves(self, cost: float) -> bool:
        return not gap_closed(cost, self._cost, TOLERANCE_GAP)


METHOD = for_any_program(
    Method(
        lambda search: _LocalBranching(search).run(),
        pays=lambda objective: objective.program.first.integer.sum() >= FEWEST_INTEGERS,
        warm_up=after_an_incumbent,
        proves=False,
    )
)
