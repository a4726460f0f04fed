"""Split one deterministic Pyomo model into its two stages."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from stochopt.errors import ModelError
from stochopt.modeling.audit.scenario_data import Audit
from stochopt.modeling.compiled import CompiledModel, first_stage, parameters_of
from stochopt.modeling.components import contents
from stochopt.modeling.formula import Symbol, symbols
from stochopt.modeling.stage_costs import with_stage_costs
from stochopt.modeling.stages import Forms, Row, assemble, read, settled
from stochopt.scenarios.draws import Draws


def split_model(model: Any, variables: Iterable[Any], example: Draws) -> CompiledModel:
    """A row or cost is in the first stage if it has only first-stage variables, and nothing that `example` sets."""
    found = contents(model, "model")
    forms = read(found, found.name)
    keys = first_stage_keys(model, forms, variables)
    uncertain = set(parameters_of(found, set(), {}, "the model").read(example)[0])
    shared = set(keys)

    def certain(used: Iterator[Symbol]) -> bool:
        return not any((symbol.name, symbol.index) in uncertain for symbol in used)

    forms.cost = with_stage_costs(forms, shared, lambda row: certain(row.symbols()))
    early, late = partition(forms.rows, lambda row: shared.issuperset(row.terms) and certain(row.symbols()))
    cost = {key: c for key, c in forms.cost.items() if (key is None or key in shared) and certain(symbols(c))}
    start = assemble({key: forms.columns[key] for key in keys}, early, cost)
    columns = settled(keys, first_stage(start)) | {key: c for key, c in forms.columns.items() if key not in shared}
    rest = assemble(columns, late, {key: c for key, c in forms.cost.items() if key not in cost})
    # An entry that only first-stage variables meet, such as the first period's demand, may be left out of a dict.
    later_rows = [row for row in late if not shared.issuperset(row.terms)]
    used = {(s.name, s.index) for s in assemble(columns, later_rows, {}).symbols()}
    used |= {(s.name, s.index) for key, c in forms.cost.items() if key not in cost for s in symbols(c)}
    used -= {(s.name, s.index) for s in start.symbols()}
    parameters = parameters_of(found, used, {}, "the model")
    return CompiledModel(start, rest, parameters, bool(found.maximise), Audit([found], found.name, shared))


def partition(rows: Iterable[Row], early: Callable[[Row], bool]) -> tuple[list[Row], list[Row]]:
    stages: tuple[list[Row], list[Row]] = ([], [])
    for row in rows:
        stages[0 if early(row) else 1].append(row)
    return stages


def first_stage_keys(model: Any, forms: Forms, variables: Any) -> list[int]:
    """The columns that the user named, once each."""
    for name in forms.foreign.values():
        raise ModelError(f'The model uses "{name}", which is declared outside it. Pass the model that holds both.')
    try:
        named = {id(variable): variable for variable in _expand(model, variables)}
    except (AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise ModelError(f"first_stage must list variables of this very model, or slices of them: {error}") from error
    if not named:
        raise ModelError("first_stage names no variable. List those that are decided now, as in [model.open].")
    for key, variable in named.items():
        if key not in forms.columns:
            raise ModelError(f'first_stage names "{variable.name}", which is not a variable of this model.')
    return list(named)


def _expand(model: Any, item: Any) -> Iterator[Any]:
    if isinstance(item, str):
        if (component := model.find_component(item)) is None:
            raise ModelError(f'first_stage names "{item}", but the model has no such component.')
        item = component
    if isinstance(item, IndexedComponent_slice) or not hasattr(item, "ctype"):
        if not isinstance(item, Iterable):
            raise ModelError(f"first_stage must list Pyomo variables; got {item!r:.60}.")
        # Iterating a slice is what expands it, and an empty one is nearly always a mistyped index.
        members = list(item)
        if not members and isinstance(item, IndexedComponent_slice):
            raise ModelError(f"The slice {item} in first_stage matches no variable. Check its index.")
        for member in members:
            yield from _expand(model, member)
    elif item.ctype is pyo.Var:
        yield from item.values() if item.is_indexed() else [item]
    elif item.ctype is pyo.Block:
        for block in item.values() if item.is_indexed() else [item]:
            yield from block.component_data_objects(pyo.Var, active=True)
    else:
        raise ModelError(f'first_stage names "{item.name}", a {item.ctype.__name__}. List variables only.')
