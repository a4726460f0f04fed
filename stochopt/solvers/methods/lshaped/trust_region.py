"""Minimise the continuous relaxation by cutting planes, kept near the best point so far by a box.

The method is the trust-region L-shaped method of Linderoth and Wright (2003). Bounds come from the master without
the box, so they hold whatever the box does.
"""

import math
from collections.abc import Callable

import numpy as np

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Bools, Floats, Linear
from stochopt.solvers.methods.lshaped.master import Master, MasterSolution
from stochopt.solvers.methods.lshaped.scope import SHORT_STEP, has_slow_rounds
from stochopt.solvers.recourse.oracle import Cuts, RecourseOracle
from stochopt.solvers.search import Search

# The radius at which to look for an unbounded ray. That costs a solve of its own, which a smaller radius risks wasting.
_SUSPECT_RADIUS = 1e3
_LARGEST_RADIUS = 1e18  # past this the box is infinite to the solver
_FAR = 4.0  # times each variable's size: how far out the cuts are taken that first bound the master
_OTHER_UNIT = 3.0  # a variable whose size is this many times less than the mean size
_ROUNDS_A_BOUND = 4  # the master is solved without the box this often: more often stops sooner, and spoils warm starts
_POOLED_GAIN = 0.1  # the master is solved again while pooled cuts close this share of its gap: less saves rounds
_MOST_POOLED = 10  # such solves in a round


class UnboundedRelaxation(Exception):
    """The relaxation has a direction of ever lower cost, so the program is unbounded if it is feasible."""


class _TrustRegion:
    """A box around the best point. Its radius is a share of each variable's size at the start.

    Only the `linked` variables, which are in the recourse's rows, need the box: the master is exact in the others.
    """

    def __init__(self, first: Linear, centre: Floats, radius: float, linked: Bools) -> None:
        sizes = np.abs(centre[centre != 0]) if centre.any() else np.ones(1)
        # A small variable may move as far as a typical one, unless it seems to be in another unit.
        typical = np.minimum(sizes.mean(), _OTHER_UNIT * np.maximum(np.abs(centre), np.quantile(sizes, 0.25)))
        size = np.maximum(np.abs(centre), np.where(first.integer, np.maximum(typical, 1.0), typical))
        self._first, self._every_size = first, np.minimum(size, first.upper - first.lower)
        self._size = np.where(linked, self._every_size, np.inf)
        self._centre, self.radius, self._null_steps = centre, radius, 0

    def box(self) -> tuple[Floats, Floats]:
        reach = self.radius * self._size
        return np.maximum(self._first.lower, self._centre - reach), np.minimum(self._first.upper, self._centre + reach)

    def far_corner(self) -> Floats:
        return np.minimum(self._first.upper, self._centre + _FAR * self._every_size)

    def enclose_all(self) -> bool:
        """Put every variable in the box. Returns whether any was outside."""
        outside, self._size = bool(np.isinf(self._size).any()), self._every_size
        return outside

    def serious_step(self, x: Floats, gain: float, predicted: float, share: float) -> None:
        """Move to a better point, which was this `share` of the way to the master's. Grow if the box held back a step
        that the master predicted well."""
        # Integers have little room, and a box that grew after their short steps would soon hold all of it.
        reach = np.where(self._first.integer, 1.0, share) * self.radius * self._size
        at_edge = (np.abs(x - self._centre) > 0.99 * reach)[self._size > 0].any()
        if gain > 0.5 * predicted and at_edge:
            self.radius *= 2
        self._centre, self._null_steps = x, 0

    def null_step(self, loss: float, predicted: float) -> None:
        """Stay, and shrink if the master was far wrong, or wrong again and again."""
        self._null_steps += 1
        if loss > 3 * predicted or (self._null_steps >= 3 and loss > predicted):
            self.radius, self._null_steps = self.radius / min(loss / max(predicted, 1e-300), 4), 0


