"""The numerically safe form of a program, which is the only one that the solvers see."""

from stochopt.program.transforms import big_m
from stochopt.program.transforms.scaling import Scaling
from stochopt.program.twostage import Program


def conditioned(program: Program) -> tuple[Program, Scaling]:
    """The program scaled, with its big-Ms tightened; and the scaling, which leads back to the user's units."""
    scaling = Scaling.of(program)
    return big_m.apply(scaling.apply(program)), scaling
