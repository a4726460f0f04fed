"""A model together with its source of scenarios."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from stochopt.errors import OptionError, listing, warn
from stochopt.instance import Instance, example_of
from stochopt.program.slopes import Declaration
from stochopt.scenarios.draws import Draws
from stochopt.scenarios.sources import Scenarios, Source, as_source
from stochopt.tracing import traced

_LAST_INDEX = re.compile(r"\[(?:[^][]|\[[^][]*\])*\]$")


class Problem:
    """A two-stage stochastic program.

    `first` is a Pyomo block. `recourse` is a block whose uncertain data are mutable Params, or a rule
    `recourse(block, first, scenario)`. `scenarios` is a function `sampler(rng)`, or a `Batch`, `Scenarios` or
    `Independent`. `inflation` and `lipschitz` declare the λ and Λ of the guarantee. `slopes` declares, as
    `{name: (low, high)}`, the least and the most that one more unit of a first-stage variable changes the recourse's
    objective.
    The blocks are read now and left as they were; later changes to them have no effect, and bring a warning. A rule
    reads the first stage again each time, so that must then stay as it is.
    """

    @traced
    def __init__(
        self,
        first: Any,
        recourse: Any,
        scenarios: Any,
        *,
        inflation: float | None = None,
        lipschitz: float | None = None,
        slopes: Declaration | None = None,
    ) -> None:
        from stochopt.modeling.blocks import compile_blocks

        source = as_source(scenarios)
        self._instance = Instance(compile_blocks(first, recourse), source, inflation, lipschitz, slopes)

    @classmethod
    @traced
    def from_model(
        cls,
        model: Any,
        first_stage: Iterable[Any],
        scenarios: Any,
        *,
        inflation: float | None = None,
        lipschitz: float | None = None,
        slopes: Declaration | None = None,
    ) -> "Problem":
        """Split a deterministic Pyomo model, given its first-stage variables: whole, single or slices."""
        from stochopt.modeling.split import split_model

        source = as_source(scenarios)
        return problem_of(
            Instance(split_model(model, first_stage, example_of(source)), source, inflation, lipschitz, slopes), cls
        )

    @classmethod
    @traced
    def from_scenario_creator(cls, creator: Callable[..., Any], names: Iterable[str], /, **kwargs: Any) -> "Problem":
        """Take a two-stage model written for mpi-sppy: `creator(name, **kwargs)` builds each scenario."""
        from stochopt.modeling.creator import from_creator

        return problem_of(Instance(*from_creator(creator, names, kwargs)), cls)

    @traced
    def with_scenarios(self, scenarios: Any) -> "Problem":
        """The same model, and the same declarations, with another source of scenarios."""
        source = as_source(scenarios)
        old, new = (_names(example_of(each)) for each in (self._instance.source, source))
        # A Param with a value of its own would otherwise turn certain in silence.
        if self._instance.model.one_skeleton and (lost := [f'"{old[name]}"' for name in old if name not in new]):
            warn(f"The new scenarios do not set {listing(lost)}, as the old ones did.")
        instance = self._instance.with_source(source)
        instance.warn_if_stale()
        return problem_of(instance, type(self))

    @traced
    def declaring(
        self, *, inflation: float | None = None, lipschitz: float | None = None, slopes: Declaration | None = None
    ) -> "Problem":
        """The same problem with this λ, Λ or slopes. One that is left out stays as it is."""
        inflation = self.inflation if inflation is None else inflation
        lipschitz = self.lipschitz if lipschitz is None else lipschitz
        slopes = self.slopes if slopes is None else slopes
        return problem_of(Instance(self._instance.model, self.scenarios, inflation, lipschitz, slopes), type(self))

    @property
    def scenarios(self) -> Source:
        return self._instance.source

    @property
    def inflation(self) -> float | None:
        return self._instance.inflation

    @property
    def lipschitz(self) -> float | None:
        return self._instance.lipschitz

    @property
    def slopes(self) -> Declaration | None:
        return None if self._instance.slopes is None else dict(self._instance.slopes)

    def __repr__(self) -> str:
        kind = (
            f"{len(self._instance.source):,} scenarios"
            if isinstance(self._instance.source, Scenarios)
            else "sampled scenarios"
        )
        return f"<stochopt.Problem: {self._instance.model.first.width:,} first-stage variables, {kind}>"


def problem_of(instance: Instance, kind: type[Problem] = Problem) -> Problem:
    problem = kind.__new__(kind)
    problem._instance = instance
    return problem


def instance_of(problem: Problem) -> Instance:
    """Every public call starts with this, which checks its argument and warns if the Pyomo model has changed."""
    if not isinstance(problem, Problem):
        raise OptionError(f"The first argument must be a stochopt.Problem; got {type(problem).__name__}.")
    problem._instance.warn_if_stale()
    return problem._instance


def _names(example: Draws) -> dict[str, str]:
    keys = scenario if isinstance(scenario := example.scenario(0), dict) else ()
    return {_LAST_INDEX.sub("", str(key)).casefold(): str(key) for key in keys}
