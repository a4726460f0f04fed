"""Solve one whole LP or MIP, and check what comes back."""

import contextvars
import math
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Literal, NamedTuple

import numpy as np

from stochopt import solver_choice, stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Floats, Linear
from stochopt.solvers import backends
from stochopt.solvers.backends.interface import SHORT_LP, Callback
from stochopt.solvers.tolerances import EXACT, gap_closed

_GRACE = 0.4  # seconds that the solver gets to notice a stop. Longer keeps more of its work, and returns later.
_POLL = 0.05  # seconds between looks at the clock, while the solver works in its thread
_MOST_NODES = 200  # of our own branching on one MIP. Each is a whole solve; past this the gap is left open.


class MipResult(NamedTuple):
    """`lower` ≤ the optimum ≤ `upper`, which is the cost of x."""

    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    lower: float = -math.inf
    upper: float = math.inf
    x: Floats | None = None


def solve_linear(linear: Linear, gap: float = 0.0, margin: float = 0.0, **settings: Any) -> MipResult:
    """The status is "stopped" wherever the gap is still open, whether time or accuracy ran out.
    The keywords are those of the back ends' `Settings`. A `callback` runs in the calling thread.

    A solver may not look at the clock for many seconds on a large model, so that is solved in a thread of its own.
    If it does not stop in time, it is left to finish alone, and the last solution that it reported is returned.
    """
    callback: Callback | None = settings.pop("callback", None)
    if callback is None and len(linear.entries) <= SHORT_LP:
        return _solve(linear, gap, margin, settings)
    events: SimpleQueue[MipResult | BaseException | tuple[float, float, Floats | None]] = SimpleQueue()
    lower, last = -math.inf, None

    def report(bound: float, upper: float, x: Floats | None) -> None:
        nonlocal lower
        if x is not None or lower < bound < math.inf:
            lower = max(lower, bound) if bound < math.inf else lower
            events.put((lower, upper, x))

    def work() -> None:
        try:
            events.put(_solve(linear, gap, margin, {**settings, "callback": report} if callback else settings))
        except BaseException as error:
            events.put(error)

    with stop.within(None) as limit:
        thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), name="stochopt-solver")
    thread.start()
    given_up = math.inf
    try:
        while time.monotonic() < given_up:
            given_up = min(given_up, time.monotonic() + _GRACE) if limit.due else given_up
            with suppress(Empty):
                with stop.awaiting_solver():
                    event = events.get(timeout=_POLL)
                if isinstance(event, BaseException):
                    raise event
                if isinstance(event, MipResult):
                    thread.join()
                    return event
                last = last if event[2] is None else event[2]
                if callback:
                    callback(*event)
    finally:
        limit.interrupt()
    if last is not None and linear.admits(last := linear.tidy(last)):
        return MipResult("stopped", min(lower, linear.value(last)), linear.value(last), last)
    return MipResult("stopped", lower)


def _solve(linear: Linear, gap: float, margin: float, settings: dict[str, Any]) -> MipResult:
    """A big-M times an integer that is off by the tolerance lets a solver cheat. Then we branch on it ourselves."""
    answer, suspect = _solve_checked(linear, gap, margin, settings)
    if suspect is None:
        return answer
    plain = {"subproblem": settings.get("subproblem", False)}  # a node's bounds are not the whole MIP's
    best, floor = answer, math.inf  # the floor is the least bound among the finished nodes
    nodes = _children(linear, suspect, answer.lower)
    for _ in range(_MOST_NODES):
        if not nodes or stop.current().due:
            break
        bound, node = nodes.pop()
        if not gap_closed(bound, best.upper, gap, margin):
            answer, suspect = _solve_checked(node, gap, margin, plain)
            best, bound = min(best, answer, key=lambda each: each.upper), max(bound, answer.lower)
            if suspect is not None:
                nodes += _children(node, suspect, bound)
                continue
        floor = min(floor, bound)
    lower = min(floor, best.upper, *(bound for bound, _ in nodes))
    if math.isinf(lower) and lower == best.upper:
        return MipResult("infeasible" if lower > 0 else "unbounded", lower, lower)
    if best.x is None and not stop.current().due:
        raise _broken_solution()
    return best._replace(status="optimal" if gap_closed(lower, best.upper, gap, margin) else "stopped", lower=lower)


