"""One mixed-integer linear minimisation, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
INFINITE_BOUND = 1e20  # HiGHS reads it as no bound
ROUNDING_NOISE = 1e-15  # what is left of 0.1 + 0.2 - 0.3


def cost_unit(cost: Floats) -> float:
    """A power of two to divide costs by, so that a solver's absolute tolerances suit them."""
    powers = np.log2(np.abs(cost[cost != 0]))
    if not len(powers):
        return 1.0
    typical, largest = float(powers.mean()), float(powers.max())
    smallest = float(powers[powers > largest - 48].min())  # anything less is rounding noise
    power = 0.0 if -2 <= typical <= 14 else typical - 3
    # However many huge penalties there are, the ordinary costs must stay visible.
    power = min(power, max(smallest, min(0.0, smallest + 10)))
    return float(2.0 ** round(max(power, largest - 50, min(0.0, largest - 30))))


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

    @classmethod
    def free(cls, width: int) -> "Linear":
        """Continuous variables with no bounds, costs or rows."""
        none, free = np.zeros(0), np.full(width, np.inf)
        places = none.astype(int)
        return cls(np.zeros(width), -free, free, np.zeros(width, dtype=bool), none, none, places, places, none)

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.entries, (self.rows, self.cols)), shape=(self.height, self.width))

    @property
    def infinite_domain(self) -> Bools:
        """The variables with infinitely many values: continuous, or integer without finite bounds."""
        return (self.lower < self.upper) & ~(self.integer & np.isfinite(self.upper - self.lower))

    @property
    def log_size(self) -> float:
        """ln of the number of values that the other variables can take together."""
        return float(np.log1p(np.maximum(self.upper - self.lower, 0)[~self.infinite_domain]).sum())

    def describe(self, field: str, i: int) -> str:
        """Place i of a field, in the model's own names."""
        if field == "entries":
            return f'the coefficient of "{self.names[self.cols[i]]}" in constraint "{self.row_names[self.rows[i]]}"'
        if field == "cost":
            return f'the cost of "{self.names[i]}"'
        if field == "offset":
            return "the objective's constant"
        if field.startswith("row_"):
            return f'the {field[4:]} limit of constraint "{self.row_names[i]}"'
        return f'the {field} bound of "{self.names[i]}"'

    def with_rows(self, matrix: Any, lower: Floats | float, upper: Floats | float) -> "Linear":
        """With these rows added, which have no names. The matrix is dense or sparse, and may lack the last columns."""
        terms, count = sparse.coo_array(matrix), matrix.shape[0]
        taller = replace(
            self,
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, count)),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, count)),
        )
        return taller.with_entries(self.height + terms.row, terms.col, terms.data)

    def with_columns(
        self,
        cost: Floats,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
        integer: Bools | bool = False,
    ) -> "Linear":
        """With a column added for each cost. They have no names, and are in no row yet."""
        added = {"cost": cost, "lower": lower, "upper": upper, "integer": integer}
        wider: dict[str, Any] = {
            field: np.append(getattr(self, field), np.broadcast_to(new, len(cost))) for field, new in added.items()
        }
        return replace(self, **wider)

    def with_entries(self, rows: Ints, cols: Ints, entries: Floats | float) -> "Linear":
        """With these coefficients added, at positions that have none."""
        entries = np.append(self.entries, np.broadcast_to(entries, len(rows)))
        return replace(self, rows=np.append(self.rows, rows), cols=np.append(self.cols, cols), entries=entries)

    def with_bounds(self, index: Ints | Bools | slice, lower: Floats | float, upper: Floats | float) -> "Linear":
        """With other bounds on these columns."""
        bounded = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        bounded.lower[index], bounded.upper[index] = lower, upper
        return bounded

    def with_slacks(self, rows: Ints, penalty: Floats | float, signs: tuple[float, ...] = (1.0, -1.0)) -> "Linear":
        """These rows may be violated, at this cost for each unit: by a column for each sign, which come last."""
        cost = np.tile(np.broadcast_to(penalty, len(rows)), len(signs))
        columns = self.width + np.arange(len(cost))
        return self.with_columns(cost).with_entries(np.tile(rows, len(signs)), columns, np.repeat(signs, len(rows)))

    def joined(self, other: "Linear", shared: int) -> "Linear":
        """With another program's rows, and its columns after the first `shared`, which both have. Costs add up."""
        own = slice(shared, None)
        both = self.with_columns(other.cost[own], other.lower[own], other.upper[own], other.integer[own])
        both.cost[:shared] += other.cost[:shared]
        cols = np.where(other.cols < shared, other.cols, other.cols + self.width - shared)
        terms = sparse.coo_array((other.entries, (other.rows, cols)), shape=(other.height, both.width))
        return replace(both, offset=self.offset + other.offset).with_rows(terms, other.row_lower, other.row_upper)

    def with_cost(self, cost: Floats | float) -> "Linear":
        """With this objective, which has no constant."""
        return replace(self, cost=np.array(np.broadcast_to(cost, self.width), dtype=float), offset=0.0)

    def relaxed(self) -> "Linear":
        return replace(self, integer=np.zeros(self.width, dtype=bool))

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def violations(self, x: Floats, tolerance: float = TOLERANCE) -> tuple[Ints, Ints]:
        """The columns (by bound or integrality) and the rows that x breaks."""
        slack = tolerance * np.maximum(1.0, np.abs(x))
        inside = (x >= self.lower - slack) & (x <= self.upper + slack)
        whole = ~self.integer | (np.abs(x - np.round(x)) <= tolerance)
        terms = self.entries * np.where(self.integer, np.round(x), x)[self.cols]
        activity = np.bincount(self.rows, terms, self.height)
        # An integer's term is exact, and excuses nothing: M·b must not hide a violation of M/1e6.
        noise = np.abs(terms) * np.where(self.integer[self.cols], 1e-14, tolerance)
        slack = np.maximum(tolerance, np.bincount(self.rows, noise, self.height))
        met = (activity >= self.row_lower - slack) & (activity <= self.row_upper + slack)
        return np.flatnonzero(~(inside & whole)), np.flatnonzero(~met)

    def admits(self, x: Floats, tolerance: float = TOLERANCE) -> bool:
        return not any(len(broken) for broken in self.violations(x, tolerance))

    def limiting_entries(self) -> Bools:
        """The entries through which raising their variable can break their row."""
        limit = np.where(self.entries > 0, self.row_upper[self.rows], self.row_lower[self.rows])
        return np.asarray(np.isfinite(limit) & (self.entries != 0))

    def tidy(self, x: Floats) -> Floats:
        """x with its integers rounded and the solver's noise around its bounds removed."""
        return np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0
