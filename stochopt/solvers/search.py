"""One method's handle on a solve: what to minimise, how, with which workers, and where to report."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program.linear import Floats
from stochopt.program.transforms.risk import Objective
from stochopt.program.twostage import Program
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.saved_cuts import CutExchange
from stochopt.solvers.state import Incumbent, ProgressCallback, SearchState
from stochopt.solvers.strategy import Overrides, Strategy


@dataclass(eq=False)
class Search:
    """What it reports is credited to `name`. Costs and decisions are those of the presolved program."""

    objective: Objective
    strategy: Strategy
    state: SearchState
    pool: Pool = field(default_factory=Pool)
    name: str = ""
    overrides: Overrides = None  # for the strategies of smaller programs that the method solves
    profile: dict[str, float] = field(default_factory=dict)  # seconds by method and step
    exchange: CutExchange | None = None  # of cuts with the solves before and after
    derived: dict[str, Program] = field(default_factory=dict)  # from this search's program, for all methods to use
    over: bool = False  # once set, a method that was slow to stop is no longer heard
    _inner: list[float] = field(default_factory=list)  # for each open step, the seconds of the steps inside it

    @property
    def program(self) -> Program:
        return self.objective.program

    @property
    def x(self) -> Floats | None:
        """The incumbent decision."""
        return None if (incumbent := self.state.incumbent) is None else incumbent.x

    @property
    def lower(self) -> float:
        return self.state.lower

    @property
    def upper(self) -> float:
        return self.state.upper

    @property
    def gap(self) -> float:
        """The relative gap that is asked for."""
        return self.state.gap

    @property
    def converged(self) -> bool:
        return self.state.converged

    def can_prune(self, lower: float) -> bool:
        return self.state.can_prune(lower)

    def update_incumbent(self, x: Floats, cost: float, recourse: Floats | None = None, least: float = math.inf) -> None:
        if not self.over:
            self.state.update_incumbent(self.name, Incumbent(x, cost, recourse, least))

    def update_bound(self, lower: float) -> None:
        """A bound of inf says that the program is infeasible."""
        if not self.over:
            self.state.update_bound(self.name, lower)

    def oracle(self, program: Program | None = None) -> RecourseOracle:
        return RecourseOracle(program or self.program, self.pool, batch=self.strategy.batch_simplex)

    def for_method(self, name: str) -> "Search":
        return replace(self, name=name, over=False, _inner=[])

    def nested(
        self,
        program: Program | None = None,
        gap: float | None = None,
        *,
        relaxation: bool = False,
        on_incumbent: Callable[[Incumbent], object] | None = None,
        on_progress: ProgressCallback | None = None,
    ) -> "Search":
        """A search of its own, within the same method. The bounds of a `relaxation` hold for this search too."""

        def share(lower: float, upper: float) -> None:
            if relaxation:
                self.update_bound(lower)
            if on_progress:
                on_progress(lower, upper)

        state = SearchState(self.gap if gap is None else gap, self.state.margin, share, on_incumbent)
        if program is None:
            return replace(self, state=state)
        return replace(self, objective=Objective.of(program), state=state, derived={})

    @contextmanager
    def step(self, name: str = "") -> Iterator[None]:
        """Adds the time spent within, less that of inner steps, to the profile."""
        started = stop.clock()
        self._inner.append(0.0)
        try:
            yield
        finally:
            seconds, key = stop.clock() - started, f"{self.name}: {name}" if name else self.name
            self.profile[key] = self.profile.get(key, 0.0) + seconds - self._inner.pop()
            if self._inner:
                self._inner[-1] += seconds