def _children(linear: Linear, suspect: tuple[int, float], bound: float) -> list[tuple[float, Linear]]:
    j, value = suspect
    sides = (linear.lower[j], value // 1), (value // 1 + 1, linear.upper[j])
    return [(bound, linear.with_bounds(np.array([j]), lower, upper)) for lower, upper in sides if lower <= upper]


def _solve_checked(
    linear: Linear, gap: float, margin: float, settings: dict[str, Any]
) -> tuple[MipResult, tuple[int, float] | None]:
    """The solver's answer as far as it is confirmed; and any integer whose rounding spoils it, with its value."""
    best, suspect = MipResult("stopped"), None
    for remedy in ({}, {"presolve": False, "tolerance": 1e-9}):
        solver = backends.load(linear, **{**settings, **remedy})
        outcome = solver.solve_once(gap, margin)
        if outcome == "infeasible or unbounded" and not linear.cost.any():
            outcome = "infeasible"
        if outcome == "infeasible" and best.x is None:
            return MipResult("infeasible", math.inf), None
        if outcome in ("unbounded", "infeasible or unbounded") and linear.cost.any():
            if (found := solve_linear(linear.with_cost(0.0))).status == "optimal":
                return MipResult("unbounded", upper=-math.inf), None
            return found if found.status == "infeasible" else MipResult("stopped"), None
        if outcome not in ("optimal", "stopped"):
            continue
        # An LP has no dual bound until it is solved, though HiGHS reports 0.
        lower = solver.mip_bound if solver.is_mip else solver.objective if outcome == "optimal" else -math.inf
        x = _verified_point(linear, solver.values()) if solver.has_solution or outcome == "optimal" else None
        if x is not None and linear.value(x) < best.upper:
            best = best._replace(upper=linear.value(x), x=x)
        best = best._replace(lower=min(best.upper, max(best.lower, lower)))
        if outcome == "stopped":
            return best, None
        # Rounding must not have cost more than the solver's own tolerances explain.
        if x is not None and best.upper - solver.objective <= 1e-6 * (np.abs(linear.cost) @ np.abs(x) + solver.unit):
            # Where the solver closed its own gap, what polishing added is its tolerance, and no gap.
            reached = (
                solver.objective if gap_closed(solver.objective, best.upper, 1e-6, 1e-5 * solver.unit) else best.upper
            )
            # Asked for no gap, HiGHS may still leave its bound one feasibility tolerance short.
            tolerance = min(1e-7 * abs(reached), 1.01e-6 * solver.unit) if gap == 0 else 0.0
            exact = gap_closed(best.lower, min(reached, best.upper), 0.0, max(tolerance, 1e-9 * solver.unit))
            return best._replace(status="optimal", lower=best.upper if exact else best.lower), None
        suspect = _most_disturbed_integer(linear, solver.values()) or suspect
    if best.x is not None or suspect is not None:
        return best, suspect
    raise _broken_solution() if outcome == "optimal" else solver.failure()


def _most_disturbed_integer(linear: Linear, raw: Floats) -> tuple[int, float] | None:
    """The integer variable whose rounding moves its rows the most."""
    weight = np.abs(linear.cost) + np.bincount(linear.cols, np.abs(linear.entries), linear.width)
    moved = np.abs(raw - np.round(raw)) * weight * (linear.integer & (linear.lower < linear.upper))
    if not moved.any():
        return None
    j = int(moved.argmax())
    return j, float(np.clip(raw[j], linear.lower[j], linear.upper[j] - 0.5))


def _broken_solution() -> SolverError:
    return SolverError(
        f"{solver_choice.title()} called a solution optimal that breaks a constraint once its integers are rounded. "
        + NUMERICS
    )


def _verified_point(linear: Linear, raw: Floats) -> Floats | None:
    """A truly feasible point from the solver's, with whole integers, or None."""
    x = linear.tidy(raw)
    if not linear.integer.any():
        return next((point for point in (x, raw) if linear.admits(point)), None)
    # A MIP's tolerance is looser than an LP's, so its continuous part may need solving again with the integers fixed.
    if not linear.integer.all() and not linear.admits(x, EXACT):
        solver = backends.load(linear.with_bounds(linear.integer, x[linear.integer], x[linear.integer]), relax=True)
        if solver.solve_once() == "optimal" and linear.admits(polished := linear.tidy(solver.values())):
            return polished
    return x if linear.admits(x) else None
