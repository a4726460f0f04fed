"""Choose the variable to branch on, by how far branching on each has raised the bound before."""

from typing import NamedTuple

import numpy as np

from stochopt.program.linear import Bools, Floats

DOWN, UP = 0, 1


class Branching(NamedTuple):
    """How a node came from its parent."""

    column: int
    side: int
    distance: float  # that the variable was moved
    parent_bound: float


class PseudoCosts:
    """The mean rise in the bound for a unit of distance, by side and column."""

    def __init__(self, width: int) -> None:
        self._rise, self._counts = np.zeros((2, width)), np.zeros((2, width))

    @property
    def branchings(self) -> int:
        return int(self._counts.sum())

    def update(self, branching: Branching, bound: float) -> None:
        column, side, distance, parent_bound = branching
        self._rise[side, column] += max(bound - parent_bound, 0.0) / max(distance, 1e-6)
        self._counts[side, column] += 1

    def choose(self, x: Floats, candidates: Bools) -> int:
        """The candidate with the greatest product of expected rises. An untried one counts as average."""
        average = self._rise.sum() / self._counts.sum() if self._rise.any() else 1.0
        rate = np.where(self._counts > 0, self._rise / np.maximum(self._counts, 1), average) + 1e-6 * average
        fraction = x - np.floor(x)
        return int(np.where(candidates, rate[DOWN] * fraction * rate[UP] * (1 - fraction), -1.0).argmax())
