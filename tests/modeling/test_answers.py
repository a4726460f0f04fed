"""A result back in the Pyomo model, as tables, and as shadow prices."""

import datetime
import pickle
import sys
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stochopt as so
from tests.modeling.wholes import pyomo_solve, shop
from tests.support import demands, example, newsvendor, newsvendor_blocks

DAY, HOUR = datetime.date(2030, 1, 2), pd.Timestamp("2030-01-02 03:00")
INDICES = [(DAY, "a,b"), (HOUR, "7"), (7, "it's [x]")]


def dated(scenario):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(mutable=True, initialize=scenario["need"])
    m.buy = pyo.Var(INDICES, bounds=lambda m, *i: (INDICES.index(i) + 1, None))
    m.site = pyo.Block([5])
    m.site[5].open, m.rush = pyo.Var(within=pyo.Binary), pyo.Var([DAY], bounds=(0, None))
    m.meet = pyo.Constraint([DAY], rule=lambda m, day: m.rush[day] + m.site[5].open >= m.need)
    m.cost = pyo.Objective(expr=sum(m.buy.values()) + m.site[5].open + 3 * m.rush[DAY])
    return m


NEEDS, FIRST = [{"need": 2}, {"need": 5}], ["buy", "site"]
WAYS = {
    "function": lambda: so.Problem.from_function(dated, FIRST, NEEDS),
    "model": lambda: so.Problem.from_model(dated(NEEDS[0]), FIRST, NEEDS),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_new_copy_takes_the_decision_and_a_scenario(way, recwarn):
    result, m = so.solve(WAYS[way]()), dated(NEEDS[0])
    result.apply_to(m.site[5])  # a block stands for its model
    assert [m.buy[i].value for i in INDICES] == [1, 2, 3] and m.site[5].open.value == 1
    assert m.rush[DAY].value is None and not m.site[5].open.fixed and not hasattr(m, "dual")
    result.apply_to(m, scenario=1)
    assert (m.need.value, m.rush[DAY].value, m.dual[m.meet[DAY]], pyo.value(m.cost)) == (5, 4, 3, 19)
    assert not recwarn


@pytest.mark.parametrize("way", WAYS)
def test_tables_have_the_indices_as_they_were(way):
    result = so.solve(WAYS[way]())
    rows = [["buy", *index, k + 1] for k, index in enumerate(INDICES)]
    assert result.to_frame().to_numpy().tolist() == [*rows, ["site.open", 5, None, 1]]
    assert list(result.to_frame()) == ["variable", "index_1", "index_2", "value"]
    assert result.recourse_to_frame().to_numpy().tolist() == [[0, 0.5, 3, "rush", DAY, 1], [1, 0.5, 12, "rush", DAY, 4]]
    assert (
        result.recourse_to_frame(duals=True)[["constraint", "index_1", "dual"]].to_numpy().tolist()
        == [["meet", DAY, 3]] * 2
    )


def test_a_loaded_result_still_sets_a_model_and_makes_a_table(tmp_path):
    so.solve(WAYS["function"]()).save(tmp_path / "plan.json")
    result, m = so.Result.load(tmp_path / "plan.json"), dated(NEEDS[0])
    result.apply_to(m)
    assert [m.buy[i].value for i in INDICES] == [1, 2, 3]
    indices = result.to_frame()[["index_1", "index_2"]].to_numpy().tolist()
    assert indices == [["2030-01-02", "a,b"], ["2030-01-02 03:00:00", "7"], [7, "it's [x]"], [5, None]]
    with pytest.raises(so.StochoptError, match="does not hold its model"):
        result.apply_to(m, scenario=0)


def twins():
    """Both stages have a variable called `buy`."""
    m = pyo.ConcreteModel()
    m.now, m.later = pyo.Block(), pyo.Block()
    m.later.demand = pyo.Param(mutable=True, default=30)
    for block, price in ((m.now, 2), (m.later, 3)):
        block.buy = pyo.Var(bounds=(0, 99))
        block.cost = pyo.Objective(expr=price * block.buy)
    m.now.limit = pyo.Constraint(expr=m.now.buy <= 50)
    m.later.meet = pyo.Constraint(expr=m.now.buy + m.later.buy >= m.later.demand)
    return m


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("part", ["", "now", "later"])
def test_two_blocks_are_found_from_the_model_or_from_either(part, copy, recwarn):
    m = twins()
    problem = so.Problem(m.now, m.later, [{"demand": 10}, {}])
    result, m = so.solve(problem), twins() if copy else m
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    for scenario, demand in ((0, 10), (1, 30)):
        result.apply_to(m.component(part) if part else m, scenario)
        assert (m.now.buy.value, m.later.buy.value, m.later.demand.value) == (10, demand - 10, demand)
    assert (m.dual[m.later.meet], m.dual[m.now.limit]) == (3, 0)
    so.solve(problem)
    assert not recwarn


def test_a_rule_is_applied_to_the_block_that_it_fills():
    def rule(block, first, demand):
        block.buy = pyo.Var(bounds=(0, None))
        block.meet = pyo.Constraint(expr=first.buy + block.buy >= demand)
        block.cost = pyo.Objective(expr=3 * block.buy)

    m = twins()
    m.del_component("later")
    result = so.solve(so.Problem(m.now, rule, [10, 30]))
    with pytest.raises(so.StochoptError, match='no recourse variable "buy"'):
        result.apply_to(m, 1)
    m.extra = pyo.Block()
    rule(m.extra, m.now, 30)
    result.apply_to(m, 1)
    assert (m.now.buy.value, m.extra.buy.value, m.dual[m.extra.meet]) == (10, 20, 3)


def test_a_rule_is_applied_inside_the_model_that_is_its_first_stage():
    def rule(block, first, demand):
        block.buy = pyo.Var(bounds=(0, None))
        block.meet = pyo.Constraint(expr=first.buy + block.buy >= demand)
        block.cost = pyo.Objective(expr=1.5 * block.buy)

    m = pyo.ConcreteModel()
    m.buy = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.buy)
    result = so.solve(so.Problem(m, rule, [10, 30]))
    m.later = pyo.Block()
    rule(m.later, m, 30)
    result.apply_to(m, 1)
    assert (m.buy.value, m.later.buy.value, m.dual[m.later.meet]) == (10, 20, 1.5)


