"""A heuristic for binary decisions that must buy enough to keep every scenario feasible, as in network design.

Such a first stage is a covering problem whose rows are the feasibility cuts. `search` runs a local search on the cuts
that are known, which takes no LP, and asks `separation` for another only where they all hold. In turns with it,
`bound` solves the covering problem as a MIP.
"""

from stochopt.program.transforms.risk import Objective
from stochopt.solvers.methods.covering.search import applies, solve_covering
from stochopt.solvers.methods.method import Method, after_the_tree

_FEWEST_BINARIES = 25  # with fewer, a tree finds good decisions by itself
_MOST_LIMITS = 5  # first-stage rows that limit what is bought, which the search can meet only by chance


def _pays(objective: Objective) -> bool:
    first = objective.neutral.first
    return first.width >= _FEWEST_BINARIES and len(first.violations(first.upper)[1]) <= _MOST_LIMITS


METHOD = Method(
    solve_covering,
    applies,
    pays=_pays,
    warm_up=after_the_tree,
    proves=False,
)
