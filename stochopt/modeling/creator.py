"""Read a two-stage model written for mpi-sppy: one whole Pyomo model for each scenario name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt.errors import ModelError, ScenarioError, StochoptError, listing, suggestion
from stochopt.modeling.components import contents
from stochopt.modeling.split import first_stage_keys
from stochopt.modeling.stages import Column, Row, assemble, read, settled
from stochopt.modeling.terms import Terms
from stochopt.program.linear import Ints, Linear
from stochopt.program.stack import stack
from stochopt.program.twostage import Program
from stochopt.program.validate import validated, validated_stage
from stochopt.scenarios.draws import Draws
from stochopt.scenarios.sources import Scenarios


@dataclass
class _Whole:
    """One scenario's model, with its columns numbered so that the first stage's come first."""

    shared: list[Column]
    own: dict[int, Column]
    rows: list[Row]
    cost: Terms
    maximise: bool
    probability: Any


class CreatedModel:
    """Every scenario's recourse, by name."""

    one_skeleton = False

    def __init__(self, first: Linear, recourses: Mapping[str, Linear], maximise: bool) -> None:
        self.first, self._recourses, self._maximise = first, recourses, maximise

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
    wholes = [_create(creator, name, kwargs) for name in given]
    for label, whole in zip(labels, wholes, strict=True):
        if [column.name for column in whole.shared] != [column.name for column in wholes[0].shared]:
            listed = listing(column.name for column in whole.shared)
            raise ModelError(f'Scenario "{label}" has other first-stage variables than "{labels[0]}": {listed}.')
        if whole.maximise != wholes[0].maximise:
            raise ModelError(f'Scenarios "{labels[0]}" and "{label}" have opposite senses. Give them the same.')
    first, early, cost = _common_part(wholes)
    shared = settled(range(first.width), first)
    recourses = {
        label: assemble(
            shared | whole.own,
            [row for row in whole.rows if row.name not in early],
            {key: value for key, value in whole.cost.items() if key not in cost},
        ).linear
        for label, whole in zip(labels, wholes, strict=True)
    }
    chances = [1 / len(wholes) if whole.probability in (None, "uniform") else whole.probability for whole in wholes]
    try:
        scenarios = Scenarios([{"name": label} for label in labels], chances, names=labels)
    except ScenarioError as error:
        raise ScenarioError(f"{error} They are the creator's _mpisppy_probability: is a name missing?") from None
    return CreatedModel(first, recourses, wholes[0].maximise), scenarios


def _common_part(wholes: list[_Whole]) -> tuple[Linear, set[str], Terms]:
    """The first stage: the rows and costs of the shared variables that are the same in every scenario."""
    width = len(wholes[0].shared)
    rows = {row.name: row for row in wholes[0].rows if all(key < width for key in row.terms)}
    cost = {key: value for key, value in wholes[0].cost.items() if key is None or key < width}
    for whole in wholes[1:]:
        rows = {row.name: row for row in whole.rows if rows.get(row.name) == row}
        cost = {key: value for key, value in cost.items() if whole.cost.get(key) == value}
    columns = {}
    for j, copies in enumerate(zip(*(whole.shared for whole in wholes), strict=True)):
        names, lower, upper, integer = zip(*copies, strict=True)
        columns[j] = Column(names[0], max(lower), min(upper), any(integer))
    return validated_stage(assemble(columns, list(rows.values()), cost).linear), set(rows), cost


def _create(creator: Callable[..., Any], name: str, kwargs: Mapping[str, Any]) -> _Whole:
    try:
        model = creator(name, **kwargs)
    except Exception as error:
        raise ScenarioError(f'The creator raised {type(error).__name__} for scenario "{name}": {error}') from error
    try:
        return _read_whole(model)
    except StochoptError as error:
        raise ModelError(f'In scenario "{name}": {error}') from error


def _read_whole(model: Any) -> _Whole:
    found = contents(model, "creator's result")
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ModelError("The model names no first stage. Call mpisppy.utils.sputils.attach_root_node in the creator.")
    if len(nodes) > 1:
        raise ModelError(f"The model has {len(nodes) + 1} stages. Only two-stage models are supported.")
    forms = read(found, None)
    variables = [*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())]
    keys = first_stage_keys(model, forms, variables)
    number = {key: j for j, key in enumerate(dict.fromkeys([*keys, *forms.columns]))}
    return _Whole(
        shared=[forms.columns[key] for key in keys],
        own={number[key]: column for key, column in forms.columns.items() if number[key] >= len(keys)},
        rows=[row._replace(terms={number[key]: value for key, value in row.terms.items()}) for row in forms.rows],
        cost={None if key is None else number[key]: value for key, value in forms.cost.items()},
        maximise=bool(found.maximise),
        probability=getattr(model, "_mpisppy_probability", None),
    )
