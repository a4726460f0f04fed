"""Test whether a user's sampler takes all its randomness from the generator that it is given."""

import math
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from stochopt.errors import ScenarioError, warn
from stochopt.scenarios.draws import Columns, Draws, Rows
from stochopt.scenarios.seeds import Stream, generator

_REPLAYED = 32  # draws in each run of a replay
_LOG_COINCIDENCE = math.log(1e12)  # odds beyond which two equal columns are no coincidence


class RngAudit:
    """Watches every call, which costs no draws. A replay costs a few, so it runs once, and only when needed."""

    def __init__(self, draw: Callable[[np.random.Generator, int], Draws]) -> None:
        self._draw = draw
        self._replayed = False
        self.fault: str | None = None  # how the sampler ignores rng, as a clause

    @contextmanager
    def watching(self, rng: np.random.Generator) -> Iterator[None]:
        own, shared = _state(rng), _global_states()
        yield
        if self.fault is None and _state(rng) == own:
            self.fault = "the sampler does not use the rng that it is given"
        # Use of the global generators is only suspect: the sampler may seed them from rng.
        if _global_states() != shared:
            self._replay()
        self._warn()

    def confirm(self) -> None:
        """Also look for a generator of the sampler's own beside rng, which watching cannot see."""
        if self.fault is None:
            self._replay()
            self._warn()

    def _warn(self) -> None:
        if self.fault:
            warn(
                f"The draws may not be independent, and the seed does not control them: {self.fault}. Take every "
                "random number from rng, as in rng.normal() or random_state=rng."
            )

    def _replay(self) -> None:
        if self.fault or self._replayed:
            return
        before = np.random.get_state(legacy=False), random.getstate()
        try:
            self.fault = self._compare_runs()
        except ScenarioError:
            pass  # a sampler that cannot make these draws shows nothing either way
        finally:
            np.random.set_state(before[0])
            random.setstate(before[1])
        self._replayed = True

    def _compare_runs(self) -> str | None:
        """The same seed must give the same draws, and another seed others."""

        def run(seed: int) -> Draws:
            return self._draw(generator(seed, Stream.PILOT), _REPLAYED)

        first, again = run(1), run(1)
        if not _same(_data(first), _data(again)):
            return "the sampler gives different draws from the same rng, so it has another source of randomness"
        if isinstance(first, Columns) and (key := _unmoved(first.arrays, run(2).columns())) is not None:
            return f'the sampler gives the same "{key}" whatever rng it is given'
        return None


def _state(rng: np.random.Generator) -> tuple[Any, int]:
    """Spawning a child generator is a use of rng too, though it draws nothing."""
    return repr(rng.bit_generator.state), getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)


def _global_states() -> tuple[Any, ...]:
    state = np.random.get_state(legacy=False)["state"]
    return [np.asarray(part).tobytes() for part in state.values()], random.getstate()


def _data(draws: Draws) -> Any:
    return draws.rows if isinstance(draws, Rows) else draws.columns()


def _same(a: Any, b: Any, depth: int = 8) -> bool:
    """False only where two values certainly differ. `depth` ends the walk through objects that refer to each other."""
    if a is b or not depth:
        return True
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return len(a) == len(b) and all(
            _same(a[key], b[key], depth - 1) if key in b else not isinstance(key, str | int | tuple) for key in a
        )
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(_same(x, y, depth - 1) for x, y in zip(a, b, strict=True))
    if isinstance(a, str | set | frozenset):
        return bool(a == b) if isinstance(b, type(a)) else False
    if isinstance(a, float | int) or hasattr(a, "__array__"):
        x, y = np.asarray(getattr(a, "magnitude", a)), np.asarray(getattr(b, "magnitude", b))
        if x.dtype.kind in "biuf" and y.dtype.kind in "biuf":
            return x.shape == y.shape and np.allclose(x, y, rtol=1e-9, atol=0, equal_nan=True)
        return _same(x.ravel().tolist(), y.ravel().tolist(), depth - 1)
    return _same(getattr(a, "__dict__", None), getattr(b, "__dict__", None), depth - 1)


def _unmoved(first: Mapping[Any, Any], other: Mapping[Any, Any]) -> Any:
    """The key of a column that varies from draw to draw, but is the same in both batches."""
    for key in first.keys() & other.keys():
        if isinstance(first[key], Mapping):
            if isinstance(other[key], Mapping) and _unmoved(first[key], other[key]) is not None:
                return key
        elif first[key].dtype.kind in "biuf" and first[key].shape == np.shape(other[key]):
            a, b = (batch[key].reshape(_REPLAYED, -1) for batch in (first, other))
            if any(_log_orders(column) > _LOG_COINCIDENCE for column in a.T[(a == b).all(axis=0)]):
                return key
    return None


def _log_orders(column: Any) -> float:
    """The logarithm of the number of orders of these values, which independent draws make equally likely."""
    counts = np.unique(column, return_counts=True)[1]
    return math.lgamma(len(column) + 1) - sum(math.lgamma(count + 1) for count in counts)
