"""The recourse behind a result, solved when it is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from stochopt.errors import OptionError, warn
from stochopt.instance import Instance
from stochopt.program.linear import Floats, Ints
from stochopt.results.record import Frozen
from stochopt.results.result import Recourse
from stochopt.runtime.decisions import named
from stochopt.scenarios.sample import Sample
from stochopt.solvers import backends
from stochopt.solvers.gaps import Bracket
from stochopt.solvers.recourse.evaluator import Evaluator

_BLOCK = 2000  # scenarios solved together: more is quicker, and holds more solutions in memory


class NoSuchScenario(OptionError, IndexError):
    pass


@dataclass(frozen=True)
class SolvedSample:
    instance: Instance
    sample: Sample
    x: Floats

    def recourse(self, i: int) -> Recourse:
        sample = self.sample
        count = sample.size or len(sample.draws)
        if isinstance(i, bool) or not isinstance(i, Integral) or not -count <= i < count:
            raise NoSuchScenario(f"recourse(i) takes a whole number from 0 to {count - 1:,}; got {i!r}.")
        # Draws from a list are only counted, so they are numbered in the list's order.
        row = int(np.searchsorted(np.cumsum(sample.mass), i % count, side="right")) if sample.size else i % count
        return next(self._solve(np.array([row]), np.array([1 / count if sample.size else sample.mass[row]])))

    def every_recourse(self) -> Iterator[Recourse]:
        sample = self.sample
        listed = sample.size is None or sample.program.numbers is None
        rows = np.arange(len(sample.draws)) if listed else np.asarray(sample.program.numbers)
        weights = sample.mass if listed else sample.program.weights
        step = _BLOCK if self.instance.model.one_skeleton else 1  # each scenario of a rule has names of its own
        for start in range(0, len(rows), step):
            yield from self._solve(rows[start : start + step], weights[start : start + step])

    def _solve(self, rows: Ints, weights: Floats) -> Iterator[Recourse]:
        draws = self.sample.draws.take(rows)
        program, place = self.instance.model.build(draws)
        with backends.session():
            costs = Evaluator(program).costs(self.x, keep=program.recourse.width - len(self.x))
        for i, k in enumerate(place):
            values = named(program.recourse, costs.points[k], len(self.x)) if np.isfinite(costs.upper[k]) else Frozen()
            if Bracket(costs.lower[k], costs.upper[k]).open:
                better = f"the best recourse may reach {program.sign * costs.lower[k]:.7g}"
                warn(f"In {draws.label(i)} the MIP's gap stayed open: {better}.")
            cost = program.sign * float(costs.upper[k]) + 0.0
            yield Recourse(draws.name(i), draws.scenario(i), cost, values, float(weights[i]))
