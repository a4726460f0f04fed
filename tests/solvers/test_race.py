"""The automatic choice runs other methods beside one that gets nowhere, on one incumbent and bound."""

import threading
import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt import stop
from stochopt.errors import OptionError, TooLargeError
from stochopt.solvers.methods import METHODS, extensive
from stochopt.solvers.methods.method import Method, after_an_incumbent
from stochopt.solvers.mip import solve_linear
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.random_problems import agree
from tests.solvers.paths import assert_valid, solve
from tests.support import blocks, demands, newsvendor


def get_nowhere(search):
    while True:
        stop.checkpoint()
        time.sleep(0.002)


@pytest.fixture(autouse=True)
def stuck(monkeypatch):
    monkeypatch.setitem(METHODS, "stuck", Method(get_nowhere, lambda _: True, preference=lambda *_: "it is a test"))


def race(problem, *others, workers=1, **options):
    """These methods, or all, beside a leader that gets nowhere."""
    strategy = {"patience": 0} | ({"methods": ["stuck", *others]} if others else {})
    return so.solve(problem, workers=workers, strategy=strategy, **options)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.system
def test_the_other_methods_finish_what_the_preferred_one_cannot(workers):
    for seed in range(20):
        spec = rp.make(seed, ["integer", "mixed", "real"][seed % 3], ["integer", "real"][seed % 3 > 0])
        result = race(rp.as_blocks(spec), "extensive", "lshaped", gap=0, workers=workers)
        agree(spec, result, rp.by_scip(spec))
        assert result.method in ("extensive", "lshaped")
    for thread in threading.enumerate():
        if thread.name == "stochopt-solver":
            assert not thread.daemon
            thread.join()


@pytest.mark.parametrize("seed", range(4))
def test_covering_finds_the_optimum_given_only_a_bound(seed, monkeypatch):
    spec = sp.network(seed, later=["real", "integer"][seed % 2])
    truth = rp.by_scip(spec)

    def know_the_bound(search):
        search.update_bound(truth)
        get_nowhere(search)

    monkeypatch.setitem(METHODS, "stuck", replace(METHODS["stuck"], solve=know_the_bound))
    agree(spec, result := race(rp.as_blocks(spec), "covering", gap=1e-7, time_limit=15), truth)
    assert rp.by_scip(spec, fixed=rp.x_of(result)) == pytest.approx(truth)


@pytest.mark.parametrize("requirement", [{"chances": [([0], 1.0)]}, {"averaged": [0]}])
def test_a_heuristic_works_on_coupled_scenarios_too(requirement):
    spec = replace(sp.network(0), **requirement)
    result = solve(spec, time_limit=1, methods=["covering"])
    assert spec.sign * result.objective <= rp.by_scip(replace(spec, chances=(), averaged=())) + 1e-6
    assert_valid(spec, result, rp.by_scip(spec))


def test_a_fault_in_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setitem(METHODS, "broken", Method(lambda *_: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        race(newsvendor(demands(range(5))), "broken")


def test_at_a_limit_the_start_has_its_own_cost():
    problem = newsvendor(demands([1.5, 4.5]), now_within=pyo.NonNegativeReals)
    result = so.solve(problem, start={"order": 2}, method="stuck", time_limit=1, workers=1)
    assert (result.status, result.decision, result.objective) == ("feasible", {"order": 2}, 2 + 3 * 3 / 2)


def fail_with(error):
    def solve(*_):
        raise error

    return Method(solve)


def test_another_method_that_runs_out_of_memory_leaves_the_others_to_finish(monkeypatch):
    monkeypatch.setitem(METHODS, "greedy", fail_with(MemoryError()))
    assert race(newsvendor(demands(range(5))), "greedy", "lshaped").status == "optimal"


def test_a_users_error_in_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setitem(METHODS, "broken", fail_with(OptionError("no such folder")))
    with pytest.raises(OptionError, match="no such folder"):
        race(newsvendor(demands(range(5))), "broken")


def test_another_method_does_not_start_unless_there_is_memory_to_spare(monkeypatch):
    def room_for_one(program, scenarios):
        if scenarios > len(program):
            raise TooLargeError("no room")

    monkeypatch.setitem(METHODS, "extensive", replace(METHODS["extensive"], require_memory=room_for_one))
    assert race(newsvendor(demands(range(5))), "extensive", time_limit=0.3).status == "no_solution"


def test_at_a_limit_continuous_recourse_is_optimised_too(monkeypatch):
    def overprice(search):
        search.update_incumbent(np.full(1, 2.0), 1e6)
        get_nowhere(search)

    monkeypatch.setitem(METHODS, "extensive", replace(METHODS["extensive"], solve=overprice))
    problem = newsvendor(demands([1.5, 4.5]), later_within=pyo.NonNegativeReals)
    result = so.solve(problem, method="extensive", time_limit=0.3, workers=1)
    assert (result.decision, result.objective) == ({"order": 2}, 2 + 3 * 2.5 / 2)


@pytest.mark.parametrize("planning", [True, False])
def test_a_local_search_waits_for_the_mean_plan(planning, monkeypatch):
    def open_(search):
        search.update_incumbent(np.full(1, 4.0), 4.0)
        search.state.awaits_mean_plan = planning
        get_nowhere(search)

    monkeypatch.setitem(METHODS, "opener", Method(open_, proves=False, opens=True))
    monkeypatch.setitem(METHODS, "local", Method(get_nowhere, warm_up=after_an_incumbent, proves=False))
    result = race(newsvendor(demands(range(5))), "opener", "local", time_limit=1.5, workers=2)
    assert (result.profile.get("local", 0) > 0.1) != planning


def test_the_extensive_form_hears_of_an_incumbent_that_comes_after_its_start(monkeypatch):
    """An order of 12 leaves 8 to rush in one scenario of four."""
    heard = []

    def solve_late(linear, gap, callback, start, news, aim):
        assert start is None and news() is None
        searches[0].for_method("other").update_incumbent(np.array([12.0]), 18.0, np.array([[0.0], [0], [0], [8]]))
        heard.extend([news().tolist(), news()])
        return solve_linear(linear, gap)

    searches = []
    monkeypatch.setattr(extensive, "solve_linear", solve_late)
    monkeypatch.setitem(METHODS, "late", Method(lambda each: searches.append(each) or extensive.solve_extensive(each)))
    assert so.solve(newsvendor(demands([3, 7, 12, 20])), method="late").objective == pytest.approx(18)
    assert heard == [[12, 0, 0, 0, 8], None]


def test_covering_is_left_out_where_many_rows_limit_what_is_bought():
    for limits, expected in (1, True), (10, False):
        now, later = blocks()
        now.buy, later.need = pyo.Var(range(30), within=pyo.Binary), pyo.Param(mutable=True)
        now.either = pyo.Constraint(range(limits), rule=lambda b, i: b.buy[i] + b.buy[i + 10] <= 1)
        later.enough = pyo.Constraint(expr=sum(now.buy.values()) >= later.need)
        now.cost, later.cost = pyo.Objective(expr=sum(now.buy.values())), pyo.Objective(expr=0)
        result = so.solve(so.Problem(now, later, [{"need": 1}, {"need": 2}]))
        assert ("covering" in result.strategy["methods"]) == expected
