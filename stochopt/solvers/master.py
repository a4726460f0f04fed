"""The master LP of the L-shaped method: the first stage, and one cost estimate for each group of scenarios."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochopt.program.linear import Floats, Linear
from stochopt.solvers.grid import Grid
from stochopt.solvers.highs import Highs
from stochopt.solvers.oracle import Cuts
from stochopt.solvers.subproblems import Cut

_ENUMERATED_BITS, _GRIDS_KEPT = 7, 256
_IDLE_SOLVES = 10  # a cut that has been slack this long may leave the LP; it returns if it is violated again
_ESTIMATE_SIZE = 2.0**12  # larger estimates make rounding pass for infeasibility; smaller ones blur the bound
_SIZE_SLACK = 16  # how far the size may drift before the LP is rebuilt, which loses its basis
_LARGEST_CUT = 2.0**24  # a row's numbers are brought under this, by a divisor no greater, so the estimate stays in it


class Proposal(NamedTuple):
    """`value` is inf if the master is infeasible, and -inf (with no x) if it is unbounded."""

    value: float
    x: Floats


class Master:
    def __init__(self, first: Linear, groups: int, unit: float) -> None:
        self.first, self.groups = first, groups
        # An estimate is held in these units, in which it is about one scenario's cost, unless that is huge.
        self._scale = self._finest_scale = unit / groups
        self._least_cost = math.inf  # among the points that cuts were taken at
        self._estimated = np.zeros(groups, dtype=bool)  # until its first cut, a group's estimate is held at 0
        # Every cut so far says estimate[group] ≥ slope·x + intercept. The group is -1 in a feasibility cut.
        self._slopes, self._intercepts = np.zeros((0, first.width)), np.zeros(0)
        self._group = np.zeros(0, dtype=int)
        self._build()

    def _build(self) -> None:
        """Start the LP afresh. Cuts return to it as they are violated."""
        first, free = self.first, np.where(self._estimated, np.inf, 0.0)
        linear = replace(
            first,
            cost=np.concatenate([first.cost, np.full(self.groups, self._scale)]),
            lower=np.concatenate([first.lower, -free]),
            upper=np.concatenate([first.upper, free]),
        )
        self._highs = Highs(linear, relax=True, presolve="off")
        self._grids: dict[bytes, Grid] = {}  # the most recently used last
        self._loaded, self._idle = np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def _follow_size(self, x: Floats, values: Floats) -> None:
        """Keep the estimates near the best point of a size that HiGHS's absolute tolerances suit."""
        if not (cost := self.first.value(x) + values.sum()) < self._least_cost:
            return
        self._least_cost = cost
        wanted = max(self._finest_scale, float(np.abs(values).mean()) / _ESTIMATE_SIZE)
        if not 1 / _SIZE_SLACK < wanted / self._scale < _SIZE_SLACK:
            factor = 2.0 ** round(math.log2(wanted / self._scale))
            self._scale *= factor
            self._slopes[self._group >= 0] /= factor
            self._intercepts[self._group >= 0] /= factor
            self._build()

    @property
    def complete(self) -> bool:
        """Whether the master's values are lower bounds yet."""
        return bool(self._estimated.all())

    def feasibility_cuts(self) -> list[Cut]:
        return [Cut(self._slopes[i], self._intercepts[i]) for i in np.flatnonzero(self._group < 0)]

    def learn(self, x: Floats, cuts: Cuts) -> bool:
        """Take in the cuts that x violates. Returns whether there were any."""
        self._follow_size(x, cuts.values)
        values, slopes = cuts.values / self._scale, cuts.slopes / self._scale
        known = np.full(self.groups + 1, -np.inf)
        np.maximum.at(known, self._group, self._slopes @ x + self._intercepts)
        new = np.flatnonzero(np.isfinite(values))
        new = new[values[new] - 1e-10 * np.abs(values[new]) - 1e-9 > known[new]]
        if len(opened := new[~self._estimated[new]]):
            self._estimated[opened] = True
            free = np.full(len(opened), np.inf)
            self._highs.set_columns(self.first.width + opened, -free, free)
        self._add(slopes[new], values[new] - slopes[new] @ x, new)
        self.exclude(sorted(cuts.infeasible, key=lambda cut: -(cut.slope @ x + cut.intercept))[:20])
        return bool(len(new) or cuts.infeasible)

    def exclude(self, cuts: list[Cut]) -> None:
        if cuts:
            self._add(np.array([c.slope for c in cuts]), np.array([c.intercept for c in cuts]), np.full(len(cuts), -1))

    def _add(self, slopes: Floats, intercepts: Floats, group: np.ndarray) -> None:
        self._slopes = np.concatenate([self._slopes, slopes])
        self._intercepts = np.concatenate([self._intercepts, intercepts])
        self._group = np.concatenate([self._group, group])
        self._load(np.arange(len(self._group) - len(group), len(self._group)))

    def _rows(self, which: np.ndarray) -> tuple[Floats, Floats]:
        """These cuts' coefficients and lower limits. One from a far costlier point than the best is scaled down."""
        rows = np.hstack([-self._slopes[which], self._group[which, None] == np.arange(self.groups)])
        size = np.maximum(np.abs(rows).max(axis=1, initial=0.0), np.abs(self._intercepts[which]))
        divisor = np.where(self._group[which] < 0, 1.0, np.clip(size / _LARGEST_CUT, 1.0, _LARGEST_CUT))
        return rows / divisor[:, None], self._intercepts[which] / divisor

    def _load(self, which: np.ndarray) -> None:
        if len(which):
            self._highs.add_rows(*self._rows(which))
            self._loaded = np.concatenate([self._loaded, which])
            self._idle = np.concatenate([self._idle, np.zeros(len(which), dtype=int)])

    def solve(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Proposal:
        """The least estimated cost within these bounds. Past `cutoff` the value may fall short of the least."""
        width = self.first.width
        self._drop_idle()
        self._highs.set_columns(np.arange(width), lower, upper)
        while True:
            outcome = self._highs.solve()
            if outcome == "infeasible":
                return Proposal(math.inf, np.zeros(0))
            if outcome == "unbounded":
                if not len(resting := np.setdiff1d(np.arange(len(self._group)), self._loaded)):
                    return Proposal(-math.inf, np.zeros(0))
                self._load(resting)
                continue
            point = self._highs.values()
            x, estimates = point[:width], np.append(point[width:], 0.0)[self._group]
            excess = self._slopes @ x + self._intercepts - estimates
            tolerance = 1e-7 + 1e-10 * np.abs(estimates)
            self._idle = np.where(excess[self._loaded] < -10 * tolerance[self._loaded], self._idle + 1, 0)
            excess[self._loaded] = 0.0
            violated = np.flatnonzero(excess > tolerance)
            if not len(violated) or self._highs.objective >= cutoff:
                return Proposal(self._highs.objective, np.clip(x, lower, upper))
            violated = violated[np.argsort(-excess[violated], kind="stable")]
            self._load(violated[np.unique(self._group[violated], return_index=True)[1]])

    def solve_whole(self, lower: Floats, upper: Floats, cutoff: float) -> Proposal:
        """As `solve`, for a tree. A box with few points is enumerated, which is quicker than the nodes below it."""
        first, sizes = self.first, upper - lower + 1
        if (~first.integer & (sizes > 1)).any() or np.log2(np.maximum(sizes, 1)).sum() > _ENUMERATED_BITS:
            return self.solve(lower, upper, cutoff)
        key = lower.tobytes() + upper.tobytes()
        grid = self._grids.pop(key) if key in self._grids else Grid(first, lower, upper, self.groups)
        self._grids[key] = grid
        if len(self._grids) > _GRIDS_KEPT:
            del self._grids[next(iter(self._grids))]
        return Proposal(*grid.best(self._slopes, self._intercepts, self._group, self._scale))

    def as_mip(self) -> Linear:
        """With every cut so far, and with the first stage's integrality."""
        first, free = self.first, np.full(self.groups, np.inf)
        cuts, limits = self._rows(np.arange(len(self._group)))
        rows, cols = np.nonzero(cuts)
        return replace(
            first,
            cost=np.concatenate([first.cost, np.full(self.groups, self._scale)]),
            lower=np.concatenate([first.lower, -free]),
            upper=np.concatenate([first.upper, free]),
            integer=np.concatenate([first.integer, np.zeros(self.groups, dtype=bool)]),
            row_lower=np.concatenate([first.row_lower, limits]),
            row_upper=np.concatenate([first.row_upper, np.full(len(cuts), np.inf)]),
            rows=np.concatenate([first.rows, first.height + rows]),
            cols=np.concatenate([first.cols, cols]),
            entries=np.concatenate([first.entries, cuts[rows, cols]]),
        )

    def _drop_idle(self) -> None:
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > max(50, len(idle) // 3):
            self._highs.delete_rows(self.first.height + np.flatnonzero(idle))
            self._loaded, self._idle = self._loaded[~idle], self._idle[~idle]
