"""The classical L-shaped loop, with one master MIP a round. For continuous recourse only.

It is slow where many rounds are needed, but the MIP solver's presolve and cuts crack first stages that plain
branching cannot.
"""

import numpy as np

from stochopt import stop
from stochopt.program.linear import Floats
from stochopt.solvers.methods.lshaped.master import Master
from stochopt.solvers.methods.lshaped.separation import Separator
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.search import Search
from stochopt.solvers.tolerances import FEASIBLE

_POINTS_A_ROUND = 5  # of the master's incumbents that get cuts: more make for fewer rounds, each slower
# The master's gap, as a share of the search's. While the cuts are poor, the master is not worth solving exactly.
_MASTER_GAP_SHARE = 0.25


def solve_by_master_mips(master: Master, separator: Separator, search: Search) -> None:
    first = master.first
    incumbents: list[Floats] = []

    def collect(lower: float, _upper: float, x: Floats | None) -> None:
        search.update_bound(lower)
        if x is not None:
            incumbents.append(x)

    share = _MASTER_GAP_SHARE
    while not search.converged:
        incumbents.clear()
        gap = max(share * min(search.state.relative_gap, 0.05), search.gap / 2)
        start = None if search.x is None else np.append(search.x, master.estimates(search.x))
        aim = "both" if start is None else "bound"
        found = solve_linear(master.as_mip(), gap, callback=collect, start=start, aim=aim)
        search.update_bound(found.lower)
        added = False
        for point in [] if found.x is None else [found.x, *incumbents[-2:-_POINTS_A_ROUND:-1]]:
            stop.checkpoint()
            if first.admits(x := first.tidy(point[: first.width]), FEASIBLE):
                added |= separator.cut_at(x)
        stop.checkpoint()
        if not added and not share:
            return
        share = share if added else 0.0
