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
_OPTIMAL, _INFEASIBLE = 1, -1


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
        with np.errstate(all="ignore"):  # finished LPs run on as garbage until they are swept out
            state = _State(self, lower, upper)
            while state.choose_rows() > stragglers and state.depth < most_pivots:
                state.pivot()
            y, multipliers = state.points[:, : self.width], state.duals[:, self.width :]
            values = self._verified(y, multipliers, lower, upper, state.ending)
        return Pivoted(values * self._unit, y, multipliers * self._unit)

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
        # What is gained by leaning on a tolerance counts as error too: under a huge penalty it can be much.
        leaning = np.abs(y - np.clip(y, lower[:, : self.width], upper[:, : self.width])) @ np.abs(self._cost)
        error = np.abs(values - bound) + leaning
        sound = (outside <= _CHECK) & (error <= _CHECK + 1e-10 * size) & np.isfinite(bound)
        proved_empty = (ending == _INFEASIBLE) & (bound > 1e-6 + 1e-9 * size)
        return np.where(optimal & sound, values, np.where(proved_empty, np.inf, np.nan))


class _State:
    """The LPs that are still being worked on, one to a row. `ids` and `out_ids` are places in the flattened bounds
    of the basic and the nonbasic variables. Flat indices are several times faster than pairs of indices."""

    _SWEPT = ("live", "row", "x", "low", "high", "ids", "out", "out_ids", "way", "reduced")

    def __init__(self, anchor: Anchor, lower: Floats, upper: Floats) -> None:
        (count, self.size), basic, nonbasic = lower.shape, anchor._basic, anchor._nonbasic
        self.anchor, self.depth = anchor, 0
        self.lower, self.upper = lower.ravel(), upper.ravel()
        self.points, self.duals = np.zeros(lower.shape), np.zeros(lower.shape)
        self.ending = np.zeros(count, dtype=np.int8)
        starts = np.arange(count, dtype=np.int64)[:, None] * self.size
        self.ids, self.out_ids = starts + basic, starts + nonbasic
        self.low, self.high = lower.take(basic, axis=1), upper.take(basic, axis=1)
        out_low, out_high = lower.take(nonbasic, axis=1), upper.take(nonbasic, axis=1)
        # The way that a nonbasic variable may move: up from its lower bound, down from its upper, or not at all.
        self.way = np.where(anchor._at_upper, -1.0, 1.0) * (out_high > out_low)
        self.out = out_low.copy()
        self.out[:, anchor._at_upper] = out_high[:, anchor._at_upper]
        self.live = np.ones(count, dtype=bool)
        if (loose := np.isinf(self.out)).any():
            # Without its bound a priced variable makes the basis useless; an unpriced one may rest anywhere.
            self.live = ~(loose & anchor._priced).any(axis=1)
            self.out[loose], self.way[loose] = np.clip(0.0, out_low[loose], out_high[loose]), 0.0
        self.x = self.out @ anchor._columns
        self.reduced = np.tile(anchor._reduced, (count, 1))
        self.left, self.right = np.empty((0, count, anchor.height)), np.empty((0, count, anchor.width))

    def choose_rows(self) -> int:
        """Choose each LP's leaving row, record the LPs that have none, and count the rest."""
        score = self.low - self.x
        np.maximum(score, self.x - self.high, out=score)
        score -= _FEASIBLE
        score *= self.anchor._edge
        self.row = score.argmax(axis=1)
        worst = score.ravel()[np.arange(len(score)) * score.shape[1] + self.row]
        if len(done := np.flatnonzero(self.live & (worst <= 0))):
            inside, outside = self.ids.take(done, axis=0), self.out_ids.take(done, axis=0)
            self.points.ravel()[inside] = self.x.take(done, axis=0)
            self.points.ravel()[outside] = self.out.take(done, axis=0)
            self.duals.ravel()[outside] = self.reduced.take(done, axis=0)
            self.ending[inside[:, 0] // self.size] = _OPTIMAL
            self.live[done] = False
        return int(np.count_nonzero(self.live))

    def _sweep(self) -> None:
        keep = np.flatnonzero(self.live)
        for name in self._SWEPT:
            setattr(self, name, getattr(self, name).take(keep, axis=0))
        for name in ("left", "right"):
            old = getattr(self, name)
            new = np.empty((2 * self.depth + 6, len(keep), old.shape[2]))
            old[: self.depth].take(keep, axis=1, out=new[: self.depth], mode="clip")
            setattr(self, name, new)

    def pivot(self) -> None:
        if np.count_nonzero(self.live) < 0.65 * len(self.live) or self.depth == len(self.left):
            self._sweep()
        anchor, depth, each = self.anchor, self.depth, np.arange(len(self.live))
        x, low, high, ids = self.x.ravel(), self.low.ravel(), self.high.ravel(), self.ids.ravel()
        r = each * anchor.height + self.row
        row = anchor._tableau.take(self.row, axis=0, out=self.right[depth], mode="clip")
        if depth:
            row -= np.einsum("dk,dkn->kn", self.left[:depth].reshape(depth, -1).take(r, axis=1), self.right[:depth])
        value, floor, ceiling = x[r], low[r], high[r]
        rise = np.sign(floor - value)
        pull = row * self.way
        pull *= rise[:, None]
        # The least dual ratio is the greatest inverse. The slack prefers large pivots among near ties.
        pull -= _PIVOT
        score = np.abs(self.reduced)
        score += _DUAL_SLACK
        chosen = np.divide(pull, score, out=score).argmax(axis=1)
        j = each * anchor.width + chosen
        if len(stuck := np.flatnonzero(self.live & ~(score.ravel()[j] > 0))):
            self.duals.ravel()[self.out_ids[stuck]] = -rise[stuck, None] * row[stuck]
            self.duals.ravel()[ids[r[stuck]]] = rise[stuck]
            self.ending[ids[r[stuck]] // self.size] = _INFEASIBLE
            self.live[stuck] = False
        column = anchor._columns.take(chosen, axis=0, out=self.left[depth], mode="clip")
        if depth:
            column -= np.einsum("dk,dkn->kn", self.right[:depth].reshape(depth, -1).take(j, axis=1), self.left[:depth])
        pivot, target = row.ravel()[j], np.clip(value, floor, ceiling)
        step = (target - value) / pivot
        self.x += column * step[:, None]
        out, out_ids = self.out.ravel(), self.out_ids.ravel()
        entering = out_ids[j]
        x[r], out[j] = out[j] + step, target
        low[r], high[r], ids[r], out_ids[j] = self.lower[entering], self.upper[entering], entering, ids[r]
        self.way.ravel()[j] = rise * (ceiling > floor)
        column.ravel()[r] += 1.0
        row.ravel()[j] -= 1.0
        row *= (1 / pivot)[:, None]
        self.reduced -= row * self.reduced.ravel()[j][:, None]
        self.depth += 1
