"""Models written in many ways, each with an optimum that can be worked out by hand."""

import io
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import stochopt as so
from tests.support import METHODS, blocks, demands, newsvendor, newsvendor_blocks


def solved(now, later, scenarios, **options):
    return so.solve(so.Problem(now, later, scenarios), gap=0, **options)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (lambda p, q: p * q, lambda p, q: p * q),
        (lambda p, q: p / q - q / p, lambda p, q: p / q - q / p),
        (lambda p, q: pyo.exp(-p) + pyo.log(q) + pyo.sqrt(p), lambda p, q: math.exp(-p) + math.log(q) + p**0.5),
        (lambda p, q: p**q + 2**p, lambda p, q: p**q + 2**p),
        (lambda p, q: abs(p - q) + pyo.ceil(p) + pyo.atan(q), lambda p, q: abs(p - q) + math.ceil(p) + math.atan(q)),
        (lambda p, q: pyo.Expr_if(p >= q, p, 7 * q), lambda p, q: p if p >= q else 7 * q),
        (lambda p, q: pyo.Expr_if(pyo.inequality(1, p, 2), q, 9), lambda p, q: q if 1 <= p <= 2 else 9),
    ],
)
@pytest.mark.parametrize("place", ["limit", "bound", "cost", "constant", "own coefficient", "link coefficient"])
def test_any_formula_of_params_can_stand_anywhere(formula, truth, place):
    now, later = blocks()
    now.x = pyo.Var(bounds=(1, 1))
    # Starting values of 0 and 1 tempt a compiler to drop or simplify terms.
    later.p, later.q = pyo.Param(mutable=True, initialize=0), pyo.Param(mutable=True, initialize=1)
    f = formula(later.p, later.q) + 20
    if place == "bound" and f.is_potentially_variable():
        place = "limit"  # Pyomo itself takes no such bound
    later.y = pyo.Var(bounds=(f if place == "bound" else 0, None))
    rows = {"limit": later.y >= f, "own coefficient": later.y / f >= 1, "link coefficient": later.y >= f * now.x}
    later.row = pyo.Constraint(expr=rows.get(place, later.y >= 1))
    later.cost = pyo.Objective(expr={"cost": f * later.y, "constant": later.y - 1 + f}.get(place, later.y))
    data = [{"p": 1.5, "q": 2.0}, {"p": 3.0, "q": 0.5}]
    assert solved(now, later, data).objective == pytest.approx(20 + np.mean([truth(**d) for d in data]))


@pytest.mark.parametrize("method", METHODS)
def test_nested_blocks_expressions_fixed_variables_and_names(method):
    now, later = blocks()
    now.site = pyo.Block([1, 2])
    for i in (1, 2):
        now.site[i].size = pyo.Var(bounds=(0, 10))
    now.plant = pyo.Var(["wheat"], [2030], bounds=(2, 5))
    now.given = pyo.Var(bounds=(0, 1))
    now.given.fix(3)  # fix() overrides the bounds
    now.total = pyo.Expression(expr=now.site[1].size + now.site[2].size)
    now.cost = pyo.Objective(expr=now.site[1].size + 2 * now.site[2].size + now.plant["wheat", 2030] + 100)
    later.zone = pyo.Block([1])
    later.zone[1].need = pyo.Param(["a"], mutable=True)
    later.zone[1].short = pyo.Var(bounds=(0, None))
    later.met = pyo.Constraint(expr=(later.zone[1].need["a"], now.total + now.given * later.zone[1].short, 99))
    later.off = pyo.Constraint(expr=now.total <= 0)
    later.off.deactivate()
    later.cost = pyo.Objective(expr=9 * later.zone[1].short + 0.5)
    result = solved(now, later, [{"zone[1].need": {"a": d}} for d in (12, 18)], method=method)
    assert result.decision == pytest.approx({"site[1].size": 10, "site[2].size": 2, "plant[wheat,2030]": 2, "given": 3})
    assert (result.first_stage_cost, result.objective) == pytest.approx((116, 116 + 9 + 0.5))
    assert result.recourse(1).values == pytest.approx({"zone[1].short": 2})


@pytest.mark.parametrize("method", METHODS)
def test_a_variable_that_nothing_uses_has_a_value(method):
    now, later = newsvendor_blocks()
    now.idle = pyo.Var(within=pyo.Integers, bounds=(2, 4))
    assert solved(now, later, demands([5]), method=method).decision["idle"] in (2, 3, 4)


