"""Other forms of a program. Each is written once, and every method solves the result."""

from typing import Protocol

from stochopt.program.linear import Floats
from stochopt.program.twostage import Program


class Transformation(Protocol):
    def apply(self, program: Program) -> Program: ...

    def invert(self, x: Floats, /) -> Floats:
        """A decision of the transformed program, as one of the original."""
