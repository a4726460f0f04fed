"""Newsvendor: order now at the list price, and meet any shortfall later with a rush order.

Meets the assumptions of the guarantee.  Try:  stochopt solve newsvendor.py --epsilon 0.1
"""

import pyomo.environ as pyo

import stochopt as so


def build(scenarios=None, mean_demand=20, inflation=3):
    m = pyo.ConcreteModel()

    m.first = now = pyo.Block()
    now.order = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 3 * mean_demand))
    now.cost = pyo.Objective(expr=now.order)

    m.recourse = later = pyo.Block()
    later.demand = pyo.Param(mutable=True)
    later.rush = pyo.Var(within=pyo.NonNegativeIntegers)
    later.meet = pyo.Constraint(expr=now.order + later.rush >= later.demand)
    later.cost = pyo.Objective(expr=inflation * later.rush)

    def sampler(rng):
        return {"demand": rng.poisson(mean_demand)}

    return so.Problem(now, later, scenarios or sampler, inflation=inflation)


sampled = build()
explicit = build(so.Scenarios([{"demand": d} for d in (10, 15, 20, 25, 40)], [0.1, 0.25, 0.3, 0.25, 0.1]))
problem = sampled
