"""Match scenarios' keys to a model's parameters, and read their values into one table."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochopt import stop
from stochopt.errors import ScenarioError, StochoptWarning, listing, suggestion
from stochopt.program.linear import Floats
from stochopt.scenarios.draws import Draws

_BARE = (float, int, list, tuple, np.ndarray)  # values with no labels or units that numpy would lose

Entry = tuple[str, Any]  # a parameter's name and an index, which is None for a scalar


@dataclass(frozen=True)
class Parameter:
    """Something that a scenario may set."""

    indices: Sequence[Any] = (None,)  # in the order that an array follows
    shape: tuple[int, ...] = ()  # the grid that the indices form, if they form one
    needed: frozenset[Any] = frozenset()  # indices that a dict must not leave out
    ordered: bool = True
    span: tuple[float, float] = (-math.inf, math.inf)  # of its declared domain

    @property
    def scalar(self) -> bool:
        return len(self.indices) == 1 and self.indices[0] is None


def entry_name(name: str, index: Any) -> str:
    return name if index is None else f"{name}[{_text(index)}]"


def _text(index: Any) -> str:
    """An index as people write it, so that 3, "3", ("a", "b") and "a, b" find their entries."""
    parts = index if isinstance(index, tuple) else str(index).split(",")
    return ",".join(str(part).strip().strip("'\"") for part in parts)


@dataclass(frozen=True)
class Parameters:
    """A model's parameters by name. `refused` holds, for other names that a user may try, why they cannot vary."""

    known: Mapping[str, Parameter]
    refused: Mapping[str, str] = field(default_factory=dict)
    owner: str = "the recourse block"

    def read(self, draws: Draws) -> tuple[list[Entry], Floats]:
        """The entries that the scenarios set, and their values, with one row per scenario."""
        self._check_left_out(draws)
        self._check_odd_keys(draws)
        found: dict[Entry, Floats] = {}
        for key, values in self._merged(draws).items():
            for entry, column in self._entries(draws, key, values):
                stop.checkpoint()
                if entry in found:
                    raise draws.error(0, f'gives "{entry_name(*entry)}" twice. Keep one.')
                found[entry] = column
        table = np.empty((len(draws), len(found)))
        for j, column in enumerate(found.values()):
            table[:, j] = column
        entries = list(found)
        for i, j in np.argwhere(np.isnan(table))[:1]:
            raise draws.error(i, f'gives "{entry_name(*entries[j])}" as NaN or None. Give a number.')
        for (name, index), column in found.items():
            low, high = self.known[name].span
            for i in np.flatnonzero((column < low) | (column > high))[:1].tolist():
                fault = draws.error(i, f'gives "{entry_name(name, index)}" as {column[i]:g}, outside its domain.')
                warnings.warn(f"{fault} It is used as it is.", StochoptWarning, stacklevel=2)
                return entries, table
        return entries, table

    def _merged(self, draws: Draws) -> Mapping[Any, Any]:
        """The draws' columns, with D[a] and d[b] under one name where letter case does not count."""
        merged: dict[Any, Any] = {}
        for key, values in draws.columns().items():
            name = self._resolve(draws, 0, key)[0] if draws.typed and isinstance(values, Mapping) else key
            if name in merged and (not isinstance(merged[name], Mapping) or merged[name].keys() & values.keys()):
                raise draws.error(0, f'gives "{name}" twice. Keep one.')
            merged[name] = {**merged[name], **values} if name in merged else values
        return merged

    def _check_left_out(self, draws: Draws) -> None:
        """A column that names a Param is data, not a note, so it must not go unused."""
        names = {name.casefold(): name for name in self.known}
        for heading, why in draws.left_out.items():
            for name, _ in _readings(heading.strip()):
                if param := names.get(name.strip().casefold()):
                    raise ScenarioError(
                        f'The column "{heading}" names the Param "{param}", but {why}. '
                        "Give plain numbers in that column, or rename it if it is not data."
                    )

    def _check_odd_keys(self, draws: Draws) -> None:
        """Report a key misspelt in one scenario as a misspelling, rather than as a difference between scenarios."""
        seen: set[Any] = set()
        for i, row in enumerate(getattr(draws, "rows", ())):
            if type(row) is dict and not seen.issuperset(row):
                seen.update(row)
                for key in row:
                    self._resolve(draws, i, key)

    def _resolve(self, draws: Draws, i: int, key: Any) -> tuple[str, str | None]:
        """The parameter that a key names, and the index written after it, if any."""
        readings = _readings(str(key))
        for name, written in readings:
            if name in self.refused:
                raise draws.error(i, f'gives "{key}", but {self.refused[name]}')
            if name in self.known:
                return name, written
            alike = [known for known in self.known if known.casefold() == name.casefold()] if draws.typed else []
            if len(alike) == 1:
                return alike[0], written
        hint = suggestion(readings[-1][0], self.known)
        raise draws.error(i, f'gives "{key}", but {self.owner} has no such Param.{hint}')

    def _entries(self, draws: Draws, key: Any, values: Any) -> Iterator[tuple[Entry, Floats]]:
        name, written = self._resolve(draws, 0, key)
        parameter = self.known[name]
        if written is not None:
            values = {written: values}
        if isinstance(values, Mapping):
            indices = _match(draws, 0, name, parameter, values, whole=written is None)
            for index, column in zip(indices, values.values(), strict=True):
                yield (name, index), _numbers(draws, entry_name(name, index), column, Parameter())[:, 0]
        else:
            table = _numbers(draws, name, values, parameter)
            yield from (((name, index), table[:, j]) for j, index in enumerate(parameter.indices))