def test_the_wrong_model_is_refused_or_warned_of():
    result = so.solve(so.Problem.from_function(shop, ["order"], [{"demand": 5}, {"demand": 9}]))
    with pytest.raises(so.StochoptError, match='no first-stage variable "order"'):
        result.apply_to(twins())
    with pytest.raises(so.StochoptError, match="got dict"):
        result.apply_to({})
    with pytest.raises(so.StochoptError, match="from 0 to 1"):
        result.apply_to(shop({"demand": 5}), 2)
    with pytest.warns(so.StochoptWarning, match="Build the model for that scenario"):
        result.apply_to(shop({"demand": 5}), 1)
    m = twins()
    with pytest.raises(so.StochoptError, match='"now", "later" each have'):
        pickle.loads(pickle.dumps(so.solve(so.Problem(m.now, m.later, [{}])))).apply_to(m)


def test_a_scenario_without_recourse_shows_in_the_table_and_cannot_be_applied():
    now, later = newsvendor_blocks()
    later.rush.setub(0)
    result = so.solve(so.Problem(now, later, demands([5, 50], [1, 0])))
    assert result.recourse_to_frame()["recourse_cost"].tolist() == [0, np.inf] and not result.recourse(1).duals
    with pytest.raises(so.StochoptError, match="no optimal recourse in scenario 1"):
        result.apply_to(now, 1)


def test_pandas_is_needed_only_for_tables(monkeypatch):
    result = so.solve(newsvendor(demands([5])))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(so.StochoptError, match="pip install pandas"):
        result.to_frame()


