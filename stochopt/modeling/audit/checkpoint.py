"""Save what a model's rules could change, so that running them again leaves no trace."""

import contextlib
import functools
import itertools
import operator
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ComponentBase
from pyomo.core.pyomoobject import PyomoObject
from pyomo.core.staleflag import StaleFlagManager

# The insides of these packages' objects hold no data of the user's that could be put back safely.
_LIBRARIES = frozenset({*sys.stdlib_module_names, "numpy", "scipy", "pandas", "xarray", "pint", "stochopt"})
_LARGEST_ARRAY = 1_000_000
_UNSET = object()
_by_type: Callable[[Callable[[type], Any]], Callable[[type], Any]] = functools.lru_cache(maxsize=1024)

_Reader = Callable[[Any], tuple[Any, ...]]
_Writer = Callable[[Any, tuple[Any, ...]], None]


class Checkpoint:
    """The state of the components, containers, closures and random generators that can be reached from `roots`."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self._saved: list[tuple[Any, _Reader, _Writer, tuple[Any, ...]]] = []
        self._arrays: list[tuple[Any, Any]] = []
        self._frames: list[tuple[Any, Any]] = []
        self._generators: list[Callable[[], None]] = [
            functools.partial(random.setstate, random.getstate()),
            functools.partial(np.random.set_state, np.random.get_state(legacy=False)),
        ]
        level, seen = [*roots, StaleFlagManager], set()
        with PauseGC():  # so many small objects would set it off again and again
            while level:
                # Most of what is referred to is numbers and text, so it is sifted by type, a level at a time.
                kinds = set(filter(_can_change, set(map(type, level))))
                items, level = itertools.compress(level, map(kinds.__contains__, map(type, level))), []
                for item in items:
                    if id(item) not in seen:
                        seen.add(id(item))
                        self._save(item, level)

    def restore(self) -> bool:
        """Put everything back, and say whether any data had changed."""
        changed = False
        for item, read, write, state in self._saved:
            now = read(item)
            if len(now) != len(state) or not all(map(operator.is_, now, state)):
                write(item, state)
                changed = True
        for array, copy in self._arrays:
            if array.tobytes() != copy.tobytes():
                array[...] = copy
                changed = True
        for frame, copy in self._frames:
            if not _equal(frame, copy):
                frame._update_inplace(copy.copy())  # pandas has no public way to put back rows and columns too
                changed = True
        for rewind in self._generators:
            rewind()
        return changed

    def _save(self, item: Any, reached: list[Any]) -> None:
        """Save the item's own state, and add what it refers to to `reached`."""
        for read, write in _accessors(type(item)):
            self._saved.append((item, read, write, state := read(item)))
            reached += state
        if isinstance(item, PyomoObject):
            return
        if isinstance(item, tuple):
            reached += item
        elif isinstance(item, FunctionType):
            reached += (*(item.__closure__ or ()), item.__defaults__, item.__kwdefaults__)
            if _package(item) not in _LIBRARIES and _package(item) != "pyomo":
                for name in _names(item.__code__) & item.__globals__.keys():
                    place = item.__globals__, name
                    self._saved.append((place, _read_global, _write_global, state := _read_global(place)))
                    reached += state
        elif isinstance(item, MethodType):
            reached += (item.__self__, item.__func__)
        elif isinstance(item, functools.partial):
            reached += (item.func, item.args, item.keywords)
        elif _is_frame(type(item)):
            if item.size <= _LARGEST_ARRAY:
                self._frames.append((item, item.copy()))
        elif isinstance(item, np.ndarray):
            if item.flags.writeable and item.size <= _LARGEST_ARRAY:
                self._arrays.append((item, item.copy()))
        elif isinstance(item, np.random.Generator):
            self._generators.append(functools.partial(setattr, item.bit_generator, "state", item.bit_generator.state))
        elif isinstance(item, np.random.RandomState):
            self._generators.append(functools.partial(item.set_state, item.get_state(legacy=False)))
        elif type(item) is random.Random:
            self._generators.append(functools.partial(item.setstate, item.getstate()))


