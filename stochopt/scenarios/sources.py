"""Where scenarios come from."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stochopt import stop
from stochopt.errors import OptionError, ScenarioError
from stochopt.program.linear import Floats
from stochopt.scenarios.draws import Columns, Draws, Rows, plain

SAMPLINGS = ("iid", "lhs", "sobol")


class Source(ABC):
    """A distribution over scenarios."""

    # Why there is no explicit list, to follow "because".
    unlisted = "its scenarios come from a sampler"

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        """n independent draws."""

    def listed(self) -> "Scenarios | None":
        """Every scenario with its probability, where they can be listed."""
        return None


class Marginals(Source):
    """A source made of independent factors, each drawn from one uniform number. It can be stratified."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of factors."""

    @abstractmethod
    def at(self, uniform: Floats) -> Draws:
        """The scenarios at these quantiles: one row each, one column per factor, strictly between 0 and 1."""

    def draw(self, rng: np.random.Generator, n: int, sampling: str = "iid") -> Draws:
        if sampling == "iid" or not self.dimension:
            uniform = rng.random((n, self.dimension))
        else:
            from scipy.stats import qmc

            if sampling == "sobol" and self.dimension > qmc.Sobol.MAXDIM:
                raise OptionError(f'sampling="sobol" takes at most {qmc.Sobol.MAXDIM:,} random numbers. Use "lhs".')
            engine = qmc.LatinHypercube if sampling == "lhs" else qmc.Sobol
            with warnings.catch_warnings():
                # Scrambled points are unbiased for every n, though best balanced at powers of two.
                warnings.filterwarnings("ignore", "The balance properties")
                uniform = engine(self.dimension, rng=rng).random(n)
        return self.at(np.clip(uniform, 2.0**-53, 1 - 2.0**-53))


class Sampler(Source):
    """A black box: `function(rng)` returns one scenario."""

    def __init__(self, function: Callable[[np.random.Generator], Any]) -> None:
        self.function = function

    def draw(self, rng: np.random.Generator, n: int, after: Sequence[Any] = ()) -> Rows:
        """n draws in all, continuing those in `after`."""
        rows = list(after)
        try:
            for _ in range(n - len(rows)):
                stop.checkpoint()
                rows.append(plain(self.function(rng)))  # a copy, for the sampler may reuse its buffer
        except Exception as error:
            raise ScenarioError(f"The sampler raised {type(error).__name__} on draw {len(rows)}: {error}") from error
        return Rows(rows)


class Batch(Source):
    """A vectorised sampler: `fn(rng, n)` returns a dict of arrays, each with a leading axis of n."""

    def __init__(self, fn: Callable[[np.random.Generator, int], Mapping[str, Any]]) -> None:
        if not callable(fn):
            raise ScenarioError(f"Batch takes a function fn(rng, n); got {type(fn).__name__}.")
        self._fn = fn

    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        try:
            arrays = self._fn(rng, n)
        except Exception as error:
            raise ScenarioError(f"The Batch sampler raised {type(error).__name__} for n = {n}: {error}") from error
        if not isinstance(arrays, Mapping) and not hasattr(arrays, "columns"):
            raise ScenarioError(f"The Batch sampler returned {type(arrays).__name__}. Return a dict of arrays.")
        return Columns({name: self._column(name, value, n) for name, value in arrays.items()}, n)

    def _column(self, name: str, value: Any, n: int) -> Any:
        if hasattr(value, "magnitude"):
            raise ScenarioError(f'The Batch sampler gave "{name}" with units. Give plain numbers.')
        if isinstance(value, Mapping) or hasattr(value, "columns"):  # a DataFrame's columns are the indices
            return {index: self._column(f"{name}[{index}]", item, n) for index, item in value.items()}
        try:
            array = np.array(plain(value) if np.ma.isMaskedArray(value) else value)
        except ValueError as error:
            raise ScenarioError(f'The Batch sampler gave "{name}" rows of different lengths.') from error
        if array.shape[:1] != (n,):
            raise ScenarioError(
                f'The Batch sampler gave "{name}" the shape {array.shape}. Its leading axis must be n = {n}.'
            )
        return array


class Independent(Marginals):
    """Independent marginals: `{name: frozen scipy.stats distribution}`.

    For an indexed Param give a dict of distributions by index, or one distribution with array parameters.
    """

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        if not isinstance(distributions, Mapping):
            raise ScenarioError("Independent takes a dict of Param names to frozen scipy.stats distributions.")
        self._factors: list[tuple[str, Any, Any, tuple[int, ...]]] = []
        for name, given in distributions.items():
            for index, distribution in given.items() if isinstance(given, Mapping) else [(None, given)]:
                self._factors.append((name, index, distribution, _shape(name, distribution)))

    @property
    def dimension(self) -> int:
        return sum(math.prod(shape) for *_, shape in self._factors)

    def at(self, uniform: Floats) -> Draws:
        arrays: dict[str, Any] = {}
        start = 0
        for name, index, distribution, shape in self._factors:
            end = start + math.prod(shape)
            values = _quantile(distribution, uniform[:, start:end].reshape(len(uniform), *shape))
            if index is None:
                arrays[name] = values
            else:
                arrays.setdefault(name, {})[index] = values
            start = end
        return Columns(arrays, len(uniform))