def plant(seed, scenario):
    """Every kind of row, in odd units, with a big-M, a stage-cost variable, and `shift` on each right-hand side."""
    rng = np.random.default_rng(seed)
    sign, unit, money = (-1) ** seed, 10.0 ** rng.integers(-2, 6), 10.0 ** rng.integers(-3, 4)
    m = pyo.ConcreteModel()
    m.need = pyo.Param(mutable=True, initialize=scenario["need"])
    m.rate = pyo.Param(mutable=True, initialize=scenario["rate"])
    m.shift = pyo.Param(range(7), mutable=True, initialize=0)
    m.unit = unit
    m.size, m.outlay = pyo.Var(bounds=(0, 2 * unit)), pyo.Var()
    m.make, m.open = pyo.Var(range(4), bounds=(0, None)), pyo.Var(within=pyo.Binary)
    m.meet = pyo.Constraint(expr=1000 * sum(m.make.values()) >= 1000 * m.need * unit + m.shift[0])
    m.capacity = pyo.Constraint(expr=m.size + m.shift[1] >= m.make[0])
    m.blend = pyo.Constraint(expr=m.make[1] == rng.uniform(0.1, 0.3) * m.make[0] + m.shift[2])
    m.band = pyo.Constraint(expr=(0.2 * unit + m.shift[3], m.make[2], 1.3 * unit + m.shift[3]))
    m.switch = pyo.Constraint(expr=m.make[3] <= 1e4 * unit * m.open + m.shift[4])
    m.paying = pyo.Constraint(expr=2 * m.outlay == m.size + m.shift[5])
    m.loose = pyo.Constraint(expr=m.make[0] <= 50 * unit + m.shift[6])
    prices = [1, rng.uniform(1, 2), rng.uniform(3, 9), rng.uniform(5, 7)]
    cost = m.rate * m.outlay + pyo.sum_product(prices, m.make) + 0.1 * unit * m.open
    m.cost = pyo.Objective(expr=sign * money * cost, sense=sign)
    return m


@pytest.mark.parametrize("seed", range(12))
def test_duals_match_finite_differences_and_pyomo(seed):
    scenarios, build = [{"need": 5.5, "rate": 1.0}, {"need": 9.1, "rate": 1.5}], partial(plant, seed)
    listed = so.Scenarios(scenarios, [0.9, 0.1])
    if seed % 4 < 2:
        problem = so.Problem.from_function(build, ["size"], listed)
    else:
        problem = so.Problem.from_model(build(scenarios[0]), ["size"], listed)
    result, m = so.solve(problem, gap=0, risk=so.CVaR(0.5, 0.3) if seed % 3 == 0 else None), build(scenarios[1])
    result.apply_to(m, 1)
    duals = pickle.loads(pickle.dumps(result.recourse(1))).duals
    m.open.domain = pyo.Reals
    m.size.fix(), m.open.fix()
    m.dual.direction = pyo.Suffix.IMPORT
    m.dual.clear()
    base, rows = pyomo_solve(m), list(m.component_data_objects(pyo.Constraint))
    tolerance = {"rel": 1e-4, "abs": 1e-7 * abs(base) / m.unit}
    assert duals == pytest.approx({row.name: m.dual[row] for row in rows}, **tolerance)
    for k, row in enumerate(rows):
        m.shift[k] = step = 0.01 * m.unit
        assert duals[row.name] == pytest.approx((pyomo_solve(m) - base) / step, **tolerance)
        m.shift[k] = 0


def test_the_farmers_prices_are_the_textbooks():
    bad = so.solve(example("farmer")["explicit"]).recourse(2)  # sells wheat, buys corn, and is under the beet quota
    assert bad.duals == pytest.approx({"balance[wheat]": 170, "balance[corn]": 210, "balance[beets]": 36})


def test_what_was_added_inside_is_neither_priced_nor_looked_for():
    def build(most):
        m = shop({"demand": 30})
        m.order.setub(most)
        m.pick = pyo.Var([1, 2, 3], bounds=(0, 1))
        m.one = pyo.SOSConstraint(var=m.pick, sos=1)
        return m

    result, m = so.solve(so.Problem.from_function(build, ["order"], [10, 20])), build(20)
    result.apply_to(m, 1)
    assert result.recourse(1).duals == {"meet": 5} and m.rush.value == 20
