"""The master LP of the L-shaped method: the first stage, and one cost estimate for each group of scenarios."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochopt.program.linear import Floats, Ints, Linear
from stochopt.program.twostage import Program
from stochopt.solvers import backends
from stochopt.solvers.methods.lshaped.enumeration import EnumeratedBox
from stochopt.solvers.methods.lshaped.tightening import least_values, tightened
from stochopt.solvers.recourse.feasibility import FeasibilityCut
from stochopt.solvers.recourse.oracle import Cuts
from stochopt.solvers.saved_cuts import CutTable
from stochopt.solvers.tolerances import FEASIBLE

_BOXES_KEPT = 2048  # enumerated boxes, times groups, that remember their cuts: more take memory, and save adding them
_IDLE_SOLVES = 10  # a cut that was slack in this many solves may leave the LP: fewer keep it small, and reload more
_IDLE_SOLVES_IF_MANY = 2  # the same where there are many groups
_MANY_GROUPS = 100
_NARROW = 100  # columns, up to which the LP is solved before anyone could wait for it
_FEASIBILITY_CUTS = 20  # the most violated of a round; more make for fewer rounds, and a larger LP
_ESTIMATE_SIZE = 2.0**12  # larger estimates make rounding pass for infeasibility; smaller ones blur the bound
_SIZE_SLACK = 16  # how far the size may drift before the LP is rebuilt, which loses its basis
_NOISE = 1e-12  # of a cut's value: a variable that cannot change it by more is left out
_FAR = 1e4  # times its size, which is how far an unbounded variable is taken to move
_ROOM = 100  # margins that a variable may move to reach an inner point
_LARGEST_CUT = 2.0**24  # a row's numbers are brought under this, by a divisor no greater, so the estimate stays in it


class MasterSolution(NamedTuple):
    """`value` is inf if the master is infeasible, and -inf (with no x) if it is unbounded."""

    value: float
    x: Floats


class Master:
    """Minimises c·x + Σ θ[g] over the first stage and the cuts, where θ[g] estimates group g's weighted recourse cost.

    It keeps a pool of every cut, and loads into its LP only those that have been binding lately.
    """

    def __init__(self, program: Program, groups: int, blocks: int = 1) -> None:
        """With several `blocks` of the recourse, those are the groups."""
        self.first = first = program.first
        self.groups = groups = blocks if blocks > 1 else min(groups, len(program))
        self.blocks, self.started_warm = blocks, False
        # The unit of θ. In it θ is about one scenario's cost, unless that is huge.
        self._scale = self._finest_scale = program.unit / groups
        self._least_cost = math.inf  # among the points that cuts were taken at
        self._estimated = np.zeros(groups, dtype=bool)  # until its first cut, a group's θ is held at 0
        # Every cut so far says θ[group] ≥ slope·x + intercept. The group is -1 in a feasibility cut.
        self._slopes, self._intercepts = np.zeros((0, first.width)), np.zeros(0)
        self._group = np.zeros(0, dtype=int)
        self._floors: Floats | None = None  # of each group's weighted cost, once cuts are tightened
        self.has_tightened = False
        self._boxes: dict[bytes, EnumeratedBox] = {}  # the one that was used last comes last
        self._build()

    def _build(self) -> None:
        """Start the LP afresh. Cuts return to it as they are violated."""
        free = np.where(self._estimated, np.inf, 0.0)
        linear = self.first.with_columns(np.full(self.groups, self._scale), -free, free)
        self._solver = backends.load(linear, relax=True, presolve=False, subproblem=linear.width <= _NARROW)
        self._loaded, self._idle = np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def _rescale(self, cuts: Cuts) -> None:
        """Choose the unit of θ from its size at the best point, so that the solver's absolute tolerances suit it."""
        if not cuts.cost < self._least_cost:
            return
        self._least_cost = cuts.cost
        wanted = max(self._finest_scale, float(np.abs(cuts.values).mean()) / _ESTIMATE_SIZE)
        if not 1 / _SIZE_SLACK < wanted / self._scale < _SIZE_SLACK:
            factor = 2.0 ** round(math.log2(wanted / self._scale))
            self._scale *= factor
            self._slopes[self._group >= 0] /= factor
            self._intercepts[self._group >= 0] /= factor
            self._build()

    @property
    def layout(self) -> tuple[int, int]:
        return self.groups, self.blocks

    @property
    def gives_bounds(self) -> bool:
        """Whether every group has a cut, without which the master's values are no lower bounds."""
        return bool(self._estimated.all())

    def table(self) -> CutTable:
        """The cuts that have been binding lately, for another master. More would slow it by more than they save."""
        return self._table(np.unique(self._loaded))

    def _table(self, which: Ints | slice) -> CutTable:
        unit = np.where(self._group[which] < 0, 1.0, self._scale)
        return CutTable(self._slopes[which] * unit[:, None], self._intercepts[which] * unit, self._group[which])

    def start_with(self, table: CutTable) -> None:
        """Take another master's cuts, before any of its own. Each group's last goes into the LP."""
        unit = np.where(table.group < 0, 1.0, self._scale)
        self._slopes, self._intercepts, self._group = table.slopes / unit[:, None], table.intercepts / unit, table.group
        self._estimated[table.group[table.group >= 0]], self.started_warm = True, True
        self._build()
        self._load(len(table.group) - 1 - np.unique(table.group[::-1], return_index=True)[1])

    def tighten(self, floors: Floats) -> None:
        """From now on the cuts need hold only at whole decisions. No group's cost is ever below its floor."""
        self._floors = floors = np.maximum(floors, self._scale * self._least_estimates())
        self._slopes, self._intercepts = self._tightened(self._slopes, self._intercepts, self._group)
        if self.has_tightened:
            loaded = self._loaded
            self._build()
            self._load(loaded)
            known = np.flatnonzero(np.isfinite(floors) & self._estimated)
            self._add(np.zeros((len(known), self.first.width)), floors[known] / self._scale, known)

    def _tightened(self, slopes: Floats, intercepts: Floats, group: Ints) -> tuple[Floats, Floats]:
        if self._floors is None:
            return slopes, intercepts
        floors = np.append(self._floors / self._scale, 0.0)  # the last is for feasibility cuts
        clipped, intercepts = tightened(self.first, slopes, intercepts, floors[group])
        self.has_tightened |= bool((clipped != slopes).any())
        return clipped, intercepts

    def _least_estimates(self) -> Floats:
        least = np.full(self.groups + 1, -np.inf)
        np.maximum.at(least, self._group, least_values(self.first, self._slopes, self._intercepts))
        return least[:-1]

    def feasibility_cuts(self) -> list[FeasibilityCut]:
        return [FeasibilityCut(self._slopes[i], self._intercepts[i]) for i in np.flatnonzero(self._group < 0)]

    def add_cuts(self, x: Floats, cuts: Cuts) -> bool:
        """Add those of the cuts taken at x that are new there. Returns whether there were any."""
        self._rescale(cuts)
        added = self._add_optimality_cuts(x, cuts)
        by_violation = sorted(cuts.infeasible, key=lambda cut: -(cut.slope @ x + cut.intercept))
        self.add_feasibility_cuts(by_violation[:_FEASIBILITY_CUTS])
        return added or bool(cuts.infeasible)

    def _add_optimality_cuts(self, x: Floats, cuts: Cuts) -> bool:
        values, slopes = cuts.values / self._scale, cuts.slopes / self._scale
        # Coefficients that are only rounding spoil the solver's scaling, and can slow it tenfold.
        reach = np.minimum(self.first.upper - self.first.lower, _FAR * (1 + np.abs(x)))
        slopes[(np.abs(slopes) * reach < _NOISE * np.abs(values)[:, None]) & np.isfinite(values)[:, None]] = 0.0
        # A cut is new if it lifts θ at x above what the pool gives.
        new = np.flatnonzero(np.isfinite(values))
        intercepts = np.zeros(len(values))
        slopes[new], intercepts[new] = self._tightened(slopes[new], values[new] - slopes[new] @ x, new)
        if self._floors is not None:
            values = slopes @ x + intercepts
        new = new[values[new] - 1e-10 * np.abs(values[new]) - 1e-9 > self.estimates(x)[new]]
        if len(opened := new[~self._estimated[new]]):
            self._estimated[opened] = True
            free = np.full(len(opened), np.inf)
            self._solver.set_columns(self.first.width + opened, -free, free)
        self._add(slopes[new], intercepts[new], new)
        return bool(len(new))

    def add_feasibility_cuts(self, cuts: list[FeasibilityCut]) -> None:
        if cuts:
            slopes, intercepts = np.array([cut.slope for cut in cuts]), np.array([cut.intercept for cut in cuts])
            self._add(*self._tightened(slopes, intercepts, group := np.full(len(cuts), -1)), group)

    def _add(self, slopes: Floats, intercepts: Floats, group: Ints) -> None:
        self._slopes = np.concatenate([self._slopes, slopes])
        self._intercepts = np.concatenate([self._intercepts, intercepts])
        self._group = np.concatenate([self._group, group])
        self._load(np.arange(len(self._group) - len(group), len(self._group)))

    def _rows(self, which: Ints) -> tuple[Floats, Floats, Ints]:
        """These cuts' coefficients, lower limits and columns. One from a far costlier point is scaled down."""
        rows = np.hstack([-self._slopes[which], self._group[which, None] >= 0])
        columns = np.tile(np.arange(rows.shape[1]), (len(which), 1))
        columns[:, -1] += self._group[which]
        size = np.maximum(np.abs(rows).max(axis=1, initial=0.0), np.abs(self._intercepts[which]))
        divisor = np.where(self._group[which] < 0, 1.0, np.clip(size / _LARGEST_CUT, 1.0, _LARGEST_CUT))
        return rows / divisor[:, None], self._intercepts[which] / divisor, columns

    def _load(self, which: Ints) -> None:
        if len(which):
            self._solver.add_rows(*self._rows(which))
            self._loaded = np.concatenate([self._loaded, which])
            self._idle = np.concatenate([self._idle, np.zeros(len(which), dtype=int)])

    def solve(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> MasterSolution:
        """The least estimated cost within these bounds. Past `cutoff` the value may fall short of the least."""
        width = self.first.width
        self._drop_idle()
        self._solver.set_columns(np.arange(width), lower, upper)
        while True:
            outcome = self._solver.solve()
            if outcome == "infeasible":
                return MasterSolution(math.inf, np.zeros(0))
            if outcome == "unbounded":
                if not len(unloaded := np.setdiff1d(np.arange(len(self._group)), self._loaded)):
                    return MasterSolution(-math.inf, np.zeros(0))
                self._load(unloaded)
                continue
            # Check the whole pool, and load the most violated cut of each group.
            point = self._solver.values()
            x, estimates = point[:width], np.append(point[width:], 0.0)[self._group]
            excess = self._slopes @ x + self._intercepts - estimates
            tolerance = FEASIBLE + 1e-10 * np.abs(estimates)
            self._idle = np.where(excess[self._loaded] < -10 * tolerance[self._loaded], self._idle + 1, 0)
            excess[self._loaded] = 0.0
            violated = np.flatnonzero(excess > tolerance)
            if not len(violated) or self._solver.objective >= cutoff:
                return MasterSolution(self._solver.objective, np.clip(x, lower, upper))
            violated = violated[np.argsort(-excess[violated], kind="stable")]
            self._load(violated[np.unique(self._group[violated], return_index=True)[1]])

    def solve_by_enumeration(self, lower: Floats, upper: Floats) -> MasterSolution:
        """The least estimated cost at the whole points within these bounds."""
        key = lower.tobytes() + upper.tobytes()
        box = self._boxes.pop(key) if key in self._boxes else EnumeratedBox(self.first, lower, upper, self.groups)
        self._boxes[key] = box
        if len(self._boxes) * self.groups > _BOXES_KEPT:
            del self._boxes[next(iter(self._boxes))]
        box.add(self._table(slice(box.cut_count, None)))
        return MasterSolution(*box.best())

    def estimates(self, x: Floats) -> Floats:
        """Each group's θ at x, by the cuts so far."""
        return self._levels(x)[:-1]

    def cost_at(self, x: Floats) -> float:
        """The objective at x, by the cuts so far."""
        levels = self._levels(x)
        return math.inf if levels[-1] > FEASIBLE else self.first.value(x) + self._scale * float(levels[:-1].sum())

    def _levels(self, x: Floats) -> Floats:
        levels = np.full(self.groups + 1, -np.inf)  # feasibility cuts fall in the spare last place
        np.maximum.at(levels, self._group, self._slopes @ x + self._intercepts)
        return levels

    def as_mip(self) -> Linear:
        """With every cut so far, and with the first stage's integrality."""
        first = self.first
        cuts, limits, columns = self._rows(np.arange(len(self._group)))
        rows, cols = np.nonzero(cuts)
        # A lower bound on θ lets the solver tighten the cuts' coefficients.
        mip = first.with_columns(np.full(self.groups, self._scale), self._least_estimates())
        terms = sparse.coo_array((cuts[rows, cols], (rows, columns[rows, cols])), shape=(len(cuts), mip.width))
        return mip.with_rows(terms, limits, np.inf)

    def inner_point(self, x: Floats, margin: float) -> Floats | None:
        """Near x, the optimum if each cut must also hold after any change of that share in the variables."""
        linear, width = self.as_mip().relaxed(), self.first.width
        size = margin * np.abs(x)
        shift = abs(linear.matrix[:, :width]) @ size * (np.arange(linear.height) >= self.first.height)
        lower, upper = np.maximum(self.first.lower, x - _ROOM * size), np.minimum(self.first.upper, x + _ROOM * size)
        linear = replace(linear, row_lower=linear.row_lower + shift).with_bounds(slice(width), lower, upper)
        solver = backends.load(linear, relax=True)
        return np.clip(solver.values()[:width], lower, upper) if solver.attempt() else None

    def _drop_idle(self) -> None:
        idle = self._idle > (_IDLE_SOLVES if self.groups < _MANY_GROUPS else _IDLE_SOLVES_IF_MANY)
        if idle.sum() > max(50, len(idle) // 3):
            self._solver.delete_rows(self.first.height + np.flatnonzero(idle))
            self._loaded, self._idle = self._loaded[~idle], self._idle[~idle]
