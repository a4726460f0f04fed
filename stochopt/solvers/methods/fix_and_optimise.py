"""A heuristic that holds most of the incumbent's integers, and solves for the rest on a few averaged scenarios.

That is for a first stage that is a hard MIP by itself. Unlike a master, each small MIP has the recourse's own rows, so
it also works where cuts say little, as behind big-Ms. Every new decision is evaluated on all scenarios.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program import clusters
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats, Ints, Linear
from stochopt.program.transforms.risk import Objective
from stochopt.solvers.backends.interface import SHORT_LP
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.methods.method import FEWEST_INTEGERS, Method, after_an_incumbent
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.search import Search
from stochopt.solvers.tolerances import TOLERANCE_GAP, Bracket

_CLUSTERS = (1, 6)  # the mean scenario allows the longest steps, and clusters mislead less
_SECONDS = 0.3  # that a MIP should take
_OVERRUN = 3.0  # times those seconds, after which it is stopped
_SHARE_STEPS = (1.25, 0.7)  # factors on the share that is free: after a quick MIP, and after a slow or misleading one
_PATIENCE = 200  # steps without a gain, after which it gives up
_INFEASIBLE_STEPS = 30  # that an infeasible decision counts for, since averages hide what the worst scenarios need


@dataclass
class _Kind:
    """A kind of step, with its record."""

    mip: Linear
    only_used: bool  # whether the integers at their lower bounds are all left free, as the new places in an assignment
    share: float = 0.2  # of the others that are free
    seconds: float = 0.0
    gains: int = 0


class _FixAndOptimise:
    def __init__(self, search: Search) -> None:
        program = search.program
        self._search, self._first, self._evaluator = search, program.first, CandidateEvaluator(search)
        self._rng, self._seen = np.random.default_rng(0), set[bytes]()
        rows = sparse.vstack([program.first.matrix, program.recourse.matrix[:, : program.first.width]], format="csr")
        self._rows = rows[np.diff(rows.indptr) > 2].tocoo()
        mips = [extensive_form(clusters.clustered(program, count)) for count in _CLUSTERS]
        self._kinds = [_Kind(mip, only_used) for mip in mips for only_used in (True, False)]

    def run(self) -> None:
        search, patience = self._search, _PATIENCE
        while patience > 0 and not search.converged and (centre := search.x) is not None:
            kind = min(self._kinds, key=lambda each: each.seconds / (1 + each.gains))
            started, upper = stop.clock(), search.upper
            self._seen.add(centre.tobytes())
            x = self._solve_near(centre, kind)
            slow, new = stop.clock() - started > _SECONDS, x is not None and x.tobytes() not in self._seen
            patience -= _INFEASIBLE_STEPS if x is not None and new and self._evaluate(x) == math.inf else 1
            if gained := search.state.finder == search.name and Bracket(search.upper, upper).open:
                kind.gains, patience = kind.gains + 1, _PATIENCE
            kind.seconds += stop.clock() - started
            kind.share = min(1.0, kind.share * _SHARE_STEPS[slow or (new and not gained)])

    def _solve_near(self, centre: Floats, kind: _Kind) -> Floats | None:
        first, fixed, x = self._first, self._fixed(centre, kind), None
        with self._search.step("MIPs"), stop.working_for(_OVERRUN * _SECONDS), suppress(stop.Stopped, SolverError):
            start = solve_linear(kind.mip.with_bounds(slice(first.width), centre, centre).relaxed()).x
            mip = kind.mip.with_bounds(fixed, centre[fixed], centre[fixed])
            x = solve_linear(mip, TOLERANCE_GAP, aim="solution", subproblem=True, start=start).x
        stop.checkpoint()
        return None if x is None else first.tidy(x[: first.width])

    def _fixed(self, centre: Floats, kind: _Kind) -> Ints:
        """The free ones are drawn singly, or as a run in the model's order, such as some periods, or by shared rows."""
        first, rng, rows = self._first, self._rng, self._rows
        lots, way = rng.random(first.width), rng.integers(3)
        if way == 1:
            lots = np.roll(np.arange(first.width, dtype=float), rng.integers(first.width))
        elif way == 2:
            lots = 1 + lots
            np.minimum.at(lots, rows.col, rng.random(rows.shape[0])[rows.row])
        among = rng.permutation(np.flatnonzero(first.integer & ((centre > first.lower) | (not kind.only_used))))
        return among[np.argsort(lots[among], kind="stable")[math.ceil(kind.share * len(among)) :]]

    def _evaluate(self, x: Floats) -> float:
        """Returns a lower bound on the cost. Recourse MIPs are solved only for the most promising decision so far."""
        self._seen.add(x.tobytes())
        with self._search.step("evaluation"):
            least = self._evaluator.total(x, costs := self._evaluator.cost_bounds(x)).lower
            if least <= self._search.state.least_candidate:
                self._evaluator.evaluate(x, costs, roughly=True)
        return least


def _pays(objective: Objective) -> bool:
    program = objective.program
    return bool(program.first.integer.sum() >= FEWEST_INTEGERS) and len(program.recourse.entries) <= SHORT_LP


METHOD = Method(lambda search: _FixAndOptimise(search).run(), pays=_pays, warm_up=after_an_incumbent, proves=False)
