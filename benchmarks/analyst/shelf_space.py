"""Choose which products a shop lists, and how many facings each gets on a shelf of fixed length. Each week, customers
buy what is there, and some of those who miss their product take a similar one."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so

MOST_FACINGS, LISTING, SWITCHING = 6, 14, 0.25  # the last is the share of missed demand that would take each neighbour


def build(categories=8, each=12, seed=0):
    data, count = np.random.default_rng(seed), categories * each
    usual, margin = data.lognormal(3, 0.7, count), data.uniform(0.6, 3, count)
    width, depth = data.integers(6, 22, count), data.integers(8, 20, count)
    pairs = [(p, q) for p in range(count) for q in range(count) if p // each == q // each and 0 < abs(p - q) <= 2]
    m = pyo.ConcreteModel()
    m.P, m.C = pyo.RangeSet(0, count - 1), pyo.RangeSet(0, categories - 1)
    m.demand = pyo.Param(m.P, mutable=True, initialize=0)
    m.listed, m.facings = pyo.Var(m.P, within=pyo.Binary), pyo.Var(m.P, within=pyo.NonNegativeIntegers)
    m.sold, m.switched = pyo.Var(m.P, within=pyo.NonNegativeReals), pyo.Var(pairs, within=pyo.NonNegativeReals)
    m.shown = pyo.Constraint(m.P, rule=lambda m, p: m.facings[p] <= MOST_FACINGS * m.listed[p])
    m.visible = pyo.Constraint(m.P, rule=lambda m, p: m.facings[p] >= m.listed[p])
    m.choice = pyo.Constraint(m.C, rule=lambda m, c: sum(m.listed[c * each + k] for k in range(each)) >= each // 3)
    m.shelf = pyo.Constraint(expr=sum(int(width[p]) * m.facings[p] for p in m.P) <= 16 * count)
    m.stock = pyo.Constraint(m.P, rule=lambda m, p: m.sold[p] + sum(m.switched[:, p]) <= int(depth[p]) * m.facings[p])
    m.wanted = pyo.Constraint(m.P, rule=lambda m, p: m.sold[p] + sum(m.switched[p, :]) <= m.demand[p])
    m.willing = pyo.Constraint(pairs, rule=lambda m, p, q: m.switched[p, q] <= SWITCHING * (m.demand[p] - m.sold[p]))
    sales = sum(margin[p] * m.sold[p] for p in m.P) + sum(0.8 * margin[q] * m.switched[p, q] for p, q in pairs)
    m.profit = pyo.Objective(expr=sales - LISTING * sum(m.listed.values()), sense=pyo.maximize)

    def week(rng):
        return {
            "demand": rng.poisson(usual * rng.lognormal(0, 0.25, categories).repeat(each) * rng.gamma(6, 1 / 6, count))
        }

    return so.Problem.from_model(m, ["listed", "facings"], week)
