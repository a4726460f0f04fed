"""Where the L-shaped method is faster than the extensive form, which tree it needs, and how it solves a relaxation."""

import math
from dataclasses import replace

import numpy as np

from stochopt.program.transforms.risk import Objective
from stochopt.program.twostage import Program
from stochopt.solvers.recourse.lp import can_batch
from stochopt.solvers.strategy import Strategy

MOST_BLOCKS = 64  # of the recourse that are treated apart: each adds about a millisecond to a round
_THINNING = 16  # a large sample starts from one scenario in this many. More is quicker, and starts further off.
LARGE_SAMPLE = 30 * _THINNING  # below this, such a subsample is no better a guide than the mean scenario
SHORT_STEP = 0.3  # towards the master's point, where long ones zigzag, or make the LPs take many pivots
_TALL = 3000  # entries of the first stage's columns in the recourse
_TALL_EACH = 150  # the same for each of those columns
_SLOW_ROUND = 1_000_000  # entries in all scenarios
_SLOW_RECOURSE = 2000  # entries, from which rounds that give only feasibility cuts are worth avoiding


def has_finite_leaves(objective: Objective) -> bool:
    """LP cuts cannot give the cost of integer recourse, so the tree must then be able to reach each decision."""
    return not objective.program.integer_recourse or not objective.neutral.first.infinite_domain.any()


def is_tall(program: Program) -> bool:
    """Whether a few continuous variables are in very many rows. The simplex method is far faster with them fixed."""
    linked = int((program.recourse.cols < program.first.width).sum())
    return not program.recourse.integer.any() and linked > max(_TALL, _TALL_EACH * program.first.width)


def has_slow_rounds(program: Program) -> bool:
    """Whether a round of cuts takes far longer than any master LP."""
    return program.entry_count > _SLOW_ROUND and not can_batch(program)


def preference(objective: Objective, scenarios: int) -> str | None:
    """The thresholds are the crossovers that benchmarks/methods.py shows."""
    program = objective.program
    first, entries = program.first, scenarios * len(program.recourse.entries)
    integers = int(first.integer.sum())
    if entries >= 2_000_000 and scenarios >= 10:
        return f"the extensive form would have {entries:,} entries"
    if is_tall(program):
        return "a few continuous variables are in thousands of rows"
    if not has_finite_leaves(objective):
        faster = scenarios >= 100
    elif not integers:
        # Copies of a tall recourse slow the extensive form sooner, and a narrow first stage needs few rounds of cuts.
        fewest = 20 if first.width <= 200 and program.recourse.height > 150 else 100
        faster = scenarios >= 700 or (scenarios >= fewest and entries >= 40_000)
    elif program.integer_recourse and first.log_size / math.log(2) > max(30, integers) + 1e-9:
        faster = False  # so many general integers leave too many points that LP cuts cannot tell apart
    else:
        # The extensive form's tree suffers from every copy of the recourse; ours suffers from a large first stage.
        columns = scenarios * program.own_width
        faster = (
            scenarios >= 3
            and columns > 250
            and (integers <= 30 or scenarios >= integers or (columns > 100_000 and scenarios >= 30))
        )
    return f"{scenarios:,} scenarios are many for a first stage like this" if faster else None


def relaxation_strategy(program: Program, strategy: Strategy) -> Strategy:
    """More groups give more cuts a round, and a slower master. The slower a round is, the more cuts it is worth."""
    work = program.entry_count
    groups = np.clip(math.sqrt(work) / 10, 20, 200)
    return replace(
        strategy,
        groups=min(len(program), int(groups if can_batch(program) else np.clip(work / 12_000, groups, 1000))),
        subsample=_THINNING if len(program) >= LARGE_SAMPLE else len(program) if is_tall(program) else 0,
        step=SHORT_STEP if is_tall(program) else strategy.step,
        penalised_start=len(program.recourse.entries) >= _SLOW_RECOURSE,
    )
