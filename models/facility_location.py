"""Facility location: open sites now, or later at a higher price, and serve each client who appears from one.

Meets the assumptions of the guarantee.  Try:  stochopt solve facility_location.py --epsilon 0.2
"""

import numpy as np
import pyomo.environ as pyo

import stochopt as so


def build(sites=6, clients=12, inflation=2, listed=None, seed=0):
    """A random instance in a square. `listed` turns that many draws into an explicit scenario list."""
    data = np.random.default_rng(seed)
    price = data.integers(30, 61, sites).tolist()
    offsets = data.uniform(0, 100, (clients, 1, 2)) - data.uniform(0, 100, (sites, 2))
    distance = np.linalg.norm(offsets, axis=2).round().tolist()
    chance = data.uniform(0.2, 0.8, clients)
    m = pyo.ConcreteModel()
    m.sites, m.clients = pyo.RangeSet(0, sites - 1), pyo.RangeSet(0, clients - 1)

    m.first = now = pyo.Block()
    now.open = pyo.Var(m.sites, within=pyo.Binary)
    now.cost = pyo.Objective(expr=sum(price[s] * now.open[s] for s in m.sites))

    m.recourse = later = pyo.Block()
    later.present = pyo.Param(m.clients, mutable=True)
    later.open = pyo.Var(m.sites, within=pyo.Binary)
    later.serve = pyo.Var(m.clients, m.sites, bounds=(0, 1))
    later.served = pyo.Constraint(m.clients, rule=lambda b, c: sum(b.serve[c, :]) >= b.present[c])
    later.only_open = pyo.Constraint(m.clients, m.sites, rule=lambda b, c, s: b.serve[c, s] <= now.open[s] + b.open[s])
    later.cost = pyo.Objective(
        expr=inflation * sum(price[s] * later.open[s] for s in m.sites)
        + sum(distance[c][s] * later.serve[c, s] for c, s in later.serve)
    )

    def sampler(rng):
        return {"present": rng.random(clients) < chance}

    scenarios = so.Scenarios([sampler(data) for _ in range(listed)]) if listed else sampler
    # A site that is not opened now can be opened later, and having it never raises the later cost.
    slopes = {f"open[{s}]": (-inflation * price[s], 0) for s in range(sites)}
    return so.Problem(now, later, scenarios, inflation=inflation, slopes=slopes)


sampled = build()
explicit = build(listed=20)
problem = sampled
