"""A primal heuristic, so that there is a decision to hand back long before the best is proved."""

import numpy as np

from stochopt.program.linear import Floats, Linear
from stochopt.solvers.methods.lshaped.leaves import LeafEvaluator
from stochopt.solvers.state import SearchState


class Rounding:
    """Rounds a fractional point to the nearest integers, and then up, which tends to keep the recourse feasible."""

    def __init__(self, first: Linear, leaves: LeafEvaluator, state: SearchState) -> None:
        self._first, self._leaves, self._state = first, leaves, state

    def try_near(self, point: Floats, improve: bool = False) -> None:
        """Unless asked to `improve` on the incumbent, this stops as soon as there is one."""
        first = self._first
        for x in (first.tidy(point), first.tidy(np.where(first.integer, np.ceil(point - 1e-6), point))):
            if (self._state.x is None or improve) and not self._leaves.has_started(x) and first.admits(x, 1e-7):
                self._leaves.start(x)
