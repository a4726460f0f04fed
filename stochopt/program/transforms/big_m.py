"""Coefficient tightening (Savelsbergh, 1994): cut each big-M down to the most that its row can need.

An integer variable may be off by the solver's tolerance, so M·z lets M/1e6 through when z is "0". The bounds that
limit M hold in every scenario, so a certain matrix stays certain. They come from the rows, and from costs: no optimum
needs more of a costly variable than satisfies every row that it helps.

Each decision keeps its recourse cost, and the program its optimum, so there is nothing to invert.
"""

from dataclasses import dataclass, replace

import numpy as np

from stochopt.program.linear import Bools, Floats, Ints, Linear
from stochopt.program.twostage import Change, Program

BIG = 2.0**10  # in the solver's units. A smaller coefficient does no harm, and is not worth the search for bounds.
_ROUNDS = 6  # of propagation: each follows a chain of rows one step further
_LEAST = 2.0**-3  # a big-M is not made so small that it nears the tolerances

_Box = tuple[Floats, Floats]  # lower and upper bounds


@dataclass(frozen=True)
class _Inequalities:
    """Both stages' rows as Σ a·v ≤ b, with the range of each number over the scenarios.

    Row i's upper limit gives inequality i, and its lower limit, negated, inequality height + i.
    """

    rows: Ints
    cols: Ints
    least: Floats
    most: Floats
    tightest: Floats  # b
    loosest: Floats

    @classmethod
    def of(cls, program: Program) -> "_Inequalities":
        first, recourse = program.first, program.recourse

        def span(field: str) -> list[Floats]:
            return [np.concatenate([getattr(first, field), extreme]) for extreme in program.extremes(field)]

        (least, most), lower, upper = span("entries"), span("row_lower"), span("row_upper")
        rows = np.concatenate([first.rows, first.height + recourse.rows])
        return cls(
            np.concatenate([rows, rows + len(upper[0])]),
            np.tile(np.concatenate([first.cols, recourse.cols]), 2),
            np.concatenate([least, -most]),
            np.concatenate([most, -least]),
            np.concatenate([upper[0], -lower[1]]),
            np.concatenate([upper[1], -lower[0]]),
        )

    def terms(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each term can be."""
        with np.errstate(invalid="ignore"):
            corners = np.array([a * bound[self.cols] for a in (self.least, self.most) for bound in (lower, upper)])
        corners[np.isnan(corners)] = 0.0  # a zero coefficient on an unbounded variable
        return corners.min(axis=0), corners.max(axis=0)

    def rest(self, terms: Floats) -> Floats:
        """For each term, an upper bound on the sum of the others in its row."""
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0.0, terms)
        total, size, unbounded = (np.bincount(self.rows, v)[self.rows] for v in (finite, np.abs(finite), infinite))
        return np.where(unbounded > infinite, np.inf, total - finite + 1e-14 * size)


def apply(program: Program) -> Program:
    first, recourse = program.first, program.recourse
    if not any(len(sizes) and sizes.max() > BIG for sizes in integer_coefficients(program)):
        return program
    system = _Inequalities.of(program)
    lowest, highest = program.extremes("cost")
    now = np.append(first.cost, np.zeros(recourse.width - first.width))
    falls, rises = (lowest >= 0) & (now >= 0), (highest <= 0) & (now <= 0)
    own = np.arange(recourse.width) >= first.width
    given = program.extremes("lower")[0], program.extremes("upper")[1]
    # The recourse must serve any decision, so only the first stage's own rows may assume that it is an optimal one.
    for_any = _propagate(program, system, given, falls & own, rises & own)
    for_optimal = _propagate(program, system, for_any, falls, rises)
    caps, shifts = _tighten(system, recourse.integer, given, for_optimal)
    first = _with_caps(first, caps[: len(first.entries)], shifts[: first.height])
    caps, shifts = _tighten(system, recourse.integer, given, for_any)
    caps, shifts = caps[len(first.entries) :], shifts[first.height :]
    changes = dict(program.changes)
    for field, (index, values) in program.changes.items():
        if field == "entries":
            changes[field] = Change(index, np.clip(values, -caps[index], caps[index]))
        elif field.startswith("row_"):
            changes[field] = Change(index, values + shifts[index])
    return replace(program, first=first, recourse=_with_caps(recourse, caps, shifts), changes=changes)


def integer_coefficients(program: Program) -> tuple[Floats, Floats]:
    """The greatest size of each entry of the first stage, and of the recourse; 0 for a continuous variable's."""
    first, recourse = program.first, program.recourse
    later = np.abs(program.extremes("entries")).max(axis=0)
    return np.abs(first.entries) * first.integer[first.cols], later * recourse.integer[recourse.cols]


def _with_caps(stage: Linear, caps: Floats, shifts: Floats) -> Linear:
    entries = np.clip(stage.entries, -caps, caps)
    return replace(stage, entries=entries, row_lower=stage.row_lower + shifts, row_upper=stage.row_upper + shifts)


def _propagate(program: Program, system: _Inequalities, box: _Box, falls: Bools, rises: Bools) -> _Box:
    """Bounds that some optimum meets in every scenario. `falls` and `rises` mark what can move so at no cost."""
    cols, least, most, (lower, upper) = system.cols, system.least, system.most, box
    floor, ceiling = program.extremes("lower")[1], program.extremes("upper")[0]
    active, integer = np.isfinite(system.tightest)[system.rows], program.recourse.integer

    def greatest(start: Floats, where: Bools, values: Floats) -> Floats:
        result = start.copy()
        np.maximum.at(result, cols[where], values[where])
        return result

    def cut_down(free: Bools, high: Floats, enough: Floats) -> Floats:
        enough = np.where(integer, np.ceil(enough), enough)
        return np.where(free & np.isfinite(enough), np.minimum(high, enough), high)

    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            before = lower, upper
            # Feasibility: a term is at most what the limit leaves when the other terms are least.
            room = system.loosest[system.rows] + system.rest(-system.terms(lower, upper)[0])
            lower = greatest(lower, most < 0, np.minimum(room / least, room / most))
            upper = -greatest(-upper, least > 0, -np.maximum(room / least, room / most))
            # Optimality: past the point where its rows hold whatever the others do, a variable is only a cost.
            room = system.tightest[system.rows] - system.rest(system.terms(lower, upper)[1])
            needed = np.where(most < 0, np.maximum(room / least, room / most), np.inf)
            upper = cut_down(falls, upper, greatest(np.maximum(floor, lower), active & (least < 0), needed))
            needed = np.where(least > 0, -np.minimum(room / least, room / most), np.inf)
            lower = -cut_down(rises, -lower, greatest(-np.minimum(ceiling, upper), active & (most > 0), needed))
            if np.array_equal(before, (lower, upper)):
                break
    return lower, upper


def _tighten(system: _Inequalities, integer: Bools, given: _Box, implied: _Box) -> tuple[Floats, Floats]:
    """The greatest size that each entry needs, and what to add to each row's limits to match.

    A row can pass its limit by at most some excess, and only with z at the bound that strains it. One step from that
    bound, a coefficient as large as the excess already makes the row redundant.
    """
    rows, cols, least, most = system.rows, system.cols, system.least, system.most
    straining = np.where(most < 0, given[0][cols], given[1][cols])
    one_sided = np.roll(system.tightest == np.inf, len(system.tightest) // 2)[rows]
    big = integer[cols] & one_sided & (np.maximum(-least, most) > BIG) & ((most < 0) | (least > 0))
    big &= (straining == 0) | (np.isfinite(straining) & (least == most))
    terms = np.where(big, system.terms(*given)[1], system.terms(*implied)[1])
    with np.errstate(invalid="ignore"):
        excess = np.bincount(rows, terms + 1e-14 * np.abs(terms), len(system.tightest)) - system.tightest
        # Rounded up to a few bits, so that whole coefficients stay whole.
        fraction, power = np.frexp(np.maximum(excess, _LEAST))
        caps = np.where(big & np.isfinite(excess)[rows], np.ldexp(np.ceil(fraction * 128) / 128, power)[rows], np.inf)
        moves = np.where(big, (np.clip(most, -caps, caps) - most) * straining, 0.0)
    upper_shift, lower_shift = np.bincount(rows, moves, len(excess)).reshape(2, -1)
    return caps.reshape(2, -1).min(axis=0), (upper_shift - lower_shift).astype(float)