def test_the_first_stage_can_hold_the_recourse_and_have_no_objective():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.later = pyo.Block()
    m.later.p = pyo.Param(mutable=True)
    m.later.gain = pyo.Objective(expr=m.later.p * m.x, sense=pyo.maximize)
    result = solved(m, m.later, [{"p": -1}, {"p": 3}])
    assert (result.decision, result.objective, result.bound) == ({"x": 4}, 4, 4)


def test_the_blocks_are_left_as_they_were_and_read_only_once(monkeypatch):
    now, later = newsvendor_blocks()
    so.Problem(now, later, demands([1]))
    assert len(later.demand) == 0  # even asking for an unset Param's value would give it an entry
    later.demand.set_value(4)

    def picture():
        now.model().pprint(ostream=(stream := io.StringIO()))
        return stream.getvalue()

    before = picture()
    problem = so.Problem(now, later, demands([10, 20, 30]))
    monkeypatch.setattr("stochopt.modeling.terms.TermReader.terms", None)
    assert so.solve(problem).objective == 30
    assert picture() == before


def test_a_piecewise_function_works_in_either_form():
    def build(form):
        now, later = newsvendor_blocks(most=0)
        later.rush.setub(10)
        later.paid = pyo.Var()
        later.curve = pyo.Piecewise(
            later.paid, later.rush, pw_pts=[0, 4, 10], f_rule=[0, 12, 18], pw_constr_type="EQ", pw_repn=form
        )
        later.cost.set_value(later.paid)
        return solved(now, later, demands([2, 7]))

    for form in ("SOS2", "INC"):
        assert build(form).objective == pytest.approx((6 + 15) / 2)


def test_a_disjunction_works_after_the_fix_that_the_error_gives():
    now, later = newsvendor_blocks(most=0)
    later.lot = Disjunction(expr=[[later.rush <= 0], [later.rush >= 10]])
    with pytest.raises(so.StochoptError, match=r"recourse.lot.*gdp.bigm"):
        solved(now, later, demands([0, 4]))
    pyo.TransformationFactory("gdp.bigm").apply_to(later, bigM=100)
    assert solved(now, later, demands([0, 4])).objective == pytest.approx(15)


@pytest.mark.parametrize("method", METHODS)
def test_a_rule_may_change_sets_and_names(method):
    now, _ = newsvendor_blocks()
    calls = []

    def rule(b, first, scenario):
        calls.append(scenario)
        b.rush = pyo.Var(scenario["jobs"], within=pyo.Binary)
        b.meet = pyo.Constraint(expr=first.order + sum(b.rush.values()) >= len(scenario["jobs"]))
        b.cost = pyo.Objective(expr=3 * sum(b.rush.values()))

    listed = [{"jobs": [f"job{k}_{j}" for j in range(k % 4)]} for k in range(40)]
    result = solved(now, rule, listed, method=method)
    assert (result.decision, result.objective) == ({"order": 2}, pytest.approx(2.75))
    assert len(calls) == 31  # the empty scenario comes ten times
    assert set(result.recourse(39).values) == {f"rush[job39_{j}]" for j in range(3)}


def test_numpy_booleans_and_unsigned_integers_reach_a_rule_as_safe_numbers():
    now, _ = newsvendor_blocks(most=0)

    def rule(b, first, s):
        b.y = pyo.Var(bounds=(s["low"] - 5, s["many"][0] - 2))
        b.cost = pyo.Objective(expr=s["on"] * b.y + s["flags"][0] * b.y)

    data = {"low": np.uint8(2), "many": np.array([1], np.uint8), "on": np.True_, "flags": np.array([True])}
    assert so.solve(so.Problem(now, rule, lambda rng: data), 2).objective == -6


def test_maximising_mirrors_minimising():
    low, high = (so.solve(newsvendor(demands([10, 20, 40], [0.3, 0.5, 0.2]), sign=sign)) for sign in (1, -1))
    assert (low.objective, low.first_stage_cost, low.recourse(2).cost) == pytest.approx((32, 20, 60))
    assert (high.objective, high.first_stage_cost, high.recourse(2).cost) == pytest.approx((-32, -20, -60))
