"""A table, through a Pyomo model, to an answer worked out by hand."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import stochopt as so
from tests.support import blocks


@pytest.fixture
def problem():
    m = pyo.ConcreteModel()
    m.first = now = pyo.Block()
    now.order = pyo.Var(["north", "south"], within=pyo.NonNegativeIntegers, bounds=(0, 100))
    now.cost = pyo.Objective(expr=now.order["north"] + now.order["south"])
    m.recourse = later = pyo.Block()
    later.demand = pyo.Param(["north", "south"], mutable=True)
    later.price = pyo.Param(mutable=True)
    later.rush = pyo.Var(["north", "south"], within=pyo.NonNegativeIntegers)
    later.meet = pyo.Constraint(["north", "south"], rule=lambda b, i: now.order[i] + b.rush[i] >= b.demand[i])
    later.cost = pyo.Objective(expr=later.price * (later.rush["north"] + later.rush["south"]))
    return so.Problem(now, later, lambda rng: {"demand": rng.poisson(20, 2), "price": 3})


@pytest.mark.parametrize(
    "text",
    [
        "Plan\n\nScenario;Probability;Demand[South];Demand[North];PRICE\ndry;75%;40;10;2,0\nwet;25%;5;30;2,5\n",
        "scenario,parameter,index,value,prob\ndry,demand,north,10,0.75\ndry,demand,south,40,\ndry,price,,2,\n"
        "wet,price,,2.5,0.25\nwet,demand,south,5,\nwet,demand,north,30,\n",
    ],
)
def test_a_table_replaces_the_source_of_a_model(problem, tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    problem = problem.with_scenarios(so.read_scenarios(tmp_path / "t.csv"))
    result = so.solve(problem)
    # A unit past the low demand costs 1, and saves 0.25 × 2.5 in the north and 0.75 × 2 in the south.
    assert dict(result.decision) == {"order[north]": 10, "order[south]": 40}
    assert result.objective == pytest.approx(50 + 0.25 * 2.5 * 20)
    nothing = {"order[north]": 0, "order[south]": 0}
    assert so.evaluate(problem, nothing).mean == pytest.approx(0.75 * 2 * 50 + 0.25 * 2.5 * 35)


@pytest.mark.filterwarnings("ignore:The new scenarios do not set")
def test_a_misspelt_column_is_refused_by_the_model(problem, tmp_path):
    (tmp_path / "t.csv").write_text("demand[north],demand[south],prize\n1,2,3\n")
    with pytest.raises(so.StochoptError, match='Did you mean "price"'):
        so.solve(problem.with_scenarios(so.read_scenarios(tmp_path / "t.csv")))


@pytest.mark.filterwarnings("ignore::stochopt.StochoptWarning")
@pytest.mark.parametrize(
    "text",
    [
        "date,demand[north],demand[south],Price (CHF)\n2024-01-01,1,2,cheap\n",
        "price,demand[north],demand[south]\ncheap,1,2\n",
        "scenario,parameter,index,value,price\nx,demand,north,1,3\nx,demand,south,2,3\n",
    ],
)
def test_a_column_that_names_a_param_is_not_left_out(problem, tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(so.StochoptError, match=r't.csv, line [12]: column "[Pp]rice.*columns=.*: None'):
        so.solve(problem.with_scenarios(so.read_scenarios(tmp_path / "t.csv")))


@pytest.mark.filterwarnings("ignore::stochopt.StochoptWarning")
def test_an_index_that_names_a_param_is_not_left_out(problem):
    table = pd.DataFrame({"price": [2, 3], "demand[north]": [1, 2], "demand[south]": [3, 4]}).set_index("price")
    nothing = {"order[north]": 0, "order[south]": 0}
    assert so.evaluate(problem.with_scenarios(so.read_scenarios(table)), nothing).mean == (2 * 4 + 3 * 6) / 2


def test_a_subtotal_does_not_count(problem, tmp_path):
    (tmp_path / "t.csv").write_text(
        "day,demand[north],demand[south],price\nMon,1,5,2\nTue,3,7,2\nWeek 1 Total,4,12,2\nWed,2,6,2\n"
    )
    with pytest.warns(so.StochoptWarning, match="left out"):
        problem = problem.with_scenarios(so.read_scenarios(tmp_path / "t.csv"))
    assert so.evaluate(problem, {"order[north]": 0, "order[south]": 0}).mean == pytest.approx(2 * (6 + 10 + 8) / 3)


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_timestamp_headings_match_the_models_own(zone):
    hours = list(pd.date_range("2024-06-01 23:00", periods=2, freq="h", tz=zone))  # the second is midnight
    now, later = blocks()
    now.buy = pyo.Var(hours, bounds=(0, 50))
    now.cost = pyo.Objective(expr=sum(now.buy.values()))
    later.need = pyo.Param(hours, mutable=True)
    later.rush = pyo.Var(hours, bounds=(0, None))
    later.meet = pyo.Constraint(hours, rule=lambda b, t: now.buy[t] + b.rush[t] >= b.need[t])
    later.cost = pyo.Objective(expr=sum(price * later.rush[t] for price, t in zip((0.5, 4), hours, strict=True)))
    table = pd.DataFrame({("need", hours[1]): [7, 9], ("need", hours[0]): [2, 4]})
    assert so.solve(so.Problem(now, later, so.read_scenarios(table))).objective == pytest.approx(0.5 * 3 + 9)
