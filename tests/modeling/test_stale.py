"""A model that changes after the Problem read it brings a warning."""

import gc
import warnings
import weakref

import pyomo.environ as pyo
import pytest

import stochopt as so
from tests.support import demands, newsvendor_blocks

SCENARIOS = demands([10, 20, 30])


def shop():
    m = pyo.ConcreteModel()
    m.demand, m.stock = pyo.Param(mutable=True, initialize=0), pyo.Param(mutable=True, initialize=0)
    m.note = pyo.Param(mutable=True, initialize=0)
    m.order, m.rush = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.spare = pyo.Var()
    m.spare.fix(-1)
    m.meet = pyo.Constraint(rule=lambda m: m.order + m.rush + m.stock >= m.demand)
    m.cap, m.off = pyo.Constraint(expr=m.order >= -1), pyo.Constraint(expr=m.order <= 5)
    m.off.deactivate()
    m.later = pyo.Expression(expr=2.5 * m.rush)
    m.cost = pyo.Objective(expr=m.order + m.later)
    return m, so.Problem.from_model(m, [m.order], SCENARIOS)


CHANGES = {
    'Param "stock" has a new value': lambda m: m.stock.set_value(8),
    'variable "order" was fixed': lambda m: m.order.fix(3),
    'variable "spare"': lambda m: m.spare.fix(-2),
    'variable "rush" was fixed, freed or bounded': lambda m: m.rush.setub(m.demand),
    'variable "rush"': lambda m: setattr(m.rush, "domain", pyo.Integers),
    '"cap" was deactivated': lambda m: m.cap.deactivate(),
    '"cap" was rewritten': lambda m: m.cap.set_value(m.order >= -2),
    '"off" was added or activated': lambda m: m.off.activate(),
    '"more" was added': lambda m: m.add_component("more", pyo.Constraint(expr=m.rush <= 9)),
    'Expression "later"': lambda m: m.later.set_value(4 * m.rush),
    'objective "cost"': lambda m: m.cost.set_sense(pyo.maximize),
    "2 active objectives": lambda m: m.add_component("other", pyo.Objective(expr=m.rush)),
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_change_is_named_and_has_no_effect(message):
    m, problem = shop()
    CHANGES[message](m)
    with pytest.warns(so.StochoptWarning, match=f"{message}.*Make it again") as seen:
        assert so.solve(problem, workers=1).objective == pytest.approx(20 + 2.5 * 10 / 3)
    assert seen[0].filename == __file__


def test_every_call_warns_though_the_scenarios_are_cached(tmp_path):
    m, problem = shop()
    result = so.solve(problem, workers=1)
    m.stock = 8
    for call in (
        lambda: so.solve(problem, workers=1),
        lambda: so.evaluate(problem, result, workers=1),
        lambda: so.certify(problem, result, 10, replications=2, workers=1),
        lambda: so.check(problem, workers=1),
        lambda: problem.with_scenarios(SCENARIOS),
        lambda: so.write_smps(problem, tmp_path / "shop"),
        lambda: so.write_extensive(problem, tmp_path / "shop.lp"),
    ):
        with pytest.warns(so.StochoptWarning, match='"stock" has a new value'):
            call()


def test_what_does_not_alter_the_problem_is_no_change():
    m, problem = shop()
    m.demand, m.note, m.stock = 25, 1, 0.0
    m.order.fix(20), m.order.unfix(), m.rush.set_value(5)
    m.cap.set_value(m.order >= -1)
    m.dual, m.report = pyo.Suffix(), pyo.Expression(expr=2 * m.order)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        so.solve(problem, workers=1)


@pytest.mark.parametrize("as_rule", [False, True])
def test_blocks_are_watched_too(as_rule):
    now, later = newsvendor_blocks()
    problem = so.Problem(now, (lambda block, first, scenario: None) if as_rule else later, SCENARIOS)
    so.solve(problem, workers=1)
    later.demand = 3
    now.order.setub(5)
    with pytest.warns(so.StochoptWarning, match='read it: variable "first.order" was fixed, freed or bounded anew. '):
        so.solve(problem, workers=1)


def test_the_problem_does_not_keep_the_model_alive():
    m, problem = shop()
    model = weakref.ref(m)
    del m
    gc.collect()
    assert model() is None
    assert so.solve(problem, workers=1).decision == {"order": 20}
