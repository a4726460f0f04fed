"""Real oemof.solph and Egret models, made stochastic, and read back through the frameworks' own functions."""

import numpy as np
import pandas as pd
import pytest

import stochopt as so
from benchmarks.grid import system
from tests.modeling.wholes import extensive_optimum, pyomo_solve

pytestmark = pytest.mark.system

HOURS = pd.date_range("2030-06-01", periods=7, freq="h")


def village(weather):
    from oemof import solph

    energy = solph.EnergySystem(timeindex=HOURS, infer_last_interval=False)
    bus = solph.Bus(label="power")
    panels = solph.Flow(fix=weather["sun"], nominal_capacity=solph.Investment(ep_costs=0.4))
    energy.add(
        bus,
        solph.components.Source(label="pv", outputs={bus: panels}),
        solph.components.Source(label="grid", outputs={bus: solph.Flow(variable_costs=0.35)}),
        solph.components.Sink(label="homes", inputs={bus: solph.Flow(fix=weather["load"], nominal_capacity=1)}),
        solph.components.Sink(label="spill", inputs={bus: solph.Flow()}),
        solph.components.GenericStorage(
            label="battery",
            inputs={bus: solph.Flow()},
            outputs={bus: solph.Flow()},
            inflow_conversion_factor=0.9,
            nominal_capacity=solph.Investment(ep_costs=0.05),
        ),
    )
    return solph.Model(energy)


def weather(rng):
    return {"sun": np.array([0, 0.3, 0.9, 0.8, 0.2, 0]) * rng.uniform(0.4, 1), "load": rng.uniform(20, 60, 6)}


def test_oemof_solph():
    from oemof import solph

    days = [weather(np.random.default_rng(k)) for k in range(4)]

    result = so.solve(so.Problem.from_function(village, ["*.invest"], days), gap=0)
    model = village(days[2])
    model.receive_duals()
    result.apply_to(model, scenario=2)

    def investments(m):
        return [*m.InvestmentFlowBlock.invest.values(), *m.GenericInvestmentStorageBlock.invest.values()]

    assert result.objective == pytest.approx(extensive_optimum(list(map(village, days)), investments))
    found = solph.processing.convert_keys_to_strings(solph.processing.results(model))
    panels = found["pv", "power"]["scalars"]["invest"]
    assert panels == result.decision["InvestmentFlowBlock.invest[pv,power,0]"] > 10
    assert found["pv", "power"]["sequences"]["flow"][:6].tolist() == pytest.approx(panels * days[2]["sun"])
    buying = found["grid", "power"]["sequences"]["flow"][:6] > 1e-6
    assert buying.any() and found["power", "None"]["sequences"]["duals"][buying].abs().tolist() == pytest.approx(
        [0.35] * buying.sum()
    )
    alone = village(days[2])
    del alone.dual, alone.rc  # they are None, which Pyomo's solver takes for Suffixes
    result.apply_to(alone)
    for variable in investments(alone):
        variable.fix()
    assert model.objective() == pytest.approx(pyomo_solve(alone))
    assert set(result.to_frame()["index_1"]) == {"pv", "battery"}


def test_oemof_solph_on_fresh_draws():
    problem = so.Problem.from_function(village, ["*.invest"], weather)
    result = so.solve(problem, 12, seed=1)
    found = so.certify(problem, result, 8, replications=3, seed=1)
    assert 0 < found.gap_high < 0.2 * result.objective


def commitment(wind, more_load=0.0):
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import create_tight_unit_commitment_model

    data = system(5, 6, wind)
    data["elements"]["load"]["town"]["p_load"]["values"][2] += more_load
    return create_tight_unit_commitment_model(ModelData(data), "copperplate_power_flow")


def test_egret():
    from egret.models.unit_commitment import _save_uc_results

    winds = list(np.random.default_rng(0).uniform(0, 1, (3, 6)))

    result = so.solve(so.Problem.from_function(commitment, ["UnitOn", "UnitStart", "UnitStop"], winds), gap=0)
    model = commitment(winds[1])
    result.apply_to(model, scenario=1)
    found = _save_uc_results(model, relaxed=True).data  # which reads the prices too

    expected = extensive_optimum(list(map(commitment, winds)), lambda m: m.UnitOn.values())
    assert result.objective == pytest.approx(expected)
    assert found["system"]["total_cost"] == pytest.approx(result.first_stage_cost + result.recourse(1).cost)
    units = found["elements"]["generator"]
    for name in (f"unit{k}" for k in range(5)):
        assert units[name]["commitment"]["values"] == [result.decision[f"UnitOn[{name},{t}]"] for t in range(1, 7)]
    load = np.array(found["elements"]["load"]["town"]["p_load"]["values"])
    unserved = found["system"]["p_balance_violation"]["values"]
    assert np.sum([unit["pg"]["values"] for unit in units.values()], axis=0) + unserved == pytest.approx(load)

    def cost_with(more):
        m = commitment(winds[1], more)
        result.apply_to(m)
        m.UnitOn.fix(), m.UnitStart.fix(), m.UnitStop.fix()
        return pyomo_solve(m)

    assert found["system"]["p_price"]["values"][2] == pytest.approx((cost_with(0.01) - cost_with(0)) / 0.01, rel=1e-4)
