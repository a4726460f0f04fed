"""The exported extensive form means the same to SCIP and to HiGHS's own readers."""

import highspy
import pytest

import stochopt as so
from stochopt.errors import FormatError
from tests.formats.smps_cases import CORE, core_with, files, scip_optimum, scip_reading, stoch_of
from tests.formats.smps_random import RandomProblem


def highs_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


@pytest.mark.parametrize("seed", range(100, 130))
def test_random_problems(tmp_path, seed):
    case = RandomProblem(seed)
    problem, truth = case.problem(), case.optimum()
    for name in ("out.mps", "out.lp"):
        path = so.write_extensive(problem, tmp_path / name)
        assert [scip_optimum(path), highs_optimum(path)] == [
            None if truth is None else pytest.approx(truth, abs=1e-5)
        ] * 2


@pytest.mark.parametrize("name", ["out.mps", "out.LP"])
def test_names_show_the_scenario(tmp_path, name):
    model = scip_reading(so.write_extensive(so.read_smps(files(tmp_path)), tmp_path / name))
    assert {variable.name for variable in model.getVars()} == {"order", "rush@low", "rush@mid", "rush@high"}
    assert {row.name for row in model.getConss()} == {"room", "meet@low", "meet@mid", "meet@high"}


@pytest.mark.parametrize("name", ["out.mps", "out.lp"])
@pytest.mark.parametrize(
    ("bounds", "value"),
    [
        (" FR b rush", 10 + 3 * (4 - 10)),
        (" MI b rush\n UP b rush -1", 10 + 3 * (4 - 10)),
        (" LI b order 0", 7),
        (" LO b rush 0\n UP b rush -1", None),
    ],
)
def test_open_and_crossed_bounds(tmp_path, name, bounds, value):
    path = so.write_extensive(so.read_smps(files(tmp_path, core_with(f"BOUNDS\n{bounds}"))), tmp_path / name)
    assert [scip_optimum(path), highs_optimum(path)] == [None if value is None else pytest.approx(value)] * 2


def test_a_sample_is_the_one_that_solve_draws(tmp_path):
    problem = so.read_smps(files(tmp_path, CORE, stoch=stoch_of("INDEP NORMAL\n rhs meet 5 4")))
    path = so.write_extensive(problem, tmp_path / "out.lp", samples=200, seed=5)
    assert scip_optimum(path) == pytest.approx(so.solve(problem, 200, seed=5, method="extensive").objective)
    assert max(map(len, path.read_text().splitlines())) <= 255


def test_other_suffixes_are_refused(tmp_path):
    with pytest.raises(FormatError, match=r"\.mps or \.lp"):
        so.write_extensive(so.read_smps(files(tmp_path)), tmp_path / "out.txt")
