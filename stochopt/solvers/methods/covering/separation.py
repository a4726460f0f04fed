"""Covering rows a·x ≥ 1, with 0 ≤ a ≤ 1, that every binary first stage with feasible recourse meets."""

from typing import NamedTuple

import numpy as np

from stochopt.program.linear import Floats, Linear
from stochopt.solvers import backends
from stochopt.solvers.recourse.feasibility import elastic

# How far towards all ones a cut is taken. At the point itself many duals tie, and this picks the sparsest cut.
_PERTURBATION = 1e-5
_VIOLATED = 1e-6


class Cut(NamedTuple):
    """slope·x ≥ least, which rises by a row's dual for each unit that the row's binding limit rises."""

    slope: Floats
    least: float
    duals: Floats


def buys_binaries(first: Linear) -> bool:
    """Whether the first stage is only binary variables, none of which earns anything."""
    binary = first.integer & (first.lower == 0) & (first.upper == 1)
    return bool(binary.all() and (first.cost >= 0).all() and first.cost.any())


def covering_row(slope: Floats, least: float) -> Floats | None:
    """What slope·x ≥ least implies for a binary x, or None if that is no covering row."""
    return np.clip(slope / least, 0.0, 1.0) if least > _VIOLATED else None


class ScenarioSeparator:
    """One scenario's least violation, as an LP that stays loaded.

    A row that only caps one variable, such as y ≤ U·x, becomes a bound, which leaves a far smaller LP.
    """

    def __init__(self, scenario: Linear, shared: int) -> None:
        link, own = scenario.matrix[:, :shared], scenario.matrix[:, shared:]
        own.eliminate_zeros()
        lower, upper = scenario.lower[shared:], scenario.upper[shared:]
        single = np.flatnonzero(np.diff(own.indptr) == 1)
        columns, entries = own.indices[own.indptr[single]], own.data[own.indptr[single]]
        limits = np.array([scenario.row_lower[single], scenario.row_upper[single]]) / entries
        floors, ceilings = limits.min(axis=0), limits.max(axis=0)
        rates = (link[single] / -entries[:, None]).tocsr()
        usable = np.flatnonzero((floors == -np.inf) & (ceilings + rates.minimum(0).sum(axis=1) >= lower[columns]))
        caps = usable[np.unique(columns[usable], return_index=True)[1]]
        self._capped, self._ceilings, self._rates = columns[caps], ceilings[caps], rates[caps]
        self._cap_rows, self._cap_entries = single[caps], entries[caps]
        self._lower, self._upper = lower[self._capped], upper[self._capped]

        self._rest = rest = np.delete(np.arange(scenario.height), single[caps])
        self._link, self._row_lower, self._row_upper = link[rest], scenario.row_lower[rest], scenario.row_upper[rest]
        self._linked = np.flatnonzero(np.diff(self._link.indptr))
        self._row_slopes, self._cap_slopes = self._link.T.tocsr(), self._rates.T.tocsr()
        self._capped_entries = own[rest][:, self._capped].T.tocsr()
        inner = Linear.free(0).with_columns(np.zeros(len(lower)), lower, upper)
        inner = inner.with_rows(own[rest], self._row_lower, self._row_upper)
        self._solver = backends.load(elastic(inner), relax=True, presolve=False, subproblem=True)
        self._loaded = self._upper
        can_harm = np.isin(np.arange(shared), scenario.cols[scenario.limiting_entries()])
        self._perturbation = np.where(can_harm, 0.0, _PERTURBATION)

    def violated_row(self, x: Floats) -> Floats | None:
        """From the duals, if the recourse is infeasible at x. It may not cut x off, if x fails by having too much."""
        return None if (cut := self.cut(x)) is None else covering_row(cut.slope, cut.least)

    def cut(self, x: Floats) -> Cut | None:
        beside, solver, linked = x + self._perturbation * (1 - x), self._solver, self._linked
        caps = np.minimum(self._upper, self._ceilings + self._rates @ beside)
        if len(changed := np.flatnonzero(caps != self._loaded)):
            solver.set_columns(self._capped[changed], self._lower[changed], caps[changed])
            self._loaded = caps
        if len(linked):
            shift = (self._link @ beside)[linked]
            solver.set_rows(linked, self._row_lower[linked] - shift, self._row_upper[linked] - shift)
        if solver.solve() != "optimal" or (violation := solver.objective) <= _VIOLATED:
            return None
        duals = solver.duals()
        relief = np.maximum(self._capped_entries @ duals, 0.0) * (caps < self._upper)  # from a unit more of each cap
        slope = self._row_slopes @ duals + self._cap_slopes @ relief
        every = np.zeros(len(self._rest) + len(self._cap_rows))
        every[self._rest], every[self._cap_rows] = duals, -relief / self._cap_entries
        return Cut(slope, violation + slope @ beside, every)
