"""The ways in which HiGHS misleads, and the batch simplex that stands in for it."""

import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import stochopt as so
from stochopt import stop
from stochopt.program.linear import Linear
from stochopt.program.twostage import Change, Program
from stochopt.solvers.backends.highs import Highs
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.recourse.evaluator import Evaluator
from stochopt.solvers.recourse.lp import RecourseLP, WarmStart
from tests.support import ROOT, example


def linear(matrix, cost, low, high, upper=np.inf, integer=False):
    matrix = np.atleast_2d(np.array(matrix, dtype=float))
    rows, cols = np.nonzero(matrix)
    height, width = matrix.shape

    def full(value, n):
        return np.broadcast_to(value, n).astype(float)

    columns = full(cost, width), np.zeros(width), full(upper, width), np.full(width, integer)
    return Linear(*columns, full(low, height), full(high, height), rows, cols, matrix[rows, cols])


def test_presolve_skips_its_unstoppable_search_on_a_wide_model_alone():
    """That search for parallel columns is rule 13, and takes quadratic time."""
    for width, rules_off in ((6000, 1 << 13), (60, 0)):
        solver = Highs(linear(np.ones(width), 1, 3, np.inf, 1))
        assert solver._highs.getOptionValue("presolve_rule_off")[1] == rules_off
        assert (solver.solve_once(), solver.objective) == ("optimal", pytest.approx(3))


def test_a_refused_option_or_row_is_an_error():
    with pytest.raises(so.StochoptError, match="option mip_rel_gap"):
        Highs(linear([1], 1, 1, 2), mip_rel_gap=-1.0)
    with pytest.raises(so.StochoptError, match="addRows"):
        Highs(linear([1], 1, 1, 2)).add_rows(np.array([[1e16]]), np.ones(1))


def test_an_lp_bound_is_its_optimum_and_not_zero():
    assert solve_linear(linear([1], -1, 0, 7))[:3] == ("optimal", -7, -7)


def test_unbounded_or_infeasible_is_resolved():
    parity = linear([[2, -2, 0]], [0, 0, -1], 1, 1, upper=[9, 9, np.inf], integer=True)
    assert solve_linear(parity).status == "infeasible"
    assert solve_linear(replace(parity, row_upper=np.array([2.0]))).status == "unbounded"


def test_a_failed_warm_solve_is_tried_again_cold(monkeypatch):
    highs, run, failures = Highs(linear([1], 1, 3, 9)), Highs._run, ["failed"]
    monkeypatch.setattr(Highs, "_run", lambda self: failures.pop() if failures else run(self))
    assert (highs.solve(), highs.objective) == ("optimal", 3)


def test_a_wrong_solution_from_the_solver_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(Highs, "values", lambda self: np.zeros(self.width))
    with pytest.raises(so.StochoptError, match="breaks a constraint"):
        solve_linear(linear([1], 1, 3, 9))


def test_warm_solves_set_no_time_limit_that_could_accumulate():
    highs = Highs(linear([1], 1, 3, 9))
    with stop.within(1000):
        highs.solve()
    assert highs._highs.getOptionValue("time_limit")[1] == np.inf


def test_solves_in_threads_do_not_deadlock():
    found, problem = [], example("farmer")["explicit"]
    threads = [
        threading.Thread(target=lambda m=m: found.append(so.solve(problem, method=m).objective))
        for m in ("extensive", "lshaped") * 2
    ]
    [thread.start() for thread in threads]
    [thread.join(120) for thread in threads]
    assert found == pytest.approx([-108390] * 4)


def test_the_users_own_highs_threads_are_neither_fixed_nor_in_the_way():
    script = """
import runpy, highspy, stochopt as so
farmer = runpy.run_path("models/farmer.py")["explicit"]
for _ in range(2):
    assert round(so.solve(farmer, method="lshaped").objective) == -108390
    own = highspy.Highs()
    own.silent(), own.setOptionValue("threads", 3), own.addVar(0, 1)
    assert own.run() == highspy.HighsStatus.kOk
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("integer", [False, True])
def test_batches_agree_with_scipy_one_by_one(integer):
    batched = infeasible = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(-2, 6, (6, 9)) * (rng.random((6, 9)) < 0.6)
        stage = linear(matrix, rng.integers(-2, 9, 9), 0, np.where(rng.random(6) < 0.5, 14, np.inf), 3, integer)
        needs = rng.integers(0, 12, (24, 6)).astype(float)
        program = Program(
            linear(np.zeros((0, 0)), 0, 0, 0), stage, {"row_lower": Change(np.arange(6), needs)}, np.ones(24)
        )
        rows = (LinearConstraint(matrix, need, stage.row_upper) for need in needs)
        truths = [milp(stage.cost, constraints=row, bounds=Bounds(0, 3), integrality=stage.integer).fun for row in rows]
        truths = np.array([np.inf if truth is None else truth for truth in truths])
        assert Evaluator(program).costs(np.zeros(0)).upper == pytest.approx(truths, abs=1e-5)

        relaxations = RecourseLP(program)
        bounds = relaxations.bounds(program, np.zeros(0))
        if (solved := relaxations.solve(program, *bounds, WarmStart())).simplex:
            values = solved.simplex.solve(*solved.bounds, 20).values
            batched, infeasible = batched + np.isfinite(values).sum(), infeasible + np.isinf(values).sum()
    assert batched > 150 and infeasible > 0  # so the agreement was not HiGHS's alone


def test_a_solution_from_elsewhere_reaches_a_running_mip():
    """The rows are made to hold at one hidden point, which a tree would take hours to find."""
    rng = np.random.default_rng(0)
    matrix, hidden = rng.integers(0, 100, (6, 50)), rng.integers(0, 2, 50).astype(float)
    mip, offers = linear(matrix, np.zeros(50), matrix @ hidden, matrix @ hidden, 1, True), iter([None, hidden])
    with stop.within(20):
        found = solve_linear(mip, news=lambda: next(offers, None))
    assert found.status == "optimal" and (found.x == hidden).all()
