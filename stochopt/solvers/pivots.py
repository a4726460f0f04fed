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

_FEASIBLE, _PIVOT, _DUAL_SLACK, _CHECK = 1e-8, 1e-8, 1e-10, 1e-7


class Pivoted(NamedTuple):
    values: Floats  # inf where proved infeasible, NaN where not solved
    points: Floats
    duals: Floats


class Anchor:
    """An optimal basis of min cost·y over bounds on y and W·y, at a point that gives each nonbasic variable's side."""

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

    def solve(self, lower: Floats, upper: Floats, most_pivots: int, stragglers: int = 0) -> Pivoted:
        """One LP for each row of bounds. A step costs much the same for few as for many, so `stragglers` are left."""
        count = len(lower)
        points, duals = np.zeros(lower.shape), np.zeros(lower.shape)
        ending = np.zeros(count, dtype=np.int8)  # 1: optimal, -1: infeasible
        with np.errstate(all="ignore"):  # finished LPs run on as garbage until they are swept out
            state = _State(self, lower, upper)
            for _ in range(most_pivots + 1):
                state.harvest(points, duals, ending)
                if state.live.sum() <= stragglers or state.depth == most_pivots:
                    break
                state.pivot(duals, ending)
            y, multipliers = points[:, : self.width], duals[:, self.width :]
            values = self._verified(y, multipliers, lower, upper, ending)
        return Pivoted(values * self._unit, y, multipliers * self._unit)

    def _verified(self, y: Floats, multipliers: Floats, lower: Floats, upper: Floats, ending: Ints) -> Floats:
        """Weak duality on the original data proves each optimum, and each infeasibility."""
        optimal = ending == 1
        reduced = np.hstack([optimal[:, None] * self._cost - multipliers @ self._matrix, multipliers])
        side = np.where(reduced > 0, lower, upper)
        terms = np.where(np.abs(reduced) > 1e-9, reduced * side, 0.0)
        ones = np.ones(terms.shape[1])  # a product sums short rows much faster than sum() does
        bound, size = terms @ ones, np.abs(terms) @ ones
        point = np.hstack([y, y @ self._matrix.T])
        outside = (np.maximum(lower - point, point - upper) > _CHECK + 1e-11 * np.abs(point)) @ ones
        values = y @ self._cost
        sound = (outside == 0) & (np.abs(values - bound) <= _CHECK + 1e-10 * size) & np.isfinite(bound)
        proved_empty = (ending == -1) & (bound > 1e-6 + 1e-9 * size)
        return np.where(optimal & sound, values, np.where(proved_empty, np.inf, np.nan))


class _State:
    """The LPs that are still being worked on. Every array has one row for each."""

    _ROWS = ("owner", "live", "x", "low", "high", "ids", "out", "out_low", "out_high", "out_ids", "way", "reduced")

    def __init__(self, anchor: Anchor, lower: Floats, upper: Floats) -> None:
        count, basic, nonbasic = len(lower), anchor._basic, anchor._nonbasic
        self.anchor, self.depth = anchor, 0
        self.owner = np.arange(count)
        self.low, self.high = lower.take(basic, axis=1), upper.take(basic, axis=1)
        self.out_low, self.out_high = lower.take(nonbasic, axis=1), upper.take(nonbasic, axis=1)
        self.out = np.where(anchor._at_upper, self.out_high, self.out_low)
        # The way that a nonbasic variable may move: up from its lower bound, down from its upper, or not at all.
        self.way = np.where(anchor._at_upper, -1.0, 1.0) * (self.out_high > self.out_low)
        self.live = np.ones(count, dtype=bool)
        if (loose := np.isinf(self.out)).any():
            # Without its bound a priced variable makes the basis useless; an unpriced one may rest anywhere.
            self.live = ~(loose & anchor._priced).any(axis=1)
            self.out = np.where(loose, np.clip(0.0, self.out_low, self.out_high), self.out)
            self.way[loose] = 0.0
        self.x = self.out @ anchor._columns
        self.reduced = np.tile(anchor._reduced, (count, 1))
        self.ids, self.out_ids = np.tile(basic, (count, 1)), np.tile(nonbasic, (count, 1))
        self.left, self.right = np.empty((count, 4, anchor.height)), np.empty((count, 4, anchor.width))

    def harvest(self, points: Floats, duals: Floats, ending: Ints) -> None:
        """Choose each LP's leaving row, and record the LPs that have none."""
        excess = np.maximum(self.low - self.x, self.x - self.high)
        score = (excess - _FEASIBLE) * self.anchor._edge
        self.row = score.argmax(axis=1)
        done = np.flatnonzero(self.live & (score[np.arange(len(score)), self.row] <= 0))
        owner = self.owner[done]
        outside = self.out_ids[done] + owner[:, None] * points.shape[1]
        points.ravel()[self.ids[done] + owner[:, None] * points.shape[1]] = self.x[done]
        points.ravel()[outside] = self.out[done]
        duals.ravel()[outside] = self.reduced[done]
        ending[owner] = 1
        self.live[done] = False
        if self.live.sum() < 0.7 * len(self.live) or self.depth == self.left.shape[1]:
            self._sweep()

    def _sweep(self) -> None:
        keep = np.flatnonzero(self.live)
        for name in (*self._ROWS, "row"):
            setattr(self, name, getattr(self, name).take(keep, axis=0))
        for name in ("left", "right"):
            old = getattr(self, name)
            new = np.empty((len(keep), 2 * self.depth + 4, old.shape[2]))
            new[:, : self.depth] = old[keep, : self.depth]
            setattr(self, name, new)

    def pivot(self, duals: Floats, ending: Ints) -> None:
        each, r, depth = np.arange(len(self.live)), self.row, self.depth
        row = self.anchor._tableau.take(r, axis=0)
        if depth:
            row -= (self.left[each, :depth, r][:, None, :] @ self.right[:, :depth])[:, 0]
        value, low, high = self.x[each, r], self.low[each, r], self.high[each, r]
        rise = np.where(value < low, 1.0, -1.0)
        pull = row * self.way
        pull *= rise[:, None]
        # The least dual ratio is the greatest inverse. The slack prefers large pivots among near ties.
        score = np.abs(self.reduced)
        score += _DUAL_SLACK
        np.divide(pull, score, out=score)
        score *= pull > _PIVOT
        j = score.argmax(axis=1)
        if len(stuck := np.flatnonzero(self.live & ~(score[each, j] > 0))):
            owner = self.owner[stuck]
            duals[owner[:, None], self.out_ids[stuck]] = -rise[stuck, None] * row[stuck]
            duals[owner, self.ids[stuck, r[stuck]]] = rise[stuck]
            ending[owner] = -1
            self.live[stuck] = False
        column = self.anchor._columns.take(j, axis=0)
        if depth:
            column -= (self.right[each, :depth, j][:, None, :] @ self.left[:, :depth])[:, 0]
        pivot, target = row[each, j], np.where(rise > 0, low, high)
        step = (target - value) / pivot
        self.x += column * step[:, None]
        self.x[each, r], self.out[each, j] = self.out[each, j] + step, target
        for inside, outside in ((self.low, self.out_low), (self.high, self.out_high), (self.ids, self.out_ids)):
            inside[each, r], outside[each, j] = outside[each, j], inside[each, r]
        self.way[each, j] = rise * (high > low)
        column[each, r] += 1.0
        row[each, j] -= 1.0
        row /= pivot[:, None]
        self.left[:, depth], self.right[:, depth] = column, row
        row *= self.reduced[each, j][:, None]
        self.reduced -= row
        self.depth += 1
