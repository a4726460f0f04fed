"""The example of Charikar, Chekuri and Pál: every demand point must lie within distance B of a service centre.

Centres built once the demand is known cost more. Meets the assumptions of the guarantee.
Try:  stochopt solve service_centres.py --epsilon 0.2
"""

import numpy as np
import pyomo.environ as pyo

import stochopt as so


def build(towns=15, reach=30, inflation=3, listed=None, seed=0):
    """Random towns in a square; `reach` is B. `listed` turns that many draws into an explicit scenario list."""
    data = np.random.default_rng(seed)
    price = data.integers(8, 16, towns).tolist()
    spot = data.uniform(0, 100, (towns, 2))
    near = [np.flatnonzero(np.linalg.norm(spot - here, axis=1) <= reach).tolist() for here in spot]
    chance = data.uniform(0.05, 0.5, towns)
    m = pyo.ConcreteModel()

    m.first = now = pyo.Block()
    now.build = pyo.Var(range(towns), within=pyo.Binary)
    now.cost = pyo.Objective(expr=pyo.sum_product(price, now.build))

    m.recourse = later = pyo.Block()
    later.demand = pyo.Param(range(towns), mutable=True)
    later.build = pyo.Var(range(towns), within=pyo.Binary)
    later.cost = pyo.Objective(expr=inflation * pyo.sum_product(price, later.build))

    @later.Constraint(range(towns))
    def within_reach(b, town):
        return sum(now.build[centre] + b.build[centre] for centre in near[town]) >= b.demand[town]

    def sampler(rng):
        # A busy year raises demand everywhere at once, so the towns are not independent.
        return {"demand": rng.random(towns) < chance * rng.choice([0.7, 1.8], p=[0.75, 0.25])}

    scenarios = so.Scenarios([sampler(data) for _ in range(listed)]) if listed else sampler
    # A centre that is not built now can be built later, and having it never raises the later cost.
    slopes = {f"build[{town}]": (-inflation * price[town], 0) for town in range(towns)}
    return so.Problem(now, later, scenarios, inflation=inflation, slopes=slopes)


sampled = build()
explicit = build(listed=25)
problem = sampled
