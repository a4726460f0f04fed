"""Solve the continuous relaxation, from a good starting point."""

import math
from contextlib import suppress

from stochopt import stop
from stochopt.parallel.pool import Pool
from stochopt.program import derived
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Floats, Linear
from stochopt.program.transforms.risk import Objective
from stochopt.program.twostage import Program
from stochopt.solvers.methods.lshaped.master import Master
from stochopt.solvers.methods.lshaped.penalty import PointCallback, penalised_optimum
from stochopt.solvers.methods.lshaped.scope import is_tall, relaxation_strategy
from stochopt.solvers.methods.lshaped.trust_region import UnboundedRelaxation, solve_relaxation
from stochopt.solvers.mip import solve_linear
from stochopt.solvers.recourse.oracle import Cuts, RecourseOracle
from stochopt.solvers.search import Search
from stochopt.solvers.state import SearchState
from stochopt.solvers.strategy import Strategy
from stochopt.solvers.tolerances import FEASIBLE, MARGIN

_INCOMPLETE_THINNING = 8  # where the mean scenario's optimum is infeasible, even a small sample starts from a subsample
_SMALL_LP = 100_000  # entries, up to which a subsample with a wide first stage is quicker to solve in one piece
_SUBSAMPLE_GAP = 1e-4  # at which a subsample counts as solved
_SCENARIO_GAP = 5e-3  # the same for one scenario, which is too poor a guide to solve closely
_SUBSAMPLE_SHARE = 0.3  # of a time limit, which leaves the rest for rounds on the whole sample
# The first trust region, as a share of the starting point's size. The better the start, the smaller it should be.
_RADIUS_FROM_ANYWHERE = 1.0
_RADIUS_FROM_MEAN = 0.2
_RADIUS_FROM_SUBSAMPLE = 0.03
_RADIUS_AT_EDGE = 0.01  # for a start at the edge of the feasible set, where a longer step meets only the penalty


def solve_root(
    master: Master, oracle: RecourseOracle, search: Search, step: str = "root", on_point: PointCallback | None = None
) -> float:
    """Add cuts until the master has the relaxation's optimum within the gap. Returns the trust region's last radius."""
    program, strategy = oracle.program, search.strategy
    start: Floats | None
    with search.step("start"):
        if search.x is not None and not program.recourse.integer.any():
            start, radius = search.x, _RADIUS_FROM_MEAN
        elif master.gives_bounds and len(known := master.solve(master.first.lower, master.first.upper).x):
            start, radius = known, _RADIUS_FROM_SUBSAMPLE  # by the cuts of an earlier solve
        elif 1 < strategy.subsample <= len(program):
            start, radius = _subsample_optimum(master, oracle, search, strategy.subsample)
        elif is_tall(program):
            start = None
        else:
            start, radius = _relaxed_optimum(extensive_form(derived.averaged(program)), program), _RADIUS_FROM_MEAN
        if start is None:
            start, radius = _relaxed_optimum(program.first.with_cost(0.0), program), _RADIUS_FROM_ANYWHERE
    if start is None:
        search.update_bound(math.inf)
        return radius
    cuts = None
    with search.step(step):
        # The penalised recourse gives cuts for groups of scenarios, which are false for a master that has blocks.
        if strategy.penalised_start and master.blocks == 1:
            cuts = _cuts_if_feasible(master, oracle, start, search)
            if cuts is None:
                start, radius = _penalised_start(master, oracle, start, radius, search, on_point)
                if search.converged:
                    return radius
        return solve_relaxation(
            master, oracle, start, radius, search, lambda: bool(unbounded_ray(program, search.pool)), cuts
        )


def _needs_subsample(program: Program, strategy: Strategy) -> bool:
    """Whether an infeasible start is worth replacing by a subsample's optimum."""
    return not strategy.subsample and not program.first.integer.any() and len(program) >= 4 * _INCOMPLETE_THINNING


def _cuts_if_feasible(master: Master, oracle: RecourseOracle, x: Floats, search: Search) -> Cuts | None:
    if _needs_subsample(oracle.program, search.strategy):  # a few scenarios show soonest that x is infeasible
        few = search.oracle(derived.thinned(oracle.program, _INCOMPLETE_THINNING))
        if few.cuts(x, 1).infeasible:
            return None
    if (cuts := oracle.cuts(x, master.groups, keep=True)).infeasible:
        master.add_cuts(x, cuts)
        return None
    return cuts


def _penalised_start(
    master: Master, oracle: RecourseOracle, x: Floats, radius: float, search: Search, on_point: PointCallback | None
) -> tuple[Floats, float]:
    if _needs_subsample(oracle.program, search.strategy):
        better, _ = _subsample_optimum(master, oracle, search, _INCOMPLETE_THINNING)
        x, radius = (x, radius) if better is None else (better, _RADIUS_AT_EDGE)
    with search.step("penalised start"):
        return penalised_optimum(master, oracle.program, x, radius, search, on_point)


def _subsample_optimum(
    master: Master, oracle: RecourseOracle, search: Search, factor: int
) -> tuple[Floats | None, float]:
    """From one scenario in `factor`, with a radius."""
    sample = derived.thinned(oracle.program, factor)
    end, limit = stop.clock() + _SUBSAMPLE_SHARE * stop.current().seconds_left, stop.Stop(outer=stop.current())
    gap = max(search.gap, _SUBSAMPLE_GAP, _SCENARIO_GAP / len(sample))
    # Its time is limited only once it has a point that is feasible there, for any other is no start.
    rough = search.nested(sample, gap, on_incumbent=lambda _: limit.allow_work(end - stop.clock()))
    wide = rough.program.first.width > 2 * len(rough.program)
    if wide and rough.program.entry_count < _SMALL_LP and not is_tall(rough.program):
        return _relaxed_optimum(extensive_form(rough.program), rough.program), 2 * _RADIUS_FROM_SUBSAMPLE
    rough.strategy, subsample = relaxation_strategy(rough.program, search.strategy), rough.oracle()
    subsample.cut_pool.in_use &= oracle.cut_pool.in_use  # where only sums may come back, that holds throughout
    small = Master(rough.program, min(master.groups, rough.strategy.groups))
    radius = _RADIUS_FROM_ANYWHERE
    try:
        with stop.obeying(limit), suppress(stop.Stopped):
            radius = solve_root(small, subsample, rough, step="subsample")
    except UnboundedRelaxation:
        return None, radius
    stop.checkpoint()
    oracle.start_like(subsample)
    master.add_feasibility_cuts(small.feasibility_cuts())  # these hold for the whole sample; optimality cuts do not
    return rough.x, min(max(_RADIUS_FROM_SUBSAMPLE, radius / math.sqrt(factor)), _RADIUS_FROM_MEAN)


def _relaxed_optimum(linear: Linear, program: Program) -> Floats | None:
    """The part of it that is the program's first stage."""
    x = solve_linear(linear.relaxed()).x
    stop.checkpoint()
    return None if x is None else x[: program.first.width]


def unbounded_ray(program: Program, pool: Pool) -> tuple[Program, Floats] | None:
    """The program of directions, and a first-stage direction along which the relaxation's cost falls for ever."""
    directions, unit = derived.directions(program), program.unit
    search = Search(
        Objective.of(directions), relaxation_strategy(directions, Strategy()), SearchState(1e-3, MARGIN * unit), pool
    )
    solve_root(Master(directions, search.strategy.groups), search.oracle(), search)
    return (directions, search.x) if search.x is not None and search.upper < -FEASIBLE * unit else None
