"""Refuse the numbers that HiGHS would take and get wrong, and round integer bounds inward."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stochopt.errors import ModelError, ScenarioError, StochoptWarning
from stochopt.program.linear import Bools, Floats, Ints, Linear
from stochopt.program.twostage import FIELDS, Change, Program

LARGEST_COEFFICIENT = 1e15  # HiGHS skips a row that holds one
SMALLEST_COEFFICIENT = 1e-9  # HiGHS drops it
ROUNDING_NOISE = 1e-15  # what is left of 0.1 + 0.2 - 0.3
INFINITE_BOUND = 1e20  # HiGHS reads it as no bound


def validated(program: Program, label: Callable[[int], str]) -> Program:
    """The program, safe to solve. `label` names a scenario, as in "scenario 3"."""
    recourse = program.recourse
    reach = np.maximum(np.abs(program.extremes("lower")[0]), np.abs(program.extremes("upper")[1]))
    changes = dict(program.changes)
    for field, (index, values) in program.changes.items():
        for (k, j), text in _faults(recourse, field, index, values, reach):
            raise ScenarioError(f"In {label(k)}, {_place(recourse, field, index[j])} is {values[k, j]:g}. {text}")
        if field in ("lower", "upper"):
            changes[field] = Change(index, _inward(field, values, recourse.integer[index]))
    _question_units(program)
    # Where every scenario overrides the skeleton, give it the first scenario's numbers: it is then a real one.
    first = validated_stage(program.first)
    return replace(program, first=first, recourse=validated_stage(program.scenario(0), reach), changes=changes)


def validated_stage(stage: Linear, reach: Floats | None = None) -> Linear:
    if reach is None:
        reach = np.maximum(np.abs(stage.lower), np.abs(stage.upper))
    for field in FIELDS:
        values = np.atleast_2d(np.asarray(getattr(stage, field), dtype=float))
        for (_, j), text in _faults(stage, field, np.arange(values.shape[1]), values, reach):
            place = _place(stage, field, j)
            raise ModelError(f"{place[0].upper()}{place[1:]} is {values[0, j]:g}. {text}")
    lower, upper = _inward("lower", stage.lower, stage.integer), _inward("upper", stage.upper, stage.integer)
    return replace(stage, lower=lower, upper=upper)


def _question_units(program: Program) -> None:
    """HiGHS's tolerances are absolute, so quantities that are all huge or all tiny can make it err."""
    bounds = program.extremes("upper")[1][~program.recourse.integer]
    limits = (*program.extremes("row_lower"), *program.extremes("row_upper"), bounds)
    sizes = np.abs(np.concatenate([*limits, program.first.row_lower, program.first.row_upper]))
    sizes = sizes[(sizes > ROUNDING_NOISE) & (sizes < INFINITE_BOUND)]
    if len(sizes) and max((sizes > 2e8).mean(), (sizes < 1e-3).mean()) > 0.75:
        size = "small" if np.median(sizes) < 1 else "large"
        text = f"The model's limits and bounds are mostly very {size}, and HiGHS may solve it wrongly."
        warnings.warn(f"{text} Choose units in which they are nearer to 1.", StochoptWarning, stacklevel=2)


def _inward(field: str, bounds: Floats, integer: Bools) -> Floats:
    rounded = np.ceil(bounds - 1e-9) if field == "lower" else np.floor(bounds + 1e-9)
    return np.where(integer, rounded + 0.0, bounds)


def _faults(
    stage: Linear, field: str, index: Ints, values: Floats, reach: Floats
) -> Iterator[tuple[tuple[int, int], str]]:
    size = np.abs(values)
    tests = [(np.isnan(values), "Look for a division by zero, or a logarithm or root of a negative number.")]
    if field.endswith(("lower", "upper")):
        no_bound = values == (-np.inf if field.endswith("lower") else np.inf)
        fix = "HiGHS takes 1e20 and more as infinite: use None for no bound, or larger units."
        tests.append(((size >= INFINITE_BOUND) & ~no_bound, fix))
    else:
        tests.append((size >= LARGEST_COEFFICIENT, "HiGHS needs it finite and under 1e15: use larger units."))
    if field == "entries":
        matters = reach[stage.cols[index]] > SMALLEST_COEFFICIENT / np.maximum(size, ROUNDING_NOISE)
        fix = "HiGHS would drop a coefficient of 1e-9 or less: change the units, or round it to zero."
        tests.append(((size > ROUNDING_NOISE) & (size <= SMALLEST_COEFFICIENT) & matters, fix))
    for bad, text in tests:
        if bad.any():
            k, j = np.unravel_index(bad.argmax(), bad.shape)
            yield (int(k), int(j)), text


def _place(stage: Linear, field: str, i: int) -> str:
    if field == "entries":
        return f'the coefficient of "{stage.names[stage.cols[i]]}" in constraint "{stage.row_names[stage.rows[i]]}"'
    if field == "cost":
        return f'the cost of "{stage.names[i]}"'
    if field == "offset":
        return "the objective's constant"
    if field.startswith("row_"):
        return f'the {field[4:]} limit of constraint "{stage.row_names[i]}"'
    return f'the {field} bound of "{stage.names[i]}"'