def _readings(key: str) -> list[tuple[str, str | None]]:
    """Each way to take a key as a name and an index. Both may hold brackets, as in site[2].cap[a] and RHS[meet[1]]."""
    cuts = [at for at, letter in enumerate(key) if letter == "[" and at and key.endswith("]")]
    return [(key, None), *((key[:at], key[at + 1 : -1]) for at in cuts)]


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _match(draws: Draws, i: int, name: str, parameter: Parameter, keys: Mapping[Any, Any], whole: bool) -> list[Any]:
    """The parameter's index for each key."""
    if parameter.scalar and list(keys) != [None]:
        raise draws.error(i, f'gives "{name}" by index, but that Param has no index. Give one number.')

    def spelt(index: Any) -> str:
        return _text(index).casefold() if draws.typed else _text(index)

    exact = {index: index for index in parameter.indices}
    by_text: dict[str, list[Any]] = {}
    for index in parameter.indices if any(key not in exact for key in keys) else ():
        by_text.setdefault(spelt(index), []).append(index)
    indices = []
    for key in keys:
        matches = [exact[key]] if key in exact else by_text.get(spelt(key), [])
        if len(matches) != 1:
            hint = suggestion(entry_name(name, key), (entry_name(name, index) for index in parameter.indices))
            raise draws.error(i, f'gives "{entry_name(name, key)}", but "{name}" has no such index.{hint}')
        indices.append(matches[0])
    if whole and (missing := parameter.needed.difference(indices)):
        names = listing(f'"{entry_name(name, index)}"' for index in parameter.indices if index in missing)
        if not draws.typed:
            raise draws.error(i, f'lacks {names}. Give every entry of "{name}" that the recourse uses.')
        # A table has no other way to set only some entries. The model refuses those that then have no value.
        warnings.warn(f"The table has no column for {names}, which is taken as certain.", StochoptWarning, stacklevel=2)
    return indices


def _numbers(draws: Draws, name: str, values: Any, parameter: Parameter) -> Floats:
    """One row per scenario, one column per index."""
    size = len(parameter.indices)
    shapes = [()] if parameter.scalar else [(size,), parameter.shape or (size,)]
    bare = type(values) is np.ndarray or all(kind in _BARE for kind in set(map(type, values)))
    try:
        if (
            bare
            and parameter.ordered
            and (array := np.asarray(values)).dtype.kind in "biuf"
            and array.shape[1:] in shapes
        ):
            return array.astype(float, copy=False).reshape(len(draws), size)
    except ValueError:
        pass  # the slow way below finds the scenario at fault
    table = np.empty((len(draws), size))
    for i, value in enumerate(values):
        if hasattr(value, "columns"):  # a DataFrame goes by its labels
            value = {(*_parts(r), *_parts(c)): v for c, column in value.items() for r, v in column.items()}
        if hasattr(value, "magnitude"):
            raise draws.error(i, f'gives "{name}" with units. Give plain numbers, in the units of the Param.')
        if not parameter.ordered and not isinstance(value, Mapping):
            raise draws.error(i, f'gives "{name}" no indices, but its index set has no order. Give a dict by index.')
        if isinstance(value, Mapping):
            given = dict(zip(_match(draws, i, name, parameter, value, whole=True), value.values(), strict=True))
            value = [given.get(index, 0.0) for index in parameter.indices]
        try:
            if np.asarray(value).dtype.kind in "USc":
                raise TypeError
            row = np.asarray(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise draws.error(i, f'gives "{name}" as {value!r:.60}. Give numbers.') from None
        if row.shape not in shapes:
            got = f"the shape {row.shape}" if row.shape else "one number"
            wanted = "one number" if parameter.scalar else f"a dict by index, or an array of shape {shapes[-1]}"
            raise draws.error(i, f'gives "{name}" {got}. Give {wanted}.')
        table[i] = row.ravel()
    return table
