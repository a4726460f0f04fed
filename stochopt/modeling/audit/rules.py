"""The rules that built a Pyomo model, in a form that can be run again."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.initializer import Initializer
from pyomo.core.base.misc import apply_indexed_rule
from pyomo.core.expr.numvalue import native_types

# A default may cover a vast index set, of which the model reads only a few entries.
_MOST_DEFAULTS = 20_000
_EXPRESSIONS = ("Constraint", "Objective", "Expression", "LogicalConstraint", "Disjunction")


@dataclass(frozen=True, eq=False)
class Rule:
    """`run(index)` gives one aspect of the component's entry. A rule with no aspect acts on the model instead."""

    component: Any
    aspect: str | None
    indices: list[Any]
    run: Callable[[Any], Any]


def rules_of(model: Any) -> list[Rule]:
    """In the order of declaration, except that blocks' rules come last: they replace what the others refer to."""
    parts = [part for component in components_of(model) for part in (*nameless_sets(component), component)]
    found: list[Rule] = []
    for part in parts:
        # Pyomo keeps rules in private attributes. A kind of component that keeps them elsewhere goes unchecked.
        with contextlib.suppress(AttributeError, TypeError):
            found += _rules(part)
    blocks = [rule for rule in found if _is_block(rule.component)]
    return [rule for rule in found if not _is_block(rule.component)] + blocks[::-1]


def components_of(block: Any) -> Iterator[Any]:
    """Every component, active or not."""
    for component in block.component_map().values():
        if component.is_constructed() and not component.is_reference():
            yield component
            for member in component.values() if _is_block(component) else ():
                yield from components_of(member)


def nameless_sets(component: Any) -> list[Any]:
    """Those that Pyomo made for a component's index or domain."""
    return list(getattr(component, "_anonymous_sets", None) or ())


def _is_block(component: Any) -> bool:
    return isinstance(component, pyo.Block)


def _rules(component: Any) -> Iterator[Rule]:
    kind, block = component.ctype.__name__, component.parent_block()
    rule = vars(component).get("_rule", vars(component).get("rule"))  # Pyomo renamed it within 6.9
    if kind == "Param":
        yield from _param_rules(component, block)
    elif kind == "Var":
        yield from _variable_rules(component, block)
    elif kind == "RangeSet":
        yield Rule(component, "range", [None], lambda _: _range(component))
    elif kind == "Set" and hasattr(component, "_init_values"):
        if _computes(getattr(component._init_values, "_init", None)) or component._filter is not None:
            yield Rule(component, "members", _indices(component), lambda i: _members(component, block, i))
    elif isinstance(component, pyo.Piecewise):
        yield Rule(component, None, list(component.keys()), component.add)
    elif rule is None:
        return
    elif kind == "BuildAction":
        yield Rule(component, None, _indices(component), lambda i: _call(component, rule, block, i))
    elif kind == "SOSConstraint":
        yield Rule(component, "sos", _indices(component), lambda i: _call(component, rule, block, i))
    elif _is_block(component):
        yield Rule(component, None, list(component.keys()), lambda i: _fill(component[i], rule, i))
    elif isinstance(component, pyo.ConstraintList | pyo.ObjectiveList):
        if _computes(rule):
            yield Rule(component, "list", [None], lambda _: _until(type(component).End, rule(block, ())))
    elif kind in _EXPRESSIONS:
        start = rule if hasattr(rule, "constant") else Initializer(rule)
        if _computes(start):
            yield Rule(component, "expression", _indices(component), lambda i: start(block, i))


def _computes(initializer: Any) -> bool:
    """Whether it calls a function, rather than giving back data."""
    return initializer is not None and not hasattr(initializer, "val") and not initializer.contains_indices()


def _indices(component: Any) -> list[Any]:
    return list(component.index_set() if component.index_set().isfinite() else component.keys())


def _param_rules(param: Any, block: Any) -> Iterator[Rule]:
    given: Iterable[Any] = ()
    if (start := param._rule) is not None:
        given = list(start.indices()) if start.contains_indices() else _indices(param)
        if not _plain(start):
            yield Rule(param, "value", list(given), lambda i: pyo.value(start(block, i)))
    if (default := default_of(param)) is not None and not _plain(default) and param.index_set().isfinite():
        known = set(given)
        rest = dict.fromkeys([*param._data, *itertools.islice(param.index_set(), _MOST_DEFAULTS)])
        yield Rule(param, "value", [i for i in rest if i not in known], lambda i: pyo.value(default(block, i)))


def default_of(param: Any) -> Any:
    """A Param's default as a function of the block and the index, or None."""
    default = param.default()
    if default is param.NoValue or default is None:
        return None
    return default if hasattr(default, "contains_indices") else Initializer(default)


def _plain(initializer: Any) -> bool:
    """Whether it holds only plain data, which cannot depend on a Param."""
    if hasattr(initializer, "val"):
        return type(initializer.val) in native_types
    data = getattr(initializer, "_dict", None)
    if isinstance(data, dict | list | tuple):
        return native_types.issuperset(map(type, data.values() if isinstance(data, dict) else data))
    return getattr(getattr(data, "dtype", None), "kind", "O") != "O"


def _variable_rules(variable: Any, block: Any) -> Iterator[Rule]:
    bounds, domain = variable._rule_bounds, variable._rule_domain
    if bounds is not None and _computes(bounds._initializer):
        yield Rule(variable, "bounds", list(variable.keys()), lambda i: bounds(block, i))
    if _computes(getattr(domain, "_set", None)):
        yield Rule(variable, "domain", list(variable.keys()), lambda i: domain(block, i, variable))
    # An initial value is only a hint, until fix() makes it data.
    start = variable._rule_init
    if start is not None and not _plain(start) and (fixed := [i for i, item in variable.items() if item.fixed]):
        yield Rule(variable, "fixed", fixed, lambda i: pyo.value(start(block, i)))


def _range(span: Any) -> list[Any]:
    return [pyo.value(limit) for limit in getattr(span, "_init_data", [()])[0]]


def _members(component: Any, block: Any, index: Any) -> list[Any] | None:
    start = component._init_values
    values = component[index] if start is None else start(block, index)
    if values is pyo.Set.Skip:
        return None
    # A generator that was given as data is spent by now.
    members = _until(pyo.Set.End, values) or ([] if _computes(start._init) else component[index])
    members = list(dict.fromkeys(map(normalize_index, members)))
    return members if component._filter is None else list(component[index]._cb_validate_filter("filter", members))


def _until(end: Any, items: Iterable[Any]) -> list[Any]:
    return list(itertools.takewhile(lambda item: item is not end, items))


def _call(component: Any, function: Any, block: Any, index: Any) -> Any:
    return apply_indexed_rule(component, function, block, index) if component.is_indexed() else function(block)


def _fill(block: Any, rule: Any, index: Any) -> None:
    if isinstance(made := rule(block, index), BlockData) and made is not block:
        block.transfer_attributes_from(made)
