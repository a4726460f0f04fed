"""Hand one whole LP or MIP to HiGHS, and check what comes back."""

import contextvars
import math
import threading
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Floats, Linear
from stochopt.solvers.highs import Highs, Watcher

_GRACE = 0.4  # seconds that HiGHS gets to notice a stop
_POLISHED = 1e-9  # a MIP solution that is feasible to this tolerance is taken as it is
_MOST_NODES = 200  # of our own branching on one MIP. Each is a whole solve; past this the gap is left open.


class Answer(NamedTuple):
    """`lower` ≤ the optimum ≤ `upper`, which is the cost of x."""

    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    lower: float = -math.inf
    upper: float = math.inf
    x: Floats | None = None


def closed(lower: float, upper: float, gap: float, margin: float = 0.0) -> bool:
    """Whether the bounds meet the relative gap, as HiGHS defines it, or the absolute margin."""
    return math.isfinite(upper) and upper - lower <= max(max(gap, 1e-9) * abs(upper), margin)


def solve_linear(
    linear: Linear, gap: float = 0.0, margin: float = 0.0, watcher: Watcher | None = None, **options: Any
) -> Answer:
    """The status is "stopped" wherever the gap is still open, whether time or accuracy ran out.

    A big-M times an integer that is off by the tolerance lets HiGHS cheat. Then we branch on that variable ourselves.
    """
    answer, suspect = _solve_checked(linear, gap, margin, watcher, options)
    if suspect is None:
        return answer
    best, floor = answer, math.inf  # the floor is the least bound among the finished nodes
    nodes = _children(linear, suspect, answer.lower)
    for _ in range(_MOST_NODES):
        if not nodes or stop.current().due:
            break
        bound, node = nodes.pop()
        if not closed(bound, best.upper, gap, margin):
            answer, suspect = _solve_checked(node, gap, margin, None, options)
            best, bound = min(best, answer, key=lambda each: each.upper), max(bound, answer.lower)
            if suspect is not None:
                nodes += _children(node, suspect, bound)
                continue
        floor = min(floor, bound)
    lower = min(floor, best.upper, *(bound for bound, _ in nodes))
    if math.isinf(lower) and lower == best.upper:
        return Answer("infeasible" if lower > 0 else "unbounded", lower, lower)
    if best.x is None and not stop.current().due:
        raise _broken_solution()
    return best._replace(status="optimal" if closed(lower, best.upper, gap, margin) else "stopped", lower=lower)


def _children(linear: Linear, suspect: tuple[int, float], bound: float) -> list[tuple[float, Linear]]:
    j, value = suspect
    at = np.arange(linear.width) == j
    down = replace(linear, upper=np.where(at, math.floor(value), linear.upper))
    up = replace(linear, lower=np.where(at, math.floor(value) + 1, linear.lower))
    return [(bound, child) for child in (down, up) if child.lower[j] <= child.upper[j]]


