"""Turn a program's features into a strategy. Each method's `pays` and `preference` say whether it takes part."""

import math
from collections.abc import Mapping
from dataclasses import replace

from stochopt import stop
from stochopt.errors import OptionError, listing
from stochopt.program.blocks import independent_blocks
from stochopt.program.coupling import chances
from stochopt.program.transforms.risk import Objective
from stochopt.program.twostage import Program
from stochopt.solvers.coupled.decomposition import is_large, worth_decomposing
from stochopt.solvers.methods.extensive import ENTRIES_A_SECOND
from stochopt.solvers.methods.lshaped.cuts import CUT_FAMILIES
from stochopt.solvers.methods.lshaped.scope import (
    LARGE_SAMPLE,
    MOST_BLOCKS,
    SHORT_STEP,
    has_finite_leaves,
    has_slow_rounds,
    is_tall,
    relaxation_strategy,
)
from stochopt.solvers.methods.method import Method
from stochopt.solvers.recourse.lp import can_batch
from stochopt.solvers.strategy import Overrides, Strategy

_DIVE_SHARE = 0.3  # of a tree's time under a time limit, when the decision may be all that the user gets
_LARGE_SAMPLE_ROOT_GAP = 3e-2  # looser than the usual one, for a round of cuts is slow
_TREE_GROUPS = 8  # more give stronger cuts, but a tree's master is solved thousands of times
_MOST_GROUPS = 500  # where a round of cuts is slow, each scenario gets its own cut, up to this many
_WIDE_GROUPS = 100  # for a wide first stage and a large sample: more slow the master, and fewer take more rounds
_FEW_INTEGERS = 24  # up to this many, the tree is small, and quick nodes count for more than strong cuts
_ENUMERATED = 128  # points in a node of such a tree: more saves nodes, and each takes longer
_MANY_INTEGERS = 40  # past this, cuts at integer points alone leave the bound weak in too much of the tree
_FEWEST_BINARIES = 16  # with fewer, even a weak bound leaves a tree that is quicker to search than implied rows to try
_WORTHWHILE = 3.0  # the bound's relative rise, times the number of integers, that repays the larger LPs of implied rows
_NARROW = 20  # first-stage variables. With more, one cut for each decision is too slow a way to start on averages.

_BY_CUTS = ("lshaped", "budgets")  # the methods that evaluate a decision in every round

CHANCE_STEPS = ("covering rows", "quantile cuts", "scenario generation", "dive", "strengthened form")
AVERAGE_STEPS = ("branch and cut", "column generation")


def choose_strategy(
    objective: Objective, methods: Mapping[str, Method], method: str = "auto", overrides: Overrides = None
) -> Strategy:
    program, seconds = objective.program, stop.current().seconds_left
    order = ranked(objective, methods, method, len(program))
    if order[0][0] == "extensive" and program.entry_count > ENTRIES_A_SECOND * seconds / 2:
        why = "leads: the extensive form is too large to give a decision in this time"
        if openers := [(name, f"{name} {why}") for name, _ in order if methods[name].opens]:
            order = [*openers, *(each for each in order[1:] if not methods[each[0]].opens), order[0]]
    strategy = Strategy(tuple(name for name, _ in order), cuts=tuple(CUT_FAMILIES), reasons=(order[0][1],))
    if seconds < math.inf:
        strategy = replace(strategy, timed=True, dives=_DIVE_SHARE)
    if program.couplings:
        strategy = replace(strategy, steps=_coupled_steps(program))
    elif "lshaped" in strategy.methods:
        strategy = _for_decomposition(objective, relaxation_strategy(program, strategy))
    if overrides:
        strategy = _because(strategy.overridden(overrides), f"you set {listing(overrides)}")
        _check_names(strategy, [name for name, each in methods.items() if each.applies(objective)])
    return _with_early_decisions(program, strategy).overridden(overrides)


