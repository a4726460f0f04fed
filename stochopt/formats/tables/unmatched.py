"""The scenarios of a table that has not met a model yet."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stochopt.errors import warn
from stochopt.scenarios.parameters import Parameters
from stochopt.scenarios.sources import Scenarios
from stochopt.tracing import set_trace, trace_of


class TableScenarios(Scenarios):
    """The table as it is written. A model with Params gets the reading of `match` instead.

    `caveats` are warnings that such a model may overturn, so they wait until the list is used without one.
    """

    def __init__(
        self, written: Scenarios, match: Callable[[Parameters], Scenarios], caveats: Sequence[str] = ()
    ) -> None:
        self.draws, self.probabilities = written.draws, written.probabilities
        self._written, self._match, self._caveats = written, match, caveats
        set_trace(self, trace_of(written))

    def __len__(self) -> int:
        self._warn()
        return len(self.draws)

    def __getitem__(self, i: int | slice) -> Any:
        self._warn()
        return self._written[i]

    def _warn(self) -> None:
        caveats, self._caveats = self._caveats, ()
        for text in caveats:
            warn(text)

    def matched(self, parameters: Parameters | None) -> Scenarios:
        if parameters is None:
            self._warn()
            return self
        found = self._match(parameters)
        set_trace(found, replace(trace_of(self), warnings=trace_of(found).warnings))
        return found

    def split(self, share: float, *, seed: int | None = None) -> tuple[Scenarios, Scenarios]:
        # A model may group the table's rows into other scenarios, which are then split in the same way.
        set_trace(self._written, trace_of(self))
        first, second = (
            TableScenarios(part, partial(self._matched_part, share, seed, k), self._caveats)
            for k, part in enumerate(self._written.split(share, seed=seed))
        )
        return first, second

    def _matched_part(self, share: float, seed: int | None, k: int, parameters: Parameters) -> Scenarios:
        return self.matched(parameters).split(share, seed=seed)[k]
