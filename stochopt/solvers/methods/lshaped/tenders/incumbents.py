"""Decisions from the tender tree's relaxations, and their true costs."""

import math
from dataclasses import replace

import numpy as np

from stochopt.program.linear import Floats, Linear
from stochopt.solvers.methods.lshaped.tenders.block import TenderBlock
from stochopt.solvers.methods.lshaped.tenders.cells import Cells
from stochopt.solvers.methods.lshaped.tenders.relaxation import Relaxed
from stochopt.solvers.mip import MipResult, solve_linear
from stochopt.solvers.state import SearchState


class Incumbents:
    def __init__(self, first: Linear, linear_cost: Floats, blocks: list[TenderBlock], state: SearchState) -> None:
        self._first, self._blocks, self._state = replace(first, cost=first.cost + linear_cost), blocks, state
        self._matrix = np.vstack([block.matrix for block in blocks])
        self._helps = np.concatenate([block.helps for block in blocks])
        self._harms = np.concatenate([block.harms for block in blocks])
        self._tried: set[bytes] = set()

    def try_near(self, point: Floats) -> None:
        """The point itself if it is a decision, or else the cheapest one with tenders at least as good."""
        if self._first.admits(x := self._first.tidy(point), 1e-9) and np.allclose(x, point, rtol=0, atol=1e-6):
            self._price(x)
        else:
            self._reach(self._matrix @ point)

    def try_mixture(self, found: Relaxed, partitions: list[Cells]) -> None:
        """The relaxation's point, and the best corner of each block's main cell, at which the cell's value is true."""
        if self._state.x is None or not np.abs(found.x - np.round(found.x))[self._first.integer].sum() > 1e-6:
            self.try_near(found.x)
        corners, value = [], 0.0
        for block, cells, mixture in zip(self._blocks, partitions, found.mixtures, strict=True):
            k = mixture.weights.argmax()
            inside = np.clip(block.matrix @ found.x, cells.lower[k], cells.upper[k])
            corner = np.where(block.helps, cells.upper[k], np.where(block.harms, cells.lower[k], inside))
            corners.append(np.where(np.isfinite(corner), corner, inside))
            value += cells.values[k]
        self._reach(np.concatenate(corners), value)

    def _reach(self, tenders: Floats, recourse_cost: float = -math.inf) -> None:
        """Price the cheapest decision with these tenders or better, unless this bound on their cost rules it out."""
        if tenders.tobytes() in self._tried:
            return
        self._tried.add(tenders.tobytes())
        lower, upper = np.where(self._harms, -np.inf, tenders), np.where(self._helps, np.inf, tenders)
        found = self._cheapest(lower, upper)
        if found.x is not None and found.upper + recourse_cost < self._state.upper:
            self._price(found.x)

    def _cheapest(self, lower: Floats, upper: Floats) -> MipResult:
        return solve_linear(self._first.with_rows(self._matrix, lower, upper), self._state.gap, subproblem=True)

    def _price(self, x: Floats) -> None:
        """Where the cost's steps are known, x is first moved to their edges, so that it buys nothing in vain and does
        not lean on a tolerance."""
        if all(steps := [block.step_at(block.matrix @ x) for block in self._blocks]):
            values, lower, upper = zip(*filter(None, steps), strict=True)
            if not self._first.value(x) + sum(values) < self._state.upper - 1e-6:
                return
            if (moved := self._cheapest(np.concatenate(lower), np.concatenate(upper)).x) is not None:
                x = moved
        costs = [block.cost(block.matrix @ x, block.matrix @ x, self._state.gap).upper for block in self._blocks]
        if np.isfinite(costs).all():
            self._state.update_incumbent(x, self._first.value(x) + sum(costs))
