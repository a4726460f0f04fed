"""Covering rows under a chance constraint.

Where scenarios differ only in their rows' limits, one scenario's feasibility cut gives every other a cut with the same
slope. Only so many scenarios may fail, so the decision meets the cut at a quantile of their right-hand sides
(Luedtke, 2014). Those rows need no binary for any scenario.
"""

import numpy as np

from stochopt.program.coupling import allowance, chances, has_recourse, holding, split_at_quantile
from stochopt.program.linear import Floats
from stochopt.program.twostage import Program
from stochopt.solvers.methods.covering.separation import ScenarioSeparator, buys_binaries, covering_row

_SEPARATORS = 12  # scenarios whose LPs stay loaded: more give more rows in a round, and make it slower


def has_quantile_rows(program: Program) -> bool:
    if len(found := chances(program)) != 1 or not has_recourse(program)[found[0].rows].any():
        return False
    return buys_binaries(program.first) and not program.changes.keys() & {"entries", "lower", "upper"}


class QuantileSeparator:
    def __init__(self, program: Program) -> None:
        (chance,) = chances(program)
        self._held = holding(program, chance)
        self._allowance = allowance(program.weights, chance)
        self._separators: dict[int, ScenarioSeparator] = {}  # the latest to be of use last
        for k in np.linspace(0, len(program) - 1, _SEPARATORS).astype(int).tolist():
            self._watch(k)

    def violated_rows(self, x: Floats) -> list[Floats]:
        """The point may be fractional."""
        held, rows = self._held, []
        for k, separator in list(self._separators.items()):
            if (cut := separator.cut(x)) is None:
                continue
            needs = np.full(len(held), cut.least)
            for field, binds in (("row_lower", cut.duals > 0), ("row_upper", cut.duals < 0)):
                if field in held.changes:
                    index, values = held.changes[field]
                    used = binds[index] & np.isfinite(values[k])
                    needs += (values[:, used] - values[k, used]) @ cut.duals[index[used]]
            if (quantile := split_at_quantile(needs, held.weights, self._allowance)[1]) is not None:
                # The scenario at the quantile is as hard as any that must hold, so its own cuts are likely to count.
                self._watch(quantile)
                if (row := covering_row(cut.slope, needs[quantile])) is not None:
                    rows.append(row)
        return rows

    def _watch(self, k: int) -> None:
        known = self._separators.pop(k, None)
        self._separators[k] = known or ScenarioSeparator(self._held.scenario(k), self._held.first.width)
        if len(self._separators) > _SEPARATORS:
            del self._separators[next(iter(self._separators))]
