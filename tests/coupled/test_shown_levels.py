"""Service levels that are shown to hold, and proofs under chance constraints. The truth is a normal distribution."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochopt as so
from benchmarks.study_proofs import stock, true_levels

DEMAND = stats.norm(100, 15)


def two_products(*requirements, most=300, source=None):
    m = pyo.ConcreteModel()
    m.order, m.demand = pyo.Var([0, 1], bounds=(0, most)), pyo.Param([0, 1], mutable=True, initialize=100)
    m.meet = pyo.Constraint([0, 1], rule=lambda m, i: m.order[i] >= m.demand[i])
    m.cost = pyo.Objective(expr=m.order[0] + 2 * m.order[1])
    source = source or so.Independent({"demand": stats.norm([100, 100], 15)})
    return so.Problem.from_model(m, ["order"], source).requiring(*requirements)


def test_the_true_level_holds_with_little_to_spare():
    found = true_levels(0.95, 5)
    assert found.min() >= 0.95 and np.median(found) <= 0.956


def test_the_result_says_what_was_shown_and_does_not_warn(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = so.solve(stock(0.95, 0.99), 500, seed=1)
    (level,) = result.requirements
    assert level.at_least == 0.95 <= level.low == level.shown.level <= DEMAND.cdf(result.decision["order"])
    assert level.shown.confidence == 0.99 and "stricter problem" in result.explanation
    result.save(tmp_path / "plan.json")
    assert "its true level is at least 95" in " ".join(str(so.Result.load(tmp_path / "plan.json")).split())


def test_a_sample_too_small_for_the_level_grows():
    result = so.solve(stock(0.99, 0.95), 10, seed=3)
    assert result.samples > 10 and DEMAND.cdf(result.decision["order"]) >= 0.99


def test_each_chance_gets_its_own_level():
    joint = so.solve(two_products(so.Chance("meet", 0.9, 0.95)), 200, seed=0)
    assert 0.9 <= DEMAND.cdf(list(joint.decision.values())).prod() <= 0.92
    with pytest.warns(so.StochoptWarning, match="optimistic bias"):
        apart = so.solve(two_products(so.Chance("meet[0]", 0.7), so.Chance("meet[1]", 0.9, 0.95)), 200, seed=0)
    assert [each.shown is None for each in apart.requirements] == [True, False]
    assert apart.requirements[0].achieved == 0.7 and 0.9 <= DEMAND.cdf(apart.decision["order[1]"]) <= 0.92


def test_a_level_that_cannot_be_shown_gives_no_decision():
    """The largest order holds 94.5% of the time."""
    for seed in range(3):
        result = so.solve(
            two_products(so.Chance("meet[0]", 0.95, 0.95), so.Chance("meet[1]", 0.5), most=124), 100, seed=seed
        )
        assert result.decision is None and result.explanation


def test_over_a_whole_list_the_level_is_exact_and_so_is_the_gap():
    problem = stock(0.9, 0.95).with_scenarios([{"demand": each} for each in range(1, 21)])
    assert so.solve(problem).decision == {"order": 18}
    assert so.prove(problem, {"order": 19.5}, 5).gap_high == pytest.approx(1.5)
    assert "misses its level" in so.prove(problem, {"order": 17}, 5).explanation


def test_prove_bounds_the_gap_of_a_decision_that_meets_its_level():
    problem = stock(0.9, 0.95)
    result = so.solve(problem, 1000, seed=0)
    proof, gap = so.prove(problem, result, 5000, seed=0), result.decision["order"] - DEMAND.ppf(0.9)
    assert gap <= proof.gap_high <= gap + 2.5 and proof.conditions == () and proof.basis == "chance"
    assert "that meets the service levels" in " ".join(str(proof).split())
    short = so.prove(problem, {"order": 115}, 1000, seed=0)
    assert short.gap_high is None and "misses its level" in short.explanation
    borderline = so.prove(problem, {"order": DEMAND.ppf(0.9)}, 1000, seed=0)
    assert "meets the level" in borderline.conditions[0]


def test_prove_allows_for_every_chance():
    problem = two_products(so.Chance("meet[0]", 0.9), so.Chance("meet[1]", 0.8))
    gap = 125 - DEMAND.ppf(0.9) + 2 * (116 - DEMAND.ppf(0.8))
    assert gap <= so.prove(problem, {"order": {0: 125, 1: 116}}, 2000, seed=0).gap_high <= gap + 10


@pytest.mark.parametrize("arguments", [(0.9, 1), (0.9, 0), (0.9, "95%"), (1, 0.9)])
def test_a_confidence_that_cannot_be_had_is_refused(arguments):
    with pytest.raises(so.StochoptError, match="confidence"):
        so.Chance("meet", *arguments)


def rivals(source, *requirements):
    m = pyo.ConcreteModel()
    m.room, m.use = pyo.Var(bounds=(0, 9)), pyo.Var([0, 1], bounds=(0, None))
    m.demand = pyo.Param([0, 1], mutable=True, initialize=1)
    m.fit, m.cost = pyo.Constraint(expr=m.use[0] + m.use[1] <= m.room), pyo.Objective(expr=m.room)
    m.meet = pyo.Constraint([0, 1], rule=lambda m, i: m.use[i] >= m.demand[i])
    return so.Problem.from_model(m, ["room"], source).requiring(*requirements)


@pytest.mark.system
def test_levels_that_compete_for_the_recourse_must_hold_together():
    """Room for one demand meets either constraint in every scenario, and never both."""
    both, uniform = (
        [so.Chance(f"meet[{i}]", 0.55, 0.99) for i in (0, 1)],
        so.Independent({"demand": stats.uniform([1, 1], 0.1)}),
    )
    for source in ([{"demand": [1, 1]}, {"demand": [1, 0.9]}], uniform):
        proof = so.prove(rivals(source, *both), {"room": 1.5}, 50, seed=0)
        assert proof.gap_high is None and "misses its level" in proof.explanation
    with pytest.raises(so.StochoptError, match="OnAverage"):
        so.solve(rivals(uniform, both[0], so.OnAverage("meet[1]")), 10, seed=0)