def _solve_checked(
    linear: Linear, gap: float, margin: float, watcher: Watcher | None, options: dict[str, Any]
) -> tuple[Answer, tuple[int, float] | None]:
    """HiGHS's answer as far as it can be confirmed; and the column and value of an integer that it leant on, if any."""
    best, suspect = Answer("stopped"), None
    for remedy in ({}, {"presolve": "off", "mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}):
        highs = Highs(linear, watcher=watcher, **{**options, **remedy})
        outcome = highs.solve_once(gap, margin)
        if outcome == "infeasible" and best.x is None:
            return Answer("infeasible", math.inf), None
        if outcome in ("unbounded", "infeasible or unbounded") and linear.cost.any():
            status = solve_linear(replace(linear, cost=np.zeros(linear.width)), **options).status
            return Answer("unbounded", upper=-math.inf) if status == "optimal" else _without_solution(status), None
        if outcome not in ("optimal", "stopped"):
            continue
        # An LP has no dual bound until it is solved; HiGHS reports 0 for it.
        lower = highs.mip_bound if highs.is_mip else highs.objective if outcome == "optimal" else -math.inf
        x = checked(linear, highs.values()) if highs.has_solution or outcome == "optimal" else None
        if x is not None and linear.value(x) < best.upper:
            best = best._replace(upper=linear.value(x), x=x)
        best = best._replace(lower=min(best.upper, max(best.lower, lower)))
        if outcome == "stopped":
            return best, None
        # Rounding must not have cost more than the solver's own tolerances explain.
        if x is not None and best.upper - highs.objective <= 1e-6 * (np.abs(linear.cost) @ np.abs(x) + highs.unit):
            # Where HiGHS closed its own gap, what polishing added is its tolerance, and no gap.
            reached = highs.objective if closed(highs.objective, best.upper, 1e-6, 1e-5 * highs.unit) else best.upper
            exact = closed(best.lower, min(reached, best.upper), 0.0, 1e-9 * highs.unit)
            return best._replace(status="optimal", lower=best.upper if exact else best.lower), None
        suspect = _most_leant_on(linear, highs.values()) or suspect
    if best.x is not None or suspect is not None:
        return best, suspect
    raise _broken_solution() if outcome == "optimal" else highs.failure()


def _most_leant_on(linear: Linear, raw: Floats) -> tuple[int, float] | None:
    """The integer variable whose rounding moves its rows the most."""
    weight = np.abs(linear.cost) + np.bincount(linear.cols, np.abs(linear.entries), linear.width)
    moved = np.abs(raw - np.round(raw)) * weight * (linear.integer & (linear.lower < linear.upper))
    if not moved.any():
        return None
    j = int(moved.argmax())
    return j, float(np.clip(raw[j], linear.lower[j], linear.upper[j] - 0.5))


def _broken_solution() -> SolverError:
    return SolverError(
        f"HiGHS called a solution optimal that breaks a constraint once its integers are rounded. {NUMERICS}"
    )


def _without_solution(status: str) -> Answer:
    return Answer("infeasible", math.inf) if status == "infeasible" else Answer("stopped")


def checked(linear: Linear, raw: Floats) -> Floats | None:
    """A truly feasible point from the solver's, with whole integers, or None."""
    x = linear.tidy(raw)
    if not linear.integer.any():
        return next((point for point in (x, raw) if linear.admits(point)), None)
    # A MIP's tolerance is looser than an LP's, so its continuous part may need solving again with the integers fixed.
    if not linear.integer.all() and not linear.admits(x, _POLISHED):
        fixed = {side: np.where(linear.integer, x, getattr(linear, side)) for side in ("lower", "upper")}
        highs = Highs(replace(linear, lower=fixed["lower"], upper=fixed["upper"]), relax=True)
        if highs.solve_once() == "optimal" and linear.admits(polished := linear.tidy(highs.values())):
            return polished
    return x if linear.admits(x) else None


def solve_promptly(linear: Linear, gap: float, watcher: Watcher) -> Answer:
    """As solve_linear, but never late. HiGHS can be deaf for many seconds on a large model, so it runs in a thread;
    if that does not stop in time it is left to finish alone, and the last solution that it reported is returned."""
    outcome: list[Answer | BaseException] = []
    heard: dict[str, Any] = {"lower": -math.inf, "upper": math.inf, "x": None}

    def hear(lower: float, upper: float, x: Floats | None) -> None:
        heard.update(lower=max(lower, heard["lower"]), upper=upper, x=heard["x"] if x is None else x)

    def work() -> None:
        try:
            outcome.append(solve_linear(linear, gap, watcher=hear))
        except BaseException as error:
            outcome.append(error)

    with stop.within(None) as limit:
        thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), name="stochopt-highs")
    thread.start()
    try:
        while thread.is_alive() and not limit.due:
            thread.join(min(0.05, limit.seconds_left))
            watcher(heard["lower"], heard["upper"], None)
        thread.join(_GRACE)
    finally:
        limit.interrupt()
    if outcome:
        if isinstance(outcome[0], BaseException):
            raise outcome[0]
        return outcome[0]
    if heard["x"] is not None and linear.admits(x := linear.tidy(heard["x"])):
        return Answer("stopped", min(heard["lower"], linear.value(x)), linear.value(x), x)
    return Answer("stopped", heard["lower"])
