"""Minimise the continuous relaxation by cutting planes, kept near the best point so far by a box.

The method is the trust-region L-shaped method of Linderoth and Wright (2003). Bounds come from the master without
the box, so they hold whatever the box does.
"""

import math
from collections.abc import Callable

import numpy as np

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Floats
from stochopt.solvers.bounds import Bounds
from stochopt.solvers.master import Master, Proposal
from stochopt.solvers.oracle import RecourseOracle

_FAR, _TOO_FAR = 1e3, 1e18  # radii, in sizes of the starting point


class Descends(Exception):
    """The relaxation has a direction of ever lower cost, so the program is unbounded if it is feasible."""


def relax(
    master: Master, oracle: RecourseOracle, start: Floats, radius: float, bounds: Bounds, has_ray: Callable[[], bool]
) -> None:
    """Work until the relaxation's `bounds` meet, or prove it infeasible."""
    first = master.first
    spread = np.abs(start[start != 0]).mean() if start.any() else 1.0
    size = np.minimum(
        np.maximum(np.abs(start), np.where(first.integer, max(spread, 1.0), spread)), first.upper - first.lower
    )
    centre = x = start
    promised, misses, rounds = math.inf, 0, 0
    ray_ruled_out = False
    cut_off: set[bytes] = set()
    while True:
        stop.checkpoint()
        rounds += 1
        cuts = oracle.cuts(x, master.groups)
        if cuts.unbounded:
            raise Descends
        if cuts.infeasible:
            if x.tobytes() in cut_off:
                raise SolverError(f"The master LP keeps returning to a decision that was cut off. {NUMERICS}")
            cut_off.add(x.tobytes())
        learnt = master.learn(x, cuts)
        gain = bounds.upper - (cost := first.value(x) + cuts.values.sum()) if not cuts.infeasible else -math.inf
        if gain > 0:
            if gain > 0.5 * promised and (np.abs(x - centre) > 0.99 * radius * size)[size > 0].any():
                radius *= 2
            centre, misses = x, 0
            bounds.offer(x, cost)
        elif not cuts.infeasible:
            misses += 1
            if -gain > 3 * promised or (misses >= 3 and -gain > promised):
                radius, misses = radius / min(-gain / max(promised, 1e-300), 4), 0
        stalled = not learnt and gain <= 0

        whole: Proposal | None = None
        while True:
            lower, upper = (
                np.maximum(first.lower, centre - radius * size),
                np.minimum(first.upper, centre + radius * size),
            )
            boxed = master.solve(lower, upper)
            promised = bounds.upper - boxed.value if boxed.value < math.inf else 0.0
            # Nothing in the box is worth a round: either the bounds meet, or the box is too small.
            spent = boxed.value == math.inf or bounds.beaten(boxed.value - promised)
            if whole is None and (spent or stalled or radius > _FAR or rounds % 4 == 0):
                whole = master.solve(first.lower, first.upper)
                if master.complete or whole.value == math.inf:
                    bounds.prove(whole.value)
                if bounds.met or (stalled and whole.value > -math.inf):
                    return
            if whole is not None and whole.value == -math.inf and radius > _FAR and not ray_ruled_out:
                if has_ray():
                    raise Descends
                ray_ruled_out = True
            if radius > _TOO_FAR or boxed.value == -math.inf:
                raise SolverError(
                    'The L-shaped method found no bound. Bound the first stage, or use method="extensive".'
                )
            if not spent:
                break
            radius *= 4
        x = boxed.x
