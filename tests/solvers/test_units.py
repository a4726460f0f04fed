"""Units, big-Ms and tiny coefficients change no optimum."""

import itertools
import math
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt.errors import SolverError
from stochopt.problem import instance_of
from stochopt.program.transforms import big_m
from stochopt.program.transforms.presolve import conditioned
from stochopt.solvers.backends.highs import Highs
from stochopt.solvers.methods.lshaped.branch_and_cut import BranchAndCut
from stochopt.solvers.minimise import minimise
from tests import random_problems as rp
from tests.support import METHODS, blocks, demands, newsvendor, newsvendor_blocks

pytestmark = pytest.mark.filterwarnings("error::stochopt.StochoptWarning")
REAL = pyo.NonNegativeReals
KINDS = [("real", "real"), ("mixed", "real"), ("integer", "real"), ("integer", "mixed"), ("integer", "integer")]


def feasible_specs(seeds):
    for seed in seeds:
        spec = rp.make(seed, *KINDS[seed % 5], count=[3, 14][seed % 2], only=("T", "g", "constant", "top"))
        cvar = (0.8, [0.0, 0.0, 0.5, 1.0][seed // 5 % 4])
        if math.isfinite(truth := rp.by_scip(spec, cvar=cvar)):
            yield spec, so.CVaR(*cvar) if cvar[1] else None, truth


def assert_same_optimum(spec, risk, truth, money):
    problem = rp.as_blocks(spec)
    for method in ["extensive"] if risk and spec.y_whole.any() else METHODS:
        result = so.solve(problem, gap=0, method=method, risk=risk, workers=1)
        assert result.status == "optimal"
        found = spec.sign * np.array([result.objective, result.bound]) / money
        assert found == pytest.approx([truth] * 2, rel=1e-6, abs=2e-5)
    if not risk:
        assert spec.sign * so.evaluate(problem, result, workers=1).mean / money == pytest.approx(truth, abs=2e-5)


@pytest.mark.parametrize("what", ["quantities", "costs", "both"])
def test_a_change_of_units_changes_no_optimum(what):
    units, count = itertools.cycle([1e-6, 1e9, 3e-4, 7e4, 2e7, 1e-6, 1e9]), 0
    for spec, risk, truth in feasible_specs(range(40)):
        quantity, money = (next(units) if what in (own, "both") else 1.0 for own in ("quantities", "costs"))
        assert_same_optimum(rp.in_units(spec, quantity, quantity, quantity, money), risk, truth, money)
        count += 1
    assert count >= 20


def test_each_row_and_variable_may_have_a_unit_of_its_own():
    rng = np.random.default_rng(0)
    for spec, risk, truth in feasible_specs(range(40, 80)):
        counts = len(spec.c), len(spec.y_whole), len(spec.scenarios[0]["low"])
        assert_same_optimum(rp.in_units(spec, *(10 ** rng.uniform(-4, 7, n) for n in counts)), risk, truth, 1.0)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize(("watts", "price"), [(1e7, 60), (1e6, 100), (1e9, 1e3)])
def test_capacity_expansion_with_a_huge_total_cost(method, watts, price):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        size, rent, fuel = rng.integers(2, 9, 4), rng.integers(2, 9, 4), np.sort(rng.integers(1, 20, 4))
        loads = rng.integers(5, 40, 20)
        now, later = blocks()
        now.build = pyo.Var(range(4), within=pyo.Integers, bounds=(0, 3))
        now.cost = pyo.Objective(expr=pyo.sum_product((size * rent * watts * price).tolist(), now.build))
        later.demand, later.run, later.short = (
            pyo.Param(mutable=True),
            pyo.Var(range(4), within=REAL),
            pyo.Var(within=REAL),
        )
        later.cap = pyo.ConstraintList()
        for i in range(4):
            later.cap.add(later.run[i] <= float(size[i] * watts) * now.build[i])
        later.meet = pyo.Constraint(expr=sum(later.run.values()) + later.short >= later.demand)
        later.cost = pyo.Objective(expr=price * (pyo.sum_product(fuel.tolist(), later.run) + 50 * later.short))

        built = np.array(list(itertools.product(range(4), repeat=4))) * size
        served = np.minimum(built.cumsum(axis=1)[:, None], loads[:, None])  # in merit order
        running = np.diff(served, prepend=0) @ fuel + 50 * (loads - served[..., -1])
        truth = (built @ rent + running.mean(axis=1)).min() * watts * price
        result = so.solve(so.Problem(now, later, demands(loads * watts)), gap=0, method=method, workers=1)
        assert (result.objective, result.bound) == pytest.approx((truth, truth))


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_recourse_value_from_ordinary_numbers(method):
    """No unit helps here: the master must follow the size of the value."""
    now, later = newsvendor_blocks(later_within=REAL)
    later.cost.set_value(3 * later.rush + 1e12 * (1 + later.demand))
    result = so.solve(so.Problem(now, later, demands(range(50))), gap=0, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(25.5e12 + 41.16, rel=2e-9))


@pytest.mark.parametrize("method", METHODS)
def test_bounds_that_stand_for_infinity_do_not_set_the_unit(method):
    now, later = newsvendor_blocks(most=1e12, now_within=REAL, later_within=REAL)
    later.spare = pyo.Var(range(30), bounds=(0, 1e12))
    later.chain = pyo.Constraint(range(30), rule=lambda b, i: b.spare[i] >= (b.spare[i - 1] if i else b.rush))
    later.cost.set_value(3 * later.spare[29])
    result = so.solve(so.Problem(now, later, demands([0.1, 0.2, 0.3, 0.4])), gap=0, method=method)
    assert result.objective == pytest.approx(0.3 + 3 * 0.1 / 4)


def with_big_ms(seed, big):
    """Sites that ship only if open, in either stage, with the link written in several ways."""
    rng = np.random.default_rng(seed)
    rent, rate, needs = rng.integers(1, 9, 3), rng.integers(1, 6, 3), rng.uniform(0.1, 4, 14)
    now, later = blocks()
    now.open, now.size = pyo.Var(range(3), within=pyo.Binary), pyo.Var(within=REAL)
    now.cost = pyo.Objective(expr=pyo.sum_product(rent.tolist(), now.open))
    later.demand, later.ship, later.short = (
        pyo.Param(mutable=True),
        pyo.Var(range(3), within=REAL),
        pyo.Var(within=REAL),
    )
    later.on = pyo.Constraint(expr=later.ship[0] <= big * (1 + later.demand) * now.open[0])
    later.shut = pyo.Var(within=pyo.Binary)
    later.same = pyo.Constraint(expr=later.shut == 1 - now.open[1])
    later.off = pyo.Constraint(expr=big * (1 - later.shut) - later.ship[1] >= 0)
    now.sized = pyo.Constraint(expr=now.size <= big * now.open[2])
    later.within = pyo.Constraint(expr=later.ship[2] <= now.size)
    met = sum(later.ship.values()) + later.short
    later.meet = pyo.Constraint(expr=met >= later.demand if seed % 2 else met == later.demand)
    later.cost = pyo.Objective(expr=pyo.sum_product(rate.tolist(), later.ship) + 7 * later.short)
    return so.Problem(now, later, demands(needs)), min(7 * needs.mean(), (rent + rate * needs.mean()).min())


@pytest.mark.parametrize("big", [1e4, 1e9, 1e13])
def test_big_ms_are_tightened_to_what_the_data_imply(big):
    for seed in range(8):
        problem, truth = with_big_ms(seed, big)
        tightened, _ = conditioned(instance_of(problem).exact.program)
        assert max(np.abs(tightened.first.entries).max(), np.abs(tightened.dense("entries")).max()) < 4.2
        result = so.solve(problem, gap=0)
        assert (result.objective, result.bound, so.evaluate(problem, result).mean) == pytest.approx([truth] * 3)


@pytest.mark.system
def test_tightening_keeps_every_optimum_of_random_problems():
    changed = 0
    for seed in range(120):
        spec = rp.make(seed, *KINDS[1 + seed % 4], count=2, open_ended=seed % 4 < 2)
        for scenario in spec.scenarios:
            scenario["T"], scenario["W"] = scenario["T"] * 8, scenario["W"] * np.where(spec.y_whole, 8, 1)
        problem, truth = rp.as_blocks(spec), rp.by_scip(spec)
        program = instance_of(problem).exact.program
        tightened = big_m.TightenBigM(0.0).apply(program)
        changed += (tightened.dense("entries") != program.dense("entries")).any()
        if math.isfinite(truth):
            assert minimise(tightened, 0.0).upper == pytest.approx(truth, abs=2e-5)
    assert changed > 15


@pytest.mark.parametrize("method", METHODS)
def test_a_big_m_beside_a_huge_penalty(method):
    now, later = blocks()
    now.open = pyo.Var(range(2), within=pyo.Binary)
    now.cost = pyo.Objective(expr=1e-4 * now.open[0] + 3e-4 * now.open[1])
    later.demand, later.ship, later.short = (
        pyo.Param(mutable=True),
        pyo.Var(range(2), within=REAL),
        pyo.Var(within=REAL),
    )
    later.link = pyo.Constraint(range(2), rule=lambda b, i: b.ship[i] <= 1e7 * now.open[i])
    later.meet = pyo.Constraint(expr=sum(later.ship.values()) + later.short >= later.demand)
    later.cost = pyo.Objective(expr=2e-4 * later.ship[0] + 1e-4 * later.ship[1] + 1e8 * later.short)
    assert so.solve(so.Problem(now, later, demands([2, 6])), method=method).objective == pytest.approx(7e-4)


def test_a_big_m_that_nothing_limits_gets_a_warning():
    now, later = newsvendor_blocks(later_within=REAL)
    later.on, later.buy, later.sell = pyo.Var(within=pyo.Binary), pyo.Var(within=REAL), pyo.Var(within=REAL)
    later.link = pyo.Constraint(expr=later.buy <= 1e12 * later.on)
    later.meet.set_value(now.order + later.rush + later.buy - later.sell == later.demand)
    with pytest.warns(so.StochoptWarning, match='"on" in constraint "link" is a big-M'):
        so.solve(so.Problem(now, later, demands([1, 2])))


def solar(most=None):
    now, later = blocks()
    now.panels = pyo.Var(bounds=(0, most))
    now.cost = pyo.Objective(expr=now.panels)
    later.demand, later.buy = pyo.Param(mutable=True), pyo.Var(["noon", "night"], within=REAL)
    sun = {"noon": 1, "night": 1e-10}
    later.meet = pyo.Constraint(sun, rule=lambda b, hour: sun[hour] * now.panels + b.buy[hour] >= b.demand)
    later.cost = pyo.Objective(expr=3 * sum(later.buy.values()))
    return so.Problem(now, later, demands([10, 20]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("most", "text"), [(None, "dropped"), (500, "dropped"), (1e9, "may not see")])
def test_a_coefficient_too_small_to_matter_is_no_obstacle(method, most, text):
    with pytest.warns(so.StochoptWarning, match=rf'"panels" in constraint "meet\[night\]" is 1e-10.*{text}'):
        assert so.solve(solar(most), method=method).objective == pytest.approx(20 + 3 * 15)


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_coefficient_that_only_converts_units_is_kept(method):
    now, later = newsvendor_blocks(price=3e-10, later_within=REAL)
    later.meet.set_value(now.order + 1e-10 * later.rush >= later.demand)
    assert so.solve(so.Problem(now, later, demands(range(50))), method=method).objective == pytest.approx(41.16)


def test_the_mean_of_equal_bounds_does_not_cross_another_bound():
    for cap in np.random.default_rng(0).uniform(1, 9, 6):
        now, later = newsvendor_blocks(later_within=REAL)
        later.least = pyo.Param(mutable=True)
        later.run = pyo.Var(bounds=(later.least, cap * 1e11))
        listed = [{"demand": d, "least": cap * 1e11 * (d < 49)} for d in range(50)]
        problem = so.Problem(now, later, so.Scenarios(listed, np.full(50, 0.02)))
        with warnings.catch_warnings(action="ignore"):
            assert so.solve(problem, method="lshaped", workers=1).objective == pytest.approx(41.16)


def test_recourse_rows_with_no_recourse_variable():
    now, later = newsvendor_blocks(now_within=REAL, later_within=REAL)
    later.meet.set_value(now.order >= later.demand)
    later.rush.setlb(later.demand)
    problem = so.Problem(now, later, demands(range(21)))
    assert so.evaluate(problem, {"order": 20}).mean == pytest.approx(50)
    assert so.solve(problem, method="lshaped").objective == pytest.approx(50)


def test_a_decision_a_tolerance_past_the_edge_of_feasibility_can_be_evaluated():
    now, later = newsvendor_blocks(now_within=REAL, later_within=REAL)
    later.rush.setub(1)
    problem = so.Problem(now, later, demands([3, 5]))
    assert so.evaluate(problem, {"order": 4 - 3e-7}).mean == pytest.approx(5.5, abs=1e-5)
    assert so.evaluate(problem, {"order": 4 - 1e-4}).infeasible == 0.5


@pytest.mark.parametrize("verdict", ["infeasible", "unbounded"])
def test_a_warm_verdict_is_confirmed_from_a_cold_start(monkeypatch, verdict):
    run = Highs._run

    def wrong_when_warm(self):
        return verdict if self.basis() is not None else run(self)

    monkeypatch.setattr(Highs, "_run", wrong_when_warm)
    assert so.solve(newsvendor(demands(range(5))), method="lshaped").objective == pytest.approx(3.6)


@pytest.mark.parametrize("fault", ["raises", "says unbounded"])
def test_auto_falls_back_when_a_method_fails_numerically(monkeypatch, fault):
    def broken(*_):
        if fault == "raises":
            raise SolverError("HiGHS failed.")
        return -math.inf, np.zeros(0)

    problem = newsvendor(demands(range(300)), most=300, later_within=REAL)
    assert so.solve(problem, workers=1).method == "lshaped"
    run = BranchAndCut.run

    def breaking(self, *given):
        self._master.solve = broken
        run(self, *given)

    monkeypatch.setattr(BranchAndCut, "run", breaking)
    result = so.solve(problem, workers=1)
    assert (result.status, result.method, result.objective) == ("optimal", "extensive", pytest.approx(249.5, rel=1e-4))
    assert "The lshaped method was withdrawn" in result.cautions[0]
    with pytest.raises(so.StochoptError, match="HiGHS"):
        so.solve(problem, method="lshaped", workers=1)


def test_a_coefficient_near_rounding_noise_counts_if_its_variable_is_huge():
    now, later = newsvendor_blocks(most=0, later_within=REAL)
    later.tax = pyo.Var(within=REAL)
    later.levy = pyo.Constraint(expr=later.tax >= 4e-16 * later.rush)
    later.cost.set_value(later.tax)
    assert so.solve(so.Problem(now, later, demands([5e14, 1e15]))).objective == pytest.approx(0.3)


def test_a_decision_in_tiny_units_is_still_checked():
    problem = newsvendor(demands([1e-7, 2e-7]), most=3e-7, now_within=REAL, later_within=REAL)
    with pytest.raises(so.StochoptError, match="not a feasible first stage"):
        so.evaluate(problem, {"order": 9e-7})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("one", "other"), [(1e-3, 1e-3), (1e-3, 1e3), (1e3, 1e3), (1e3, 1e-3)])
def test_loose_bounds_several_conversions_from_the_demand(method, one, other):
    now, later = newsvendor_blocks(most=1e9, now_within=REAL, later_within=REAL)
    later.fuel, later.bill = pyo.Var(bounds=(0, 1e9)), pyo.Var(bounds=(0, 1e9))
    later.burn = pyo.Constraint(expr=later.fuel == one * later.rush)
    later.pay = pyo.Constraint(expr=later.bill == other * later.fuel)
    later.cost.set_value(3 / (one * other) * later.bill)
    assert so.solve(so.Problem(now, later, demands([2, 4, 6, 8])), method=method).objective == pytest.approx(7.5)


@pytest.mark.parametrize("position", [0, 1, 19])
def test_one_small_demand_among_huge_ones_is_seen_wherever_it_stands(position):
    now, later = blocks()
    later.demand, later.make, later.on = pyo.Param(mutable=True), pyo.Var(within=REAL), pyo.Var(within=pyo.Binary)
    later.meet, later.link = (
        pyo.Constraint(expr=later.make >= later.demand),
        pyo.Constraint(expr=later.make <= 2e8 * later.on),
    )
    later.cost = pyo.Objective(expr=100 * later.on)
    assert so.solve(
        so.Problem(now, later, demands(np.insert(1e8 + np.arange(19), position, 1)))
    ).objective == pytest.approx(100)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("big", [5e7, 1e12])
def test_a_big_m_in_an_equation_with_a_slack(method, big):
    now, later = newsvendor_blocks(most=1, later_within=REAL)
    later.ship, later.idle = pyo.Var(within=REAL), pyo.Var(within=REAL)
    later.link = pyo.Constraint(expr=later.ship + later.idle == big * now.order)
    later.meet.set_value(later.ship + later.rush == later.demand)
    result = so.solve(so.Problem(now, later, demands([2, 4])), method=method)
    assert (result.objective, result.recourse(0).values["idle"]) == pytest.approx((1, big - 2))
