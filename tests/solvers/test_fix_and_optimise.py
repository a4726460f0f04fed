"""The local search that frees some of the incumbent's integers in small MIPs."""

from itertools import permutations

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt.solvers.methods import fix_and_optimise
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.solvers.paths import assert_valid

ALONE = {"strategy": {"methods": ["fix-and-optimise"]}, "workers": 1}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(fix_and_optimise, "_PATIENCE", 30)


def test_it_finds_the_best_order_of_jobs():
    """With no more scenarios than clusters, the MIP with every job free is the whole problem."""
    rng, jobs = np.random.default_rng(0), range(5)
    times, due = rng.uniform(1, 9, (4, 5)), rng.uniform(2, 20, 5)
    m = pyo.ConcreteModel()
    m.time, m.at = pyo.Param(jobs, mutable=True, initialize=0), pyo.Var(jobs, jobs, within=pyo.Binary)
    m.late, m.rows = pyo.Var(jobs, within=pyo.NonNegativeReals), pyo.ConstraintList()
    for k in jobs:
        m.rows.add(sum(m.at[k, :]) == 1)
        m.rows.add(sum(m.at[:, k]) == 1)
        done = sum(m.time[j] * m.at[j, place] for j in jobs for place in range(k + 1))
        m.rows.add(m.late[k] >= done - sum(due[j] * m.at[j, k] for j in jobs))
    m.cost = pyo.Objective(expr=sum(m.late.values()))
    costs = {
        order: np.maximum(times[:, order].cumsum(axis=1) - due[list(order)], 0).sum(axis=1).mean()
        for order in permutations(jobs)
    }
    worst = max(costs, key=costs.get)
    start = {f"at[{j},{k}]": int(worst[k] == j) for j in jobs for k in jobs}
    result = so.solve(so.Problem.from_model(m, ["at"], [{"time": each} for each in times]), start=start, **ALONE)
    assert result.objective == pytest.approx(min(costs.values())) and result.bound is None


@pytest.mark.parametrize(("first", "later"), [("integer", "real"), ("mixed", "real"), ("integer", "mixed")])
def test_its_decisions_cost_what_it_says(first, later, monkeypatch):
    monkeypatch.setattr(fix_and_optimise, "_PATIENCE", 8)
    gains = 0
    for seed in range(4):
        spec, cvar = sp.side_by_side(seed, first, later, count=8), (0.7, 0.5 * (seed % 2))
        problem, risk = rp.as_blocks(spec), so.CVaR(*cvar) if cvar[1] else None
        start = dict.fromkeys(so.solve(problem, gap=0.5, workers=1).decision, 0)
        result = so.solve(problem, start=start, risk=risk, **ALONE)
        assert_valid(spec, result, rp.by_scip(spec, cvar=cvar), cvar)
        gains += any(result.decision.values())
    assert gains
