"""The LP and MIP solvers. To add one, write a `Solver` in a file of its own, and list it here."""

from contextlib import AbstractContextManager
from typing import Any

from stochopt import solver_choice
from stochopt.program.linear import Linear
from stochopt.solvers.backends.highs import Highs
from stochopt.solvers.backends.interface import Settings, Solver

BACKENDS: dict[str, type[Solver]] = {
    "highs": Highs,
}


def load(linear: Linear, **settings: Any) -> Solver:
    """The model in the chosen solver. The keywords are those of `Settings`."""
    return BACKENDS[solver_choice.current()](linear, Settings(**settings))


def session() -> AbstractContextManager[None]:
    return BACKENDS[solver_choice.current()].session()
