"""Choose a method, and run it."""

from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.errors import OptionError, SolverError, StochoptError, TooLargeError
from stochopt.parallel.pool import Pool
from stochopt.program import risk
from stochopt.program.conditioning import conditioned
from stochopt.program.twostage import Program
from stochopt.solvers.bounds import Bounds, Listener, Solution
from stochopt.solvers.direct import closed
from stochopt.solvers.extensive import solve_extensive
from stochopt.solvers.lshaped import obstacle, solve_lshaped

METHODS = ("auto", "extensive", "lshaped")
_STALLED = 1e-6  # a gap this small is rounding, which a second method would take long over and not close either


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
    program: Program,
    gap: float,
    method: str = "auto",
    pool: Pool | None = None,
    listener: Listener | None = None,
    cvar: tuple[float, float] | None = None,
) -> Solution:
    """Solve to within the relative gap. If stopped, return the best decision and bound so far.

    `cvar` is a level and a weight. It is added after scaling, for it turns costs into coefficients.
    """
    scaled, scaling = conditioned(program)
    scaled, unit = risk.apply(scaled, *cvar) if cvar else scaled, scaling.cost
    methods = [choose(scaled, method)]
    if method == "auto" and not obstacle(scaled):
        methods.append("lshaped" if methods == ["extensive"] else "extensive")
    bounds = Bounds(gap, 1e-9, listener and (lambda lower, upper: listener(lower * unit, upper * unit)))
    found = _first_to_finish(methods, scaled, bounds, pool or Pool())
    x = risk.invert(found.x) if cvar and found.x is not None else found.x
    return replace(
        found,
        x=None if x is None else scaling.invert(x),
        lower=found.lower * unit,
        upper=found.upper * unit,
        history=tuple((seconds, lower * unit, upper * unit) for seconds, lower, upper in found.history),
    )


def _first_to_finish(methods: list[str], program: Program, bounds: Bounds, pool: Pool) -> Solution:
    """Try each method in turn, while they fail numerically or stall short of the gap. The incumbent is kept."""
    failures: list[StochoptError] = []
    for method in methods:
        try:
            status = solve_extensive(program, bounds) if method == "extensive" else solve_lshaped(program, bounds, pool)
            bounds.check(status)
        except stop.Stopped:
            return bounds.solution(method)
        except (SolverError, TooLargeError) as error:
            if isinstance(error, TooLargeError) and method == methods[0]:
                raise
            if isinstance(error, SolverError):
                bounds.withdraw_bound()
            failures.append(error)
            continue
        if status or bounds.met or closed(bounds.lower, bounds.upper, _STALLED) or stop.current().due:
            return bounds.solution(method, status)
    if len(failures) == len(methods):
        raise failures[0]
    return bounds.solution(method)
