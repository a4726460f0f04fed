"""Ease couplings that cannot be met, by as little as possible."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program.coupling import allowance, chances, with_levels
from stochopt.program.linear import Floats, Linear
from stochopt.program.transforms.coupled import Formulation, allowance_row, formulate
from stochopt.program.twostage import Program
from stochopt.solvers.coupled.big_ms import chance_forms
from stochopt.solvers.mip import MipResult, solve_linear

GAP = 1e-6  # to which a MIP over all scenarios is solved
_SECONDS = 20.0  # for a MIP over all scenarios. What it leaves open is reported.


class Nearest(NamedTuple):
    """A formulation whose couplings were eased by the least that makes it feasible, and a solution."""

    built: Formulation
    point: Floats
    proved: bool  # whether that is known to be the least


def nearest(program: Program, pool: Pool) -> Nearest | None:
    """For a conditioned program. None if no easing was found."""
    fixed = (program.first.lower == program.first.upper).all()
    # Unless some scenario must hold, nothing may bound the decision.
    least = 0.0 if fixed else float(program.weights.min())
    built = formulate(*chance_forms(with_levels(program, [least] * len(chances(program))), pool))
    linear, rows = built.linear, built.requirement_rows
    limits, units = linear.row_upper.copy(), np.maximum(np.abs(linear.row_upper[rows]), built.scale)
    for i, each in enumerate(chances(program), len(rows) - len(built.forms)):
        entries, limits[rows[i]] = allowance_row(program.weights, allowance(program.weights, each))
        units[i] = entries.sum()
    elastic = replace(linear, row_upper=limits).with_cost(0.0).with_slacks(rows, units.max() / units, signs=(-1.0,))
    if (point := (found := solved_in_time(elastic)).x) is None:
        return None
    limits[rows] += point[linear.width :]
    eased = replace(built, linear=replace(linear, row_upper=limits))
    return Nearest(eased, point[: linear.width], found.status == "optimal")


def solved_in_time(linear: Linear, start: Floats | None = None) -> MipResult:
    with stop.within(_SECONDS if linear.integer.any() else None):
        found = solve_linear(linear, GAP, start=start)
    stop.checkpoint()
    return found
