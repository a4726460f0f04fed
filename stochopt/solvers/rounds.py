"""The classical L-shaped loop, with one master MIP a round. For continuous recourse only.

It is slow where many rounds are needed, but HiGHS's presolve and cuts crack first stages that plain branching cannot.
"""

import math

from stochopt import stop
from stochopt.program.linear import Floats
from stochopt.solvers.bounds import Bounds
from stochopt.solvers.direct import solve_linear
from stochopt.solvers.master import Master
from stochopt.solvers.oracle import RecourseOracle

_POINTS_A_ROUND = 5


def resolve_master(master: Master, oracle: RecourseOracle, bounds: Bounds) -> None:
    first = master.first
    found: list[Floats] = []

    def hear(lower: float, _: float, x: Floats | None) -> None:
        found.extend([] if x is None else [x])

    tightness = 0.25
    while not bounds.met:
        found.clear()
        # While the cuts are still poor, the master is not worth solving exactly.
        left = (bounds.upper - bounds.lower) / abs(bounds.upper) if 0 < abs(bounds.upper) < math.inf else 0.01
        answer = solve_linear(master.as_mip(), tightness * min(left, 0.05), watcher=hear)
        bounds.prove(min(answer.lower, bounds.upper))
        learnt = False
        for point in [] if answer.x is None else [answer.x, *found[-2:-_POINTS_A_ROUND:-1]]:
            stop.checkpoint()
            if first.admits(x := first.tidy(point[: first.width]), 1e-7):
                cuts = oracle.cuts(x, master.groups)
                learnt |= master.learn(x, cuts)
                bounds.offer(x, first.value(x) + cuts.values.sum())
        stop.checkpoint()
        if not learnt:
            if not tightness:
                return
            tightness = 0.0
