"""Solve the extensive form in one piece."""

from dataclasses import replace

from stochopt import stop
from stochopt.program.extensive import extensive_form
from stochopt.program.twostage import Program
from stochopt.solvers.bounds import Bounds, Status
from stochopt.solvers.direct import solve_promptly


def solve_extensive(program: Program, bounds: Bounds) -> Status | None:
    linear = extensive_form(program)
    stop.checkpoint()
    # Weights of 1/N would sink the recourse costs towards HiGHS's absolute tolerances.
    scale = 2.0 ** min(20, len(program).bit_length() - 1)
    scaled = replace(linear, cost=linear.cost * scale, offset=linear.offset * scale)
    answer = solve_promptly(scaled, bounds.gap, lambda lower, upper, _: bounds.note(lower / scale, upper / scale))
    if answer.status in ("infeasible", "unbounded"):
        return answer.status
    bounds.lower = max(bounds.lower, answer.lower / scale)
    if answer.x is not None:
        bounds.offer(answer.x[: program.first.width].copy(), answer.upper / scale)
    return None
