"""The dual simplex method on many LPs at once, all from one optimal basis.

LPs that differ only in their bounds share every dual feasible basis. Many are solved by that basis as it stands, and
most others are a few pivots away, which numpy does for all of them together far faster than a loop over HiGHS can.
Each LP's tableau is the shared one less a few rank-one terms. No answer is trusted: each is checked against the
original data, and whatever fails or takes too long is left for HiGHS.

The variables are the columns y followed by the row activities s = W·y.
"""

from typing import NamedTuple

import numpy as np

from stochopt.program.linear import Bools, Floats, Ints

# Looser tolerances finish more LPs here, and tighter ones pass more to the solver.
_FEASIBLE = 1e-8  # the primal infeasibility at which an LP stops pivoting
_PIVOT = 1e-8  # the smallest pivot
_DUAL_SLACK = 1e-10  # reduced costs this near tie in the ratio test, which then prefers the larger pivot
_CHECK = 1e-7  # the error in feasibility and in the duality gap that an answer may have
_OPTIMAL, _INFEASIBLE = 1, -1


class BatchSolution(NamedTuple):
    values: Floats  # inf where proved infeasible, NaN where not solved
    points: Floats
    duals: Floats


class BatchDualSimplex:
    """Solves min cost·y for many bounds on y and W·y, from the optimal basis of one.

    `at_upper` gives the bound that each nonbasic variable with no reduced cost starts at.
    """

    def __init__(self, matrix: Floats, cost: Floats, unit: float, basic: Ints, at_upper: Bools) -> None:
        self.height, self.width = matrix.shape
        self._matrix, self._cost, self._unit = matrix, cost / unit, unit
        self._basic = basic
        self._nonbasic = np.setdiff1d(np.arange(self.height + self.width), basic)
        system = np.hstack([matrix, -np.eye(self.height)])
        inverse = np.linalg.inv(system[:, basic])
        self._tableau = -inverse @ system[:, self._nonbasic]
        self._tableau[np.abs(self._tableau) < 1e-12] = 0.0
        self._columns = np.ascontiguousarray(self._tableau.T)
        padded = np.concatenate([self._cost, np.zeros(self.height)])
        self._reduced = padded[self._nonbasic] + padded[basic] @ self._tableau
        self._priced = np.abs(self._reduced) > 1e-9
        self._at_upper = np.where(self._priced, self._reduced < 0, at_upper[self._nonbasic])
        self._edge = 1 / np.linalg.norm(inverse, axis=1)  # steepest-edge weights, kept as they are at the start

    def solve(self, lower: Floats, upper: Floats, most_pivots: int, stragglers: int = 0) -> BatchSolution:
        """One LP for each row of bounds. A step costs much the same for few as for many, so `stragglers` are left."""
        with np.errstate(all="ignore"):  # finished LPs run on as garbage until they are swept out
            batch = _Batch(self, lower, upper)
            while batch.choose_rows() > stragglers and batch.depth < most_pivots:
                batch.pivot()
            y, multipliers = batch.points[:, : self.width], batch.duals[:, self.width :]
            values = self._verified(y, multipliers, lower, upper, batch.ending)
        return BatchSolution(values * self._unit, y, multipliers * self._unit)

    def _verified(self, y: Floats, multipliers: Floats, lower: Floats, upper: Floats, ending: Ints) -> Floats:
        """Weak duality on the original data proves each optimum, and each infeasibility."""
        optimal = ending == _OPTIMAL
        reduced = np.hstack([-(multipliers @ self._matrix), multipliers])
        reduced[optimal, : self.width] += self._cost
        reduced *= np.abs(reduced) > 1e-9
        terms = np.minimum(reduced * lower, reduced * upper)
        np.putmask(terms, reduced == 0, 0.0)
        ones = np.ones(terms.shape[1])  # a product sums short rows much faster than sum() does
        bound, size = terms @ ones, np.abs(terms) @ ones
        point = np.hstack([y, y @ self._matrix.T])
        outside = (np.maximum(lower - point, point - upper) - 1e-11 * np.abs(point)).max(axis=1)
        values = y @ self._cost
        # Passing a bound within the tolerance counts as error too, for under a huge penalty it can gain much.
        violation = np.abs(y - np.clip(y, lower[:, : self.width], upper[:, : self.width]))
        error = np.abs(values - bound) + violation @ np.abs(self._cost)
        sound = (outside <= _CHECK) & (error <= _CHECK + 1e-10 * size) & np.isfinite(bound)
        proved_empty = (ending == _INFEASIBLE) & (bound > 1e-6 + 1e-9 * size)
        return np.where(optimal & sound, values, np.where(proved_empty, np.inf, np.nan))


