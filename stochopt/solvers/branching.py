"""Branch and bound on many small MIPs at once. HiGHS spends milliseconds setting up each; most need a few nodes."""

import numpy as np

from stochopt import stop
from stochopt.program.linear import Floats, Linear
from stochopt.solvers.pivots import Anchor

_EFFORT = 5000  # nodes for one MIP, times its rows and columns, before it is left to HiGHS
_BATCH = 60_000  # numbers in the bounds of the nodes that are solved together


def fractionality(points: Floats, integer_slack: Floats) -> Floats:
    """How far each value is from counting as whole. Positive where it does not."""
    return np.abs(points - np.round(points)) - integer_slack


def cost_step(linear: Linear) -> float:
    """The number that every solution's cost is a multiple of, or 0."""
    cost = linear.cost[linear.cost != 0]
    if not linear.integer[linear.cost != 0].all() or (cost != np.round(cost)).any():
        return 0.0
    return float(np.gcd.reduce(cost.astype(np.int64)))


def branch_together(
    anchor: Anchor, linear: Linear, slack: Floats, root: tuple[Floats, Floats, Floats, Floats], most_pivots: int
) -> tuple[Floats, Floats, Floats]:
    """Lower bounds, upper bounds and best points, from each MIP's bounds and its relaxation's value and point."""
    lower, upper, values, points = root
    count, size = lower.shape
    step = cost_step(linear)
    best, chosen = np.full(count, np.inf), np.zeros_like(points)
    unexplored = np.full(count, np.inf)  # the least bound among the nodes given up on
    spent = np.zeros(count, dtype=int)
    owner, bound = np.arange(count), values
    while True:
        lost = np.isnan(values)
        np.minimum.at(unexplored, owner[lost], bound[lost])
        distance = fractionality(points, slack)
        whole = np.isfinite(values) & (distance.max(axis=1) <= 0)
        np.minimum.at(best, owner[whole], values[whole])
        record = whole & (values == best[owner])
        chosen[owner[record]] = points[record]
        with np.errstate(invalid="ignore"):
            bound = np.ceil(values / step - 1e-6 - 1e-9 * np.abs(values / step)) * step if step else values
            alive = ~whole & (bound + 1e-9 * np.abs(bound) < best[owner])
        spent += 2 * np.bincount(owner[alive], minlength=count)
        tired = alive & (spent[owner] * size > _EFFORT)
        np.minimum.at(unexplored, owner[tired], bound[tired])
        parents = np.flatnonzero(alive & ~tired)
        if not len(parents):
            return np.minimum(best, unexplored), best, chosen
        stop.checkpoint()
        column = (distance[parents] * (np.abs(linear.cost) + 1e-3 * np.abs(linear.cost).max() + 1e-300)).argmax(axis=1)
        split, down = np.floor(points[parents, column]), 2 * np.arange(len(parents))
        twice = np.repeat(parents, 2)
        owner, bound, lower, upper = owner[twice], bound[twice], lower[twice], upper[twice]
        upper[down, column], lower[down + 1, column] = split, split + 1
        batch = max(1, _BATCH // size)
        solved = [
            anchor.solve(lower[i : i + batch], upper[i : i + batch], most_pivots) for i in range(0, len(owner), batch)
        ]
        values, points = np.concatenate([s.values for s in solved]), np.concatenate([s.points for s in solved])
