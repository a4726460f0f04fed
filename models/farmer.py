"""The farmer: plant before the yields are known, and then buy or sell.

From Birge and Louveaux, Introduction to Stochastic Programming. The optimum of their three scenarios is -108,390.
Sales are revenues, so there is no ratio guarantee, but a sampled decision's gap can be proved.
Try:  stochopt solve farmer.py    or    stochopt solve farmer.py:sampled --tolerance 0.1% --prove
"""

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import stochopt as so

#          planting cost, mean yield, need, buying price, selling price, quota, price past the quota
CROPS = {
    "wheat": (150, 2.5, 200, 238, 170, None, 0),
    "corn": (230, 3.0, 240, 210, 150, None, 0),
    "beets": (260, 20.0, 0, None, 36, 6000, 10),
}


def build(explicit=False, farms=1):
    """`farms` multiplies the land and the crops, each copy with weather of its own."""
    crops = {name + (str(k + 1) if farms > 1 else ""): row for k in range(farms) for name, row in CROPS.items()}
    planting, mean, need, buying, selling, quota, surplus = (
        dict(zip(crops, column, strict=True)) for column in zip(*crops.values(), strict=True)
    )
    m = pyo.ConcreteModel()

    m.first = now = pyo.Block()
    now.plant = pyo.Var(list(crops), within=pyo.NonNegativeReals)
    now.land = pyo.Constraint(expr=sum(now.plant.values()) <= 500 * farms)
    now.cost = pyo.Objective(expr=sum(planting[c] * now.plant[c] for c in crops))

    m.recourse = later = pyo.Block()
    later.crop_yield = pyo.Param(list(crops), mutable=True)
    later.buy = pyo.Var([c for c in crops if buying[c]], within=pyo.NonNegativeReals)
    later.sell = pyo.Var(list(crops), bounds=lambda _, c: (0, quota[c]))
    later.dump = pyo.Var([c for c in crops if quota[c]], within=pyo.NonNegativeReals)

    @later.Constraint(list(crops))
    def balance(b, c):
        bought, dumped = b.buy[c] if buying[c] else 0, b.dump[c] if quota[c] else 0
        return b.crop_yield[c] * now.plant[c] + bought - b.sell[c] - dumped >= need[c]

    later.cost = pyo.Objective(
        expr=sum(buying[c] * later.buy[c] for c in later.buy)
        - sum(selling[c] * later.sell[c] for c in crops)
        - sum(surplus[c] * later.dump[c] for c in later.dump)
    )

    usual = np.array(list(mean.values()))
    textbook = so.Scenarios([{"crop_yield": f * usual} for f in (1.2, 1, 0.8)], names=["good", "fair", "bad"])
    # Unlike a sampler, a distribution shows that the yields are bounded, which the slopes need.
    weather = so.Independent({"crop_yield": stats.uniform(0.8 * usual, 0.4 * usual)})
    return so.Problem(now, later, textbook if explicit else weather)


sampled = build()
explicit = build(explicit=True)
problem = explicit
