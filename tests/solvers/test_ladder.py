"""The ladder of clustered programs, the bounds that it rests on, and budgets for averages."""

from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt import stop
from stochopt.program import clusters
from stochopt.program.derived import averaged, with_relaxed_recourse
from stochopt.program.extensive import extensive_form
from stochopt.solvers.mip import solve_linear
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.solvers.paths import assert_valid, program_of, solve, steps_of
from tests.support import demands, newsvendor


@pytest.mark.parametrize("family", sp.FAMILIES)
def test_its_bounds_and_decisions_are_valid_on_every_structure(family):
    results = []
    for seed in range(5):
        spec = sp.dressed(sp.FAMILIES[family](seed), seed)
        cvar = (0.7, 0.5) if seed == 3 else (0.0, 0.0)
        results.append(solve(spec, gap=1e-4, cvar=cvar, time_limit=5, methods=["ladder"]))
        assert_valid(spec, results[-1], rp.by_scip(spec, cvar=cvar), cvar)
    assert "mean scenario" in steps_of(results) and any(each.bound is not None for each in results)


@pytest.mark.parametrize("later", ["real", "integer"])
def test_clusters_give_valid_bounds(later):
    results = []
    for seed in range(12):
        spec = rp.make(seed, "integer", later, count=20, only=("T", "g", "constant", "top"))
        results.append(solve(spec, methods=["ladder"]))
        assert_valid(spec, results[-1], rp.by_scip(spec))
    assert steps_of(results).count("clusters") > 2


@pytest.mark.parametrize("later", ["real", "mixed"])
def test_clusters_of_each_block_lie_between_the_mean_scenario_and_the_truth(later):
    for seed in range(6):
        spec = sp.side_by_side(seed, "integer", later, count=12)
        program, truth = with_relaxed_recourse(program_of(spec, sparse=True)), rp.by_scip(spec)
        by_block = clusters.BlockClusters(program, 64)
        rungs = [averaged(program), by_block.refined(2), by_block.refined(5), by_block.refined(12)]
        bounds = [solve_linear(extensive_form(rung)).upper for rung in rungs]
        assert len(by_block) == 3 and (np.diff([*bounds, truth]) > -1e-6).all()
        assert later == "mixed" or bounds[-1] == pytest.approx(truth)


def test_three_clusters_of_each_product_stand_for_all_their_combinations():
    """Each of four demands is 10, 20 or 90 with the odds 4:5:3, so each order should be 20."""
    m = pyo.ConcreteModel()
    m.P = pyo.RangeSet(4)
    m.demand, m.order = pyo.Param(m.P, mutable=True, initialize=0), pyo.Var(m.P, domain=pyo.Integers, bounds=(0, 99))
    m.rush = pyo.Var(m.P, within=pyo.NonNegativeReals)
    m.cover = pyo.Constraint(m.P, rule=lambda m, p: m.order[p] + m.rush[p] >= m.demand[p])
    m.cost = pyo.Objective(expr=sum(m.order.values()) + 3 * sum(m.rush.values()))
    odds = {10: 4 / 12, 20: 5 / 12, 90: 3 / 12}
    draws = list(product(odds, repeat=4))
    scenarios = so.Scenarios([{"demand": list(each)} for each in draws], [prod(map(odds.get, each)) for each in draws])
    result = so.solve(so.Problem.from_model(m, ["order"], scenarios), strategy={"methods": ["ladder"]}, workers=1)
    assert result.status == "optimal" and result.bound == pytest.approx(4 * (20 + 3 * 70 / 4))


def test_clustering_many_blocks_obeys_the_time_limit():
    by_block = clusters.BlockClusters(program_of(sp.side_by_side(0, "integer", "real"), sparse=True), 64)
    with stop.within(0), pytest.raises(stop.Stopped):
        by_block.refined(2)


def test_random_costs_and_coefficients_still_get_a_valid_bound():
    """Jensen's inequality does not hold for these, so the mean scenario's own optimum would be a false one."""
    bounds = 0
    for seed in range(40):
        spec = rp.make(seed, "mixed", "real", count=6, only=("q", "W"), open_ended=seed % 3 == 0)
        assert_valid(spec, result := solve(spec, methods=["ladder"]), rp.by_scip(spec))
        bounds += result.bound is not None and "first bound" in steps_of([result])
    assert bounds > 10


def test_three_levels_of_demand_are_solved_by_three_clusters():
    """The order should meet the middle level: a unit more costs 1, and saves 3 with probability 1/4."""
    levels = np.repeat([10, 20, 90], [20, 25, 15]) - np.linspace(0.1, 0.2, 60)
    problem = newsvendor(demands(levels.tolist()), most=100, later_within=pyo.NonNegativeReals)
    result = so.solve(problem, strategy={"methods": ["ladder"]}, workers=1)
    best = 20 + 3 * np.maximum(levels - 20, 0).mean()
    assert result.status == "optimal" and (result.bound, result.objective) == pytest.approx((best, best))
    assert "ladder: clusters" in result.profile


def test_the_last_rung_rounds_the_relaxation_of_all_scenarios_and_gives_no_bound():
    """The mean demand is 4.2. The LP orders 9.6, since a unit short costs 3 in 3 cases of 7."""
    problem = newsvendor(
        so.Scenarios([{"demand": 0.15}, {"demand": 9.6}], [4 / 7, 3 / 7]), later_within=pyo.NonNegativeReals
    )
    result = so.solve(problem, strategy={"methods": ["ladder"]}, workers=1)
    assert (
        result.objective == pytest.approx(9 + 0.6 * 9 / 7)
        and result.bound < 5
        and "ladder: roundings" in result.profile
    )


def test_the_first_rung_is_the_plan_for_the_mean_scenario():
    problem = newsvendor(demands([1, 2, 9]), now_within=pyo.NonNegativeReals, later_within=pyo.NonNegativeReals)
    result = so.solve(problem, strategy={"methods": ["ladder"]}, workers=1)
    assert (result.decision["order"], result.bound, result.objective) == pytest.approx((4, 4, 4 + 3 * 5 / 3))


@pytest.mark.parametrize("seed", range(5))
def test_splitting_finds_well_separated_groups(seed):
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.arange(60) % 4)
    table = np.outer(10.0**truth, rng.uniform(1, 2, 3)) + rng.normal(0, 0.01, (60, 3))
    found = clusters.split(np.zeros(60, dtype=int), table, rng.uniform(1, 2, 60), 4)
    assert len(set(zip(found, truth, strict=True))) == len(set(found)) == 4


@pytest.mark.parametrize("first", ["real", "integer"])
def test_budgets_keep_the_optimum_of_averages(first):
    results = []
    for seed in range(20):
        spec = replace(rp.make(seed, first, "real", count=4), averaged=[0])
        results.append(solve(spec, "budgets"))
        rp.agree(spec, results[-1], rp.by_scip(spec))
    assert sum(each.status == "optimal" and "budgets: root" in each.profile for each in results) > 5


def test_it_leads_where_time_is_short_and_then_hands_over(monkeypatch):
    monkeypatch.setattr("stochopt.solvers.methods.selection.ENTRIES_A_SECOND", 0)
    spec = sp.sizes(0)
    result = so.solve(rp.as_blocks(spec), gap=0, time_limit=60, workers=1)
    rp.agree(spec, result, rp.by_scip(spec))
    assert result.strategy["methods"][0] == "ladder" and "ladder: first decision" in result.profile
