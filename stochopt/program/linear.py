"""One mixed-integer linear minimisation, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# How far a value may lie outside a bound, or from an integer, and still count as feasible.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Linear:
    """Minimise cost·x + offset over lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper.

    A is held as triplets (rows, cols, entries), each position once. Zeros are kept, so that a scenario can
    change an entry by its place in `entries`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    row_lower: Floats
    row_upper: Floats
    rows: Ints
    cols: Ints
    entries: Floats
    offset: float = 0.0
    names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.entries, (self.rows, self.cols)), shape=(self.height, self.width))

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def violations(self, x: Floats, tolerance: float = TOLERANCE) -> tuple[Ints, Ints]:
        """The columns (by bound or integrality) and the rows that x breaks."""
        slack = tolerance * np.maximum(1.0, np.abs(x))
        inside = (x >= self.lower - slack) & (x <= self.upper + slack)
        whole = ~self.integer | (np.abs(x - np.round(x)) <= tolerance)
        terms = self.entries * x[self.cols]
        activity = np.bincount(self.rows, terms, self.height)
        slack = tolerance * np.maximum(1.0, np.bincount(self.rows, np.abs(terms), self.height))
        met = (activity >= self.row_lower - slack) & (activity <= self.row_upper + slack)
        return np.flatnonzero(~(inside & whole)), np.flatnonzero(~met)

    def admits(self, x: Floats, tolerance: float = TOLERANCE) -> bool:
        return not any(len(broken) for broken in self.violations(x, tolerance))

    def tidy(self, x: Floats) -> Floats:
        """x with its integers rounded and the solver's noise around its bounds removed."""
        return np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0
