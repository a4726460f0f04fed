"""Plan a farm's crops for some years, by the rules of rotation. Yields, prices and rain come later. The farm irrigates
what it can, and in nine futures out of ten it must be able to pay its loan in every year."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so

# By hectare: the usual sales, the cost, the millimetres of water that it needs, and the years before it may return.
CROPS = {
    "wheat": (1900, 950, 330, 1),
    "barley": (1500, 750, 280, 1),
    "rape": (2000, 1050, 350, 3),
    "beans": (1200, 600, 300, 3),
    "beet": (3300, 1900, 480, 3),
    "potatoes": (8200, 5900, 520, 4),
}
LOAN, WATER, PUMPING = 130, 45, 2.0  # by hectare of the farm: the yearly payment, and mm on licence; the cost of a mm


def build(fields=16, years=5, seed=0):
    data = np.random.default_rng(seed)
    area, soil = data.uniform(6, 30, fields), data.uniform(0.85, 1.15, (fields, len(CROPS)))
    sales, cost, thirst, rest = map(np.array, zip(*CROPS.values(), strict=True))
    m = pyo.ConcreteModel()
    m.F, m.C, m.Y = (pyo.RangeSet(0, count - 1) for count in (fields, len(CROPS), years))
    m.market, m.dry = (pyo.Param(m.C, m.Y, mutable=True, initialize=0) for _ in range(2))
    m.grow = pyo.Var(m.F, m.C, m.Y, within=pyo.Binary)
    m.water, m.lacking = (pyo.Var(m.C, m.Y, bounds=(0, 500 * area.sum())) for _ in range(2))
    m.one = pyo.Constraint(m.F, m.Y, rule=lambda m, f, y: sum(m.grow[f, :, y]) == 1)
    m.rotation = pyo.Constraint(
        m.F, m.C, m.Y, rule=lambda m, f, c, y: sum(m.grow[f, c, (y + k) % years] for k in range(rest[c] + 1)) <= 1
    )

    def hectares(c, y):
        return sum(area[f] * m.grow[f, c, y] for f in m.F)

    def income(y):
        crops = sum(area[f] * (soil[f, c] * m.market[c, y] - cost[c]) * m.grow[f, c, y] for f in m.F for c in m.C)
        return crops - sum(PUMPING * m.water[c, y] + sales[c] / thirst[c] * m.lacking[c, y] for c in m.C)

    m.needs = pyo.Constraint(
        m.C, m.Y, rule=lambda m, c, y: m.water[c, y] + m.lacking[c, y] == m.dry[c, y] * hectares(c, y)
    )
    m.licence = pyo.Constraint(m.Y, rule=lambda m, y: sum(m.water[:, y]) <= WATER * area.sum())
    m.solvent = pyo.Constraint(m.Y, rule=lambda m, y: income(y) >= LOAN * area.sum())
    m.profit = pyo.Objective(expr=sum(income(y) for y in m.Y), sense=pyo.maximize)

    def future(rng):
        swings = rng.normal(0, 1, (len(CROPS), years)) * np.array([0.08, 0.08, 0.1, 0.1, 0.06, 0.22])[:, None]
        market = sales[:, None] * np.exp(swings + rng.normal(0, 0.05, years))
        return {"market": market, "dry": np.maximum(thirst[:, None] - rng.gamma(25, 16, years), 0)}

    return so.Problem.from_model(m, ["grow"], future).requiring(so.Chance("solvent", 0.9))
