"""A model together with its source of scenarios."""

import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np

from stochopt.errors import OptionError, StochoptWarning, listing
from stochopt.program import memory
from stochopt.program.linear import Ints
from stochopt.program.twostage import Program
from stochopt.scenarios.draws import Draws, Rows
from stochopt.scenarios.sample import Model, Sample
from stochopt.scenarios.seeds import Stream, generator
from stochopt.scenarios.sources import SAMPLINGS, Marginals, Sampler, Scenarios, Source, as_source

_PILOT = 32  # draws that show bad data, and the size of a scenario, before the rest are made
_LARGE_SAMPLE = 20_000
_LAST_INDEX = re.compile(r"\[(?:[^][]|\[[^][]*\])*\]$")


@runtime_checkable
class _FromPyomo(Protocol):
    """A model that was read from Pyomo components, which the user can go on changing."""

    def afresh(self) -> Model: ...

    def changes(self, example: Callable[[], Draws]) -> list[str]: ...


class Problem:
    """A two-stage stochastic program.

    `first` is a Pyomo block. `recourse` is a block whose uncertain data are mutable Params, or a rule
    `recourse(block, first, scenario)`. `scenarios` is a function `sampler(rng)`, or a `Batch`, `Scenarios` or
    `Independent`. `inflation` and `lipschitz` declare the λ and Λ of the guarantee.
    The blocks are read now and left as they were; later changes to them have no effect, and bring a warning. A rule
    reads the first stage again each time, so that must then stay as it is.
    """

    def __init__(
        self,
        first: Any,
        recourse: Any,
        scenarios: Any,
        *,
        inflation: float | None = None,
        lipschitz: float | None = None,
    ) -> None:
        from stochopt.modeling.blocks import compile_blocks

        source = as_source(scenarios)
        self._start(compile_blocks(first, recourse), source, inflation, lipschitz)

    @classmethod
    def from_model(
        cls,
        model: Any,
        first_stage: Iterable[Any],
        scenarios: Any,
        *,
        inflation: float | None = None,
        lipschitz: float | None = None,
    ) -> "Problem":
        """Split a deterministic Pyomo model, given its first-stage variables: whole, single or slices."""
        from stochopt.modeling.split import split_model

        source = as_source(scenarios)
        return cls._of(split_model(model, first_stage, _example(source)), source, inflation, lipschitz)

    @classmethod
    def from_scenario_creator(cls, creator: Callable[..., Any], names: Iterable[str], /, **kwargs: Any) -> "Problem":
        """Take a two-stage model written for mpi-sppy: `creator(name, **kwargs)` builds each scenario."""
        from stochopt.modeling.creator import from_creator

        return cls._of(*from_creator(creator, names, kwargs))

    def with_scenarios(self, scenarios: Any) -> "Problem":
        """The same model, and the same declared λ and Λ, with another source of scenarios."""
        source = as_source(scenarios)
        old, new = (_names(_example(each)) for each in (self._source, source))
        # A Param with a value of its own would otherwise turn certain in silence.
        if self._model.one_skeleton and (lost := [f'"{old[name]}"' for name in old if name not in new]):
            warnings.warn(f"The new scenarios do not set {listing(lost)}, as the old ones did.", StochoptWarning, 2)
        model = self._model.afresh() if isinstance(self._model, _FromPyomo) else self._model
        problem = self._of(model, source, self.inflation, self.lipschitz)
        problem._warn_if_stale()
        return problem

    def declaring(self, *, inflation: float | None = None, lipschitz: float | None = None) -> "Problem":
        """The same problem with this λ or Λ. One that is left out stays as it is."""
        inflation = self.inflation if inflation is None else inflation
        return self._of(self._model, self._source, inflation, self.lipschitz if lipschitz is None else lipschitz)

    @property
    def scenarios(self) -> Source:
        return self._source

    @property
    def inflation(self) -> float | None:
        return self._inflation

    @property
    def lipschitz(self) -> float | None:
        return self._lipschitz

    def __repr__(self) -> str:
        kind = f"{len(self._source):,} scenarios" if isinstance(self._source, Scenarios) else "sampled scenarios"
        return f"<stochopt.Problem: {self._model.first.width:,} first-stage variables, {kind}>"

    # What follows is for the rest of the package, not for users.

    @classmethod
    def _of(
        cls, model: Model, source: Source, inflation: float | None = None, lipschitz: float | None = None
    ) -> "Problem":
        problem = cls.__new__(cls)
        problem._start(model, source, inflation, lipschitz)
        return problem

    def _start(self, model: Model, source: Source, inflation: float | None, lipschitz: float | None) -> None:
        self._model, self._source = model, source
        self._inflation = _at_least("inflation", inflation, 1)
        self._lipschitz = _at_least("lipschitz", lipschitz, 0)

    def _warn_if_stale(self) -> None:
        """Every public call that uses the problem starts with this."""
        if isinstance(self._model, _FromPyomo) and (changes := self._model.changes(lambda: _example(self._source))):
            warnings.warn(
                f"The Pyomo model has changed since this Problem read it: {listing(changes, 4)}. "
                "The Problem still holds the old model. Make it again to use the new one.",
                StochoptWarning,
                _callers_level(),
            )

    @cached_property
    def _listing(self) -> tuple[Scenarios, Program, Ints] | None:
        listed = self._source.listed()
        return None if listed is None else (listed, *self._model.build(listed.draws))

    @cached_property
    def _exact(self) -> Sample | None:
        """Every scenario with its probability, where the source can list them."""
        if self._listing is None:
            return None
        listed, program, place = self._listing
        return Sample.of(program, listed.draws, place, listed.probabilities, None)

    def _require_exact(self, task: str, fix: str) -> Sample:
        if self._exact is None:
            raise OptionError(f"{task} needs an explicit scenario list, and {self._source.unlisted}. {fix}")
        return self._exact

    def _sample(
        self,
        rng: np.random.Generator,
        size: int,
        sampling: str = "iid",
        screen: Callable[[Program, int], None] | None = None,
    ) -> Sample:
        """`size` draws. `screen(program, scenarios)` may refuse a large sample, from a pilot, before it is drawn."""
        source = self._source
        self._check_sampling(sampling)
        if isinstance(source, Scenarios) and self._listing is not None:
            _, program, place = self._listing
            counts = rng.multinomial(size, source.probabilities).astype(float)
            return Sample.of(program, source.draws, place, counts, size)
        draws: Draws
        if isinstance(source, Sampler):
            head = source.draw(rng, min(size, _PILOT))
            if size > _PILOT:
                self._screen(head, size, screen)
            draws = source.draw(rng, size, after=head.rows)
        else:
            if size > _LARGE_SAMPLE:
                self._screen(source.draw(generator(0, Stream.PILOT), _PILOT), size, screen)
            draws = source.draw(rng, size, sampling) if isinstance(source, Marginals) else source.draw(rng, size)
        program, place = self._model.build(draws)
        return Sample.of(program, draws, place, np.ones(size), size)

    def _check_sampling(self, sampling: str) -> None:
        if sampling not in SAMPLINGS:
            raise OptionError(f'sampling must be "iid", "lhs" or "sobol"; got {sampling!r}.')
        if sampling != "iid" and not isinstance(self._source, Marginals):
            raise OptionError(
                f'sampling="{sampling}" needs so.Independent, or SMPS files with INDEP or BLOCKS. Leave it out.'
            )

    def _screen(self, pilot: Draws, size: int, screen: Callable[[Program, int], None] | None) -> None:
        if not self._model.one_skeleton and size <= _LARGE_SAMPLE:
            return  # a rule is slow, and reports bad data at its first scenario anyway
        program, _ = self._model.build(pilot)
        numbers = sum(len(change.index) for change in program.changes.values())
        each = 100 + 40 * numbers + (400 if isinstance(pilot, Rows) else 0)
        memory.require(float(size) * each, f"A sample of {size:,} draws", "Use fewer samples, or a larger epsilon.")
        if screen and size > _LARGE_SAMPLE and len(program) == len(pilot) and not _on_a_grid(program):
            screen(program, size)


def _callers_level() -> int:
    """The stacklevel of the user's call. Python shows a warning once for each line that it points to."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("stochopt", "contextlib"):
        level, frame = level + 1, frame.f_back
    return level


def _example(source: Source) -> Draws:
    """Enough to show which Params a source sets."""
    if isinstance(source, Scenarios):
        # Scenarios may leave entries to a default, so one of them need not show all that the list sets.
        return source.draws if isinstance(source.draws, Rows) else source.draws.take(np.zeros(1, dtype=int))
    return source.draw(generator(0, Stream.PILOT), 1)


def _names(example: Draws) -> dict[str, str]:
    keys = scenario if isinstance(scenario := example.scenario(0), dict) else ()
    return {_LAST_INDEX.sub("", str(key)).casefold(): str(key) for key in keys}


def _on_a_grid(program: Program) -> bool:
    """Whether every changing number repeats, so that a large sample may merge into few scenarios."""
    columns = (column for change in program.changes.values() for column in change.values.T)
    return all(len(np.unique(column)) < len(column) for column in columns)


def _at_least(name: str, value: Any, least: float) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < math.inf:
        raise OptionError(f"{name} must be a finite number, {least} or more; got {value!r}.")
    return float(value)
