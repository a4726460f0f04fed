"""Plans with safety margins, and the quantile bound: for capacities that must hold always, or by chance."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt.program.clusters import with_margins
from stochopt.program.extensive import extensive_form
from stochopt.solvers.methods import ladder
from stochopt.solvers.methods.method import Method
from stochopt.solvers.mip import solve_linear
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.solvers.paths import assert_valid, program_of, solve, steps_of
from tests.support import demands

LADDER = {"strategy": {"methods": ["ladder"]}, "workers": 1}


def packing():
    """Six equal items go into bins of 12. An item's size is 2 in eight scenarios, 3.9 in one, and 5 in one."""
    m = pyo.ConcreteModel()
    m.I, m.size = pyo.RangeSet(6), pyo.Param(mutable=True, initialize=0)
    m.put, m.used = pyo.Var(m.I, m.I, within=pyo.Binary), pyo.Var(m.I, within=pyo.Binary)
    m.once = pyo.Constraint(m.I, rule=lambda m, i: sum(m.put[i, :]) == 1)
    m.few = pyo.Constraint(expr=sum(m.used.values()) <= 3)
    m.fits = pyo.Constraint(m.I, rule=lambda m, b: m.size * sum(m.put[:, b]) <= 12 * m.used[b])
    m.cost = pyo.Objective(expr=sum(m.used.values()) + 0.01 * sum(b * m.put[i, b] for i, b in m.put))
    return so.Problem.from_model(m, ["put", "used"], [{"size": size} for size in [2] * 8 + [3.9, 5]])


def test_margins_find_an_assignment_that_no_raising_does(monkeypatch):
    monkeypatch.setattr(ladder._Ladder, "_solve", lambda *_, **__: None)
    result = so.solve(packing(), **LADDER)
    assert result.objective == pytest.approx(3 + 0.02 * (1 + 2 + 3)) and "ladder: margins" in result.profile


def test_under_a_chance_constraint_they_leave_out_the_worst_scenario(monkeypatch):
    """A size of 3.9 allows three to a bin, and with fractions takes 6 × 3.9 / 12 bins."""
    monkeypatch.setattr(ladder, "_CLIMB", Method(lambda _: None))
    result = so.solve(packing().requiring(so.Chance("fits", 0.9)), **LADDER)
    assert result.objective == pytest.approx(2 + 0.03 * (1 + 2))


@pytest.mark.parametrize(("level", "order"), [(0.9, 9), (0.85, 9), (0.5, 5), (1.0, 10)])
def test_the_quantile_bound_is_what_the_cheapest_scenarios_need(level, order):
    m = pyo.ConcreteModel()
    m.demand, m.order = pyo.Param(mutable=True, initialize=0), pyo.Var(bounds=(0, 50))
    m.served, m.cost = pyo.Constraint(expr=m.order >= m.demand), pyo.Objective(expr=7 + 2 * m.order)
    problem = so.Problem.from_model(m, ["order"], demands(range(1, 11))).requiring(so.Chance("served", level))
    assert so.solve(problem, strategy={"methods": ["quantile-bound"]}).bound == pytest.approx(7 + 2 * order)


def test_a_plan_with_the_whole_margin_is_feasible_in_every_scenario():
    found = 0
    for seed in range(60):
        spec = rp.make(seed, "mixed", "real", only=("T", "W", "top"))
        one_sided = [each | {"high": np.where(each["low"] > -np.inf, np.inf, each["high"])} for each in spec.scenarios]
        spec = replace(spec, scenarios=one_sided, x_low=0 * spec.x_low, a=0 * spec.a)
        if (x := solve_linear(extensive_form(with_margins(program_of(spec), 1.0))).x) is not None:
            found += 1
            assert rp.by_scip(spec, fixed=x[: len(spec.c)], ease=2e-6) < np.inf
    assert found > 15


@pytest.mark.parametrize("cvar", [(0.0, 0.0), (0.7, 0.5)])
def test_the_quantile_bound_and_the_plans_are_valid(cvar, monkeypatch):
    monkeypatch.setattr(ladder, "_CLIMB", Method(lambda _: None))
    results = []
    for seed in range(10):
        spec = sp.dressed(sp.by_chance(seed), seed)
        truth = rp.by_scip(spec, cvar=cvar)
        for method in "quantile-bound", "ladder":
            results.append(solve(spec, cvar=cvar, methods=[method]))
            assert_valid(spec, results[-1], truth, cvar)
    assert "margins" in steps_of(results) and (cvar[1] or any(each.bound is not None for each in results[::2]))
