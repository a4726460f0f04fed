"""Capacity expansion: build power plants for the most profit, before demand and prices are known.

One year stands for the plants' lives. Power is in MW, energy in MWh, and money in euros a year. The data are made up.
Try:  stochopt solve capacity_expansion.py --samples 500    or    stochopt solve capacity_expansion.py:explicit
"""

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import stochopt as so

#        MW a block, the most blocks, euros a MW and year, euros a MWh besides gas, MWh of gas a MWh
PLANTS = {
    "wind": (50, 40, 135_000, 3, 0),
    "solar": (25, 60, 52_000, 0, 0),
    "combined_cycle": (400, 5, 98_000, 24, 1.7),
    "turbine": (100, 12, 55_000, 38, 2.6),
}
#        hours a year, MW of demand, euros a MWh sold, and the share of wind and of solar capacity that is available
PERIODS = {
    "peak": (260, 2_100, 240, 0.10, 0.02),
    "day": (3_400, 1_600, 105, 0.30, 0.32),
    "evening": (1_900, 1_500, 120, 0.33, 0.02),
    "night": (3_200, 1_000, 70, 0.36, 0.00),
}
SHORTFALL = 150  # euros for each MWh of demand that is not met


def model():
    """The deterministic model. What may turn out otherwise is in mutable Params."""
    size, most, fixed, variable, heat = (dict(zip(PLANTS, c, strict=True)) for c in zip(*PLANTS.values(), strict=True))
    hours, demand, price, wind, sun = (dict(zip(PERIODS, c, strict=True)) for c in zip(*PERIODS.values(), strict=True))
    m = pyo.ConcreteModel()
    m.plants, m.periods = pyo.Set(initialize=list(PLANTS)), pyo.Set(initialize=list(PERIODS))
    m.growth = pyo.Param(mutable=True, initialize=1.0)
    m.windiness = pyo.Param(mutable=True, initialize=1.0)
    m.gas_price = pyo.Param(mutable=True, initialize=32.0)

    m.blocks = pyo.Var(m.plants, within=pyo.NonNegativeIntegers, bounds=lambda m, p: (0, most[p]))
    m.output = pyo.Var(m.plants, m.periods, within=pyo.NonNegativeReals)
    m.unmet = pyo.Var(m.periods, within=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(fixed[p] * size[p] * m.blocks[p] for p in m.plants) <= 450e6)

    @m.Constraint(m.plants, m.periods)
    def available(m, p, t):
        share = {"wind": wind[t] * m.windiness, "solar": sun[t]}.get(p, 0.93)
        return m.output[p, t] <= share * size[p] * m.blocks[p]

    @m.Constraint(m.periods)
    def balance(m, t):
        return sum(m.output[p, t] for p in m.plants) + m.unmet[t] == m.growth * demand[t]

    margins = (
        hours[t] * (price[t] - variable[p] - heat[p] * m.gas_price) * m.output[p, t] for p in PLANTS for t in PERIODS
    )
    m.profit = pyo.Objective(
        expr=sum(margins)
        - sum(hours[t] * SHORTFALL * m.unmet[t] for t in m.periods)
        - sum(fixed[p] * size[p] * m.blocks[p] for p in m.plants),
        sense=pyo.maximize,
    )
    return m


def build(listed=None, seed=0):
    """`listed` turns that many draws into an explicit scenario list."""
    outlook = {
        "growth": stats.triang(0.4, 0.8, 0.5),
        "windiness": stats.uniform(0.8, 0.4),
        "gas_price": stats.triang(0.25, 18, 42),
    }
    data = np.random.default_rng(seed)
    draws = [{name: each.rvs(random_state=data) for name, each in outlook.items()} for _ in range(listed or 0)]
    return so.Problem.from_model(model(), ["blocks"], draws or so.Independent(outlook))


sampled = build()
explicit = build(listed=20)
problem = sampled
