"""The true cost of single first-stage points under integer recourse, found a step at a time.

A leaf's bound rises as its recourse MIPs are solved in batches. The tree works on a leaf only while it is the most
promising node, so most points are pruned long before all their MIPs are solved.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from stochopt.program.linear import Floats
from stochopt.solvers.recourse.costs import Costs
from stochopt.solvers.recourse.oracle import RecourseOracle, with_open_gap
from stochopt.solvers.recourse.pricing import Pricer
from stochopt.solvers.state import SearchState

# A leaf's first batch is this share of its open MIPs, and each later one this many times larger. Small batches prune
# a poor point sooner; large ones keep workers busy, since they all wait for the slowest MIP of a batch.
_FIRST_BATCH, _BATCH_GROWTH = 1 / 16, 3


@dataclass
class Leaf:
    x: Floats
    costs: Costs | None = None
    batch: int = 0  # the size of its last batch
    margins: dict[int, float] = field(default_factory=dict)  # the absolute gap that each MIP was last solved to


class LeafEvaluator:
    """Bounds the cost of leaves. It keeps what the heuristics learn of a point until the tree reaches that point."""

    def __init__(self, oracle: RecourseOracle, state: SearchState) -> None:
        self._pricer, self._state = Pricer(oracle, state), state
        self._started: dict[bytes, Leaf] = {}
        self._first_leaf = True

    def has_started(self, x: Floats) -> bool:
        return self._key(x) in self._started

    def start(self, x: Floats) -> None:
        """Find some recourse for every scenario quickly, so that x can be the incumbent."""
        self._started[self._key(x)] = Leaf(x, self._pricer.cost_bounds(x, need_solutions=True))

    def price(self, x: Floats) -> None:
        """Find x's cost nearly, unless it proves no better than the incumbent."""
        leaf = self._started.setdefault(self._key(x), Leaf(x))
        if leaf.costs is None:
            leaf.costs = self._pricer.cost_bounds(x)
        self._pricer.price(x, leaf.costs, roughly=True)

    def leaf_at(self, x: Floats) -> Leaf:
        return self._started.pop(self._key(x), Leaf(x))

    def _key(self, x: Floats) -> bytes:
        return x[: self._pricer.first.width].tobytes()

    def step(self, leaf: Leaf) -> tuple[float, bool]:
        """Tighten a leaf's bounds. Returns its lower bound, and whether there is nothing more to do for it."""
        finished = False
        if leaf.costs is None:
            # The first leaf came before all its rivals and is likely the best, so an upper bound is worth having.
            leaf.costs = self._pricer.cost_bounds(leaf.x, need_solutions=self._first_leaf)
            self._first_leaf = False
        else:
            finished = not self._solve_batch(leaf, leaf.costs)
        return self._pricer.total(leaf.x, leaf.costs).lower, finished

    def _solve_batch(self, leaf: Leaf, costs: Costs) -> bool:
        """Solve the next batch of a leaf's MIPs. Returns whether any was left."""
        margin = self._pricer.margin(self._pricer.total(leaf.x, costs), self._state.gap)
        which = [k for k in with_open_gap(costs, margin=2 * margin) if leaf.margins.get(k, math.inf) > 2 * margin]
        if not which:
            return False
        leaf.batch = _BATCH_GROWTH * leaf.batch or max(2, int(_FIRST_BATCH * len(which)))
        # Those with the widest gaps tend to take longest, so they start first.
        spread = costs.upper - costs.lower
        which = sorted(which[: leaf.batch], key=lambda k: -spread[k])
        self._pricer.solve_mips(leaf.x, costs, np.array(which), margin)
        leaf.margins |= dict.fromkeys(which, margin)
        return True
