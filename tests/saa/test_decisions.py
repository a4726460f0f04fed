import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import xarray as xr

import stochopt as so

DAYS = list(pd.date_range("2030-05-01", periods=2))
PLAN = pd.DataFrame([[4, 3], [2, 1]], ["jam", "tea"], DAYS[::-1])


def cost_of(decision):
    """The decision's values, as the digits of its cost."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(np.array(["tea", "jam"])), DAYS, bounds=(0, 9))
    m.cost = pyo.Objective(expr=sum(10 ** (3 - k) * x for k, x in enumerate(m.x.values())))
    return so.evaluate(so.Problem.from_model(m, [m.x], [{}]), decision, workers=1).mean


@pytest.mark.parametrize(
    "given",
    [PLAN, PLAN.T, PLAN.stack(), PLAN.rename(columns=pd.Timestamp.date), xr.DataArray(PLAN), xr.DataArray(PLAN.T)],
)
def test_labelled_values_in_a_decision_go_by_label(given):
    assert cost_of({"x": given}) == 1234


@pytest.mark.parametrize(
    "decision",
    [
        {"x": PLAN, "x[tea, 2030-05-01]": 1},
        {"x": pd.concat([PLAN, PLAN])},
        pd.Series([1, 2], ["x[tea,2030-05-01]"] * 2),
    ],
)
def test_a_variable_given_twice_is_refused(decision):
    with pytest.raises(so.StochoptError, match=r'gives "x\[.*\]" twice'):
        cost_of(decision)