@_by_type
def _can_change(kind: type) -> bool:
    holders = (tuple, FunctionType, MethodType, functools.partial, np.ndarray)
    generators = (np.random.Generator, np.random.RandomState, random.Random)
    return issubclass(kind, (*holders, *generators)) or _is_frame(kind) or bool(_accessors(kind))


@_by_type
def _is_frame(kind: type) -> bool:
    return any(base.__name__ in ("DataFrame", "Series") and _package(base) == "pandas" for base in kind.__mro__)


def _equal(frame: Any, copy: Any) -> bool:
    with contextlib.suppress(Exception):  # cells may hold objects that cannot be compared
        return bool(frame.equals(copy))
    return False


@_by_type
def _accessors(kind: type) -> list[tuple[_Reader, _Writer]]:
    """How to read and write each part of the state of this kind of object."""
    if issubclass(kind, PyomoObject) and not issubclass(kind, ComponentBase):
        return []  # expressions never change
    found: list[tuple[_Reader, _Writer]] = []
    if issubclass(kind, dict):
        found.append((_read_dict, _write_dict))
    elif issubclass(kind, list | set | deque):
        found.append((tuple, _write_members))
    elif kind is CellType:
        found.append(_slots([vars(CellType)["cell_contents"]]))
    if kind is SimpleNamespace or (_package(kind) not in _LIBRARIES and not issubclass(kind, type)):
        slots = [s for base in kind.__mro__ if "__slots__" in vars(base) for s in vars(base).values()]
        if slots := [slot for slot in slots if isinstance(slot, MemberDescriptorType)]:
            found.append(_slots(slots, _all_at_once(kind, slots)))
        if kind.__dictoffset__:
            found.append((lambda item: _read_dict(vars(item)), lambda item, state: _write_dict(vars(item), state)))
    return found


def _package(item: Any) -> str:
    return str(item.__module__).partition(".")[0]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _all_at_once(kind: type, slots: list[Any]) -> _Reader | None:
    """A faster way to read the slots, where looking them up by name runs none of the class's own code."""
    hooked = hasattr(kind, "__getattr__") or isinstance(kind.__getattribute__, FunctionType)
    if hooked or len(slots) < 2 or any(getattr(kind, slot.__name__, None) is not slot for slot in slots):
        return None
    return operator.attrgetter(*(slot.__name__ for slot in slots))


def _slots(slots: list[Any], at_once: _Reader | None = None) -> tuple[_Reader, _Writer]:
    def get(slot: Any, item: Any) -> Any:
        try:
            return slot.__get__(item)
        except (AttributeError, ValueError):
            return _UNSET

    getters = [slot.__get__ for slot in slots]

    def read(item: Any) -> tuple[Any, ...]:
        try:
            return at_once(item) if at_once else tuple([getter(item) for getter in getters])
        except (AttributeError, ValueError):  # a slot is empty
            return tuple([get(slot, item) for slot in slots])

    def write(item: Any, state: tuple[Any, ...]) -> None:
        for slot, value in zip(slots, state, strict=True):
            if value is not _UNSET:
                slot.__set__(item, value)
            else:
                with contextlib.suppress(AttributeError):
                    slot.__delete__(item)

    return read, write


def _read_dict(item: Any) -> tuple[Any, ...]:
    return (*dict.keys(item), *dict.values(item))


def _write_dict(item: Any, state: tuple[Any, ...]) -> None:
    item.clear()
    for key, value in zip(state, state[len(state) // 2 :], strict=False):
        item[key] = value


def _write_members(item: Any, state: tuple[Any, ...]) -> None:
    item.clear()
    (item.update if isinstance(item, set) else item.extend)(state)


def _read_global(place: Any) -> tuple[Any, ...]:
    return (place[0].get(place[1], _UNSET),)


def _write_global(place: Any, state: tuple[Any, ...]) -> None:
    place[0][place[1]] = state[0]
