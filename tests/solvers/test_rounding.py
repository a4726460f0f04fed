"""Early decisions: dives, repairs and roundings."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import stochopt as so
from stochopt.problem import instance_of
from stochopt.program.linear import Linear
from stochopt.program.transforms.risk import Objective
from stochopt.solvers import backends
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.heuristics import ThresholdRounding, offer_within_budgets
from stochopt.solvers.methods.lshaped.branch_and_cut import BranchAndCut
from stochopt.solvers.recourse.evaluator import Evaluator
from stochopt.solvers.rounding import dive
from stochopt.solvers.search import Search
from stochopt.solvers.state import SearchState
from stochopt.solvers.strategy import Strategy
from stochopt.solvers.tolerances import ROUGH_GAP
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.solvers.paths import assert_valid, solve, steps_of
from tests.support import demands, example, newsvendor


@pytest.mark.parametrize("thorough", [False, True])
def test_a_dive_ends_on_a_solution_or_on_none(thorough):
    rng, found = np.random.default_rng(0), 0
    for _ in range(60):
        matrix, integer = rng.integers(-1, 5, (4, 8)).astype(float), rng.random(8) < 0.8
        lower = matrix @ rng.uniform(0, 3, 8)
        upper = lower + rng.choice([1.0, 4.0, np.inf], 4)
        mip = Linear.free(0).with_columns(rng.uniform(-1, 3, 8), 0.0, 3.0, integer).with_rows(matrix, lower, upper)
        solver = backends.load(mip, relax=True)
        if solver.attempt() and (x := dive(mip, solver, thorough)) is not None:
            found += 1
            assert (
                (matrix @ x > lower - 1e-5).all() and (matrix @ x < upper + 1e-5).all() and not (x % 1)[integer].any()
            )
            best = milp(
                mip.cost, integrality=integer, bounds=Bounds(0, 3), constraints=LinearConstraint(matrix, lower, upper)
            )
            assert mip.value(x) >= best.fun - 1e-3
    assert found > 30


@pytest.mark.parametrize(
    ("price", "offset", "thorough", "cost"),
    [(2, 0, False, 2), (50, 0, False, 10), (50, 1e3, False, 50), (50, 1e3, True, 10)],
)
def test_a_dive_rounds_a_small_fraction_down_unless_that_loses_much(price, offset, thorough, cost):
    """A need of 1 is met by a tenth of a plant that costs 10, or by buying at the price."""
    mip = Linear.free(0).with_columns(np.array([10.0, price]), 0.0, 1.0, np.array([True, False]))
    mip = replace(mip.with_rows(np.array([[10.0, 1.0]]), 1.0, np.inf), offset=offset)
    (solver := backends.load(mip, relax=True)).attempt()
    assert mip.value(dive(mip, solver, thorough)) == offset + cost


def test_rough_costs_of_large_recourse_come_from_dives(monkeypatch):
    """Each pack covers 10 and costs 10, and a loose unit costs 2: so 11 takes one pack, and 18 takes two."""
    monkeypatch.setattr("stochopt.solvers.recourse.costs.solve_linear", None)
    monkeypatch.setattr("stochopt.solvers.recourse.lp.SHORT_LP", 0)
    m = pyo.ConcreteModel()
    m.need, m.order = pyo.Param(mutable=True, initialize=0), pyo.Var(bounds=(0, 1))
    m.packs, m.loose = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.NonNegativeReals)
    m.cover = pyo.Constraint(expr=m.order + 10 * m.packs + m.loose >= m.need)
    m.cost = pyo.Objective(expr=m.order + 10 * m.packs + 2 * m.loose)
    program = instance_of(so.Problem.from_model(m, ["order"], [{"need": 11}, {"need": 18}])).exact.program
    costs = Evaluator(program).costs(np.zeros(1), ROUGH_GAP)
    assert (*costs.lower, *costs.upper) == pytest.approx((11, 18, 12, 20))


def test_rounding_finds_the_threshold_that_costs_least():
    """Three orders at 1 each, of which a scenario needs only the first two."""
    m = pyo.ConcreteModel()
    m.need, m.x = pyo.Param(mutable=True, initialize=0), pyo.Var(range(3), within=pyo.Binary)
    m.rush = pyo.Var(within=pyo.NonNegativeReals)
    m.cover = pyo.Constraint(expr=m.x[0] + m.x[1] + 0.01 * m.x[2] + m.rush >= m.need)
    m.cost = pyo.Objective(expr=sum(m.x.values()) + 9 * m.rush)
    program = instance_of(so.Problem.from_model(m, ["x"], [{"need": 1}, {"need": 2}])).exact.program
    search = Search(Objective.of(program), Strategy(), SearchState(0.0))
    ThresholdRounding(CandidateEvaluator(search)).offer(np.array([0.9, 0.35, 0.27]))
    assert (*search.x, search.upper) == (1, 1, 0, 2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_a_line_is_equipped_within_its_budget(seed, sign):
    """Its output is that of the slowest of 30 stages, so the best is the highest at which the budget equips them all.
    The relaxation spends the whole budget, and rounding it down loses a machine at nearly every stage."""
    rng, stages = np.random.default_rng(seed), range(30)
    rate, price, budget = rng.uniform(5, 30, 30), rng.uniform(1, 9, 30), 600
    m = pyo.ConcreteModel()
    m.price, m.output = pyo.Param(mutable=True, initialize=0), pyo.Var(within=pyo.NonNegativeReals)
    m.machines = pyo.Var(stages, within=pyo.NonNegativeIntegers)
    left = sign * (budget - sum(price[i] * m.machines[i] for i in stages))
    m.budget = pyo.Constraint(expr=left >= 0 if sign > 0 else left <= 0)
    m.pace = pyo.Constraint(stages, rule=lambda m, i: m.output <= rate[i] * m.machines[i])
    m.cost = pyo.Objective(expr=-m.price * m.output)
    program = instance_of(so.Problem.from_model(m, ["machines"], [{"price": 0.5}, {"price": 1.5}])).exact.program
    offer_within_budgets(search := Search(Objective.of(program), Strategy(), SearchState(0.0)), 60)
    best = max(t for t in np.outer(rate, range(20)).ravel() if price @ np.ceil(t / rate - 1e-9) <= budget)
    assert price @ search.x <= budget and -search.upper == pytest.approx((rate * search.x).min())
    assert 0.97 * best <= -search.upper <= best + 1e-6


@pytest.mark.parametrize(("first", "later"), [("integer", "real"), ("mixed", "real"), ("integer", "mixed")])
def test_decisions_within_budgets_cost_what_is_said(first, later, monkeypatch):
    monkeypatch.setattr("stochopt.solvers.methods.ladder.FEWEST_INTEGERS", 1)
    results = []
    for seed in range(6):
        spec, cvar = rp.make(seed, first, later, count=4), (0.7, 0.5 * (seed % 2))
        results.append(solve(spec, cvar=cvar, methods=["ladder"]))
        assert_valid(spec, results[-1], rp.by_scip(spec, cvar=cvar), cvar)
    assert "rounding within budgets" in steps_of(results)


@pytest.mark.system
def test_large_recourse_gets_its_first_solution_from_a_dive(monkeypatch):
    monkeypatch.setattr("stochopt.solvers.recourse.costs.solve_near", None)
    m, sizes = pyo.ConcreteModel(), 2 + np.arange(10_500) % 3
    m.need, m.order = pyo.Param(mutable=True, initialize=0), pyo.Var(within=pyo.Binary)
    m.packs, m.loose = pyo.Var(range(10_500), within=pyo.NonNegativeIntegers), pyo.Var(range(10_500), bounds=(0, 0.1))
    m.cover = pyo.Constraint(range(10_500), rule=lambda m, i: int(sizes[i]) * m.packs[i] + m.loose[i] >= m.need)
    m.cost = pyo.Objective(expr=m.order + sum(m.packs.values()) + sum(m.loose.values()))
    problem = so.Problem.from_model(m, ["order"], [{"need": 5}, {"need": 7}], audit=False)
    result = so.solve(problem, start={"order": 0}, gap=0.9, strategy={"methods": ["ladder"]}, workers=1)
    assert result.objective == pytest.approx((np.ceil(5 / sizes) + np.ceil(7 / sizes)).sum() / 2)


def test_a_plan_that_fails_in_some_scenarios_is_raised_until_it_holds():
    """Nothing can be bought later, so the mean demand of 4 fails, and the order must be the greatest demand."""
    m = pyo.ConcreteModel()
    m.demand, m.order = pyo.Param(mutable=True, initialize=0), pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 50))
    m.sell = pyo.Var(bounds=(m.demand, None))
    m.stock, m.cost = pyo.Constraint(expr=m.sell <= m.order), pyo.Objective(expr=m.order)
    problem = so.Problem.from_model(m, ["order"], [{"demand": each} for each in (1, 4.5, 6.5)])
    result = so.solve(problem, strategy={"methods": ["ladder"]}, workers=1)
    assert result.decision == {"order": 7} and "ladder: repair" in result.profile


def test_repaired_networks_are_feasible():
    results = []
    for seed in range(8):
        spec = sp.network(seed)
        results.append(solve(spec, methods=["ladder"]))
        assert_valid(spec, results[-1], rp.by_scip(spec))
    assert steps_of(results).count("repair") > 3


def test_the_root_rounds_counts_under_a_time_limit():
    problem = newsvendor(demands(np.linspace(1, 30, 40).tolist()), most=100, later_within=pyo.NonNegativeReals)
    result = so.solve(problem, time_limit=30, strategy={"methods": ["lshaped", "ladder"]}, workers=1)
    best = min(order + 3 * np.maximum(np.linspace(1, 30, 40) - order, 0).mean() for order in range(31))
    assert result.objective == pytest.approx(best) and "lshaped: rounding" in result.profile


def test_the_root_rounds_binaries_where_the_ladder_takes_part_too(monkeypatch):
    """The mean scenario asks for a little of every element, so its plan covers them all, and is far too dear."""
    monkeypatch.setattr(BranchAndCut, "run", lambda *_: None)
    monkeypatch.setattr("stochopt.solvers.methods.ladder._Ladder.climb", lambda _: None)
    problem = example("set_cover")["explicit"]
    result = so.solve(problem, time_limit=60, workers=1, strategy={"methods": ["lshaped", "ladder"]})
    assert result.objective <= 1.1 * so.solve(problem, method="extensive").objective
