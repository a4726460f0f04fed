"""What the methods need from an LP and MIP solver."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stochopt.errors import SolverError
from stochopt.program.linear import Floats, Ints, Linear

Outcome = Literal["optimal", "infeasible", "unbounded", "infeasible or unbounded", "stopped", "failed"]
Callback = Callable[[float, float, Floats | None], None]  # gets a MIP's lower and upper bound, and any new incumbent
Basis = NDArray[np.uint8]  # a status for each column and row, in the back end's own code
SHORT_LP = 20_000  # entries. Such an LP is solved before anyone could wait for it.


@dataclass(frozen=True)
class Settings:
    relax: bool = False  # ignore integrality
    presolve: bool = True
    tolerance: float | None = None  # on rows, bounds and integrality; None for the solver's usual ones
    subproblem: bool = False  # one of many: skip what only pays on a long solve
    # "bound": a good solution is at hand, so spend nothing on looking for one. "solution": give up on a proof early.
    aim: Literal["both", "bound", "solution"] = "both"
    callback: Callback | None = None
    start: Floats | None = None  # a solution to begin from
    news: Callable[[], Floats | None] | None = None  # gives any solution found elsewhere since. It may be ignored.
    options: Mapping[str, Any] = field(default_factory=dict)  # the user's, as `checked_options` gave them
    log: Callable[[str], None] | None = None  # gets the solver's output, during the first solve only


class Solver(Protocol):
    """One loaded model, which can be changed and solved again. It asks `stop.should_stop()` often, and is silent."""

    is_mip: bool
    unit: float  # the cost that the solver's absolute tolerances are relative to

    def __init__(self, linear: Linear, settings: Settings) -> None: ...

    @staticmethod
    def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
        """The user's options under their own names, or an OptionError. It also fails if the solver cannot start."""

    @staticmethod
    def session() -> AbstractContextManager[None]:
        """Surrounds each public call, to set up and restore whatever the solver keeps for the whole process."""

    def solve_once(self, gap: float = 0.0, margin: float = 0.0) -> Outcome:
        """Solve a fresh model. A MIP stops within the relative `gap` or the absolute `margin`."""

    def solve(self) -> Outcome:
        """Solve an LP from the last basis. The outcome is "optimal", or a confirmed "infeasible" or "unbounded"."""

    def attempt(self) -> bool:
        """The same for a heuristic, which needs no confirmation: whether the LP was solved to its optimum."""

    def failure(self) -> SolverError:
        """The error for the last solve's status."""

    @property
    def objective(self) -> float: ...

    @property
    def mip_bound(self) -> float: ...

    @property
    def iterations(self) -> int:
        """The simplex pivots of the last solve."""

    @property
    def has_solution(self) -> bool: ...

    def values(self) -> Floats: ...

    def duals(self) -> Floats:
        """For each row, how the objective changes with its binding limit."""

    def basic(self) -> Ints | None:
        """The basic variables: column j as j, and row i as width + i. None turns the batch simplex off."""

    def basis(self) -> Basis | None: ...

    def set_basis(self, basis: Basis) -> None: ...

    def restart(self, basis: Basis | None) -> None:
        """Forget earlier solves, and start the next from this basis."""

    def set_rows(self, index: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_columns(self, index: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_cost(self, cost: Floats) -> None: ...

    def set_entries(self, rows: Ints, cols: Ints, entries: Floats) -> None: ...

    def add_rows(self, matrix: Floats, lower: Floats, columns: Ints | None = None) -> None:
        """Rows that are each at least their `lower`. `columns` has each entry's column, if that is not its place."""

    def delete_rows(self, index: Ints) -> None: ...


def sparse_rows(matrix: Floats, columns: Ints | None, width: int) -> sparse.csr_array:
    """The rows that `Solver.add_rows` is given."""
    rows, cols = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    places = cols if columns is None else columns[rows, cols]
    return sparse.csr_array((matrix[rows, cols], places, starts), shape=(len(matrix), width))
