"""Cuts and cost bounds from every scenario's recourse at a decision, spread over the workers."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochopt.parallel.pool import Pool, Shared
from stochopt.program.linear import Floats, Ints
from stochopt.program.twostage import Program
from stochopt.solvers.relaxations import Relaxations, Warm
from stochopt.solvers.subproblems import Chunk, Costs, Cut, chunk_costs, chunk_cuts, scenario_cost

_CHUNK_NUMBERS = 60_000  # a chunk's arrays stay in the processor's cache
_SMALLEST_CHUNK = 16


class Cuts(NamedTuple):
    """The relaxed recourse at x: each group's weighted cost (inf where unknown) and slope."""

    values: Floats
    slopes: Floats
    infeasible: list[Cut]
    unbounded: bool


class RecourseOracle:
    """What a method asks of the recourse. The program must be conditioned, and all numbers are in its units."""

    def __init__(self, program: Program, pool: Pool | None = None) -> None:
        self.program, self._pool = program, pool or Pool()
        relaxations = Relaxations(program)
        self._shared = Shared(relaxations)
        self.only_bounds_move = relaxations.only_bounds_move
        # Chunks depend on the problem alone, so the numbers are the same for any number of workers.
        size = max(_SMALLEST_CHUNK, _CHUNK_NUMBERS // (1 + relaxations.inner.width + relaxations.inner.height))
        count = -(-len(program) // size)
        count += count % 2 if count > 1 else 0
        self._spans = list(pairwise(np.linspace(0, len(program), count + 1).astype(int).tolist()))
        self._warm = [Warm()] * len(self._spans)

    def _chunks(self, x: Floats) -> list[Chunk]:
        return [Chunk(start, end, x, warm) for (start, end), warm in zip(self._spans, self._warm, strict=True)]

    def cuts(self, x: Floats, groups: int) -> Cuts:
        parts = self._pool.map(chunk_cuts, [(chunk, groups) for chunk in self._chunks(x)], self._shared)
        self._warm = [part.warm for part in parts]
        values, slopes = np.zeros(groups), np.zeros((groups, len(x)))
        for part in parts:
            span = slice(part.first_group, part.first_group + len(part.values))
            values[span] += part.values
            slopes[span] += part.slopes
        infeasible = [part.infeasible for part in parts if part.infeasible is not None]
        return Cuts(values, slopes, infeasible, any(part.unbounded for part in parts))

    def screen(self, x: Floats, keep: int = 0, rough: bool = False) -> Costs:
        """Quick bounds, which are exact for continuous recourse.

        `keep` asks for that many columns of each solution, and `rough` for some solution to every MIP.
        """
        parts = self._pool.map(chunk_costs, [(chunk, keep, rough) for chunk in self._chunks(x)], self._shared)
        self._warm = [warm for _, warm in parts]
        return Costs(*(np.concatenate(arrays) for arrays in zip(*(costs for costs, _ in parts), strict=True)))

    def refine(
        self,
        x: Floats,
        costs: Costs,
        which: Ints,
        gap: float = 0.0,
        margin: float = 0.0,
        count: Callable[[int], None] | None = None,
    ) -> None:
        """Solve these scenarios' MIPs, and tighten `costs` in place."""
        tasks = [(k, x, gap, margin, costs.points.shape[1]) for k in which.tolist()]
        for k, (lower, upper, point) in zip(
            which, self._pool.map(scenario_cost, tasks, self._shared, count), strict=True
        ):
            if upper < costs.upper[k]:
                costs.upper[k], costs.points[k] = upper, point
            costs.lower[k] = min(max(costs.lower[k], lower), costs.upper[k])


def unsettled(costs: Costs, gap: float = 0.0, margin: float = 0.0) -> Ints:
    """The scenarios whose bounds are further apart than both the relative gap and the absolute margin."""
    with np.errstate(invalid="ignore"):
        near = costs.upper - costs.lower <= np.maximum(margin, max(gap, 1e-9) * np.abs(costs.upper))
    return np.flatnonzero((costs.lower < costs.upper) & ~(near & np.isfinite(costs.upper)))
