"""The L-shaped method from start to end: cuts at the root, and then branch and cut."""

import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

from stochopt import stop
from stochopt.program import derived
from stochopt.solvers.budget import Budget
from stochopt.solvers.candidates import CandidateEvaluator
from stochopt.solvers.heuristics import ThresholdRounding
from stochopt.solvers.methods.lshaped.branch_and_cut import BranchAndCut
from stochopt.solvers.methods.lshaped.master import Master
from stochopt.solvers.methods.lshaped.root import solve_root
from stochopt.solvers.methods.lshaped.scope import has_finite_leaves
from stochopt.solvers.methods.lshaped.strengthening import cut_source
from stochopt.solvers.methods.lshaped.tenders.branching import TenderBranching
from stochopt.solvers.methods.lshaped.trust_region import UnboundedRelaxation
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.saved_cuts import SavedCuts
from stochopt.solvers.search import Search
from stochopt.solvers.state import Incumbent, Status

_ROOT_SHARE = 0.1  # of the distance from the relaxation to the incumbent, to within which the root is solved


def solve_lshaped(search: Search) -> Status | None:
    try:
        _solve(search)
    except UnboundedRelaxation:
        if search.x is not None:
            return "unbounded"
        _solve(feasibility := search.nested(derived.without_costs(search.program), 0.0))
        if feasibility.x is not None:
            return "unbounded"
        if feasibility.lower == math.inf:  # branching on tenders may give up with neither a decision nor a proof
            search.update_bound(math.inf)
    return None


def _solve(search: Search) -> None:
    program, strategy = search.program, search.strategy
    if not program.recourse.integer.any():
        with _sharing_cuts(Master(program, strategy.groups), search) as master:
            solve_root(master, search.oracle(), search)
        return
    # The root has a state of its own: its bound holds for the program, but its incumbent is fractional.
    oracle = search.oracle()
    if not has_finite_leaves(search.objective):
        root = search.nested(gap=max(search.gap, strategy.root_gap), relaxation=True)
        solve_root(master := Master(program, strategy.groups), oracle, root)
        if root.x is not None:
            with search.step("branching on tenders"):
                TenderBranching(master, oracle, search).run(root.x, root.lower)
        return
    cut_oracle, blocks = cut_source(search, oracle)
    stronger = cut_oracle.program is not program
    master = Master(program, strategy.strengthened_groups if stronger else strategy.groups, blocks)
    with _sharing_cuts(master, search, stronger):
        if (root := _solve_tree_root(master, cut_oracle, CandidateEvaluator(search, oracle), search)).x is not None:
            if strategy.tightened_cuts:
                master.tighten(cut_oracle.floors(master.groups))
            with search.step("tree"):
                BranchAndCut(master, cut_oracle, oracle, search).run(root.lower)


@contextmanager
def _sharing_cuts(master: Master, search: Search, strengthened: bool = False) -> Iterator[Master]:
    """The master starts with an earlier solve's cuts where they hold, and leaves its own for a later one."""
    if (exchange := search.exchange) is None or exchange.program is not search.program:
        yield master
        return
    if (given := exchange.given) and given.hold_for(search.program, master.layout):
        with search.step("earlier cuts"):
            master.start_with(given.table)
        strengthened = strengthened or given.strengthened
    yield master
    exchange.left = SavedCuts(search.program, master.layout, strengthened or master.has_tightened, master.table())


def _solve_tree_root(master: Master, oracle: RecourseOracle, evaluator: CandidateEvaluator, search: Search) -> Search:
    """Its points are rounded to decisions, in case it takes all the time."""
    strategy, widest = search.strategy, max(search.gap, search.strategy.root_gap)
    budget, rounding, started = Budget(strategy.root_rounding), ThresholdRounding(evaluator), stop.clock()
    cold = search.x is None

    def on_better_point(found: Incumbent) -> None:
        # With no time limit, most roots end before anyone could want a decision, or had one to start from.
        if budget.available and (strategy.timed or (cold and stop.clock() - started > strategy.patience)):
            with budget.spending(), search.step("rounding"):
                rounding.offer(found.x)
        if strategy.timed and search.x is not None:  # branching cannot close a gap that is mostly the root's own
            integrality_gap = (search.upper - found.cost) / (abs(search.upper) or 1.0)
            state.gap = min(widest, max(search.gap, _ROOT_SHARE * integrality_gap))

    root = search.nested(gap=widest, relaxation=True, on_incumbent=on_better_point)
    state = weakref.proxy(root.state)  # a reference cycle would keep the solver's models until a garbage collection
    solve_root(master, oracle, root, on_point=on_better_point)
    if search.x is None and root.x is not None and strategy.subsample:  # each point on a dive would take a slow round
        with search.step("rounding"):
            rounding.offer_nearest(root.x)
    return root
