"""Read a two-stage model written for mpi-sppy: one whole Pyomo model for each scenario name."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt.errors import ModelError, ScenarioError, StochoptError, listing, suggestion
from stochopt.modeling.components import contents
from stochopt.modeling.split import first_stage_keys
from stochopt.modeling.stage_costs import with_stage_costs
from stochopt.modeling.stages import Column, Forms, Row, assemble, read, settled
from stochopt.modeling.terms import TermReader, Unreadable
from stochopt.program.linear import Ints, Linear
from stochopt.program.stack import stack
from stochopt.program.twostage import Program
from stochopt.program.validate import validated, validated_stage
from stochopt.scenarios.draws import Draws
from stochopt.scenarios.sample import Sample
from stochopt.scenarios.sources import Scenarios


@dataclass
class _Whole:
    """One scenario's model. A variable has the same number in every scenario, and the first stage's come first."""

    forms: Forms
    shared: set[int]
    declared: set[int] | None  # the variables in the first-stage cost that the root node states
    maximise: bool
    probability: Any


class CreatedModel:
    """Every scenario's recourse, by name."""

    one_skeleton = False

    def __init__(self, first: Linear, recourses: Mapping[str, Linear], maximise: bool) -> None:
        self.first, self._recourses, self._maximise = first, recourses, maximise

    def support(self, example: Sample, ends: Draws | None) -> None:
        """Nothing is known of the scenarios that have not been created."""

    def build(self, draws: Draws) -> tuple[Program, Ints]:
        seen: dict[str, int] = {}
        place = np.empty(len(draws), dtype=int)
        for i in range(len(draws)):
            scenario = draws.scenario(i)
            name = str(scenario.get("name") if isinstance(scenario, dict) else scenario)
            if name not in self._recourses:
                hint = suggestion(name, self._recourses)
                raise draws.error(i, f'must be {{"name": ...}} with a name that the creator was given.{hint}')
            place[i] = seen.setdefault(name, len(seen))
        names = list(seen)
        program = stack(self.first, [self._recourses[name] for name in names], self._maximise)
        return validated(program, lambda k: f'scenario "{names[k]}"'), place


def from_creator(
    creator: Callable[..., Any], names: Iterable[str], kwargs: Mapping[str, Any]
) -> tuple[CreatedModel, Scenarios]:
    given = [] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    labels = list(map(str, given))
    if not labels or len(set(labels)) < len(labels):
        raise ScenarioError("names must be a list of distinct scenario names, and not empty.")
    numbers: dict[str, int] = {}
    wholes = [_create(creator, name, kwargs, numbers) for name in given]
    for label, whole in zip(labels, wholes, strict=True):
        if odd := whole.shared ^ wholes[0].shared:
            listed = listing(f'"{name}"' for name, j in numbers.items() if j in odd)
            raise ModelError(
                f'Scenario "{label}" has other first-stage variables than "{labels[0]}": '
                f"only one of them has {listed}. Give attach_root_node the same variables in every scenario."
            )
        if whole.maximise != wholes[0].maximise:
            raise ModelError(f'Scenarios "{labels[0]}" and "{label}" have opposite senses. Give them the same.')
    first, recourses = _stages(wholes)
    chances = [1 / len(wholes) if whole.probability in (None, "uniform") else whole.probability for whole in wholes]
    try:
        scenarios = Scenarios([{"name": label} for label in labels], chances, names=labels)
    except ScenarioError as error:
        raise ScenarioError(f"{error} They are the creator's _mpisppy_probability: is a name missing?") from None
    return CreatedModel(first, dict(zip(labels, recourses, strict=True)), wholes[0].maximise), scenarios


