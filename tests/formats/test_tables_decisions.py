"""A decision goes to a spreadsheet and comes back."""

import openpyxl
import pyomo.environ as pyo
import pytest

import stochopt as so
from tests.support import blocks

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = {"stock[Köln]": 20.125, "stock[jam]": 6, "total": 3}
CLEAN = "variable,value\nstock[Köln],20.125\nstock[jam],6\ntotal,3\n"


@pytest.fixture
def read(tmp_path):
    now, later = blocks()
    now.stock, now.total = pyo.Var(["Köln", "jam"], bounds=(0, 50)), pyo.Var(bounds=(0, 9))
    later.y = pyo.Var(bounds=(0, 1))
    later.cost = pyo.Objective(expr=later.y)
    problem = so.Problem(now, later, [{}])

    def read(content, name="plan.csv"):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return dict(so.evaluate(problem, tmp_path / name).decision)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".125", ",1250").replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("20.125", "2.0125E+01").encode("utf-16"),
        CLEAN.upper(),
        CLEAN.partition("\n")[2],
        "Plan for May\n\n" + CLEAN + "\nChecked by purchasing\n",
        "Value,Variable,Comment\n3,total,\n6,stock[jam],as last year\n20.125,stock[Köln],\n",
    ],
)
def test_an_edited_file_is_read(read, content):
    assert read(content) == TRUTH


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "cp1252"),
        (CLEAN.replace(",", ";").replace(".", ","), "read with a decimal comma"),
        (CLEAN + "Sum,29.125\n", "row of totals"),
        (CLEAN + ",29.125\n", "left out"),
    ],
)
def test_a_judgement_is_reported(read, content, message):
    with pytest.warns(so.StochoptWarning, match=message):
        assert read(content) == TRUTH


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",6", ","), 'line 3: column "value" is empty'),
        (CLEAN.replace(",3", ","), 'lacks "total"'),
        (CLEAN.replace(",3", ",three"), 'lacks "total"'),
        (CLEAN.replace(",6", ",six"), 'line 3: .*"six"'),
        (CLEAN.replace(".", ","), "line 2: .*no heading"),
        (CLEAN.replace(",", ";"), "line 2: .*20125 with a decimal comma"),
        (CLEAN + "stock[jam],7\n", "line 5: .*again"),
        (CLEAN + "Stock[Jam],7\n", "twice"),
        (CLEAN.replace("jam", "jan"), r'Did you mean "stock\[jam\]"'),
        ("a,b,c\n1,2,3\n", "holds no decision"),
        ("", "holds no decision"),
    ],
)
def test_a_faulty_file_is_refused(read, content, message):
    with pytest.raises(so.StochoptError, match=f"plan.csv.*{message}"):
        read(content)


def test_a_workbook_is_read(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [("variable", "value"), *TRUTH.items()]:
        book.active.append(row)
    book.save(tmp_path / "plan.xlsx")
    assert read(None, "plan.xlsx") == TRUTH


def test_names_that_a_spreadsheet_would_change_come_back(tmp_path):
    now, later = blocks()
    for k, name in enumerate(["mar1", "true", "-x", "no", "inf"]):
        now.add_component(name, pyo.Var(bounds=(k + 0.125, 9)))
    now.pair = pyo.Var([("a,b", 1)], bounds=(7, 9))
    now.cost = pyo.Objective(expr=sum(now.component_data_objects(pyo.Var)))
    later.y = pyo.Var(bounds=(0, 1))
    problem = so.Problem(now, later, [{}])
    so.solve(problem).to_csv(tmp_path / "plan.csv")
    assert list(so.evaluate(problem, tmp_path / "plan.csv").decision.values()) == [0.125, 1.125, 2.125, 3.125, 4.125, 7]
