"""One branch-and-cut tree over the master LP. HiGHS has no lazy constraints, and a MIP for each round is too slow.

Nodes are taken in order of their bounds. With integer recourse, a point that survives its LP cuts becomes a leaf of
its own, whose bound rises as its recourse MIPs are solved, a portion at a time. So MIPs are solved only for the most
promising point, and only until another is more promising.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Floats
from stochopt.program.transforms import averaged
from stochopt.solvers.bounds import Bounds
from stochopt.solvers.master import Master
from stochopt.solvers.oracle import RecourseOracle, unsettled
from stochopt.solvers.rounds import resolve_master
from stochopt.solvers.subproblems import Costs

_FIRST_PORTION, _GROWTH = 16, 3
_NUDGE = 1e-3
_PATIENCE = 40  # branchings for each point found


@dataclass
class _Box:
    lower: Floats
    upper: Floats
    origin: tuple[int, int, float, float] | None = None  # the branching: column, side, distance, parent's bound


@dataclass
class _Point:
    x: Floats
    costs: Costs | None = None
    portion: int = 0
    tried: dict[int, float] = field(default_factory=dict)  # the margin that each MIP was last solved to


class Tree:
    def __init__(self, master: Master, oracle: RecourseOracle, bounds: Bounds) -> None:
        self._master, self._oracle, self._bounds = master, oracle, bounds
        self._first, self._program = master.first, oracle.program
        self._heap: list[tuple[float, int, _Box | _Point]] = []
        self._order = count()
        self._hurried = True
        self._floor = math.inf  # the least bound among the nodes that were closed within the gap
        self._relaxed: dict[bytes, float] = {}  # the cost of each point seen, with its recourse relaxed
        self._approaches: dict[bytes, int] = {}
        self._cutters = [oracle]
        if oracle.only_bounds_move and len(self._program) >= 3 * master.groups:
            # The relaxed cost is convex in the bounds, so by Jensen's inequality a group's mean scenario gives a
            # valid cut for the group. Most poor points fall to these, at a fraction of the price.
            self._cutters.insert(0, RecourseOracle(averaged(self._program, master.groups)))
        self._points: dict[bytes, _Point] = {}
        # Pseudo-costs: the mean rise in the bound for a unit of distance, by side and column.
        self._rise, self._trials = np.zeros((2, self._first.width)), np.zeros((2, self._first.width))

    def search(self, guess: Floats) -> None:
        first = self._first
        middle = (np.maximum(first.lower, guess - 1) + np.minimum(first.upper, guess + 1)) / 2
        self._core = np.where(first.integer, (guess + middle) / 2, guess)
        self._push(self._bounds.lower, _Box(self._first.lower, self._first.upper))
        self.try_rounding(guess, anyway=math.isfinite(stop.current().seconds_left))
        while self._heap:
            bound, _, node = heapq.heappop(self._heap)
            self._bounds.prove(min(bound, self._floor, self._bounds.upper))
            if self._bounds.beaten(bound):
                return
            stop.checkpoint()
            if self._stuck:
                return resolve_master(self._master, self._oracle, self._bounds)
            if isinstance(node, _Box):
                self._explore(bound, node)
            else:
                self._settle(node)
        self._bounds.prove(min(self._floor, self._bounds.upper))

    @property
    def _stuck(self) -> bool:
        """Whether the work is nearly all branching, so that the first stage is a hard MIP in its own right."""
        return not self._program.integer_recourse and self._trials.sum() > _PATIENCE * (10 + len(self._relaxed))

    def _push(self, bound: float, node: _Box | _Point) -> None:
        if self._bounds.beaten(bound):
            self._floor = min(self._floor, bound)
        else:
            heapq.heappush(self._heap, (bound, -next(self._order), node))

    def _explore(self, bound: float, box: _Box) -> None:
        while not self._stuck:
            stop.checkpoint()
            value, raw = self._master.solve_whole(box.lower, box.upper, self._bounds.upper)
            if value == -math.inf:
                raise SolverError(f"HiGHS called a master LP unbounded whose relaxation has a bound. {NUMERICS}")
            self._learn_rise(box, value)
            bound = max(bound, value)
            if self._bounds.beaten(bound):
                return self._push(bound, box)
            x = self._first.tidy(raw)
            distance = np.abs(raw - x)
            diving = self._bounds.x is None  # until there is a decision to hand back, finding one comes first
            if distance.max(initial=0.0) > 1e-6 or (distance.any() and not self._first.admits(x, 1e-7)):
                near, far = self._branch(bound, box, raw, distance)
                self._push(bound, far)
                if not diving:
                    return self._push(bound, near)
                box = near
            elif x.tobytes() in self._relaxed:
                return self._isolate(bound, box, x)
            elif not diving and self._heap and bound > self._heap[0][0]:
                return self._push(bound, box)  # cuts are dear: they go to the most promising node
            elif self._approaches.get(x.tobytes(), 0) < len(self._cutters) and not diving:
                self._approach(x)
            else:
                self._visit(x)
        self._push(bound, box)

    def _learn_rise(self, box: _Box, value: float) -> None:
        if box.origin and math.isfinite(value):
            column, side, distance, before = box.origin
            self._rise[side, column] += max(value - before, 0.0) / max(distance, 1e-6)
            self._trials[side, column] += 1
        box.origin = None

    def _branch(self, bound: float, box: _Box, raw: Floats, distance: Floats) -> tuple[_Box, _Box]:
        usual = self._rise.sum() / self._trials.sum() if self._rise.any() else 1.0
        rate = np.where(self._trials > 0, self._rise / np.maximum(self._trials, 1), usual) + 1e-6 * usual
        below = raw - np.floor(raw)
        score = rate[0] * below * rate[1] * (1 - below)
        j = int(np.where(distance >= min(1e-6, distance.max()), score, -1.0).argmax())
        down = _Box(box.lower, _with(box.upper, j, math.floor(raw[j])), (j, 0, below[j], bound))
        up = _Box(_with(box.lower, j, math.floor(raw[j]) + 1), box.upper, (j, 1, 1 - below[j], bound))
        return (up, down) if below[j] >= 0.5 else (down, up)

    def _approach(self, x: Floats) -> None:
        """Cut just beside a point. At the point itself the duals are far from unique, and most give weak cuts."""
        done = self._approaches.get(x.tobytes(), 0)
        self._approaches[x.tobytes()] = done + 1
        beside = x + _NUDGE * (self._core - x)
        self._master.learn(beside, self._cutters[done].cuts(beside, self._master.groups))
        if self._program.integer_recourse and self._cutters[done] is self._oracle:
            self._relaxed[x.tobytes()] = -math.inf

    def _visit(self, x: Floats) -> None:
        """Cut at a point whose integers are whole."""
        cuts = self._oracle.cuts(x, self._master.groups)
        self._master.learn(x, cuts)
        cost = self._relaxed[x.tobytes()] = self._first.value(x) + cuts.values.sum()
        if not self._program.integer_recourse:
            self._bounds.offer(x, cost)
        elif self._bounds.x is None and cost < math.inf:
            self._offer_roughly(x)

    def try_rounding(self, guess: Floats, anyway: bool = False) -> None:
        """Look for a first decision, so that there is one to hand back long before the best is proved."""
        first = self._first
        for x in (first.tidy(guess), first.tidy(np.where(first.integer, np.ceil(guess - 1e-6), guess))):
            if (self._bounds.x is None or anyway) and x.tobytes() not in self._points and first.admits(x, 1e-7):
                self._offer_roughly(x)

    def _offer_roughly(self, x: Floats) -> None:
        costs = self._oracle.screen(x, rough=True)
        if np.isfinite(costs.upper).all():
            self._points[x.tobytes()] = _Point(x, costs)
            self._bounds.offer(x, self._program.total(x, costs.upper))

    def _isolate(self, bound: float, box: _Box, x: Floats) -> None:
        """No cut removes x, so split the box into x and the rest."""
        lower, upper = box.lower, box.upper
        free = np.flatnonzero(self._first.integer & (lower < upper)).tolist()
        integer_recourse = self._program.integer_recourse
        for j in free:
            if x[j] > lower[j]:
                self._push(bound, _Box(lower, _with(upper, j, x[j] - 1)))
            if x[j] < upper[j]:
                self._push(bound, _Box(_with(lower, j, x[j] + 1), upper))
            lower, upper = _with(lower, j, x[j]), _with(upper, j, x[j])
        if integer_recourse:
            self._push(max(bound, self._relaxed[x.tobytes()]), self._points.pop(x.tobytes(), _Point(x)))
        elif len(free):
            self._push(bound, _Box(lower, upper))
        elif (lower < upper).any():
            self._floor = min(self._floor, bound)

    def _settle(self, point: _Point) -> None:
        """Take the next step towards a point's true cost."""
        x = point.x
        if point.costs is None:
            # A point that comes before all its rivals is likely the best, so a rough cost for it is worth having.
            point.costs = self._oracle.screen(x, rough=self._hurried)
            self._hurried = False
        else:
            low, high = self._program.total(x, point.costs.lower), self._program.total(x, point.costs.upper)
            margin = 0.0 if low <= 0 <= high < math.inf else 0.4 * self._bounds.gap * min(abs(low), abs(high))
            margin = margin / self._program.weights.sum() if math.isfinite(margin) else 0.0
            which = [k for k in unsettled(point.costs, margin=2 * margin) if point.tried.get(k, math.inf) > 2 * margin]
            if not which:
                self._bounds.offer(x, high)
                self._floor = min(self._floor, low)
                return
            # Workers wait for the slowest MIP of each portion, so the portions of a point that holds its lead grow.
            point.portion = _GROWTH * point.portion or max(2, len(which) // _FIRST_PORTION)
            # Those furthest from settled tend to take longest, so they start first.
            spread = point.costs.upper - point.costs.lower
            which = sorted(which[: point.portion], key=lambda k: -spread[k])
            self._oracle.refine(x, point.costs, np.array(which), margin=margin)
            point.tried |= dict.fromkeys(which, margin)
        self._bounds.offer(x, self._program.total(x, point.costs.upper))
        self._push(self._program.total(x, point.costs.lower), point)


def _with(values: Floats, j: int, value: float) -> Floats:
    changed = values.copy()
    changed[j] = value
    return changed