def ranked(objective: Objective, methods: Mapping[str, Method], method: str, scenarios: int) -> list[tuple[str, str]]:
    """The method that was asked for, or for "auto" all that pay, the likely fastest first; each with the reason."""
    able = {name: each for name, each in methods.items() if each.applies(objective)}
    if method in able:
        return [(method, f'method="{method}" was asked for')]
    if method != "auto":
        others = " or ".join(f'"{name}"' for name, each in able.items() if each.proves)
        why = "is for other constraints across scenarios than this problem has"
        if method == "lshaped":
            why = "solves each scenario by itself, and Chance and OnAverage tie them together"
        raise OptionError(f'method="{method}" {why}. Use "auto" or {others}.')
    reasons = {name: each.preference(objective, scenarios) for name, each in able.items() if each.pays(objective)}
    order = sorted(reasons, key=lambda name: reasons[name] is None)
    return [(name, f"{name} leads: {reasons[name] or 'no decomposition is likely to be faster'}") for name in order]


def _for_decomposition(objective: Objective, strategy: Strategy) -> Strategy:
    """Where a tree's cuts come from. A large first stage is worth stronger, slower cuts."""
    program, count = objective.program, len(objective.program)
    integers = int(program.first.integer.sum())
    if not integers and not program.integer_recourse:
        return strategy
    most = min(count, _MOST_GROUPS)
    strategy = replace(strategy, groups=min(count, _TREE_GROUPS), strengthened_groups=most)
    if count >= LARGE_SAMPLE and integers <= _MANY_INTEGERS:
        strategy = replace(strategy, root_gap=_LARGE_SAMPLE_ROOT_GAP)
    if not has_finite_leaves(objective):
        return _because(strategy, "integer recourse follows continuous variables, so the tree branches on tenders")
    if integers >= _FEWEST_BINARIES:
        strategy = replace(strategy, implied_rows=_WORTHWHILE / integers)
    if integers <= _FEW_INTEGERS:
        strategy = replace(strategy, enumerated=_ENUMERATED)
    else:
        strategy = replace(strategy, step=SHORT_STEP)
    if integers <= _FEW_INTEGERS and not has_slow_rounds(program):
        return _because(strategy, f"{integers} integers make a small tree, which wants a small master")
    blocks = independent_blocks(program, MOST_BLOCKS)
    if len(blocks) >= _TREE_GROUPS and 2 * max(len(block.columns) for block in blocks) <= program.own_width:
        return _because(replace(strategy, blocks=True), f"the recourse falls into {len(blocks)} independent blocks")
    if not can_batch(program):
        return _because(replace(strategy, groups=most), "a round of cuts is slow, so each scenario gets its own cut")
    if integers > _MANY_INTEGERS and count > _MOST_GROUPS:
        why = "a wide first stage needs many cuts in each round"
        return _because(replace(strategy, groups=_WIDE_GROUPS), why)
    if integers > _MANY_INTEGERS:
        why = "a round of cuts takes no longer than the master, so every node gets one"
        return _because(replace(strategy, groups=count, fractional_cuts=True), why)
    return strategy


def _with_early_decisions(program: Program, strategy: Strategy) -> Strategy:
    """The L-shaped method starts an LP from the mean scenario or a subsample, so there the ladder adds only a bound."""
    rungs = strategy.methods[0] != "lshaped" or bool(program.recourse.integer.any()) or is_tall(program)
    # Evaluating large LPs takes as long as the leader's first round, which starts from a better decision.
    return replace(strategy, rungs=rungs, rung_costs=not (is_tall(program) and strategy.methods[0] in _BY_CUTS))


def _coupled_steps(program: Program) -> tuple[str, ...]:
    if chances(program):
        return CHANCE_STEPS
    if not program.first.integer.any():
        return ("column generation",)
    # A small program is decomposed for the sake of its recourse MIPs, which branch and cut solves far less often.
    if worth_decomposing(program) and not is_large(program):
        return ("branch and cut",)
    return AVERAGE_STEPS[::-1] if program.first.width > _NARROW else AVERAGE_STEPS


def _because(strategy: Strategy, reason: str) -> Strategy:
    return replace(strategy, reasons=(*strategy.reasons, reason))


def _check_names(strategy: Strategy, methods: list[str]) -> None:
    known = {"methods": methods, "cuts": list(CUT_FAMILIES), "steps": [*CHANCE_STEPS, *AVERAGE_STEPS]}
    for field, names in known.items():
        given = getattr(strategy, field)
        if set(given) - set(names) or (field == "methods" and not given):
            raise OptionError(f'In strategy, "{field}" for this problem takes {listing(names, 12)}; got {list(given)}.')
