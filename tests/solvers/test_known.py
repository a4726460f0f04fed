"""One suite of known answers, which every method must pass."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from tests.support import METHODS, blocks, demands, example, newsvendor, newsvendor_blocks

pytestmark = pytest.mark.parametrize("method", METHODS)


def test_the_farmer(method):
    result = so.solve(example("farmer")["explicit"], method=method)
    assert (result.status, result.method, result.alpha) == ("optimal", method, None)
    assert (result.objective, result.bound) == pytest.approx((-108390, -108390))
    assert list(result.decision.values()) == pytest.approx([170, 80, 250])


def test_server_location(method):
    """To a loose gap, for the extensive form takes half a minute to close it."""
    result = so.solve(example("server_location")["explicit"], method=method, gap=0.2 if method == "extensive" else 0)
    assert result.bound - 1e-6 <= -121.6 <= result.objective + 1e-6 and result.status == "optimal"


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e9])
@pytest.mark.parametrize("within", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
def test_the_unit_of_money_does_not_matter(method, unit, within):
    now, later = newsvendor_blocks(price=3 * unit, now_within=within, later_within=within)
    now.cost.set_value(unit * now.order)
    result = so.solve(so.Problem(now, later, demands(range(50))), gap=0, method=method)
    assert result.decision["order"] == pytest.approx(33)
    assert result.objective / unit == pytest.approx(33 + 3 * sum(range(17)) / 50)


def test_a_rare_scenario_still_counts(method):
    result = so.solve(
        newsvendor(demands([1, 1e10], [1 - 1e-9, 1e-9]), later_within=pyo.NonNegativeReals), method=method
    )
    assert result.objective == pytest.approx(31, rel=1e-4)


def test_fractional_bounds_on_integers_round_inward(method):
    now, later = newsvendor_blocks(most=2.7)
    later.rush.setlb(later.demand / 2)
    result = so.solve(so.Problem(now, later, demands([3, 9])), method=method)
    assert (result.decision, result.objective) == ({"order": 2}, 2 + 3 * (2 + 7) / 2)


def test_a_big_m_does_not_leak_through_the_integrality_tolerance(method):
    now, later = blocks()
    now.open = pyo.Var(within=pyo.Binary)
    now.cost = pyo.Objective(expr=100 * now.open)
    later.demand = pyo.Param(mutable=True)
    later.made, later.bought = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    later.only_if_open = pyo.Constraint(expr=later.made <= 1e9 * now.open)
    later.meet = pyo.Constraint(expr=later.made + later.bought >= later.demand)
    later.cost = pyo.Objective(expr=later.made + 11 * later.bought)
    for demand, cost in ((4, 44), (20, 120)):
        result = so.solve(so.Problem(now, later, demands([demand - 1, demand + 1])), method=method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


def test_a_model_with_no_variables_keeps_its_constant_and_its_rows(method):
    now, later = blocks()
    later.demand = pyo.Param(mutable=True)
    later.cost = pyo.Objective(expr=later.demand + 1)
    later.small = pyo.Constraint(expr=later.demand <= 5)
    assert so.solve(so.Problem(now, later, demands([1, 3])), method=method).objective == 3
    assert so.solve(so.Problem(now, later, demands([1, 9])), method=method).status == "infeasible"


def test_a_free_first_stage_with_a_falling_cost_is_bounded_by_the_recourse(method):
    now, later = blocks()
    now.x = pyo.Var()
    now.cost = pyo.Objective(expr=-now.x)
    later.demand = pyo.Param(mutable=True)
    later.over = pyo.Var(bounds=(0, None))
    later.row = pyo.Constraint(expr=later.over >= now.x - later.demand)
    later.cost = pyo.Objective(expr=1.01 * later.over)
    result = so.solve(so.Problem(now, later, demands([1, 2, 3e6], [0.5, 0.48, 0.02])), gap=0, method=method)
    assert result.decision["x"] == pytest.approx(3e6)


def test_a_first_stage_that_is_a_hard_knapsack(method, monkeypatch):
    monkeypatch.setattr("stochopt.solvers.tree._PATIENCE", 1)
    weight = np.random.default_rng(1).integers(1000, 9000, 14)
    now, later = blocks()
    now.x = pyo.Var(range(14), within=pyo.Binary)
    now.limit = pyo.Constraint(expr=pyo.sum_product(weight.tolist(), now.x) <= 30_001)
    later.demand = pyo.Param(mutable=True)
    later.short = pyo.Var(bounds=(0, None))
    later.row = pyo.Constraint(expr=later.short >= later.demand - pyo.sum_product((weight + 50).tolist(), now.x))
    later.cost = pyo.Objective(expr=later.short)
    x = np.array(list(itertools.product((0, 1), repeat=14)))
    best = (x @ (weight + 50))[x @ weight <= 30_001].max()
    result = so.solve(so.Problem(now, later, demands([20_000, 31_000])), gap=0, method=method)
    assert result.objective == pytest.approx((31_000 - best) / 2)


def limited():
    now, later = newsvendor_blocks()
    later.rush.setub(0)
    later.spare = pyo.Constraint(expr=later.rush <= 50)
    return now, later


def test_an_infeasible_scenario_is_named_with_its_constraint(method):
    listed = so.Scenarios([{"demand": d} for d in (5, 70, 9, 80)], names=["a", "flood", "b", "fire"])
    result = so.solve(so.Problem(*limited(), listed), method=method)
    assert (result.status, result.decision, result.objective) == ("infeasible", None, None)
    assert "scenarios flood, fire" in result.explanation and '"meet" in scenario "flood"' in result.explanation
    assert "spare" not in result.explanation


def test_scenarios_that_clash_are_named_together(method):
    now, later = limited()
    later.no_waste = pyo.Constraint(expr=now.order <= later.demand + 10)
    text = so.solve(so.Problem(now, later, demands([12, 5, 13, 20, 14])), method=method).explanation
    assert "scenarios 1, 3 together" in text and '"no_waste" in scenario 1, "meet" in scenario 3' in text


def test_an_infeasible_first_stage_is_named_even_if_only_integrality_makes_it_so(method):
    now, later = newsvendor_blocks()
    now.odd = pyo.Constraint(expr=2 * now.order == 7)
    text = so.solve(so.Problem(now, later, demands([1])), method=method).explanation
    assert 'first stage is infeasible by itself: constraint "odd"' in text


def test_unbounded_variables_are_named(method):
    now, later = newsvendor_blocks()
    later.dump = pyo.Var(within=pyo.NonNegativeIntegers)
    later.cost.set_value(3 * later.rush + (4 - later.demand) * later.dump)
    result = so.solve(so.Problem(now, later, demands([1, 9])), method=method)
    assert result.status == "unbounded" and 'along "dump" in scenario 1' in result.explanation

    now, later = newsvendor_blocks(most=None, later_within=pyo.NonNegativeReals)
    now.cost.set_value(-now.order)
    result = so.solve(so.Problem(now, later, demands([1, 9])), method=method)
    assert result.status == "unbounded" and '"order" in the first stage' in result.explanation
