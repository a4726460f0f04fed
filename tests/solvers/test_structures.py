"""Each cut, transformation and heuristic, forced to run on small problems and compared with SCIP."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt import stop
from stochopt.problem import instance_of
from stochopt.program.derived import single_stage
from stochopt.program.linear import Linear
from stochopt.program.transforms.implied_rows import ImpliedRows, capacity_terms
from stochopt.solver_choice import Choice
from stochopt.solvers.backends import session
from stochopt.solvers.methods.lshaped.branch_and_cut import BranchAndCut
from stochopt.solvers.methods.lshaped.tenders.branching import TenderBranching
from stochopt.solvers.minimise import minimise
from stochopt.solvers.recourse.lp import RecourseLP, WarmStart
from stochopt.solvers.recourse.table import RecourseTable
from tests import random_problems as rp
from tests import structured_problems as sp
from tests.each_solver import each_solver
from tests.random_problems import agree
from tests.solvers.paths import NO_RISK, assert_valid, solve, steps_of
from tests.support import blocks, demands, example, newsvendor

pytestmark = each_solver(quick=["highs"])


def steps_to_the_optimum(specs, cvar=NO_RISK, **strategy):
    """The steps that ran, once for each solve that had them."""
    results = []
    for spec in specs:
        results.append(solve(spec, cvar=cvar, **strategy))
        agree(spec, results[-1], truth := rp.by_scip(spec, cvar=cvar))
        assert_valid(spec, results[-1], truth, cvar)
    return steps_of(results)


@pytest.mark.parametrize("rise", [0, 1e-9])
@pytest.mark.parametrize("family", [sp.capacities, sp.sizes])
def test_implied_rows_keep_the_optimum(family, rise):
    specs = (family(seed, count=6) for seed in range(10))
    assert steps_to_the_optimum(specs, implied_rows=rise).count("implied rows") > 2


@pytest.mark.parametrize("later", ["real", "integer"])
def test_cuts_for_each_block_keep_the_optimum(later):
    specs = (sp.side_by_side(seed, "integer", later, parts=8, count=3) for seed in range(5))
    assert steps_to_the_optimum(specs, blocks=True).count("blocks") == 5


def test_a_penalised_start_offers_no_point_outside_the_first_stages_rows():
    """Every demand must be met, and the rest of the decision earns most at z = 10."""
    for seed in range(8):
        m, rng = pyo.ConcreteModel(), np.random.default_rng(seed)
        m.demand = pyo.Param(range(6), mutable=True, initialize=0)
        m.x, m.y = pyo.Var(range(6), bounds=(0, None)), pyo.Var(range(6), bounds=(0, None))
        m.z, m.w, m.sold = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
        m.budget, m.stock = pyo.Constraint(expr=m.z + m.w <= 10), pyo.Constraint(expr=m.sold <= m.z + m.w)
        m.room = pyo.Constraint(range(6), rule=lambda m, i: m.y[i] <= m.x[i])
        m.meet = pyo.Constraint(range(6), rule=lambda m, i: m.y[i] >= m.demand[i])
        m.cost = pyo.Objective(expr=sum(m.x.values()) + 0.1 * sum(m.y.values()) - 20 * m.sold + m.z + 2 * m.w)
        table = rng.uniform(0, 10, (12, 6))
        problem = so.Problem.from_model(m, ["x", "z", "w"], [{"demand": row} for row in table])
        result = so.solve(problem, gap=1e-7, method="lshaped", strategy={"penalised_start": True, "step": 0.3})
        assert result.objective == pytest.approx(table.max(axis=0).sum() + 0.1 * table.mean(axis=0).sum() - 190)
        assert "lshaped: penalised start" in result.profile


def test_blocks_that_are_infeasible_at_the_start_keep_the_optimum():
    specs = [sp.hardening(seed) for seed in (1177, 50193, 50303, 50413)]
    assert steps_to_the_optimum(specs, blocks=True, penalised_start=True).count("blocks") == 4


@pytest.mark.parametrize("family", ["pooled", "mean"])
def test_each_cut_family_keeps_the_optimum(family):
    specs = (sp.side_by_side(seed, "integer", "real", count=12) for seed in range(5))
    steps = steps_to_the_optimum(specs, cuts=[family], groups=2, root_gap=0.5)
    assert steps.count(f"{family} cuts") > 2 and not {"pooled cuts", "mean cuts"} <= set(steps)


@pytest.mark.parametrize("first", ["real", "mixed"])
def test_branching_on_tenders_solves_blocks_that_have_few(first):
    for seed in range(6):
        spec = sp.side_by_side(seed, first, "integer", parts=2)
        result = solve(spec, gap=1e-4)
        assert result.status == "optimal" and "tables" in steps_of([result])
        assert_valid(spec, result, rp.by_scip(spec))


@pytest.mark.parametrize(("later", "cvar"), [("integer", NO_RISK), ("mixed", NO_RISK), ("integer", (0.6, 0.5))])
@pytest.mark.system
def test_branching_on_tenders_gives_valid_bounds_on_any_problem(later, cvar):
    results = []
    for seed in range(16):
        spec = rp.make(seed, ["real", "mixed"][seed % 2], later, count=3, open_ended=seed % 4 == 3)
        results.append(result := solve(spec, gap=1e-2, cvar=cvar, stall=12))
        assert_valid(spec, result, rp.by_scip(spec, cvar=cvar), cvar)
        assert result.status != "feasible" or "stopped narrowing" in result.explanation
    assert sum(each.status == "optimal" and "branching on tenders" in steps_of([each]) for each in results) > 2


def test_whole_batches_after_a_continuous_order():
    """The cost jumps only at tenths, so the best order is one of those."""
    problem = newsvendor(demands([0.7, 2.5, 3.2, 4.1]), now_within=pyo.NonNegativeReals)
    best = min(tenths / 10 + 0.75 * sum(max(0, -((tenths - d) // 10)) for d in (7, 25, 32, 41)) for tenths in range(60))
    result = so.solve(problem, method="lshaped")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-12))


def test_master_mips_keep_the_optimum():
    specs = (sp.wide(seed, "integer", "real", n=6) for seed in range(12))
    assert steps_to_the_optimum(specs, root_gap=0.5, handover=0).count("master MIPs") > 3


@pytest.mark.parametrize(("later", "cvar"), [("real", NO_RISK), ("integer", NO_RISK), ("integer", (0.6, 0.5))])
def test_dives_and_cuts_at_fractional_points_keep_the_optimum(later, cvar):
    specs = (sp.wide(seed, "integer", later, n=6) for seed in range(10))
    steps = steps_to_the_optimum(specs, cvar, root_gap=0.5, dives=1, fractional_cuts=True, batch_simplex=False)
    assert {"dives", "fractional cuts"} <= set(steps)


@pytest.mark.parametrize("open_ended", [False, True])
def test_short_steps_keep_the_optimum(open_ended):
    specs = [sp.wide(seed, open_ended=open_ended) for seed in range(15)]
    assert steps_to_the_optimum(specs, step=0.3).count("root") > 10


def test_server_location_has_its_published_optimum():
    """The extensive form takes half a minute, so it is tested with the public instances."""
    result = so.solve(example("server_location")["explicit"], method="lshaped", gap=0)
    assert (result.bound, result.objective) == pytest.approx((-121.6, -121.6)) and result.status == "optimal"


def test_a_basis_for_each_scenario_keeps_the_costs(solver):
    spec = sp.side_by_side(0, "real", "real", count=8)
    program, warm = instance_of(rp.as_blocks(spec)).exact.program, WarmStart(own_bases=(None,) * 8)
    with session(Choice(solver)):
        recourse = RecourseLP(program)
        for x in np.random.default_rng(0).uniform(0, 2, (4, 3)):
            solved = recourse.solve(program, *recourse.bounds(program, x), warm)
            cost = program.total(x, solved.values + recourse.constants(program, x))
            assert cost == pytest.approx(rp.by_scip(spec, fixed=x))
            warm = solved.warm
            assert all(basis is not None for basis in warm.own_bases)


def test_the_tree_copes_with_no_first_stage(solver):
    linear = replace(Linear.free(1), cost=np.ones(1), integer=np.ones(1, bool)).with_rows(np.full((1, 1), 2.0), 3, 9)
    with session(Choice(solver)):
        assert minimise(single_stage(linear), 0.0, "lshaped", overrides={"dives": 1}).upper == 2


def test_a_search_that_gives_up_does_not_call_an_unbounded_problem_infeasible(monkeypatch):
    monkeypatch.setattr(TenderBranching, "run", lambda *_: None)
    spec = sp.side_by_side(0, "real", "integer", parts=1)
    scenarios = [each | {"T": 0 * each["T"]} for each in spec.scenarios]
    spec = replace(spec, c=np.full(3, -5), a=np.zeros(3), x_high=np.full(3, np.inf), scenarios=scenarios)
    assert rp.by_scip(spec) == -np.inf
    result = solve(spec)
    assert result.status == "no_solution" and 'method="extensive"' in result.explanation


def test_deriving_implied_rows_and_tables_obeys_a_stop():
    spec = sp.capacities(1)
    program = instance_of(rp.as_blocks(spec)).exact.program
    with stop.within(0):
        with pytest.raises(stop.Stopped):
            ImpliedRows.of(program, capacity_terms(program))
        with pytest.raises(stop.Stopped):
            RecourseTable(program, np.zeros((1, program.recourse.width - len(spec.c))))


def test_a_tender_with_no_bound_keeps_its_cell():
    """The tender x - z can grow at no cost. The relaxation's optimum has no integer recourse."""
    now, later = blocks()
    now.x, now.z = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    now.cost = pyo.Objective(expr=now.z)
    later.demand = pyo.Param(mutable=True)
    later.y = pyo.Var(within=pyo.Binary)
    later.enough = pyo.Constraint(expr=2 * later.y >= 1)
    later.room = pyo.Constraint(expr=later.demand * later.y <= now.x - now.z)
    later.cost = pyo.Objective(expr=later.y)
    result = so.solve(so.Problem(now, later, demands([1, 2, 7])), method="lshaped")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


