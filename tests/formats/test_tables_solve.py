"""A table, through a Pyomo model, to an answer worked out by hand."""

import pyomo.environ as pyo
import pytest

import stochopt as so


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