def _stages(wholes: list[_Whole]) -> tuple[Linear, list[Linear]]:
    """The first stage, which is what all scenarios say alike of its variables, and each scenario's recourse."""
    shared = wholes[0].shared
    common = {row.name: row for row in wholes[0].forms.rows}
    for whole in wholes[1:]:
        common = {row.name: row for row in whole.forms.rows if common.get(row.name) == row}
    early = {row.name: row for row in common.values() if shared.issuperset(row.terms)}
    costs = [with_stage_costs(whole.forms, shared, lambda row: row.name in common, whole.declared) for whole in wholes]
    cost = {
        key: value
        for key, value in costs[0].items()
        if (key is None or key in shared) and all(each.get(key) == value for each in costs)
    }
    columns, bounds = _first_columns(wholes)
    first = validated_stage(assemble(columns, list(early.values()), cost).linear)
    leading = settled(list(columns), first)
    return first, [
        assemble(
            leading | {key: column for key, column in whole.forms.columns.items() if key not in shared},
            [*(row for row in whole.forms.rows if row.name not in early), *own_bounds],
            {key: value for key, value in own_cost.items() if key not in cost},
        ).linear
        for whole, own_bounds, own_cost in zip(wholes, bounds, costs, strict=True)
    ]


def _first_columns(wholes: list[_Whole]) -> tuple[dict[int, Column], list[list[Row]]]:
    """The first stage's columns with their widest bounds, and for each scenario the bounds that differ, as rows."""
    columns = {}
    rows: list[list[Row]] = [[] for _ in wholes]
    for j in sorted(wholes[0].shared):
        names, lower, upper, integer = zip(*(whole.forms.columns[j] for whole in wholes), strict=True)
        columns[j] = Column(names[0], min(lower), max(upper), any(integer))
        for side, values in (("lower", lower), ("upper", upper)):
            for own, bound in zip(rows, values, strict=True) if len(set(values)) > 1 else ():
                low, high = (bound, math.inf) if side == "lower" else (-math.inf, bound)
                own.append(Row(f"{side} bound of {names[0]}", low, high, {j: 1.0}))
    return columns, rows


def _create(creator: Callable[..., Any], name: str, kwargs: Mapping[str, Any], numbers: dict[str, int]) -> _Whole:
    try:
        model = creator(name, **kwargs)
    except Exception as error:
        raise ScenarioError(f'The creator raised {type(error).__name__} for scenario "{name}": {error}') from error
    try:
        return _read_whole(model, numbers)
    except StochoptError as error:
        raise ModelError(f'In scenario "{name}": {error}') from error


def _read_whole(model: Any, numbers: dict[str, int]) -> _Whole:
    """`numbers` holds each variable's number by name, and gains the names that are new."""
    found = contents(model, "creator's result")
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ModelError("The model names no first stage. Call mpisppy.utils.sputils.attach_root_node in the creator.")
    if len(nodes) > 1:
        raise ModelError(f"The model has {len(nodes) + 1} stages. Only two-stage models are supported.")
    forms = read(found, None)
    variables = [*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())]
    keys = first_stage_keys(model, forms, variables)
    number = {key: numbers.setdefault(forms.columns[key].name, len(numbers)) for key in (*keys, *forms.columns)}
    declared = _cost_variables(nodes[0])
    return _Whole(
        Forms(
            columns={number[key]: column for key, column in forms.columns.items()},
            rows=[row._replace(terms={number[key]: value for key, value in row.terms.items()}) for row in forms.rows],
            cost={None if key is None else number[key]: value for key, value in forms.cost.items()},
            foreign={},
        ),
        shared={number[key] for key in keys},
        declared=None if declared is None else {number[key] for key in declared if key in number},
        maximise=bool(found.maximise),
        probability=getattr(model, "_mpisppy_probability", None),
    )


def _cost_variables(node: Any) -> list[int] | None:
    """The ids of the variables in a node's stage cost, if it states one that can be read."""
    try:
        return [key for key in TermReader(None).terms(node.cost_expression) if key is not None]
    except (Unreadable, AttributeError, TypeError, ValueError, RecursionError):
        return None
