"""The numerically safe form of a program, which is the only one that the solvers see."""

from dataclasses import replace

import numpy as np

from stochopt.program.transforms import big_m
from stochopt.program.transforms.scaling import Scaling
from stochopt.program.twostage import Change, Program


def conditioned(program: Program, keep_slacks: bool = True) -> tuple[Program, Scaling]:
    """The program scaled, with its big-Ms tightened; and the scaling, which leads back to the user's units.

    Without `keep_slacks`, more big-Ms can be tightened, but a solution no longer has every recourse variable's value.
    """
    scaling = Scaling.of(program)
    scaled = _without_zeros(scaling.apply(program))
    return big_m.apply(scaled if keep_slacks else big_m.without_slacks(scaled)), scaling


def _without_zeros(program: Program) -> Program:
    """Without the recourse's entries whose terms are zero in every scenario. They would only slow each copy of it,
    and hide its independent blocks."""
    recourse, vanishes = program.recourse, (program.extremes("lower")[0] == 0) & (program.extremes("upper")[1] == 0)
    kept = np.any(program.extremes("entries"), axis=0) & ~(
        vanishes[recourse.cols] & (recourse.cols >= program.first.width)
    )
    if kept.all():
        return program
    changes = dict(program.changes)
    if (change := changes.pop("entries", None)) and (varying := kept[change.index]).any():
        changes["entries"] = Change((np.cumsum(kept) - 1)[change.index[varying]], change.values[:, varying])
    lean = replace(recourse, rows=recourse.rows[kept], cols=recourse.cols[kept], entries=recourse.entries[kept])
    return replace(program, recourse=lean, changes=changes)