class _Batch:
    """The LPs that are still being worked on, one to a row.

    `basic_ids` and `nonbasic_ids` are places in the flattened bounds, for flat indices are several times faster than
    pairs. Each LP's tableau is the shared one less Σ left[d] ⊗ right[d], with one term for each pivot so far.
    """

    _PER_LP = ("live", "row", "x", "low", "high", "basic_ids", "nonbasic_x", "nonbasic_ids", "direction", "reduced")

    def __init__(self, start: BatchDualSimplex, lower: Floats, upper: Floats) -> None:
        (count, self.size), basic, nonbasic = lower.shape, start._basic, start._nonbasic
        self.start, self.depth = start, 0
        self.lower, self.upper = lower.ravel(), upper.ravel()
        self.points, self.duals = np.zeros(lower.shape), np.zeros(lower.shape)
        self.ending = np.zeros(count, dtype=np.int8)
        starts = np.arange(count, dtype=np.int64)[:, None] * self.size
        self.basic_ids, self.nonbasic_ids = starts + basic, starts + nonbasic
        self.low, self.high = lower.take(basic, axis=1), upper.take(basic, axis=1)
        nonbasic_low, nonbasic_high = lower.take(nonbasic, axis=1), upper.take(nonbasic, axis=1)
        # The way that a nonbasic variable may move: up from its lower bound, down from its upper, or not at all.
        self.direction = np.where(start._at_upper, -1.0, 1.0) * (nonbasic_high > nonbasic_low)
        self.nonbasic_x = nonbasic_low.copy()
        self.nonbasic_x[:, start._at_upper] = nonbasic_high[:, start._at_upper]
        self.live = np.ones(count, dtype=bool)
        if (loose := np.isinf(self.nonbasic_x)).any():
            # Without its bound a priced variable makes the basis useless; an unpriced one may rest anywhere.
            self.live = ~(loose & start._priced).any(axis=1)
            self.nonbasic_x[loose], self.direction[loose] = np.clip(0.0, nonbasic_low[loose], nonbasic_high[loose]), 0.0
        self.x = self.nonbasic_x @ start._columns
        self.reduced = np.tile(start._reduced, (count, 1))
        self.left, self.right = np.empty((0, count, start.height)), np.empty((0, count, start.width))

    def choose_rows(self) -> int:
        """Choose each LP's leaving row, record the LPs that have none, and count the rest."""
        score = self.low - self.x
        np.maximum(score, self.x - self.high, out=score)
        score -= _FEASIBLE
        score *= self.start._edge
        self.row = score.argmax(axis=1)
        worst = score.ravel()[np.arange(len(score)) * score.shape[1] + self.row]
        if len(done := np.flatnonzero(self.live & (worst <= 0))):
            inside, outside = self.basic_ids.take(done, axis=0), self.nonbasic_ids.take(done, axis=0)
            self.points.ravel()[inside] = self.x.take(done, axis=0)
            self.points.ravel()[outside] = self.nonbasic_x.take(done, axis=0)
            self.duals.ravel()[outside] = self.reduced.take(done, axis=0)
            self.ending[inside[:, 0] // self.size] = _OPTIMAL
            self.live[done] = False
        return int(np.count_nonzero(self.live))

    def _drop_finished(self) -> None:
        keep = np.flatnonzero(self.live)
        for name in self._PER_LP:
            setattr(self, name, getattr(self, name).take(keep, axis=0))
        for name in ("left", "right"):
            old = getattr(self, name)
            new = np.empty((2 * self.depth + 6, len(keep), old.shape[2]))
            old[: self.depth].take(keep, axis=1, out=new[: self.depth], mode="clip")
            setattr(self, name, new)

    def pivot(self) -> None:
        if np.count_nonzero(self.live) < 0.65 * len(self.live) or self.depth == len(self.left):
            self._drop_finished()
        start, depth, each = self.start, self.depth, np.arange(len(self.live))
        x, low, high, basic_ids = self.x.ravel(), self.low.ravel(), self.high.ravel(), self.basic_ids.ravel()
        r = each * start.height + self.row
        row = start._tableau.take(self.row, axis=0, out=self.right[depth], mode="clip")
        if depth:
            row -= np.einsum("dk,dkn->kn", self.left[:depth].reshape(depth, -1).take(r, axis=1), self.right[:depth])
        value, floor, ceiling = x[r], low[r], high[r]
        rise = np.sign(floor - value)
        eligible = row * self.direction
        eligible *= rise[:, None]
        # The least dual ratio is the greatest inverse. The slack prefers large pivots among near ties.
        eligible -= _PIVOT
        score = np.abs(self.reduced)
        score += _DUAL_SLACK
        chosen = np.divide(eligible, score, out=score).argmax(axis=1)
        j = each * start.width + chosen
        if len(no_pivot := np.flatnonzero(self.live & ~(score.ravel()[j] > 0))):
            self.duals.ravel()[self.nonbasic_ids[no_pivot]] = -rise[no_pivot, None] * row[no_pivot]
            self.duals.ravel()[basic_ids[r[no_pivot]]] = rise[no_pivot]
            self.ending[basic_ids[r[no_pivot]] // self.size] = _INFEASIBLE
            self.live[no_pivot] = False
        column = start._columns.take(chosen, axis=0, out=self.left[depth], mode="clip")
        if depth:
            column -= np.einsum("dk,dkn->kn", self.right[:depth].reshape(depth, -1).take(j, axis=1), self.left[:depth])
        pivot, target = row.ravel()[j], np.clip(value, floor, ceiling)
        step = (target - value) / pivot
        self.x += column * step[:, None]
        nonbasic_x, nonbasic_ids = self.nonbasic_x.ravel(), self.nonbasic_ids.ravel()
        entering = nonbasic_ids[j]
        x[r], nonbasic_x[j] = nonbasic_x[j] + step, target
        low[r], high[r], basic_ids[r], nonbasic_ids[j] = (
            self.lower[entering],
            self.upper[entering],
            entering,
            basic_ids[r],
        )
        self.direction.ravel()[j] = rise * (ceiling > floor)
        column.ravel()[r] += 1.0
        row.ravel()[j] -= 1.0
        row *= (1 / pivot)[:, None]
        self.reduced -= row * self.reduced.ravel()[j][:, None]
        self.depth += 1
