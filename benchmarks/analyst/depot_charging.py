"""Equip a bus depot: give each bus a type of charger, and buy a grid connection and a battery. Each night, the buses
come back late or early, and more or less empty, and are charged at that night's prices."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so

CHARGERS = {"slow": (30, 6), "medium": (60, 11), "fast": (150, 26)}  # kW, and the cost for a day
HOURS, MISSING = 14, 3.0  # from 18:00; and the cost of each kWh that a bus leaves without


def build(buses=40, seed=0):
    data = np.random.default_rng(seed)
    usual, back, leaves = data.uniform(140, 380, buses), data.uniform(0, 6, buses), data.integers(10, HOURS + 1, buses)
    tariff = 0.16 + 0.09 * np.cos(2 * np.pi * np.arange(HOURS) / HOURS)
    m = pyo.ConcreteModel()
    m.B, m.H, m.K = pyo.RangeSet(0, buses - 1), pyo.RangeSet(0, HOURS - 1), pyo.Set(initialize=list(CHARGERS))
    m.need, m.price = pyo.Param(m.B, mutable=True, initialize=0), pyo.Param(m.H, mutable=True, initialize=0)
    m.parked = pyo.Param(m.B, m.H, mutable=True, initialize=0)
    m.charger = pyo.Var(m.B, m.K, within=pyo.Binary)
    m.transformers, m.battery = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 12)), pyo.Var(bounds=(0, 5000))
    m.charge, m.missing = pyo.Var(m.B, m.H, within=pyo.NonNegativeReals), pyo.Var(m.B, within=pyo.NonNegativeReals)
    m.bought, m.stored = pyo.Var(m.H, within=pyo.NonNegativeReals), pyo.Var(m.H, within=pyo.NonNegativeReals)
    m.one = pyo.Constraint(m.B, rule=lambda m, b: sum(m.charger[b, :]) == 1)
    m.bays = pyo.Constraint(expr=sum(m.charger[:, "fast"]) <= buses // 5)
    m.power = pyo.Constraint(
        m.B,
        m.H,
        rule=lambda m, b, h: m.charge[b, h] <= m.parked[b, h] * sum(CHARGERS[k][0] * m.charger[b, k] for k in m.K),
    )
    m.full = pyo.Constraint(m.B, rule=lambda m, b: sum(m.charge[b, :]) + m.missing[b] >= m.need[b])
    m.grid = pyo.Constraint(m.H, rule=lambda m, h: m.bought[h] <= 400 * m.transformers)
    m.room = pyo.Constraint(m.H, rule=lambda m, h: m.stored[h] <= m.battery)
    m.balance = pyo.Constraint(
        m.H, rule=lambda m, h: m.stored[h] == 0.98 * m.stored[(h - 1) % HOURS] + m.bought[h] - sum(m.charge[:, h])
    )
    equipment = sum(CHARGERS[k][1] * m.charger[b, k] for b, k in m.charger) + 95 * m.transformers + 0.07 * m.battery
    m.cost = pyo.Objective(
        expr=equipment + sum(m.price[h] * m.bought[h] for h in m.H) + MISSING * sum(m.missing.values())
    )

    def night(rng):
        hours, arrival = np.arange(HOURS), back + rng.exponential(0.7, buses)
        return {
            "need": usual * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.1, buses),
            "parked": np.clip(hours + 1 - arrival[:, None], 0, 1) * (hours < leaves[:, None]),
            "price": tariff * rng.lognormal(0, 0.25) * rng.lognormal(0, 0.1, HOURS),
        }

    return so.Problem.from_model(m, ["charger", "transformers", "battery"], night)
