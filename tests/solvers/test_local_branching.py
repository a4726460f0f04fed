"""Local branching, alone from a given decision, and beside other methods."""

import itertools
import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt import stop
from stochopt.solvers.methods import METHODS, local_branching
from stochopt.solvers.methods.method import Method
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.solvers.paths import NO_RISK, assert_valid, steps_of
from tests.support import demands, newsvendor


def improved(spec, start, cvar=NO_RISK, **strategy):
    options = {"risk": so.CVaR(*cvar) if cvar[1] else None, "strategy": {"methods": ["local-branching"], **strategy}}
    result = so.solve(rp.as_blocks(spec), gap=0, workers=1, start=start, time_limit=20, **options)
    assert not result.cautions
    return result


def poor_decision(spec):
    """One that is feasible, by SCIP, with as many ones as can be."""
    points = sorted(map(np.array, itertools.product((0, 1), repeat=len(spec.c))), key=lambda x: -x.sum())
    x = next((x for x in points if spec.a @ x <= spec.b and rp.by_scip(spec, fixed=x) < math.inf), None)
    return x if x is None else dict(zip(so.solve(rp.as_blocks(spec)).decision, x.tolist(), strict=True))


@pytest.mark.parametrize("cvar", [NO_RISK, (0.6, 0.5)])
@pytest.mark.parametrize("strategy", [{}, {"implied_rows": 0}, {"blocks": True}])
def test_on_a_few_binaries_it_ends_at_the_optimum(strategy, cvar):
    specs = [sp.capacities(0), sp.capacities(2), sp.hardening(0), sp.hardening(1), sp.hardening(2)]
    results = []
    for spec in specs:
        if (start := poor_decision(spec)) is not None:
            results.append(improved(spec, start, cvar, **strategy))
            assert spec.sign * results[-1].objective == pytest.approx(rp.by_scip(spec, cvar=cvar), rel=1e-5)
    assert sum(len({best for *_, best in each.history}) > 1 for each in results) > 2


@pytest.mark.parametrize("family", sp.FAMILIES)
def test_its_decisions_cost_no_more_than_it_says_on_every_structure(family, monkeypatch):
    monkeypatch.setattr(local_branching, "_LEAST_SHARE", 0.5)
    monkeypatch.setattr(local_branching, "_FEWEST_ROUNDS", 2)
    results = []
    for seed in range(4):
        spec = sp.dressed(sp.FAMILIES[family](seed), seed)
        if (known := so.solve(rp.as_blocks(spec), gap=0.9, method="extensive")).decision is not None:
            results.append(improved(spec, known.decision))
            assert_valid(spec, results[-1], rp.by_scip(spec))
    assert "master" in steps_of(results)


def test_a_general_integer_walks_to_its_optimum_from_either_side():
    """A unit more costs 1, and saves 3 with the probability that it is needed: so order 12."""
    problem = newsvendor(demands([3, 7, 12, 20]), later_within=pyo.NonNegativeReals)
    for start in 0, 25:
        result = so.solve(problem, start={"order": start}, strategy={"methods": ["local-branching"]}, workers=1)
        assert (result.decision["order"], result.objective) == (12, pytest.approx(12 + 3 * 8 / 4))


def test_a_slow_master_gets_fewer_integers_and_fewer_cuts(monkeypatch):
    restarts, restart = [], local_branching._LocalBranching._restart
    monkeypatch.setattr(local_branching._LocalBranching, "_restart", lambda self: restarts.append(restart(self)))
    for name, value in {
        "_MASTER_SECONDS": 0,
        "_OVERRUN": math.inf,
        "_FEWEST_ROUNDS": 1,
        "_SHARE_STEPS": (0.5, 0.5),
    }.items():
        monkeypatch.setattr(local_branching, name, value)
    problem = newsvendor(demands([3, 7, 12, 20]), later_within=pyo.NonNegativeReals)
    result = so.solve(problem, start={"order": 0}, strategy={"methods": ["local-branching"]}, time_limit=1, workers=1)
    assert result.decision["order"] == 12 and len(restarts) > 2


def test_with_a_spare_core_it_waits_for_an_incumbent(monkeypatch):
    def slow(search):
        time.sleep(0.3)
        search.update_incumbent(np.zeros(1), 31.5)
        search.update_bound(18)
        while True:
            stop.checkpoint()
            time.sleep(0.002)

    monkeypatch.setitem(METHODS, "slow", Method(slow))
    problem = newsvendor(demands([3, 7, 12, 20]), later_within=pyo.NonNegativeReals)
    strategy = {"methods": ["slow", "local-branching"], "patience": 0}
    result = so.solve(problem, strategy=strategy, workers=2, time_limit=20)
    assert (result.status, result.decision["order"]) == ("optimal", 12)


def test_it_does_not_wait_once_every_other_method_has_ended(monkeypatch):
    monkeypatch.setitem(METHODS, "idle", Method(lambda _: None, proves=False))
    result = so.solve(newsvendor(demands([3, 7])), strategy={"methods": ["idle", "local-branching"]}, time_limit=20)
    assert result.status == "no_solution" and "local-branching" in result.profile