def solve_relaxation(
    master: Master,
    oracle: RecourseOracle,
    start: Floats,
    radius: float,
    search: Search,
    has_ray: Callable[[], bool],
    cuts: Cuts | None = None,
) -> float:
    """Work until the relaxation's `search` converges, or prove it infeasible. Returns the last radius.

    `cuts` are those at the start, if they are known.
    """
    first = master.first
    step = search.strategy.step
    region = _TrustRegion(first, start, radius / step, np.isin(np.arange(first.width), oracle.program.recourse.cols))
    x, predicted, rounds = start, math.inf, 0  # `predicted` is the gain that the master expects from x
    ray_ruled_out, share, slow = False, 1.0, has_slow_rounds(oracle.program)
    cut_off: set[bytes] = set()
    while True:
        stop.checkpoint()
        rounds += 1
        if cuts is None or rounds > 1:
            cuts = oracle.cuts(x, master.groups, keep=not oracle.program.recourse.integer.any())
        if cuts.unbounded:
            raise UnboundedRelaxation
        radius_used = region.radius
        added, gain = master.add_cuts(x, cuts), -math.inf
        if cuts.infeasible:
            if x.tobytes() in cut_off:
                raise SolverError(f"The master LP keeps returning to a decision that was cut off. {NUMERICS}")
            cut_off.add(x.tobytes())
            # More of everything is often feasible, and short steps from there keep most rounds feasible.
            if rounds == 1 and ((far_out := region.far_corner()) > x).any() and first.relaxed().admits(far_out):
                x, step = far_out, min(step, SHORT_STEP)
                continue
        elif (gain := search.upper - cuts.cost) > 0:
            region.serious_step(x, gain, predicted, share)
            search.update_incumbent(x, cuts.cost, cuts.recourse)
        else:
            region.null_step(-gain, predicted)
        stalled = not added and gain <= 0 and share == 1

        # Find the next point, growing the box until it holds one that is worth a round.
        unboxed: MasterSolution | None = None
        while True:
            boxed = _solve_master(master, oracle, search, *region.box())
            if boxed.value == -math.inf and region.enclose_all():
                continue
            predicted = search.upper - boxed.value if boxed.value < math.inf else 0.0
            exhausted = boxed.value == math.inf or search.can_prune(boxed.value - predicted)
            far = region.radius > _SUSPECT_RADIUS
            if unboxed is None and (exhausted or stalled or far or slow or rounds % _ROUNDS_A_BOUND == 0):
                unboxed = _solve_master(master, oracle, search, first.lower, first.upper)
                if unboxed.value == -math.inf and rounds == _ROUNDS_A_BOUND and not cuts.infeasible:
                    # Far out, more of a variable gains nothing, so cuts from there soon bound the master.
                    far_out = region.far_corner()
                    master.add_cuts(far_out, oracle.cuts(far_out, master.groups))
                if master.gives_bounds or unboxed.value == math.inf:
                    search.update_bound(unboxed.value)
                if search.converged or (stalled and unboxed.value > -math.inf):
                    return radius_used
            if unboxed is not None and unboxed.value == -math.inf and far and not ray_ruled_out:
                if has_ray():
                    raise UnboundedRelaxation
                ray_ruled_out = True
            if region.radius > _LARGEST_RADIUS or boxed.value == -math.inf:
                raise SolverError(
                    'The L-shaped method found no bound. Bound the first stage, or use method="extensive".'
                )
            if not exhausted:
                break
            region.radius *= 4
        # Short steps keep many dimensions from zigzagging, and find the edge of what is feasible from within.
        share = 1.0 if search.x is None or not added else step
        x, predicted = boxed.x if search.x is None else search.x + share * (boxed.x - search.x), share * predicted


def _solve_master(
    master: Master, oracle: RecourseOracle, search: Search, lower: Floats, upper: Floats
) -> MasterSolution:
    """The master's optimum within these bounds, once the scenarios' earlier cuts have little more to say about it."""
    with search.step("master"):
        solution = master.solve(lower, upper)
    if master.first.integer.any() or "pooled" not in search.strategy.cuts:
        return solution  # a tree follows, and the rounds that the pool would save here give cuts that keep it small
    for _ in range(_MOST_POOLED):
        if not math.isfinite(solution.value - search.upper) or search.can_prune(solution.value):
            break
        if (cuts := oracle.pooled_cuts(solution.x, master.groups)) is None:
            break
        gain = master.first.value(solution.x) + cuts.values.sum() - solution.value
        if not gain > _POOLED_GAIN * (search.upper - solution.value) or not master.add_cuts(solution.x, cuts):
            break
        with search.step("pooled cuts"):
            solution = master.solve(lower, upper)
    return solution
