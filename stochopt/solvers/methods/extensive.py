"""Solve the extensive form in one piece."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from stochopt import stop
from stochopt.errors import SolverError
from stochopt.program.coupling import Policy
from stochopt.program.extensive import require_memory
from stochopt.program.linear import Floats
from stochopt.program.transforms.chance import ChanceForm
from stochopt.program.transforms.coupled import Formulation, formulate
from stochopt.solvers.coupled.big_ms import chance_forms
from stochopt.solvers.methods.method import Method
from stochopt.solvers.mip import MipResult, solve_linear
from stochopt.solvers.recourse.oracle import RecourseOracle
from stochopt.solvers.search import Search
from stochopt.solvers.state import Status
from stochopt.solvers.tolerances import EXACT

ENTRIES_A_SECOND = 20_000  # that a solver takes to get anywhere: a low figure leaves another method undisturbed longer


def solve_extensive(search: Search) -> Status | None:
    with search.step("building"):
        program, forms = chance_forms(search.program, search.pool)
        if any(form.spare < 0 for form in forms):
            search.update_bound(math.inf)
            return None
        built = formulate(program, forms)
    stop.checkpoint()
    return "unbounded" if solve_formulation(search, built).status == "unbounded" else None


def solve_formulation(search: Search, built: Formulation, aim: str = "both") -> MipResult:
    """One that lacks some scenarios' copies is a relaxation, and gives only a bound."""
    linear, told = built.linear, search.state.incumbent

    def news() -> Floats | None:
        nonlocal told
        before, told = told, search.state.incumbent
        if told is None or told is before or told.recourse is None or search.state.finder == search.name:
            return None
        return built.point(Policy(told.x, told.recourse))

    def offer(point: Floats) -> None:
        if len(built.copies) == len(built.program):
            offer_policy(search, built.invert(point), built.forms)

    def share(lower: float, _: float, point: Floats | None) -> None:
        if point is not None and linear.admits(point := linear.tidy(point), EXACT):
            offer(point)
        search.update_bound(lower / built.scale)

    start = _start(search, built) if linear.integer.any() else None
    found = solve_linear(linear, search.gap, callback=share, start=start, news=news, aim=aim)
    if found.x is not None:
        offer(found.x)
    search.update_bound(found.lower / built.scale)
    return found


def offer_policy(search: Search, policy: Policy, forms: Sequence[ChanceForm] = ()) -> None:
    program = search.program
    for form in forms:
        policy = policy._replace(x=form.snapped(policy.x, program.first))
    search.update_incumbent(policy.x.copy(), program.total(policy.x, policy.costs(program)), policy.y)


def _start(search: Search, built: Formulation) -> Floats | None:
    """The incumbent with its recourse, which lets the solver prune and search near it."""
    if (incumbent := search.state.incumbent) is None:
        return None
    program, x, recourse = search.program, incumbent.x, incumbent.recourse
    if recourse is None:
        with suppress(SolverError):  # in this thread, for a cluster's traffic must not grow with the sample
            costs = RecourseOracle(program).cost_bounds(x, program.own_width, rounding=True)
            recourse = costs.points if np.isfinite(costs.upper).all() else None
    return None if recourse is None else built.point(Policy(x, recourse))


METHOD = Method(
    solve_extensive,
    applies=lambda _: True,
    require_memory=require_memory,
    warm_up=lambda search: search.program.entry_count / ENTRIES_A_SECOND,
    optimises_recourse=False,
)