def test_a_start_from_penalised_rows_keeps_the_optimum():
    specs = (
        rp.make(seed, "real", "real", count=[5, 40][seed % 4 == 3], open_ended=seed % 3 == 0) for seed in range(40)
    )
    steps = steps_to_the_optimum(specs, penalised_start=True)
    assert steps.count("penalised start") > 5 and "subsample" in steps


def test_a_nearly_feasible_penalised_point_is_moved_inside(monkeypatch):
    """The capacity must be 1,000, but only in a scenario so rare that the penalty is cheaper than the last 0.01."""
    monkeypatch.setattr("stochopt.solvers.methods.lshaped.root.solve_relaxation", lambda *_: 1.0)
    monkeypatch.setattr("stochopt.solvers.methods.lshaped.penalty._PENALTY", 0)
    m = pyo.ConcreteModel()
    m.need, m.x, m.y = pyo.Param(mutable=True, initialize=0), pyo.Var(bounds=(0, 2000)), pyo.Var(bounds=(0, None))
    m.room, m.meet = pyo.Constraint(expr=m.y <= m.x), pyo.Constraint(expr=m.y >= m.need)
    m.cost = pyo.Objective(expr=m.x + 100 * m.y)
    problem = so.Problem.from_model(m, ["x"], so.Scenarios([{"need": 999.99}, {"need": 1000}], [0.999, 0.001]))
    result = so.solve(problem, method="lshaped", strategy={"penalised_start": True})
    assert 1000 <= result.decision["x"] < 1001


def test_a_wide_first_stage_starts_from_penalised_rows_too():
    """Its subsample is solved in one piece."""
    specs = (sp.wide(seed, n=12, count=40) for seed in range(12))
    assert "penalised start" in steps_to_the_optimum(specs, penalised_start=True)


def test_the_root_offers_a_decision_before_the_tree_starts(monkeypatch):
    monkeypatch.setattr(BranchAndCut, "run", lambda *_: None)
    result = solve(spec := sp.capacities(0), timed=True)
    assert result.decision is not None
    assert_valid(spec, result, rp.by_scip(spec))


@pytest.mark.parametrize("first", ["real", "integer"])
def test_a_start_from_a_subsample_keeps_the_optimum(first):
    specs = (sp.side_by_side(seed, first, "real", count=16) for seed in range(5))
    assert steps_to_the_optimum(specs, subsample=2).count("subsample") == 5
