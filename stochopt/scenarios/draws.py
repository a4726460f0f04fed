"""Scenario data as the user gave it, before a model reads it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from stochopt import stop
from stochopt.errors import ScenarioError, listing
from stochopt.program.linear import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws(ABC):
    """A list of scenarios."""

    names: Sequence[str] | None = None
    typed: bool = False  # people typed the keys, as in a table's header: their letter case does not count
    # A table's columns that were not read: for each heading, a clause that says why.
    left_out: Mapping[str, str] = field(default_factory=dict)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def scenario(self, i: int) -> Any:
        """Scenario i in plain Python numbers, as a copy."""

    @abstractmethod
    def columns(self) -> Mapping[Any, Any]:
        """For each key, the scenarios' values: a sequence of them, or a dict of such sequences by index."""

    @abstractmethod
    def _only(self, which: Ints) -> Self: ...

    def take(self, which: Ints) -> Self:
        """Some of the scenarios, under the names that they have here."""
        return replace(self._only(which), names=[self.name(int(i)) for i in which])

    def name(self, i: int) -> str:
        return str(i) if self.names is None else self.names[i]

    def label(self, i: int) -> str:
        name = self.name(i)
        return f"scenario {name}" if name.isdigit() else f'scenario "{name}"'

    def error(self, i: int, text: str) -> ScenarioError:
        return ScenarioError(f"S{self.label(i)[1:]} {text}")


@dataclass(frozen=True, eq=False)
class Rows(Draws):
    """One object per scenario."""

    rows: Sequence[Any]

    def __len__(self) -> int:
        return len(self.rows)

    def scenario(self, i: int) -> Any:
        return plain(self.rows[i])

    def columns(self) -> Mapping[Any, Any]:
        return self.transposed(self.rows, "")

    def transposed(self, rows: Sequence[Any], within: str) -> dict[Any, Any]:
        keys = rows[0].keys() if isinstance(rows[0], Mapping) else None
        for i, row in enumerate(rows):
            if type(row) is not dict and not isinstance(row, Mapping):
                wanted = "a dict by index, as the first scenario does" if within else "a dict of Param names to values"
                raise self.error(i, f"gives {type(row).__name__} {row!r:.60}{within}. Give {wanted}.")
            if row.keys() != keys:
                raise self.error(i, self._difference(row, rows[0], within))
        columns: dict[Any, Any] = {key: [row[key] for row in rows] for key in keys or ()}
        for key, values in columns.items():
            stop.checkpoint()
            # A list that mixes dicts and arrays stays a list: only the model knows the order of the index.
            if not within and isinstance(values[0], Mapping) and len(set(map(type, values))) == 1:
                columns[key] = self.transposed(values, f' in "{key}"')
        return columns

    def _difference(self, row: Mapping[Any, Any], first: Mapping[Any, Any], within: str) -> str:
        extra, missing = (listing(f'"{k}"' for k in a if k not in b) for a, b in ((row, first), (first, row)))
        parts = [f"{verb} {keys}" for verb, keys in (("gives", extra), ("lacks", missing)) if keys]
        return f"{' and '.join(parts)}{within}, unlike {self.label(0)}. Give the same keys in every scenario."

    def _only(self, which: Ints) -> Self:
        return replace(self, rows=[self.rows[i] for i in which])


@dataclass(frozen=True, eq=False)
class Columns(Draws):
    """For each key an array whose leading axis is the scenario, or a dict of such arrays by index."""

    arrays: Mapping[str, Any]
    count: int

    def __len__(self) -> int:
        return self.count

    def scenario(self, i: int) -> Any:
        data = plain(_indexed(self.arrays, i))
        return _AnyCase.of(data) if self.typed else data

    def columns(self) -> Mapping[Any, Any]:
        return self.arrays

    def _only(self, which: Ints) -> Self:
        return replace(self, arrays=_indexed(self.arrays, which), count=len(which))


class _AnyCase(dict[Any, Any]):
    """Lets a recourse rule find "demand" under a table's heading "Demand"."""

    @classmethod
    def of(cls, value: Any) -> Any:
        return cls({key: cls.of(item) for key, item in value.items()}) if isinstance(value, dict) else value

    def __missing__(self, key: Any) -> Any:
        alike = [own for own in self if str(own).casefold() == str(key).casefold()]
        if len(alike) != 1:
            raise KeyError(key)
        return self[alike[0]]


def _indexed(arrays: Mapping[Any, Any] | Floats, which: Ints | int) -> Any:
    if isinstance(arrays, Mapping):
        return {key: _indexed(value, which) for key, value in arrays.items()}
    return arrays[which]


_IMMUTABLE = (float, int, str, type(None))


def plain(value: Any) -> Any:
    """A copy that is safe in Pyomo expressions, where booleans raise and numpy's unsigned integers wrap."""
    kind = type(value)
    if kind in _IMMUTABLE:
        return value
    if kind is np.ndarray:
        return value.astype(np.int64) if value.dtype.kind in "bui" else value.copy()
    if kind is dict or isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, np.generic):
        return value.item()
    if kind in (list, tuple, set, frozenset):
        return kind(map(plain, value))
    if hasattr(value, "iloc") and value.ndim == 1:  # a pandas Series is a dict by index, not an array
        return plain(value.to_dict())
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    if hasattr(value, "parent_block"):  # a copy of a Pyomo component would belong to no model
        return value
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error):
        return value
