"""What a solution method is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from stochopt.program.transforms.risk import Objective
from stochopt.program.twostage import Program
from stochopt.solvers.search import Search
from stochopt.solvers.state import Status

FEWEST_INTEGERS = 20  # for a local search: with fewer, a tree finds good decisions by itself
_WARM_UP = 5.0  # seconds that a tree gets first under a time limit. Less finds decisions sooner, and slows some proofs.
_UNTIMED_WARM_UP = 15.0  # the same with no limit


@dataclass(frozen=True)
class Method:
    # Works until the search has converged, reporting incumbents and bounds on the way. It may raise Stopped.
    # It returns "unbounded" if it proves that, and otherwise None.
    solve: Callable[[Search], Status | None]
    applies: Callable[[Objective], bool] = lambda objective: not objective.program.couplings  # whether it can run
    pays: Callable[[Objective], bool] = lambda _: True  # whether "auto" should run it at all
    # Why "auto" should start with it, if the program had this many scenarios; or None.
    preference: Callable[[Objective, int], str | None] = lambda *_: None
    # Raises if the program would not fit in memory with this many scenarios.
    require_memory: Callable[[Program, int], None] = lambda *_: None
    # Seconds that it needs to show anything. Another method runs that long before this one may take time from it.
    # With inf it waits for as long as any other is at work.
    warm_up: Callable[[Search], float] = lambda _: 0.0
    parallel: bool = False  # whether it keeps the pool's workers busy
    proves: bool = True  # False for a heuristic, which cannot be left to close the gap
    opens: bool = False  # whether it gives the first decision or bound, and so need not wait for a leader to slow down
    optimises_recourse: bool = True  # False if an incumbent's recourse may be feasible and no more


def after_an_incumbent(search: Search) -> float:
    """The warm-up of a local search that needs a decision to start from."""
    return math.inf if search.x is None else after_the_tree(search)


def after_the_tree(search: Search) -> float:
    """The warm-up of a local search."""
    return _WARM_UP if search.strategy.timed else _UNTIMED_WARM_UP
