"""What a rule made, in a form that can be compared with what it makes for other values of the Params."""

import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData

from stochopt.modeling.formula import Formula, Number, Symbol, evaluate
from stochopt.modeling.stages import read_row
from stochopt.modeling.terms import TermReader, Unreadable
from stochopt.scenarios.parameters import Entry


class Place(NamedTuple):
    """One aspect, such as the upper bound, of one entry of a component. It outlasts the component's replacement."""

    component: str
    entry: Any
    aspect: str


class _Sum(NamedTuple):
    terms: dict[Any, Number]  # by variable; None holds the constant


class _Inequality(NamedTuple):
    lower: Number
    upper: Number
    terms: dict[Entry, Number]
    bounds: dict[Entry, tuple[Number, Number]]  # of its variables


class Describer:
    """Describes by names and formulas. None stands for something that is not there."""

    def __init__(self, name: Callable[[Any], str]) -> None:
        self._name = name

    def result(self, component: Any, index: Any, aspect: str, made: Any) -> Iterator[tuple[Place, Any]]:
        """What a rule returned."""
        name = self._name(component)
        if aspect == "bounds":
            yield Place(name, index, "lower"), self._bound(made[0], -math.inf)
            yield Place(name, index, "upper"), self._bound(made[1], math.inf)
        elif aspect == "domain":
            yield Place(name, index, aspect), _domain(made)
        elif aspect == "fixed":
            yield Place(name, index, aspect), [made]
        elif aspect == "members":
            yield Place(name, index, aspect), made and _members(component, made)
        elif component.ctype is pyo.Constraint:
            rows = [self._new_row(row) for row in (made if aspect == "list" else [made])]
            yield Place(name, index, aspect), rows if aspect == "list" else rows[0]
        else:
            yield Place(name, index, aspect), self._anything(made)

    def state(self, item: Any, aspect: str) -> Any:
        """An aspect of one entry of a component, as it is now."""
        if aspect == "lower":
            return self._bound(item._lb, -math.inf)
        if aspect == "upper":
            return self._bound(item._ub, math.inf)
        if aspect == "domain":
            return _domain(item.domain)
        if aspect == "fixed":
            return [item.value] if item.fixed else None
        if aspect == "active":
            return None if item.active else "deactivated"
        if aspect == "sense":
            return int(item.sense)
        if aspect == "value":
            return self._anything(pyo.value(item, exception=False))
        if aspect == "members":
            return list(item) and _members(item.parent_component(), list(item))
        return self._row(item) if isinstance(item, ConstraintData) else self._anything(item.expr)

    def _key(self, item: Any) -> Entry:
        return self._name(item.parent_component()), item.index()

    def _bound(self, bound: Any, absent: float) -> Number:
        return absent if bound is None else TermReader(self._name).number(bound)

    def _new_row(self, made: Any) -> Any:
        if made is pyo.Constraint.Skip or made is pyo.Constraint.Feasible or made is True:
            return None
        try:
            row = pyo.Constraint(expr=made)
            row.construct()
        except ValueError:
            return str(made)
        return self._row(row) if len(row) else None

    def _row(self, constraint: Any) -> Any:
        reader = TermReader(self._name)
        try:
            row = read_row(reader, "", *constraint.to_bounded_expression())
        except Unreadable:
            return str(constraint.expr)
        variables = {self._key(reader.variables[key]): reader.variables[key] for key in row.terms}
        bounds = {k: (self._bound(v.lower, -math.inf), self._bound(v.upper, math.inf)) for k, v in variables.items()}
        return _Inequality(row.lower, row.upper, dict(zip(variables, row.terms.values(), strict=True)), bounds)

    def _anything(self, made: Any) -> Any:
        if isinstance(made, list | tuple):
            return [self._anything(part) for part in made]
        if made is None or made is pyo.Constraint.Skip:
            return None
        if not isinstance(made, Real) and not (hasattr(made, "is_numeric_type") and made.is_numeric_type()):
            return str(made)
        reader = TermReader(self._name)
        try:
            terms = reader.terms(made)
        except Unreadable:
            return str(made)
        return _Sum({None if key is None else self._key(reader.variables[key]): c for key, c in terms.items()})


def aspects(item: Any) -> tuple[str, ...]:
    """Those that an entry of this kind has."""
    if isinstance(item, ObjectiveData):
        return "expression", "sense"
    kinds = {
        pyo.Var: ("lower", "upper", "domain", "fixed"),
        pyo.Param: ("value",),
        pyo.Set: ("members",),
        pyo.RangeSet: ("members",),
        pyo.Constraint: ("expression",),
        pyo.Expression: ("expression",),
        pyo.LogicalConstraint: ("expression",),
    }
    return kinds.get(item.ctype, ())


def _domain(domain: Any) -> str:
    return str(domain.get_interval())


def _members(component: Any, members: list[Any]) -> Any:
    in_given_order = not component.is_indexed() and component.isordered() and not hasattr(component, "_sort_fcn")
    return str(members) if in_given_order else frozenset(members)


def same(one: Any, other: Any, values: Mapping[Entry, float]) -> bool:
    """Whether two descriptions mean the same when the Params have these values."""
    if isinstance(one, _Inequality) and isinstance(other, _Inequality):
        other = other._replace(bounds=other.bounds | one.bounds)  # bounds are compared in places of their own
    return _close(_at(one, values), _at(other, values))


def alike(one: Any, other: Any) -> bool:
    """Whether two descriptions differ in their plain numbers at most."""
    if isinstance(one, _Sum | _Inequality) and type(one) is type(other):
        return one.terms.keys() - {None} == other.terms.keys() - {None}
    if isinstance(one, float) and isinstance(other, float):
        return math.isinf(one) == math.isinf(other)
    return type(one) is type(other) or one is None or other is None


def _at(description: Any, values: Mapping[Entry, float]) -> Any:
    if isinstance(description, Symbol | Formula):
        return float(evaluate(description, values))
    if isinstance(description, list):
        return [part for each in description if (part := _at(each, values)) is not None]
    if not isinstance(description, _Sum | _Inequality):
        return description
    # A rule may leave out a term that is zero, or a row that the bounds imply, and mean the same.
    terms = {key: c for key, each in description.terms.items() if (c := _at(each, values))}
    if isinstance(description, _Sum):
        return terms
    ends = [sorted(c * _at(end, values) for end in description.bounds[key]) for key, c in terms.items()]
    lower, upper = _at(description.lower, values), _at(description.upper, values)
    limits = {"lower": lower} if lower > sum(end[0] for end in ends) else {}
    limits |= {"upper": upper} if upper < sum(end[1] for end in ends) else {}
    return terms | limits if limits else None


def _close(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_close(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_close, one, other))
    if isinstance(one, Real) and isinstance(other, Real):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)
