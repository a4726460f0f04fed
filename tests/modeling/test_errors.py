"""Bad models and bad scenarios are refused by name."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import stochopt as so
from tests.support import demands, newsvendor_blocks


def add(block, **components):
    for name, component in components.items():
        block.add_component(name, component)
    return block


def logical(now, later):
    add(later, b=pyo.BooleanVar([1, 2]))
    add(later, logic=pyo.LogicalConstraint(expr=later.b[1].implies(later.b[2])))


def outside(now, later):
    add(now.model(), loose=pyo.Var())
    add(later, uses=pyo.Constraint(expr=now.model().loose >= 1))


MODELS = {
    r'"recourse.bad" has the nonlinear term': lambda n, r: add(r, bad=pyo.Constraint(expr=n.order * r.rush >= 1)),
    r'"recourse.cost" has the nonlinear term': lambda n, r: r.cost.set_value(r.rush**r.demand),
    r'"first.bad" has the nonlinear': lambda n, r: add(n, bad=pyo.Constraint(expr=pyo.exp(n.order) >= 1)),
    r'constraint "peek" uses "recourse.rush"': lambda n, r: add(n, peek=pyo.Constraint(expr=r.rush <= 1)),
    r"first stage uses the Param .demand.": lambda n, r: add(n, peek=pyo.Constraint(expr=n.order >= r.demand)),
    r'"recourse.cost" maximises': lambda n, r: r.cost.set_sense(pyo.maximize),
    r"2 active objectives": lambda n, r: add(r, more=pyo.Objective(expr=r.rush)),
    r'domain of "first.step"': lambda n, r: add(n, step=pyo.Var(within=pyo.RangeSet(0, 10, 5))),
    r'"recourse.logic" is a LogicalConstraint.*logical_to_linear': logical,
    r'"loose", declared in neither': outside,
    r'"stray" is in neither stage': lambda n, r: add(n.model(), stray=pyo.Constraint(expr=n.order <= 1)),
    r'"order" in constraint "huge" is 1e\+15': lambda n, r: add(n, huge=pyo.Constraint(expr=1e15 * n.order <= 1)),
    r'upper bound of "rush" is 1e\+20': lambda n, r: r.rush.setub(1e20),
    r'cost of "order" is nan': lambda n, r: n.cost.set_value(float("nan") * n.order),
    r'"demand", but that Param appears nowhere': lambda n, r: r.meet.set_value(n.order + r.rush >= 7),
    r'scenario 1, the cost of "rush" is inf': lambda n, r: r.cost.set_value(r.rush / (r.demand - 2) ** 2),
}


@pytest.mark.parametrize("message", MODELS)
def test_bad_models(message):
    now, later = newsvendor_blocks()
    MODELS[message](now, later)
    with pytest.raises(so.StochoptError, match=message):
        so.solve(so.Problem(now, later, demands([1, 2])))


GOOD = {"demand": 1, "price": [1, 2]}
SCENARIOS = {
    r'Scenario 1 gives "demnd", but the recourse block has no such Param. Did you mean "demand"\?': [
        GOOD,
        {"demnd": 1, "price": [1, 2]},
    ],
    r'Scenario 1 lacks "price"': [GOOD, {"demand": 1}],
    r'Scenario 0 lacks "demand"': [{"price": [1, 2]}],
    r'Scenario 0 lacks "price\[b\]"': [GOOD | {"price": {"a": 1}}],
    r'"price\[c\]", but "price" has no such index': [GOOD | {"price": {"a": 1, "b": 1, "c": 1}}],
    r'Scenario 1 gives "price" the shape \(3,\)': [GOOD, GOOD | {"price": [1, 2, 3]}],
    r'"price" one number': [GOOD | {"price": 3}],
    r'"demand" the shape \(2,\)': [GOOD | {"demand": [1, 2]}],
    r'Scenario 1 gives "price\[b\]" as NaN': [GOOD, GOOD | {"price": [1, np.nan]}],
    r'"demand" as NaN or None': [GOOD | {"demand": None}],
    r"\"demand\" as '3'": [GOOD | {"demand": "3"}],
    r'limit of constraint "meet" is inf': [GOOD | {"demand": np.inf}],
    r"not mutable. Declare it with mutable=True": [GOOD | {"frozen": 1}],
    r'"early", but that Param belongs to the first stage': [GOOD | {"early": 1}],
    r'"rush", but that is a variable': [GOOD | {"rush": 1}],
    r"Scenario 0 gives int 3": [3],
    r"sampler raised ZeroDivisionError on draw 0": lambda rng: 1 / 0,
    r'"demand" the shape \(\). Its leading axis': so.Batch(lambda rng, n: {"demand": 1}),
}


@pytest.mark.parametrize("message", SCENARIOS)
def test_bad_scenarios(message):
    now, later = newsvendor_blocks()
    add(now, early=pyo.Param(mutable=True, initialize=1))
    add(later, price=pyo.Param(["a", "b"], mutable=True, initialize=1), frozen=pyo.Param(initialize=2))
    later.cost.set_value(sum(later.price.values()) * later.rush)
    with pytest.raises(so.StochoptError, match=message):
        so.solve(so.Problem(now, later, SCENARIOS[message]), 5)


def test_an_uncertain_param_with_a_value_is_still_refused_in_the_first_stage():
    now, later = newsvendor_blocks()
    later.demand.set_value(5)
    now.peek = pyo.Constraint(expr=now.order >= later.demand)
    with pytest.raises(so.StochoptError, match='"demand", which the first stage uses'):
        so.solve(so.Problem(now, later, demands([1])))


def test_a_misspelt_key_is_found_before_the_sample_is_drawn():
    calls = []
    problem = so.Problem(*newsvendor_blocks(), lambda rng: calls.append(1) or {"demnd": 1})
    with pytest.raises(so.StochoptError, match="demnd"):
        so.solve(problem, 1_000_000)
    assert len(calls) < 100


def test_a_rule_that_fails_names_its_scenario():
    now, _ = newsvendor_blocks()
    problem = so.Problem(now, lambda b, first, s: 1 / s["demand"], so.Scenarios([{"demand": 0}], names=["dry"]))
    with pytest.raises(so.StochoptError, match='Scenario "dry" made the recourse rule raise ZeroDivisionError'):
        so.solve(problem)
    with pytest.raises(so.StochoptError, match="three arguments"):
        so.Problem(now, lambda b: None, [{}])
    with pytest.raises(so.StochoptError, match="not constructed"):
        so.Problem(now, pyo.Block(), [{}])


def sibling(now, later):
    add(now.model(), link=pyo.Block())
    add(now.model().link, cap=pyo.Constraint(expr=now.order <= 5))


def one_objective_for_both(now, later):
    now.cost.deactivate()
    add(now.model(), total=pyo.Objective(expr=now.order + later.rush))


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (sibling, "link.cap"),
        (one_objective_for_both, "total"),
        (lambda n, r: add(n.model(), either=Disjunction(expr=[[n.order <= 5], [n.order >= 58]])), "either"),
    ],
)
def test_what_is_in_neither_stage_is_not_ignored(change, name):
    now, later = newsvendor_blocks()
    change(now, later)
    with pytest.raises(so.StochoptError, match=f'"{name}" is in neither stage'):
        so.Problem(now, later, demands([1]))


@pytest.mark.parametrize("recipe", [lambda r: 2 * r.demand, lambda r: lambda b: 2 * b.demand])
def test_a_param_computed_from_an_uncertain_one_gets_a_warning(recipe):
    now, later = newsvendor_blocks()
    later.demand.set_value(1)
    later.twice = pyo.Param(initialize=recipe(later), mutable=True)
    with pytest.warns(so.StochoptWarning, match='"twice" was computed from "demand"'):
        so.solve(so.Problem(now, later, demands([1, 2])))


def test_a_value_outside_the_params_domain_gets_a_warning():
    now, later = newsvendor_blocks()
    later.demand.domain = pyo.NonNegativeReals
    with pytest.warns(so.StochoptWarning, match='Scenario 1 gives "demand" as -7, outside its domain'):
        so.solve(so.Problem(now, later, demands([1, -7])))


@pytest.mark.parametrize(
    "rule",
    [
        lambda b, first, s: first.cuts.add(first.order >= 1) and None,
        lambda b, first, s: add(b.model(), row=pyo.Constraint(expr=first.order >= 1)) and None,
        lambda b, first, s: pyo.Objective(expr=first.order),
        lambda b, first, s: 3 * first.order,
        lambda b, first, s: first.order.fix(50),
    ],
)
def test_a_rule_that_builds_elsewhere_or_sees_a_changed_first_stage_is_refused(rule):
    now, _ = newsvendor_blocks()
    now.cuts = pyo.ConstraintList()
    with pytest.raises(so.StochoptError, match="the block that it is given"):
        so.solve(so.Problem(now, rule, [{}]))
