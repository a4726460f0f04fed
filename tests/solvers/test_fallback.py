"""A first decision whose recourse is feasible, but not yet optimal."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt import stop
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.methods import METHODS
from stochopt.solvers.methods.method import Method
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.recourse.policies import interpolated, with_integers_fixed
from stochopt.solvers.state import Incumbent, SearchState
from tests import random_problems as rp
from tests.solvers.paths import program_of
from tests.support import demands, newsvendor, newsvendor_blocks


def stopped(*_):
    raise stop.Stopped


def solve_by(function, problem, monkeypatch, **options):
    monkeypatch.setitem(METHODS, "only", Method(function, proves=False))
    return so.solve(problem, strategy={"methods": ["only"]}, workers=1, **options)


@pytest.fixture
def no_time_to_evaluate(monkeypatch):
    monkeypatch.setattr(CandidateEvaluator, "cost_bounds", stopped)


def assert_feasible(spec, x, costs):
    """Each scenario's recourse meets the spec's own rows, at the cost that is given."""
    for scenario, y, cost in zip(spec.scenarios, costs.points, costs.upper, strict=True):
        if cost < math.inf:
            activity = scenario["T"] @ x + scenario["W"] @ y
            assert (activity > scenario["low"] - 1e-6).all() and (activity < scenario["high"] + 1e-6).all()
            assert (y > -1e-6).all() and (y < scenario["top"] + 1e-6).all() and not (y % 1)[spec.y_whole].any()
            assert cost == pytest.approx(scenario["q"] @ y + scenario["g"] @ x + scenario["constant"], abs=1e-6)


def with_slacks(spec):
    """Any row may be missed, at 20 a unit."""
    rows = len(spec.scenarios[0]["low"])
    wider = [
        each
        | {"W": np.hstack([each["W"], np.eye(rows), -np.eye(rows)])}
        | {"q": np.append(each["q"], [20] * 2 * rows), "top": np.append(each["top"], [np.inf] * 2 * rows)}
        for each in spec.scenarios
    ]
    return replace(spec, scenarios=wider, y_whole=np.append(spec.y_whole, np.zeros(2 * rows, bool)))


def test_interpolated_recourse_is_feasible_at_the_cost_that_is_given():
    found = 0
    for seed in range(16):
        spec = rp.make(seed, "real", "real", count=200, only=("T", "g", "constant", "top"))
        spec = with_slacks(spec) if seed % 4 else spec
        program, x = program_of(spec), spec.x_high * 0.3
        if costs := interpolated(program, RecourseOracle, x, program.own_width):
            found += 1
            assert_feasible(spec, x, costs)
    assert found > 5


@pytest.mark.parametrize("change", [{"later": "integer"}, {"only": ("q",) * 9}, {"only": ("W",) * 9}])
def test_there_is_no_interpolation_where_a_mixture_need_not_be_feasible_at_its_cost(change):
    spec = with_slacks(rp.make(0, **{"first": "real", "later": "real", "count": 400, "only": ("g",)} | change))
    program = program_of(spec)
    assert interpolated(program, RecourseOracle, spec.x_high * 0.3, 0) is None


def test_recourse_with_fixed_integers_is_feasible_at_the_cost_that_is_given():
    found = 0
    for seed in range(16):
        spec = with_slacks(rp.make(seed, "real", "mixed", count=5, only=("T", "W", "q", "top", "top")))
        program, x = program_of(spec), spec.x_high * 0.3
        y = np.random.default_rng(seed).integers(0, 5, program.own_width).astype(float)
        if costs := with_integers_fixed(program, RecourseOracle, x, y):
            found += bool(spec.y_whole.any() and np.isfinite(costs.upper).all())
            assert_feasible(spec, x, costs)
    assert found > 5


@pytest.mark.parametrize("rungs", [False, True])
def test_the_mean_plan_comes_with_the_bound_of_edmundson_and_madansky_and_a_caution(rungs, no_time_to_evaluate):
    """Demand is 0 to 100. The worst with a mean of 50 is 0 or 100 by halves, where an order of 50 costs 50 + 75."""
    within = {"later_within": pyo.NonNegativeReals} | ({} if rungs else {"now_within": pyo.NonNegativeReals})
    strategy = {"methods": ["ladder"], "rungs": rungs}
    result = so.solve(newsvendor(demands(range(101)), **within), strategy=strategy, workers=1)
    assert result.status == "feasible" and (result.decision["order"], result.objective) == pytest.approx((50, 125))
    assert len(result.cautions) == 1 and "may be much better than the objective says" in result.cautions[0]


def test_with_time_to_spare_the_fallback_gets_its_true_cost():
    problem = newsvendor(demands(range(101)), later_within=pyo.NonNegativeReals, now_within=pyo.NonNegativeReals)
    result = so.solve(problem, strategy={"methods": ["ladder"], "rungs": False}, workers=1)
    assert result.objective == pytest.approx(50 + 3 * sum(range(51)) / 101) and not result.cautions
    assert pytest.approx(125) in [best for *_, best in result.history]


@pytest.mark.parametrize("risk", [None, so.CVaR(0.5, 0.5)])
def test_large_integer_recourse_keeps_the_mean_scenarios_integers(risk, no_time_to_evaluate, monkeypatch):
    """A pack of 10 costs 10, and a loose unit 2. The mean need takes two packs, so 10 costs 20 and 30 costs 40."""
    monkeypatch.setattr("stochopt.solvers.methods.ladder.SHORT_LP", 0)
    m = pyo.ConcreteModel()
    m.need, m.order = pyo.Param(mutable=True, initialize=0), pyo.Var(within=pyo.Binary)
    m.packs, m.loose = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.NonNegativeReals)
    m.cover = pyo.Constraint(expr=m.order + 10 * m.packs + m.loose >= m.need)
    m.cost = pyo.Objective(expr=5 * m.order + 10 * m.packs + 2 * m.loose)
    problem = so.Problem.from_model(m, ["order"], [{"need": 10}, {"need": 30}])
    result = so.solve(problem, strategy={"methods": ["ladder"]}, risk=risk, workers=1)
    assert result.objective == pytest.approx(35 if risk else 30) and len(result.cautions) == 1


@pytest.mark.parametrize(("cost", "finder"), [(3.0, "other"), (9.0, "fallback")])
def test_the_methods_see_no_fallback_until_there_is_an_incumbent_to_compare_it_with(cost, finder):
    state = SearchState(0.0)
    state.update_fallback(Incumbent(np.zeros(1), 5.0))
    assert state.incumbent is None and state.upper == math.inf
    state.update_incumbent("other", Incumbent(np.ones(1), cost))
    assert state.finder == finder and state.upper == state.history[-1][2] == min(cost, 5)
    state.withdraw("fallback", "It failed.", with_incumbent=True)
    assert state.upper == cost


def test_a_worse_candidate_leaves_the_fallback_to_be_evaluated(monkeypatch):
    def offer_both(search):
        (evaluator := CandidateEvaluator(search)).offer_fallback(np.array([50.0]))
        evaluator.cost_bounds(np.zeros(1))

    problem = newsvendor(demands(range(101)), later_within=pyo.NonNegativeReals)
    result = solve_by(offer_both, problem, monkeypatch)
    assert result.objective == pytest.approx(50 + 3 * sum(range(51)) / 101) and not result.cautions


def test_an_interpolation_that_was_exact_gets_no_caution():
    within = {"later_within": pyo.NonNegativeReals, "now_within": pyo.NonNegativeReals}
    for seed in range(10):
        problem = newsvendor(demands(np.random.default_rng(seed).uniform(2, 9, 40).tolist()), most=1, **within)
        result = so.solve(problem, risk=so.CVaR(0.8, 0.5), strategy={"methods": ["ladder"], "rungs": False})
        assert "ladder: fallback" in result.profile and not result.cautions


def test_a_fractional_mean_plan_is_no_fallback():
    problem = newsvendor(demands(range(100)), later_within=pyo.NonNegativeReals)
    assert so.solve(problem, strategy={"methods": ["ladder"], "rungs": False}).status == "no_solution"


def test_the_caution_comes_under_requirements_too(no_time_to_evaluate):
    now, later = newsvendor_blocks(later_within=pyo.NonNegativeReals)
    later.limit = pyo.Constraint(expr=later.rush <= 1000)
    problem = so.Problem(now, later, demands(range(101))).requiring(so.OnAverage("limit"))
    result = so.solve(problem, strategy={"methods": ["ladder"]}, time_limit=0.5, workers=1)
    assert result.objective == pytest.approx(125) and "may be much better" in result.cautions[0]


def test_a_methods_own_decision_outlasts_a_fallback_that_fails_verification(monkeypatch):
    def offer_both(search):
        search.state.update_fallback(Incumbent(np.array([50.0]), 1.0))
        CandidateEvaluator(search).cost_bounds(np.zeros(1))

    problem = newsvendor(demands(range(101)), later_within=pyo.NonNegativeReals)
    result = solve_by(offer_both, problem, monkeypatch)
    assert result.objective == pytest.approx(3 * 50) and "fallback" in result.cautions[0]


def test_a_far_better_candidate_counts_before_its_mips_are_solved(monkeypatch):
    """With 40 ordered, demands of 40.5 and 41.5 need one and two whole units more."""

    def offer_both(search):
        (evaluator := CandidateEvaluator(search)).cost_bounds(np.zeros(1))
        evaluator.evaluate(np.array([40.0]))

    monkeypatch.setattr(RecourseOracle, "solve_mips", stopped)
    result = solve_by(offer_both, newsvendor(demands([40.5, 41.5])), monkeypatch, time_limit=20)
    assert (result.decision["order"], result.objective) == (40, pytest.approx(40 + 3 * 1.5))
