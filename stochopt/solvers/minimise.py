"""Condition a program, choose a method, run it, and turn its answer back into the user's terms."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from stochopt import stop
from stochopt.errors import OptionError, SolverError, StochoptError, TooLargeError
from stochopt.parallel.pool import Pool
from stochopt.program.linear import Floats
from stochopt.program.transforms import Transformation
from stochopt.program.transforms.conditioning import conditioned
from stochopt.program.twostage import Program
from stochopt.solvers.gaps import Bracket
from stochopt.solvers.methods import METHODS
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.recourse.pricing import Pricer
from stochopt.solvers.state import ProgressCallback, SearchState, Solution

_MARGIN = 1e-9  # the absolute gap that counts as closed, in the conditioned program's unit of cost


def minimise(
    program: Program,
    gap: float,
    method: str = "auto",
    pool: Pool | None = None,
    on_progress: ProgressCallback | None = None,
    transformations: Sequence[Transformation] = (),
    start: Floats | None = None,
) -> Solution:
    """Solve to within the relative gap. If stopped, return the best decision and bound so far.

    `start` is a feasible first stage, which becomes the first incumbent if it has feasible recourse.
    The transformations come after conditioning, for CVaR turns costs into coefficients.
    """
    scaled, scaling = conditioned(program, keep_slacks=False)
    scaled, unit = transformed(scaled, transformations), scaling.cost
    state = SearchState(gap, _MARGIN, on_progress and (lambda lower, upper: on_progress(lower * unit, upper * unit)))
    methods, pool = methods_to_try(scaled, method), pool or Pool()
    if start is not None:
        with suppress(stop.Stopped):
            Pricer(RecourseOracle(scaled, pool), state).price(scaling.scaled(start))
    found = _first_to_finish(methods, scaled, state, pool)
    x = found.x
    for step in (*reversed(transformations), scaling):
        x = None if x is None else step.invert(x)
    history = tuple((seconds, lower * unit, upper * unit) for seconds, lower, upper in found.history)
    return replace(found, x=x, lower=found.lower * unit, upper=found.upper * unit, history=history)


def transformed(program: Program, transformations: Sequence[Transformation]) -> Program:
    for step in transformations:
        program = step.apply(program)
    return program


def methods_to_try(program: Program, method: str, scenarios: int | None = None) -> list[str]:
    """The method that was asked for, or for "auto" every exact one, the likely fastest first."""
    exact = [name for name, each in METHODS.items() if not each.why_inexact(program)]
    if method == "auto":
        return sorted(exact, key=lambda name: not METHODS[name].is_preferred(program, scenarios or len(program)))
    if method not in exact:
        reason, others = METHODS[method].why_inexact(program), " or ".join(f'"{name}"' for name in (*exact, "auto"))
        raise OptionError(f'method="{method}" would not be exact here: {reason}. Use method={others}.')
    return [method]


def require_memory(program: Program, method: str, scenarios: int) -> None:
    """Raise unless a program like this one, with that many scenarios, is likely to fit."""
    METHODS[methods_to_try(program, method, scenarios)[0]].require_memory(program, scenarios)


def _first_to_finish(methods: list[str], program: Program, state: SearchState, pool: Pool) -> Solution:
    """Try each method in turn, while they fail numerically or stall short of the gap. The incumbent is kept."""
    failures: list[StochoptError] = []
    for method in methods:
        try:
            status = METHODS[method].solve(program, state, pool)
            state.check(status)
        except stop.Stopped:
            return state.solution(method)
        except (SolverError, TooLargeError) as error:
            if isinstance(error, SolverError):
                state.withdraw_bound()
            elif method == methods[0]:
                raise
            failures.append(error)
            continue
        # A gap that is only rounding would keep another method long, and stay open all the same.
        if status or state.converged or not Bracket(state.lower, state.upper).open or stop.current().due:
            return state.solution(method, status)
    if len(failures) == len(methods):
        raise failures[0]
    return state.solution(method)
