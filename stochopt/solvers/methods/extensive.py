"""Solve the extensive form in one piece."""

from dataclasses import replace

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program.extensive import extensive_form, require_memory
from stochopt.program.twostage import Program
from stochopt.solvers.background import solve_in_background
from stochopt.solvers.methods.method import Method
from stochopt.solvers.state import SearchState, Status


def solve_extensive(program: Program, state: SearchState, _: Pool) -> Status | None:
    linear = extensive_form(program)
    stop.checkpoint()
    # Weights of 1/N would sink the recourse costs towards the solver's absolute tolerances.
    scale = 2.0 ** min(20, len(program).bit_length() - 1)
    scaled = replace(linear, cost=linear.cost * scale, offset=linear.offset * scale)
    found = solve_in_background(scaled, state.gap, lambda lower, upper, _: state.record(lower / scale, upper / scale))
    if found.status in ("infeasible", "unbounded"):
        return found.status
    state.lower = max(state.lower, found.lower / scale)
    if found.x is not None:
        state.update_incumbent(found.x[: program.first.width].copy(), found.upper / scale)
    return None


METHOD = Method(solve_extensive, require_memory=require_memory)
