"""SOS constraints and Pyomo's default Piecewise, against interpolation and enumeration."""

import io
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import stochopt as so
from tests.support import METHODS, blocks, demands

POINTS, PRICES, DEMANDS = [0, 6, 12, 20], [0, 21, 27, 31], (3, 9, 17)


def buy(block, name, curved):
    """A quantity and what it costs: with a volume discount, or 2 each."""
    block.add_component(name, amount := pyo.Var(bounds=(0, 20)))
    if not curved:
        return amount, 2 * amount
    block.paid = pyo.Var()
    block.curve = pyo.Piecewise(block.paid, amount, pw_pts=POINTS, f_rule=PRICES, pw_constr_type="EQ")
    return amount, block.paid


def whole(stage, demand=0):
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True, initialize=demand)
    (order, now), (rush, later) = buy(m, "order", stage == "first"), buy(m, "rush", stage == "second")
    m.meet = pyo.Constraint(expr=order + rush >= m.demand)
    m.cost = pyo.Objective(expr=now + 2 * later)
    m._mpisppy_node_list = [SimpleNamespace(nonant_vardata_list=[order])]
    return m


def problem_of(way, stage):
    if way == "from_model":
        return so.Problem.from_model(whole(stage), ["order"], demands(DEMANDS))
    if way == "creator":
        return so.Problem.from_scenario_creator(lambda name: whole(stage, int(name)), map(str, DEMANDS))
    now, later = blocks()
    now.cost = pyo.Objective(expr=buy(now, "order", stage == "first")[1])

    def recourse(block, first, scenario):
        rush, paid = buy(block, "rush", stage == "second")
        block.meet = pyo.Constraint(expr=first.order + rush >= scenario["demand"])
        block.cost = pyo.Objective(expr=2 * paid)

    later.demand = pyo.Param(mutable=True)
    if way == "blocks":
        recourse(later, now, {"demand": later.demand})
    return so.Problem(now, later if way == "blocks" else recourse, demands(DEMANDS))


@pytest.mark.parametrize("stage", ["first", "second"])
@pytest.mark.parametrize("way", ["blocks", "rule", "from_model", "creator"])
def test_the_default_piecewise_works_everywhere(way, stage):
    def cost(amount, curved):
        return np.interp(amount, POINTS, PRICES) if curved else 2 * amount

    truth = min(
        cost(x, stage == "first") + 2 * np.mean([cost(max(d - x, 0), stage == "second") for d in DEMANDS])
        for x in range(21)
    )
    problem = problem_of(way, stage)
    result = so.solve(problem, gap=0, workers=1)
    assert result.objective == pytest.approx(truth)
    assert so.evaluate(problem, result.decision, workers=1).mean == pytest.approx(truth)
    if way in ("from_model", "creator"):
        assert list(result.decision) == ["order"]


@pytest.mark.parametrize("method", METHODS)
def test_a_first_stage_piecewise_leaves_the_recourse_linear(method):
    assert so.solve(problem_of("blocks", "first"), method=method, gap=0, workers=1).objective == pytest.approx(29.5)


@pytest.mark.parametrize("seed", range(16))
def test_ordered_sets_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    level, n = 1 + seed % 3, 5
    gain, weights, sizes = rng.normal(size=n), rng.permutation(n) + 1, rng.uniform(1, 3, n)
    low = -rng.integers(0, 3, n) * (seed % 2)
    fixed = {0: seed % 8 / 8} if seed % 4 == 0 else {}
    now, later = blocks()
    later.room = pyo.Param(mutable=True)
    later.y = pyo.Var(range(n), bounds=lambda b, i: (int(low[i]), None))  # only the row bounds them above
    later.fit = pyo.Constraint(expr=sum(sizes[i] * later.y[i] for i in range(n)) <= later.room)
    later.few = pyo.SOSConstraint(var=later.y, sos=level, weights=dict(enumerate(weights.tolist())))
    later.cost = pyo.Objective(expr=sum(-gain[i] * later.y[i] for i in range(n)))
    for i, value in fixed.items():
        later.y[i].fix(value)

    def best(room):
        runs = [np.argsort(weights)[start : start + level] for start in range(n - level + 1)]
        spans = [
            [(fixed[i],) * 2 if i in fixed else (low[i], None) if i in run else (0, 0) for i in range(n)]
            for run in runs
            if all(i in run for i, value in fixed.items() if value)
        ]
        return min(linprog(-gain, [sizes], [room], bounds=span).fun for span in spans)

    result = so.solve(so.Problem(now, later, [{"room": 2}, {"room": 9}]), gap=0, workers=1)
    assert result.objective == pytest.approx((best(2) + best(9)) / 2, abs=1e-6)


def test_a_set_may_span_the_stages_and_needs_bounds():
    now, later = blocks()
    now.x, later.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    later.price = pyo.Param(mutable=True, initialize=0)
    later.either = pyo.SOSConstraint(rule=lambda b: [now.x, b.y], sos=1)
    later.gain = pyo.Objective(expr=now.x + later.price * later.y, sense=pyo.maximize)
    with pytest.raises(so.StochoptError, match=r'"either".*"y" lacks. Give it a finite upper bound'):
        so.Problem(now, later, [{"price": 1}])
    later.y.setub(3)
    now.model().pprint(ostream=(before := io.StringIO()))
    assert so.solve(so.Problem(now, later, [{"price": 1}, {"price": 2}]), workers=1).objective == pytest.approx(4.5)
    now.model().pprint(ostream=(after := io.StringIO()))
    assert before.getvalue() == after.getvalue()
