"""Written SMPS files mean the same to SCIP, and to our reader, as the problem did."""

import os

import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt.errors import FormatError, OptionError
from tests.formats.smps_cases import OPTIMUM, files, optimum, scip_optimum, stoch_of
from tests.formats.smps_random import RandomProblem

pytestmark = pytest.mark.filterwarnings("error::stochopt.StochoptWarning")


@pytest.mark.parametrize("seed", range(60))
def test_random_problems_round_trip(tmp_path, seed):
    case = RandomProblem(seed)
    truth = case.optimum()
    paths = so.write_smps(case.problem(), tmp_path / "out")
    result = so.solve(so.read_smps(tmp_path), method="extensive", gap=1e-9)
    if truth is None:
        assert (scip_optimum(*paths), result.status) == (None, "infeasible")
    else:
        assert (scip_optimum(*paths), result.objective) == pytest.approx((truth, truth), abs=1e-5)


def test_names_and_probabilities_survive(tmp_path):
    model = pyo.ConcreteModel()
    model.first = now = pyo.Block()
    now.order = pyo.Var(["New York", "Oslo"], within=pyo.NonNegativeIntegers)
    now.cost = pyo.Objective(expr=now.order["New York"] + 2 * now.order["Oslo"])
    model.recourse = later = pyo.Block()
    later.demand = pyo.Param(mutable=True)
    later.meet = pyo.Constraint(expr=sum(now.order.values()) >= later.demand)
    listed = so.Scenarios([{"demand": 0.1 + 0.2}, {"demand": 6.5}], [1 / 3, 2 / 3], names=["dry year", "ROOT"])
    paths = so.write_smps(so.Problem(now, later, listed), tmp_path / "out")
    back = so.read_smps(tmp_path / "out")
    assert scip_optimum(*paths) == pytest.approx(7)
    assert dict(so.solve(back).decision) == {"order[New_York]": 7, "order[Oslo]": 0}
    assert back.scenarios.draws.names == ["dry_year", "_ROOT"]
    assert back.scenarios.probabilities.tolist() == [1 / 3, 2 / 3]
    assert back.scenarios[0] == {"RHS": {"meet": 0.1 + 0.2}}


def test_a_sample_is_the_one_that_solve_draws(tmp_path):
    problem = so.read_smps(files(tmp_path, stoch=stoch_of("INDEP UNIFORM\n rhs meet 0 9")))
    with pytest.raises(OptionError, match="samples=N"):
        so.write_smps(problem, tmp_path / "out")
    paths = so.write_smps(problem, tmp_path / "out", samples=20, seed=3)
    assert scip_optimum(*paths) == pytest.approx(so.solve(problem, 20, seed=3, method="extensive").objective)
    assert "20 draws with seed 3" in paths[2].read_text()


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("v1.2", ["v1.2.cor", "v1.2.sto", "v1.2.tim"]),
        ("a.stoch", ["a.cor", "a.stoch", "a.tim"]),
        ("", ["problem.cor", "problem.sto", "problem.tim"]),
        ("a.smps", ["a.cor", "a.smps", "a.sto", "a.tim"]),
    ],
)
def test_paths(tmp_path, given, written):
    (folder := tmp_path / "out").mkdir()
    so.write_smps(so.read_smps(files(tmp_path)), folder / given)
    assert sorted(os.listdir(folder)) == written
    assert optimum(so.read_smps(folder / given)) == pytest.approx(OPTIMUM)


def test_scip_reads_the_list_of_files(tmp_path):
    so.write_smps(so.read_smps(files(tmp_path)), tmp_path / "out.smps")
    assert scip_optimum(tmp_path / "out.smps") == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("options", [{"seed": 1}, {"samples": 0}, {"samples": 2.5}, {"samples": True}])
def test_bad_options(tmp_path, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        so.write_smps(so.read_smps(files(tmp_path)), tmp_path / "out", **options)


@pytest.mark.parametrize(("call", "succeeds"), [("fsync", 0), ("fsync", 2), ("replace", 0), ("replace", 2)])
def test_a_failure_never_mixes_old_and_new_files(tmp_path, monkeypatch, call, succeeds):
    path = files(tmp_path)
    before = {file.name: file.read_text() for file in tmp_path.iterdir()}
    real, calls = getattr(os, call), iter(range(succeeds))

    def failing(*arguments):
        if next(calls, None) is None:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, call, failing)
    with pytest.raises(FormatError, match="No space left"):
        so.write_smps(so.read_smps(path), path)
    after = {file.name: file.read_text() for file in tmp_path.iterdir()}
    assert after == ({"shop.cor": before["shop.cor"]} if (call, succeeds) == ("replace", 2) else before)
