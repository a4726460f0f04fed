"""Presolve a program, choose a strategy, run its methods, verify their answer, and give it in the user's terms."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from itertools import compress

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError, VerificationError
from stochopt.parallel.pool import Pool
from stochopt.program.coupling import averaged_rows, chances
from stochopt.program.derived import with_first_bounds
from stochopt.program.linear import Floats
from stochopt.program.transforms.chain import Transformation
from stochopt.program.transforms.presolve import Presolved
from stochopt.program.transforms.risk import MEAN, Objective, RiskMeasure
from stochopt.program.twostage import Program
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.coupled.allocation import offer_cheapest
from stochopt.solvers.log import SolveLog
from stochopt.solvers.methods import METHODS
from stochopt.solvers.methods.selection import choose_strategy, ranked
from stochopt.solvers.race import Race
from stochopt.solvers.recourse.oracle import kept_columns
from stochopt.solvers.saved_cuts import CutExchange, SavedCuts
from stochopt.solvers.search import Search
from stochopt.solvers.state import Incumbent, IncumbentCallback, ProgressCallback, SearchState, Solution
from stochopt.solvers.strategy import Overrides
from stochopt.solvers.verification import Verifier

_FINISHING_SHARE = 0.03  # of a time limit, kept for the last decision's recourse where that takes solving
_GRACE = 0.3  # seconds that evaluation and verification each get once time is up
_UNVERIFIED = "Time ran out before the decision's recourse was checked on the model as written: evaluate does that."
_UNEVALUATED = (
    "Time ran out before the decision's best recourse was found in every scenario, so the decision may be much better "
    "than the objective says: evaluate gives its cost."
)


def minimise(
    program: Program,
    gap: float,
    method: str = "auto",
    pool: Pool | None = None,
    on_progress: ProgressCallback | None = None,
    *,
    risk: RiskMeasure = MEAN,
    changes: Sequence[Transformation] = (),
    overrides: Overrides = None,
    start: Floats | None = None,
    on_incumbent: IncumbentCallback | None = None,
    minor: bool = False,
    keep_cuts: bool = False,
    cuts: SavedCuts | None = None,
) -> Solution:
    """Solve to within the relative gap. If stopped, return the best decision and bound so far.

    `start` is a feasible first stage, which becomes the first incumbent if it has feasible recourse.
    A solve with `on_progress` is one that the user waits for, and logs at the level INFO, unless it is a `minor` one
    among many. Others log at DEBUG.
    With `keep_cuts`, the solution has its cuts, and those of an earlier solve are used if they hold here too.
    """
    presolved, pool = Presolved(program, risk, changes, complete=bool(program.couplings)), pool or Pool()
    strategy = choose_strategy(presolved.objective, METHODS, method, overrides)
    unit, verifier = presolved.scaling.cost, Verifier(presolved, pool)

    def admit(found: Incumbent) -> None:
        verifier.check_first_stage(found.x)
        if on_incumbent:
            on_incumbent(presolved.invert(found.x), found.cost * unit)

    log = SolveLog(logging.INFO if on_progress and not minor else logging.DEBUG, program.sign * unit)
    log.begin(program, strategy)
    show = on_progress and (lambda lower, upper: on_progress(lower * unit, upper * unit))
    state = SearchState(gap, on_progress=show, on_incumbent=admit, log=log)
    state.awaits_mean_plan = strategy.rung_costs and not program.couplings
    exchange = CutExchange(presolved.objective.program, cuts) if keep_cuts else None
    search = Search(presolved.objective, strategy, state, pool, overrides=overrides, exchange=exchange)
    if start is not None:
        _start_from(presolved.forward(start), search.for_method("start"))
    found = _solve_verified(search, verifier)
    log.end(found.status, search.profile)

    cautions = [
        f"The {name} method was withdrawn, and the others went on. {why}" for name, why in state.withdrawn.items()
    ]
    cautions += found.cautions
    recourse = found.recourse if program.couplings else None
    if recourse is not None:
        recourse = presolved.scaling.invert(recourse[:, : program.own_width], program.first.width)
    return replace(
        found,
        x=None if found.x is None else presolved.invert(found.x),
        lower=found.lower * unit,
        upper=found.upper * unit,
        history=tuple((seconds, lower * unit, upper * unit) for seconds, lower, upper in found.history),
        recourse=recourse,
        strategy=strategy,
        profile=dict(search.profile),
        cautions=tuple(cautions),
        cuts=exchange.left if exchange and not state.withdrawn else None,
    )


def require_memory(program: Program, risk: RiskMeasure, method: str, scenarios: int) -> None:
    """Raise unless a program like this one, with that many scenarios, is likely to fit."""
    objective = Objective(risk.apply(program), program, risk)
    METHODS[ranked(objective, METHODS, method, scenarios)[0][0]].require_memory(objective.program, scenarios)


def _start_from(x: Floats, search: Search) -> None:
    program = search.program
    with suppress(stop.Stopped), search.step():
        if not program.couplings:
            CandidateEvaluator(search).evaluate(x)
        elif len(x) == program.first.width:
            offer_cheapest(search, x)
        else:  # the auxiliary columns of a risk measure are still to be chosen
            fixed = search.nested(with_first_bounds(program, x, x), on_incumbent=lambda y: search.update_incumbent(*y))
            METHODS["extensive"].solve(fixed)


def _solve_verified(search: Search, verifier: Verifier) -> Solution:
    """Whenever verification withdraws a method, the others run again from what is left."""
    state, methods = search.state, {name: METHODS[name] for name in search.strategy.methods}
    needs_solving = search.program.integer_recourse or not kept_columns(search.program, search.pool)
    while True:
        with stop.share(1 - _FINISHING_SHARE if needs_solving else 1):
            race = Race({name: each for name, each in methods.items() if name not in state.withdrawn}, search)
            race.run()
        if race.unbounded:
            return state.solution(race.winner, unbounded=True)
        failed = len(state.withdrawn)
        state.fall_back()
        finishing = search.for_method(state.finder)
        finishing.pool = Pool() if stop.current().seconds_left < _GRACE else search.pool
        # If this fails, the incumbent's cost so far is still an upper bound.
        evaluated = None
        with _grace(), suppress(stop.Stopped, SolverError), search.for_method("final evaluation").step():
            _improve_recourse(finishing)
            evaluated = None if search.program.couplings else state.incumbent
        with _grace(), search.for_method("verification").step():
            verifier.verify(state)
        provers = [name for name, each in methods.items() if each.proves]
        if provers and set(provers) <= state.withdrawn.keys():
            why = " ".join(f"The {name} method failed. {state.withdrawn[name]}" for name in provers)
            raise VerificationError(f"No answer passed verification. {why} {NUMERICS}")
        if len(state.withdrawn) == failed or state.converged or stop.current().due:
            best = state.incumbent
            rough = best is not None and best is not evaluated and best.rough and not state.converged
            cautions = tuple(compress((_UNVERIFIED, _UNEVALUATED), (verifier.unfinished, rough)))
            return replace(state.solution(race.winner), stalled=race.stalled, cautions=cautions)


def _improve_recourse(search: Search) -> None:
    """The incumbent's recourse may be only as good as a MIP's gap asked."""
    program, finder = search.program, METHODS.get(search.name)
    if (incumbent := search.state.incumbent) is None:
        return
    x = incumbent.x
    if program.couplings:
        if len(chances(program)) == 1 and not len(averaged_rows(program)):  # the only case that is quick
            offer_cheapest(search, x)
    elif not search.converged and (
        program.integer_recourse or incumbent.rough or (finder and not finder.optimises_recourse)
    ):
        CandidateEvaluator(search).evaluate(x)


def _grace() -> AbstractContextManager[stop.Stop]:
    return stop.obeying(stop.Stop(_GRACE) if stop.current().seconds_left < _GRACE else stop.current())