def _quantile(distribution: Any, level: Any) -> Any:
    return (getattr(distribution, "ppf", None) or distribution.icdf)(level)


def _shape(name: str, distribution: Any) -> tuple[int, ...]:
    fix = "Give a frozen, univariate scipy.stats distribution, such as scipy.stats.poisson(20)."
    if type(distribution).__name__.endswith("_gen"):  # stats.norm itself would pass for the standard normal
        raise ScenarioError(f'The distribution of "{name}" has no parameters. {fix}')
    given = (*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values())
    if any(hasattr(parameter, "iloc") for parameter in given):
        raise ScenarioError(f'scipy drops the labels of the parameters of "{name}". Give a dict of distributions.')
    try:
        median = np.asarray(_quantile(distribution, 0.5), dtype=float)
    except (AttributeError, TypeError, ValueError) as error:
        raise ScenarioError(f'Independent cannot sample "{name}". {fix}') from error
    if np.isnan(median).any():
        raise ScenarioError(f'The distribution of "{name}" has invalid parameters: its median is NaN.')
    return median.shape


class Scenarios(Source):
    """An explicit list of scenarios, equally likely unless `probabilities` are given."""

    def __init__(
        self,
        scenarios: Iterable[Any] | Draws,
        probabilities: Iterable[float] | None = None,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        if isinstance(names, str) or not isinstance(names, Iterable | None):
            raise ScenarioError(f"names must be a list, one for each scenario; got {names!r:.60}.")
        if not isinstance(scenarios, Draws):
            if isinstance(scenarios, str | Mapping) or not isinstance(scenarios, Iterable):
                raise ScenarioError(f"Scenarios takes a list of scenarios; got {type(scenarios).__name__}.")
            scenarios = Rows([plain(row) for row in scenarios], names=None if names is None else list(map(str, names)))
        if not len(scenarios):
            raise ScenarioError("The scenario list is empty. Give at least one scenario.")
        if scenarios.names is not None and len(scenarios.names) != len(scenarios):
            raise ScenarioError(f"There are {len(scenarios)} scenarios and {len(scenarios.names)} names.")
        self.draws = scenarios
        self.probabilities = _probabilities(scenarios, probabilities)

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, i: int | slice) -> Any:
        which = range(len(self))[i]
        return self.draws.scenario(which) if isinstance(which, int) else [self[k] for k in which]

    def listed(self) -> "Scenarios":
        return self

    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        return self.draws.take(np.repeat(np.arange(len(self)), rng.multinomial(n, self.probabilities)))


def _probabilities(draws: Draws, given: Iterable[float] | None) -> Floats:
    if given is None:
        return np.full(len(draws), 1 / len(draws))
    if (
        draws.names
        and hasattr(given, "iloc")
        and sorted(labelled := {str(k): p for k, p in plain(given).items()}) == sorted(draws.names)
    ):
        given = [labelled[name] for name in draws.names]
    try:
        if isinstance(given, Mapping):
            raise TypeError
        values = np.array(list(given), dtype=float)
    except (TypeError, ValueError) as error:
        raise ScenarioError("probabilities must be a list of numbers, one for each scenario.") from error
    if values.shape != (len(draws),):
        raise ScenarioError(f"There are {len(draws)} scenarios and {values.size} probabilities. Give one for each.")
    for i in np.flatnonzero(~(values >= 0))[:1]:
        raise draws.error(int(i), f"has probability {values[i]:g}. Probabilities must be numbers, 0 or more.")
    if abs(values.sum() - 1) > 1e-6:
        raise ScenarioError(f"The probabilities sum to {values.sum():.9g}, not 1. Divide them by their sum.")
    return values / values.sum()


def as_source(scenarios: Any) -> Source:
    """The source that a `scenarios` argument stands for."""
    if isinstance(scenarios, Source):
        return scenarios
    if callable(scenarios):
        return Sampler(scenarios)
    if isinstance(scenarios, list | tuple):
        return Scenarios(scenarios)
    raise ScenarioError(
        "scenarios must be a function sampler(rng), so.Batch, so.Scenarios or so.Independent; "
        f"got {type(scenarios).__name__}. For a table, use so.read_scenarios."
    )
