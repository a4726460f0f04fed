"""Write one linear program as free MPS, with fields in their fixed columns wherever the names fit."""

import math
from collections.abc import Iterator

import numpy as np

from stochopt.formats.smps.names import OBJECTIVE
from stochopt.program.linear import Linear


def number(value: float) -> str:
    """The shortest text that reads back exactly."""
    if math.isinf(value):
        return "1e30" if value > 0 else "-1e30"
    return repr(float(value) + 0.0).removesuffix(".0")


def record(kind: str, first: str, second: str = "", value: str = "") -> str:
    return f" {kind:2} {first:8}  {second:8}  {value}".rstrip() + "\n"


def mps_lines(linear: Linear, title: str, maximise: bool) -> Iterator[str]:
    """The file's lines. The names must be legal and the rows plain. To maximise, the costs are negated again."""
    sign = -1.0 if maximise else 1.0
    rows = list(zip(linear.row_names, linear.row_lower.tolist(), linear.row_upper.tolist(), strict=True))
    yield f"NAME          {title}\n"
    if maximise:
        yield "OBJSENSE\n    MAX\n"
    yield "ROWS\n" + record("N", OBJECTIVE)
    for name, low, high in rows:
        yield record("E" if low == high else "G" if _counts_from_below(low, high) else "L", name)
    yield "COLUMNS\n"
    yield from _columns(linear, sign)
    yield "RHS\n"
    if linear.offset:
        yield record("", "RHS", OBJECTIVE, number(-sign * linear.offset))
    for name, low, high in rows:
        if side := low if _counts_from_below(low, high) else high:
            yield record("", "RHS", name, number(side))
    if ranges := [record("", "RNG", name, number(high - low)) for name, low, high in rows if 0 < high - low < math.inf]:
        yield "RANGES\n"
        yield from ranges
    yield "BOUNDS\n"
    yield from _bounds(linear)
    yield "ENDATA\n"


def _counts_from_below(low: float, high: float) -> bool:
    """A reader computes a range's far end, and rounding then harms the larger limit least."""
    return abs(low) <= abs(high)


def _columns(linear: Linear, sign: float) -> Iterator[str]:
    order = np.lexsort((linear.rows, linear.cols))
    starts = np.searchsorted(linear.cols[order], np.arange(linear.width + 1)).tolist()
    rows, entries = linear.rows[order].tolist(), linear.entries[order].tolist()
    marked = False
    for j, (name, cost, integer) in enumerate(zip(linear.names, linear.cost, linear.integer.tolist(), strict=True)):
        if integer != marked:
            marked = integer
            yield _marker(marked)
        if cost or starts[j] == starts[j + 1]:  # a column exists only by its lines
            yield record("", name, OBJECTIVE, number(sign * cost))
        for i in range(starts[j], starts[j + 1]):
            yield record("", name, linear.row_names[rows[i]], number(entries[i]))
    if marked:
        yield _marker(False)


def _marker(opens: bool) -> str:
    return record("", "MARKER", "'MARKER'", " " * 15 + ("'INTORG'" if opens else "'INTEND'"))


def _bounds(linear: Linear) -> Iterator[str]:
    bounds = zip(linear.names, linear.lower.tolist(), linear.upper.tolist(), linear.integer.tolist(), strict=True)
    for name, low, high, integer in bounds:
        if low == high:
            yield record("FX", "BND", name, number(low))
        elif low == -math.inf and high == math.inf:
            yield record("FR", "BND", name)
        else:
            if low:
                yield record("MI", "BND", name) if low == -math.inf else record("LO", "BND", name, number(low))
            if high < math.inf:
                yield record("UP", "BND", name, number(high))
            elif integer:  # many readers would make it binary
                yield record("PL", "BND", name)
