"""Find the index that a user's key stands for."""

import datetime
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from stochopt.scenarios.labels import Label, LabelError, Position, parts_of

_MOMENT = re.compile(r"(?<![\w-])\d{4}-\d\d-\d\d(?:[ T]\d\d[\d:.]*(?:Z|[+-]\d\d:?\d\d)?)?(?![\w-])")
_MOST_PERMUTED = 6  # dimensions; every order of them is tried


class Axis(NamedTuple):
    """One of the sets whose product is an index set."""

    name: str | None
    members: Sequence[Any]


def index_text(index: Any) -> str:
    """An index as people write it, so that 3, "3", ("a", "b") and "a, b" find their entries."""
    parts = index if isinstance(index, tuple) else str(index).split(",")
    return ",".join(str(part).strip().strip("'\"") for part in parts)


def with_standard_times(text: str) -> str:
    """The text with its ISO dates and times in one spelling, in which a date is its midnight."""

    def standard(match: re.Match[str]) -> str:
        try:
            moment = datetime.datetime.fromisoformat(match[0])
            return (moment.astimezone(datetime.UTC) if moment.tzinfo else moment).isoformat()
        except (ValueError, OverflowError):
            return match[0]

    return _MOMENT.sub(standard, text)


def find(keys: Sequence[Any], indices: Sequence[Any]) -> dict[int, Any]:
    """By each key's place in `keys`, the one index that equals it or is written like it, if there is one."""
    spellings: list[Callable[[Any], Any]] = [
        lambda index: index,
        index_text,
        lambda index: with_standard_times(index_text(index)),
    ]
    found: dict[int, Any] = {}
    for spelt in spellings:
        if len(found) == len(keys):
            break
        alike: dict[Any, list[Any]] = {}
        for index in indices:
            alike.setdefault(spelt(index), []).append(index)
        for k, key in enumerate(keys):
            if k not in found and len(matches := alike.get(spelt(key), [])) == 1:
                found[k] = matches[0]
    return found


def arranged(keys: Sequence[Any], name: str, indices: Sequence[Any], axes: Sequence[Axis], ordered: bool) -> list[Any]:
    """The keys, with the dimensions of a labelled array in the model's order, and members in place of positions."""
    labels: list[Any] = [key for key in keys if isinstance(key, Label)]
    if not labels:
        return list(keys)
    width = len(labels[0])
    if len(axes) != width:
        axes = _axes_of(indices)
    if len(axes) != width or any(len(label) != width for label in labels):
        if any(isinstance(part, Position) for part in labels[0]):
            raise LabelError(f'gives "{name}" {width} dimensions, which do not fit its index. Give a dict by index.')
        return list(keys)
    given = [list(dict.fromkeys(parts)) for parts in zip(*labels, strict=True)]
    names = labels[0].dimensions if len(labels[0].dimensions) == width else (None,) * width
    order, *ties = _best_orders(given, names, axes)
    if ties and labels[0].reordered:
        raise LabelError(
            f'gives "{name}" dimensions in another order than a later scenario, and the labels fit either way. '
            "Put them in the order of the Param's index in every scenario."
        )
    grid = ordered and math.prod(len(axis.members) for axis in axes) == len(indices)
    for k, axis in zip(order, axes, strict=True):
        if isinstance(given[k][0], Position) and not (grid and len(given[k]) == len(axis.members)):
            why = f"has {len(axis.members)} members there, not {len(given[k])}" if grid else "has no order there"
            along = "one dimension" if names[k] is None else f'"{names[k]}"'
            raise LabelError(f'gives "{name}" no labels along {along}, and its index {why}. Label every dimension.')

    def arrange(label: Label) -> tuple[Any, ...]:
        parts = zip((label[k] for k in order), axes, strict=True)
        members = (axis.members[part] if isinstance(part, Position) else part for part, axis in parts)
        return tuple(itertools.chain(*map(parts_of, members)))

    return [arrange(key) if isinstance(key, Label) else key for key in keys]


def _axes_of(indices: Sequence[Any]) -> list[Axis]:
    rows = [index if isinstance(index, tuple) else index_text(index).split(",") for index in indices]
    if len(set(map(len, rows))) != 1:
        return []
    return [Axis(None, list(dict.fromkeys(parts))) for parts in zip(*rows, strict=True)]


def _best_orders(given: list[list[Any]], names: tuple[Any, ...], axes: Sequence[Axis]) -> list[tuple[int, ...]]:
    """For each axis, the dimension that goes there. Labels decide, then the sets' names. The order given leads ties."""
    dimensions = range(len(given))
    if len(given) > _MOST_PERMUTED:
        return [tuple(dimensions)]

    def fits(labels: list[Any], axis: Axis) -> bool:
        if isinstance(labels[0], Position):
            return len(labels) == len(axis.members)
        return len(find(labels, axis.members)) == len(labels)

    def same_name(name: Any, axis: Axis) -> bool:
        return axis.name is not None and str(name).casefold() == axis.name.casefold()

    by_labels = [[fits(labels, axis) for labels in given] for axis in axes]
    by_names = [[same_name(name, axis) for name in names] for axis in axes]
    scores = {
        order: [sum(table[a][k] for a, k in enumerate(order)) for table in (by_labels, by_names)]
        for order in itertools.permutations(dimensions)
    }
    best = max(scores.values())
    return [order for order, score in scores.items() if score == best]
