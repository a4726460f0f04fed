"""The recourse LPs of a few scenarios at a fixed first-stage decision."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program.linear import Floats, Ints, Linear
from stochopt.program.twostage import Change, Program
from stochopt.solvers.highs import Basis, Highs
from stochopt.solvers.pivots import Anchor

_LARGEST_TABLEAU = 150_000  # numbers; past this a dense pivot costs more than HiGHS's sparse one
_FEWEST_TO_BATCH, _STRAGGLERS = 12, 2
_REST = 15  # rounds without batch pivoting, after one in which it did not pay


class Warm(NamedTuple):
    """What a round passes on to the next for the same scenarios. It travels with the task, so tasks stay pure."""

    basis: Basis | None = None
    rest: int = 0


@dataclass
class Relaxed:
    """For each scenario: its cost (±inf if infeasible or unbounded, NaN if not reached), solution and row duals."""

    values: Floats
    points: Floats
    duals: Floats
    warm: Warm
    anchor: Anchor | None


class Relaxations:
    """Splits the recourse into its own columns and their link to the first stage. This is what workers hold."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._local = threading.local()
        recourse, shared = program.recourse, program.first.width
        self._own = recourse.cols >= shared
        self.inner = replace(
            recourse,
            **{field: getattr(recourse, field)[shared:] for field in ("cost", "lower", "upper", "integer", "names")},
            rows=recourse.rows[self._own],
            cols=recourse.cols[self._own] - shared,
            entries=recourse.entries[self._own],
            offset=0.0,
        )
        moving = program.changes["entries"].index if "entries" in program.changes else np.zeros(0, dtype=int)
        self._moving_own, self._moving_link = np.flatnonzero(self._own[moving]), np.flatnonzero(~self._own[moving])
        self._own_at, link_at = moving[self._moving_own], moving[self._moving_link]
        still = ~self._own
        still[link_at] = False
        cells = (recourse.rows[still], recourse.cols[still])
        self._link = sparse.csr_array((recourse.entries[still], cells), shape=(recourse.height, shared))
        self._link_rows, self._link_cols = recourse.rows[link_at], recourse.cols[link_at]
        self._costs_move = "cost" in program.changes and bool((program.changes["cost"].index >= shared).any())
        self.only_bounds_move = not self._costs_move and not len(self._own_at)

    def __reduce__(self) -> tuple[Any, ...]:
        return Relaxations, (self.program,)

    @cached_property
    def _dense(self) -> Floats:
        return self.inner.matrix.toarray()

    @cached_property
    def integer_slack(self) -> Floats:
        """How far from whole each column may be, so that rounding it moves no row by much, big-M or not."""
        low, high = self.program.extremes("entries")
        largest = np.ones(self.inner.width)
        np.maximum.at(largest, self.inner.cols, np.maximum(-low, high)[self._own])
        return np.where(self.inner.integer, 1e-8 / largest, 1.0)

    def bounds(self, part: Program, x: Floats) -> tuple[Floats, Floats]:
        """Each scenario's bounds on its own columns and then on its rows, once x is fixed."""
        shift = self._link @ x
        if len(self._moving_link):
            terms = part.changes["entries"].values[:, self._moving_link] * x[self._link_cols]
            shift = shift + _summed(terms, self._link_rows, self.inner.height)
        lower, upper = (
            np.hstack([part.dense(side)[:, len(x) :], part.dense(f"row_{side}") - shift]) for side in ("lower", "upper")
        )
        return lower, upper

    def constants(self, part: Program, x: Floats) -> Floats:
        """The part of each scenario's cost that its own variables do not touch."""
        return part.dense("offset")[:, 0] + part.dense("cost")[:, : len(x)] @ x

    def slopes(self, part: Program, duals: Floats, mix: Floats) -> Floats:
        """For each row of weights in `mix`, how the duals' bound on the weighted cost changes with x."""
        slopes = -(self._link.T @ (mix @ duals).T).T
        if len(self._moving_link):
            terms = mix @ (duals[:, self._link_rows] * part.changes["entries"].values[:, self._moving_link])
            slopes -= _summed(terms, self._link_cols, part.first.width)
        return slopes

    def linear(self, part: Program, k: int, lower: Floats, upper: Floats) -> Linear:
        """Scenario k's problem in its own columns, with these bounds."""
        whole, width = part.scenario(k), self.inner.width
        own = replace(self.inner, cost=whole.cost[part.first.width :], entries=whole.entries[self._own])
        return replace(own, lower=lower[:width], upper=upper[:width], row_lower=lower[width:], row_upper=upper[width:])

    def solve(self, part: Program, lower: Floats, upper: Floats, warm: Warm, *, for_cuts: bool = False) -> Relaxed:
        """With `for_cuts`, points may be left out, and the first infeasible scenario ends the work."""
        count, inner = len(part), self.inner
        values, points, duals = np.full(count, np.nan), np.zeros((count, inner.width)), np.zeros((count, inner.height))
        highs = self._highs()
        highs.restart(warm.basis)
        anchor, rest, basis = None, max(0, warm.rest - 1), None
        small = inner.width * inner.height > 0 and (inner.width + inner.height) * inner.height <= _LARGEST_TABLEAU
        if self.only_bounds_move and small and count >= _FEWEST_TO_BATCH and not warm.rest:
            anchor = self.anchor(lower.mean(axis=0), upper.mean(axis=0))
        if anchor is not None:
            basis = highs.basis()
            values, points, duals = anchor.solve(lower, upper, self.most_pivots, _STRAGGLERS)
            rest = _REST if np.isnan(values).mean() > 0.5 else 0
        costs = part.dense("cost")[:, part.first.width :]
        open_ = np.flatnonzero(np.isnan(values))
        moving = np.flatnonzero(((lower[open_] != lower[open_[:1]]) | (upper[open_] != upper[open_[:1]])).any(axis=0))
        for k in () if for_cuts and (values == np.inf).any() else open_.tolist():
            stop.checkpoint()
            self._load(highs, lower[k], upper[k], None if k == open_[0] else moving)
            if self._costs_move:
                highs.set_cost(costs[k])
            if len(self._own_at):
                self._load_entries(highs, part.changes["entries"], k)
            try:
                outcome = highs.solve()
            except SolverError as error:
                raise SolverError(f"In scenario {part.number(k)}: {error}") from None
            values[k] = highs.objective if outcome == "optimal" else np.inf if outcome == "infeasible" else -np.inf
            if outcome == "optimal":
                if for_cuts:
                    duals[k] = highs.duals()
                else:
                    points[k] = highs.values()
                basis = basis or highs.basis()
            elif for_cuts and outcome == "infeasible":
                break
        return Relaxed(values, points, duals, Warm(basis or warm.basis, rest), anchor)

    @property
    def most_pivots(self) -> int:
        return min(60, 10 + self.inner.height)

    def anchor(self, lower: Floats, upper: Floats) -> Anchor | None:
        """The optimal basis for these bounds, from wherever this thread's solver stands."""
        highs = self._highs()
        self._load(highs, lower, upper, None)
        if highs.solve() != "optimal" or (basic := highs.basic()) is None:
            return None
        y = highs.values()
        point = np.concatenate([y, self._dense @ y])
        try:
            return Anchor(self._dense, self.inner.cost, highs.unit, basic, upper - point < point - lower)
        except np.linalg.LinAlgError:
            return None

    def _highs(self) -> Highs:
        # Changing entries can reorder HiGHS's matrix, and a task must not depend on the one before it.
        if not self.only_bounds_move or not hasattr(self._local, "highs"):
            # A slack of -1e-8 is feasible to HiGHS, and under a huge penalty it is also a real gain.
            costs = np.abs(self.inner.cost[self.inner.cost != 0])
            tolerance = 1e-10 if len(costs) and costs.max() > 1e4 * costs.min() else 1e-7
            self._local.highs = Highs(self.inner, relax=True, presolve="off", primal_feasibility_tolerance=tolerance)
        return self._local.highs

    def _load(self, highs: Highs, lower: Floats, upper: Floats, moving: Ints | None) -> None:
        width = self.inner.width
        index = np.arange(len(lower)) if moving is None else moving
        split = np.searchsorted(index, width)
        columns, rows = index[:split], index[split:]
        if len(columns):
            highs.set_columns(columns, lower[columns], upper[columns])
        if len(rows):
            highs.set_rows(rows - width, lower[rows], upper[rows])

    def _load_entries(self, highs: Highs, change: Change, k: int) -> None:
        recourse, at = self.program.recourse, self._own_at
        cols = recourse.cols[at] - self.program.first.width
        highs.set_entries(recourse.rows[at], cols, change.values[k, self._moving_own])


def _summed(terms: Floats, places: Ints, size: int) -> Floats:
    """Add each column of `terms` into its place among `size` columns."""
    spread = sparse.csc_array((np.ones(len(places)), places, np.arange(len(places) + 1)), shape=(size, len(places)))
    return np.asarray((spread @ terms.T).T)
