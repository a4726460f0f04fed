"""Condition a program, choose a method, run it, and turn its answer back into the user's terms."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.parallel.pool import Pool
from stochopt.program.linear import Floats
from stochopt.program.transforms import Transformation
from stochopt.program.transforms.conditioning import conditioned
from stochopt.program.twostage import Program
from stochopt.solvers.methods import AUXILIARY, METHODS
from stochopt.solvers.methods.method import Method
from stochopt.solvers.race import Race
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.recourse.pricing import Pricer
from stochopt.solvers.state import IncumbentCallback, ProgressCallback, SearchState, Solution

_PRICING_SHARE = 0.03  # of a time limit: more prices slower recourse, and leaves less for the search
_PRICING_GRACE = 0.25  # seconds that pricing gets even once time is up, which is plenty for most recourse LPs
_ANY_GAP = 1e15  # an absolute gap that a MIP's first solution meets
_MARGIN = 1e-9  # the absolute gap that counts as closed, in the conditioned program's unit of cost


def minimise(
    program: Program,
    gap: float,
    method: str = "auto",
    pool: Pool | None = None,
    on_progress: ProgressCallback | None = None,
    transformations: Sequence[Transformation] = (),
    start: Floats | None = None,
    on_incumbent: IncumbentCallback | None = None,
) -> Solution:
    """Solve to within the relative gap. If stopped, return the best decision and bound so far.

    `start` is a feasible first stage, which becomes the first incumbent if it has feasible recourse.
    The transformations come after conditioning, for CVaR turns costs into coefficients.
    """
    scaled, scaling = conditioned(program, keep_slacks=False)
    scaled, unit = transformed(scaled, transformations), scaling.cost

    def inverted(x: Floats) -> Floats:
        for step in (*reversed(transformations), scaling):
            x = step.invert(x)
        return x

    state = SearchState(
        gap,
        _MARGIN,
        on_progress and (lambda lower, upper: on_progress(lower * unit, upper * unit)),
        on_incumbent and (lambda x, cost: on_incumbent(inverted(x), cost * unit)),
    )
    found = _search(scaled, method, state, pool or Pool(), None if start is None else scaling.scaled(start))
    x = None if found.x is None else inverted(found.x)
    history = tuple((seconds, lower * unit, upper * unit) for seconds, lower, upper in found.history)
    return replace(found, x=x, lower=found.lower * unit, upper=found.upper * unit, history=history)


def transformed(program: Program, transformations: Sequence[Transformation]) -> Program:
    for step in transformations:
        program = step.apply(program)
    return program


def methods_to_run(program: Program, method: str, scenarios: int | None = None) -> dict[str, Method]:
    """The method that was asked for, or for "auto" all of them, the likely fastest first."""
    if method != "auto":
        return {method: METHODS[method]}
    order = sorted(METHODS, key=lambda name: not METHODS[name].is_preferred(program, scenarios or len(program)))
    methods = {name: METHODS[name] for name in order} | AUXILIARY
    return {name: each for name, each in methods.items() if each.applies(program)}


def require_memory(program: Program, method: str, scenarios: int) -> None:
    """Raise unless a program like this one, with that many scenarios, is likely to fit."""
    next(iter(methods_to_run(program, method, scenarios).values())).require_memory(program, scenarios)


def _search(program: Program, method: str, state: SearchState, pool: Pool, start: Floats | None) -> Solution:
    def price(x: Floats | None, pool: Pool) -> None:
        with suppress(stop.Stopped):
            if x is not None:
                pricer = Pricer(RecourseOracle(program, pool), state)
                costs = pricer.cost_bounds(x)
                # Any solution of each MIP makes a start the incumbent, which a time limit then cannot lose.
                unsolved = np.flatnonzero(costs.upper == np.inf)
                if state.x is None and len(unsolved) and (costs.lower < np.inf).all():
                    pricer.solve_mips(x, costs, unsolved, _ANY_GAP)
                pricer.price(x, costs)

    price(start, pool)
    # An incumbent's recourse MIPs may have been solved only roughly, so some time is kept to find its true cost.
    seconds = stop.current().seconds_left * (1 - _PRICING_SHARE * program.integer_recourse)
    with stop.within(seconds):
        methods = methods_to_run(program, method)
        race = Race(methods, program, state, pool)
        race.run()
    unpriced = program.integer_recourse or (state.finder in methods and not methods[state.finder].prices_incumbents)
    if not race.status and not state.converged and unpriced:
        late = stop.current().seconds_left < _PRICING_GRACE
        # If this fails, the incumbent's cost so far is still an upper bound.
        with stop.obeying(stop.Stop(_PRICING_GRACE) if late else stop.current()), suppress(SolverError):
            price(state.x, Pool() if late else pool)
    return replace(state.solution(race.winner, race.status), stalled=race.stalled)
