"""Choose the year in which to fell each stand of a forest, no two neighbours at once. Yields and prices come later."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so

DISCOUNT, SHORTFALL = 0.95, 70  # a year; and for each cubic metre that a mill was promised and does not get


def build(side=9, years=6, mills=3, seed=0):
    data = np.random.default_rng(seed)
    stands = [(row, column) for row in range(side) for column in range(side)]
    standing, growth = data.uniform(1500, 6000, len(stands)), data.uniform(0.01, 0.07, len(stands))
    places = data.uniform(0, side, (mills, 2))
    haul = 6 + 1.6 * np.linalg.norm(np.array(stands)[:, None] - places, axis=2)
    touching = [
        (a, b) for a in range(len(stands)) for b in range(a) if np.abs(np.subtract(stands[a], stands[b])).sum() == 1
    ]
    promised = 0.75 * standing.sum() / years * data.dirichlet(np.full(mills, 8))
    m = pyo.ConcreteModel()
    m.I, m.Y, m.M = (pyo.RangeSet(0, count - 1) for count in (len(stands), years, mills))
    m.volume, m.price = pyo.Param(m.I, mutable=True, initialize=0), pyo.Param(m.Y, mutable=True, initialize=0)
    m.fell = pyo.Var(m.I, m.Y, within=pyo.Binary)
    m.send = pyo.Var(m.I, m.M, m.Y, within=pyo.NonNegativeReals)
    m.short = pyo.Var(m.M, m.Y, within=pyo.NonNegativeReals)
    m.once = pyo.Constraint(m.I, rule=lambda m, i: sum(m.fell[i, :]) <= 1)
    m.apart = pyo.Constraint(touching, m.Y, rule=lambda m, a, b, y: m.fell[a, y] + m.fell[b, y] <= 1)
    m.wood = pyo.Constraint(
        m.I, m.Y, rule=lambda m, i, y: sum(m.send[i, :, y]) <= m.volume[i] * (1 + growth[i]) ** y * m.fell[i, y]
    )
    m.contract = pyo.Constraint(m.M, m.Y, rule=lambda m, k, y: sum(m.send[:, k, y]) + m.short[k, y] >= promised[k])
    m.intake = pyo.Constraint(m.M, m.Y, rule=lambda m, k, y: sum(m.send[:, k, y]) <= 1.35 * promised[k])

    def year(y):
        sales = sum((m.price[y] - haul[i, k]) * m.send[i, k, y] for i in m.I for k in m.M)
        return sales - SHORTFALL * sum(m.short[:, y]) - sum((9000 + 14 * standing[i]) * m.fell[i, y] for i in m.I)

    m.value = pyo.Objective(expr=sum(DISCOUNT**y * year(y) for y in m.Y), sense=pyo.maximize)

    def future(rng):
        beetles = np.linalg.norm(np.array(stands) - rng.uniform(0, side, 2), axis=1) < rng.exponential(1.2)
        volume = standing * rng.lognormal(0, 0.2, len(stands)) * np.where(beetles, 0.4, 1)
        return {"volume": volume, "price": 52 * np.exp(np.cumsum(rng.normal(0, 0.1, years)))}

    return so.Problem.from_model(m, ["fell"], future)
