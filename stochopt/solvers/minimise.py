"""Choose a method, and run it."""

from contextlib import suppress

import numpy as np

from stochopt import stop
from stochopt.errors import OptionError
from stochopt.parallel.pool import Pool
from stochopt.program.twostage import Program
from stochopt.solvers.bounds import Bounds, Listener, Solution
from stochopt.solvers.extensive import solve_extensive
from stochopt.solvers.lshaped import obstacle, solve_lshaped

METHODS = ("auto", "extensive", "lshaped")


def choose(program: Program, method: str, scenarios: int | None = None) -> str:
    """The method to run, for the program's own number of scenarios unless another is given."""
    reason = obstacle(program)
    if method == "lshaped" and reason:
        raise OptionError(f'method="lshaped" would not be exact here: {reason}. Use method="extensive" or "auto".')
    if method != "auto":
        return method
    return "lshaped" if not reason and _pays(program, scenarios or len(program)) else "extensive"


def _pays(program: Program, scenarios: int) -> bool:
    """Whether decomposition is likely to be faster. The thresholds are crossovers that benchmarks/methods.py shows."""
    entries = scenarios * len(program.recourse.entries)
    integers = int(program.first.integer.sum())
    if entries >= 2_000_000 and scenarios >= 10:
        return True
    if not integers:
        return scenarios >= 700 or (scenarios >= 100 and entries >= 50_000)
    # The extensive form's tree suffers from every copy of the recourse; ours suffers from a large first stage.
    columns = scenarios * (program.recourse.width - program.first.width)
    first = program.first
    if program.integer_recourse and np.log2(np.maximum(first.upper - first.lower, 0) + 1).sum() > max(30, integers):
        return False  # so many general integers leave too many points that LP cuts cannot tell apart
    return scenarios >= 3 and columns > 250 and (integers <= 30 or scenarios >= integers)


def minimise(
    program: Program, gap: float, method: str = "auto", pool: Pool | None = None, listener: Listener | None = None
) -> Solution:
    """Solve to within the relative gap. If stopped, return the best decision and bound so far."""
    method = choose(program, method)
    bounds = Bounds(gap, 1e-9 * program.unit, listener)
    status = None
    with suppress(stop.Stopped):
        if method == "extensive":
            status = solve_extensive(program, bounds)
        else:
            status = solve_lshaped(program, bounds, pool or Pool())
    return bounds.solution(method, status)
