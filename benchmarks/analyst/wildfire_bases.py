"""Before the fire season, open bases and station whole crews and helicopters at them. Each day, whole units are sent to
that day's fires within their reach, and a fire that gets too little line built escapes."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so

UNITS = {"crew": (3, 1.0, 45), "helicopter": (11, 2.6, 110)}  # the cost for a day, km of line, and reach in km
BASE, ROOM = 7, 6  # the cost for a day, and the units that a base holds


def build(bases=14, districts=30, seed=0):
    data = np.random.default_rng(seed)
    sites, places = data.uniform(0, 200, (bases, 2)), data.uniform(0, 200, (districts, 2))
    distance = np.linalg.norm(sites[:, None] - places, axis=2)
    hazard, damage = data.uniform(0.05, 0.35, districts), data.uniform(30, 160, districts)
    trips = [(u, b, d) for u in UNITS for b, d in np.argwhere(distance <= UNITS[u][2]).tolist()]
    m = pyo.ConcreteModel()
    m.B, m.D, m.U = pyo.RangeSet(0, bases - 1), pyo.RangeSet(0, districts - 1), pyo.Set(initialize=list(UNITS))
    m.line = pyo.Param(m.D, mutable=True, initialize=0)
    m.open, m.units = pyo.Var(m.B, within=pyo.Binary), pyo.Var(m.U, m.B, within=pyo.Integers, bounds=(0, ROOM))
    m.sent, m.escapes = pyo.Var(trips, within=pyo.NonNegativeIntegers), pyo.Var(m.D, within=pyo.Binary)
    m.room = pyo.Constraint(m.B, rule=lambda m, b: sum(m.units[:, b]) <= ROOM * m.open[b])
    m.there = pyo.Constraint(m.U, m.B, rule=lambda m, u, b: sum(m.sent[u, b, :]) <= m.units[u, b])

    def contained(m, d):
        built = sum(UNITS[u][1] * (1 - distance[b, d] / 400) * m.sent[u, b, d] for u, b, to in trips if to == d)
        return built >= m.line[d] * (1 - m.escapes[d])

    m.contained = pyo.Constraint(m.D, rule=contained)
    standing = BASE * sum(m.open.values()) + sum(UNITS[u][0] * m.units[u, b] for u, b in m.units)
    travel = sum(0.002 * UNITS[u][0] * distance[b, d] * m.sent[u, b, d] for u, b, d in trips)
    m.cost = pyo.Objective(expr=standing + travel + sum(damage[d] * m.escapes[d] for d in m.D))

    def day(rng):
        dryness = rng.lognormal(0, 0.4)
        return {"line": (rng.random(districts) < hazard * dryness) * rng.gamma(2, 1.2 * dryness, districts)}

    return so.Problem.from_model(m, ["open", "units"], day)
