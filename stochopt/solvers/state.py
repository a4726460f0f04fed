"""The incumbent and the lower bound that the methods share. Both are valid at every moment."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from stochopt.program.linear import Floats
from stochopt.solvers.log import SolveLog
from stochopt.solvers.saved_cuts import SavedCuts
from stochopt.solvers.strategy import Strategy
from stochopt.solvers.tolerances import MARGIN, Bracket, gap_closed

Status = Literal["optimal", "feasible", "no_solution", "infeasible", "unbounded"]
ProgressCallback = Callable[[float, float], None]  # gets the lower and the upper bound
IncumbentCallback = Callable[[Floats, float], None]  # gets a better decision and its cost, in any thread; must be quick

_FALLBACK = "fallback"  # in place of its finder, whose own incumbent must outlast it if verification withdraws it
_LONGEST_HISTORY = 400  # points; a longer history draws a finer chart, and makes a larger saved file
_ROUGH_COST = 0.05  # the relative gap in an incumbent's own cost, from which the user is told of it


class Incumbent(NamedTuple):
    x: Floats
    cost: float  # an upper bound
    recourse: Floats | None = None  # each scenario's own columns, where the finder has them
    least: float = math.inf  # a lower bound on the decision's cost, where that may be under `cost`

    @property
    def rough(self) -> bool:
        """Whether the decision may cost much less than is known."""
        return Bracket(self.least, self.cost).wider_than(_ROUGH_COST)


@dataclass(frozen=True)
class Solution:
    """lower ≤ the optimum ≤ the cost of x ≤ upper."""

    status: Status
    method: str
    x: Floats | None = None
    lower: float = -math.inf
    upper: float = math.inf
    history: tuple[tuple[float, float, float], ...] = ()  # seconds, lower, upper
    stalled: bool = False  # the gap is open, and more time would not close it
    recourse: Floats | None = None  # by scenario, where they are coupled and x alone does not settle it
    strategy: Strategy | None = None
    profile: Mapping[str, float] = field(default_factory=dict)  # the seconds of each step that ran
    cautions: tuple[str, ...] = ()  # what verification found, or had no time for
    cuts: SavedCuts | None = None  # if they were asked for


class SearchState:
    """It has converged when the bounds meet the relative `gap` or the absolute `margin`. Threads may share it."""

    def __init__(
        self,
        gap: float,
        margin: float = MARGIN,
        on_progress: ProgressCallback | None = None,
        on_incumbent: Callable[[Incumbent], object] | None = None,
        log: SolveLog | None = None,
    ) -> None:
        self.gap, self.margin, self.log = gap, margin, log
        self.lower, self.upper, self.finder = -math.inf, math.inf, ""
        self.incumbents: dict[str, Incumbent] = {}  # the last that each method found
        self.bounds: dict[str, float] = {}  # the best that each method has proved
        self.least_candidate = math.inf  # the least of the candidates' bounds from before their recourse MIPs
        self.awaits_mean_plan = False  # whether the mean scenario's plan is still to be tried
        self.trials: dict[str, float] = {}  # the seconds that methods ask for, on turning to something new
        self._fallback: Incumbent | None = None
        self.withdrawn: dict[str, str] = {}  # why each method that failed did
        self.history: list[tuple[float, float, float]] = []
        self._on_progress, self._on_incumbent = on_progress, on_incumbent
        self._start = time.monotonic()
        self._lock = threading.RLock()

    @property
    def incumbent(self) -> Incumbent | None:
        return self.incumbents.get(self.finder)

    def update_incumbent(self, method: str, found: Incumbent, wins_ties: bool = False) -> None:
        with self._lock:
            if self._fallback and self._fallback.cost < found.cost < math.inf:
                self.incumbents[method] = found
                self.fall_back()
            elif found.cost < self.upper or (wins_ties and gap_closed(self.upper, found.cost, 0.0)):
                if self._on_incumbent:
                    self._on_incumbent(found)
                self.incumbents[method] = found
                self.finder, self.upper, self._fallback = method, found.cost, None
                self._record("incumbent", method)

    def update_fallback(self, found: Incumbent) -> None:
        """A first decision whose cost is too rough to steer by. The callbacks hear of it, and the methods do not."""
        with self._lock:
            if self.incumbent is None and self._fallback is None:
                if self._on_incumbent:
                    self._on_incumbent(found)
                self._fallback = found
                self._record("incumbent", _FALLBACK)

    def fall_back(self) -> None:
        """Make any fallback the incumbent."""
        with self._lock:
            if self._fallback:
                self.incumbents[_FALLBACK] = self._fallback
                self.finder, self.upper, self._fallback = _FALLBACK, self._fallback.cost, None

    def update_bound(self, method: str, lower: float) -> None:
        with self._lock:
            self.bounds[method] = max(lower, self.bounds.get(method, -math.inf))
            if lower > self.lower:
                self.lower = lower
                self._record("bound", method)

    def withdraw(self, method: str, reason: str, with_incumbent: bool = False) -> None:
        """A method has failed, so its bounds cannot be trusted. Its incumbent stays if it can still be verified."""
        with self._lock:
            self.withdrawn.setdefault(method, reason)
            self.bounds.pop(method, None)
            if with_incumbent:
                self.incumbents.pop(method, None)
                self.finder = min(self.incumbents, key=lambda name: self.incumbents[name].cost, default="")
            self.lower = max(self.bounds.values(), default=-math.inf)
            self.upper = self.incumbent.cost if self.incumbent else math.inf
            self.history = [(at, min(low, self.lower), max(high, self.upper)) for at, low, high in self.history]
            if self.log:
                self.log.event(f"{method} is withdrawn. {reason}")

    @property
    def relative_gap(self) -> float:
        if not math.isfinite(self.upper - self.lower):
            return math.inf
        return max(self.upper - self.lower, 0.0) / max(abs(self.upper), self.margin, 1e-300)

    def can_prune(self, lower: float, gap: float | None = None) -> bool:
        """Whether a node with this lower bound cannot improve on the incumbent by more than the gap."""
        # No relative gap can be met at an optimum of 0, so there the margin is the solver's own tolerance.
        margin = 500 * self.margin if abs(self.upper) <= 100 * self.margin else self.margin
        return lower == math.inf or gap_closed(lower, self.upper, self.gap if gap is None else gap, margin)

    @property
    def converged(self) -> bool:
        return self.can_prune(self.lower)

    def _record(self, side: str, method: str) -> None:
        upper = self._fallback.cost if self._fallback else self.upper
        lower, now = min(self.lower, upper), time.monotonic() - self._start
        if len(self.history) == _LONGEST_HISTORY:  # keep the last point in each of half as many equal spans
            self.history = list({each[0] * _LONGEST_HISTORY // (2 * now or 1): each for each in self.history}.values())
        self.history.append((now, float(lower), float(upper)))
        if self.log:
            self.log.progress(lower, upper, side, method)
        if self._on_progress:
            self._on_progress(lower, upper)

    def solution(self, method: str, unbounded: bool = False) -> Solution:
        if unbounded or self.lower == self.upper == math.inf:
            return Solution("unbounded" if unbounded else "infeasible", method)
        status: Status = "no_solution" if self.incumbent is None else "optimal" if self.converged else "feasible"
        # What is left between bounds that meet is rounding, which must not turn up as a gap.
        lower, upper = float(self.upper if self.can_prune(self.lower, 0.0) else self.lower), float(self.upper)
        history = [(at, min(low, lower), high) for at, low, high in self.history]
        if not history or history[-1][1:] != (lower, upper):
            history.append((time.monotonic() - self._start, lower, upper))
        x, recourse = (self.incumbent.x, self.incumbent.recourse) if self.incumbent else (None, None)
        return Solution(status, method, x, lower, upper, tuple(history), recourse=recourse)
