"""Where the L-shaped method is exact, and where it is faster than the extensive form."""

import math

import numpy as np

from stochopt.program.twostage import Program


def why_inexact(program: Program) -> str | None:
    """LP cuts cannot price integer recourse, so the tree must be able to enumerate the first stage."""
    first = program.first
    for j in np.flatnonzero(first.infinite_domain)[:1] if program.integer_recourse else ():
        kind = "has no finite bounds" if first.integer[j] else "is continuous"
        return f'the recourse has integer variables and the first-stage variable "{first.names[j]}" {kind}'
    return None


def is_preferred(program: Program, scenarios: int) -> bool:
    """The thresholds are the crossovers that benchmarks/methods.py shows."""
    first = program.first
    entries, integers = scenarios * len(program.recourse.entries), int(first.integer.sum())
    if entries >= 2_000_000 and scenarios >= 10:
        return True
    if not integers:
        return scenarios >= 700 or (scenarios >= 100 and entries >= 50_000)
    if program.integer_recourse and first.log_size / math.log(2) > max(30, integers) + 1e-9:
        return False  # so many general integers leave too many points that LP cuts cannot tell apart
    # The extensive form's tree suffers from every copy of the recourse; ours suffers from a large first stage.
    columns = scenarios * (program.recourse.width - first.width)
    return scenarios >= 3 and columns > 250 and (integers <= 30 or scenarios >= integers)
