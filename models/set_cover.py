"""Stochastic set cover: buy sets now, or at a higher price once it is known which elements need covering.

Meets the assumptions of the guarantee.
Try:  stochopt solve set_cover.py --tolerance 0.5% --prove    or    stochopt solve set_cover.py --epsilon 0.1
"""

import numpy as np
import pyomo.environ as pyo

import stochopt as so


def build(sets=20, elements=40, inflation=2, listed=None, seed=0):
    """A random instance. `listed` turns that many draws into an explicit scenario list."""
    data = np.random.default_rng(seed)
    price = data.integers(5, 21, sets).tolist()
    covering = [data.choice(sets, min(sets, data.integers(2, 6)), replace=False).tolist() for _ in range(elements)]
    chance = data.uniform(0.05, 0.5, elements)
    m = pyo.ConcreteModel()

    m.first = now = pyo.Block()
    now.buy = pyo.Var(range(sets), within=pyo.Binary)
    now.cost = pyo.Objective(expr=sum(price[s] * now.buy[s] for s in range(sets)))

    m.recourse = later = pyo.Block()
    later.needed = pyo.Param(range(elements), mutable=True)
    later.buy = pyo.Var(range(sets), within=pyo.Binary)
    later.cover = pyo.Constraint(
        range(elements), rule=lambda b, e: sum(now.buy[s] + b.buy[s] for s in covering[e]) >= b.needed[e]
    )
    later.cost = pyo.Objective(expr=inflation * sum(price[s] * later.buy[s] for s in range(sets)))

    def sampler(rng):
        return {"needed": rng.random(elements) < chance}

    scenarios = so.Scenarios([sampler(data) for _ in range(listed)]) if listed else sampler
    # A set that is not bought now can be bought later, and having it never raises the later cost.
    slopes = {f"buy[{s}]": (-inflation * price[s], 0) for s in range(sets)}
    return so.Problem(now, later, scenarios, inflation=inflation, slopes=slopes)


sampled = build()
explicit = build(listed=30)
problem = sampled
