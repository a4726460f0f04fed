"""Dynamic capacity acquisition and assignment (Ahmed and Garcia, 2003), with a sampler in place of a list."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so


def build(resources=3, tasks=3, periods=2, seed=0):
    """Buy capacity at a fixed and a variable cost. Later, give each task to one resource, or pay a penalty."""
    data = np.random.default_rng(seed)
    unit, fixed = data.uniform(5, 10, (resources, periods)), data.uniform(10, 50, (resources, periods))
    processing, penalty = data.uniform(5, 10, (resources, tasks, periods)), data.uniform(500, 1000, (tasks, periods))
    m = pyo.ConcreteModel()
    i, j, t = range(resources), range(tasks), range(periods)

    m.first = now = pyo.Block()
    now.added, now.expands = pyo.Var(i, t, within=pyo.NonNegativeReals), pyo.Var(i, t, within=pyo.Binary)
    now.only_if = pyo.Constraint(i, t, rule=lambda b, r, p: b.added[r, p] <= b.expands[r, p])
    now.cost = pyo.Objective(expr=sum(unit[k] * now.added[k] + fixed[k] * now.expands[k] for k in now.added))

    m.recourse = later = pyo.Block()
    later.work = pyo.Param(j, t, mutable=True)
    later.assigned, later.missed = pyo.Var(i, j, t, within=pyo.Binary), pyo.Var(j, t, within=pyo.Binary)

    def fits(b, r, p):
        return sum(b.work[k, p] * b.assigned[r, k, p] for k in j) <= sum(now.added[r, q] for q in range(p + 1))

    later.fits = pyo.Constraint(i, t, rule=fits)
    later.once = pyo.Constraint(j, t, rule=lambda b, k, p: sum(b.assigned[:, k, p]) + b.missed[k, p] == 1)
    later.cost = pyo.Objective(
        expr=sum(processing[k] * later.assigned[k] for k in later.assigned)
        + sum(penalty[k] * later.missed[k] for k in later.missed)
    )
    return so.Problem(now, later, so.Batch(lambda rng, n: {"work": rng.uniform(0.5, 1.5, (n, tasks, periods))}))
