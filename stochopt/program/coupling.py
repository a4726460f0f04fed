"""What a program's couplings ask of a solution, and the programs of independent scenarios that they give rise to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochopt.program.linear import TOLERANCE, Bools, Floats, Ints
from stochopt.program.twostage import Change, Coupling, Program

PROBABILITY_NOISE = 1e-10  # by which 1 - 0.95 may differ from fifty times 0.001


class Policy(NamedTuple):
    """A decision, with every scenario's recourse."""

    x: Floats
    y: Floats  # one row for each scenario

    @classmethod
    def of(cls, program: Program, point: Floats, copies: int | None = None) -> "Policy":
        """From a point that starts with the columns of an extensive form, by default over all scenarios."""
        shared, own, count = program.first.width, program.own_width, copies or len(program)
        return cls(point[:shared], point[shared : shared + own * count].reshape(count, own))

    @property
    def point(self) -> Floats:
        return np.concatenate([self.x, self.y.ravel()])

    @property
    def columns(self) -> Floats:
        """Each scenario's values of all the recourse's columns."""
        return np.hstack([np.broadcast_to(self.x, (len(self.y), len(self.x))), self.y])

    def scaled(self, units: Floats) -> "Policy":
        """Counted in these units of the recourse's columns."""
        return Policy(self.x / units[: len(self.x)], self.y / units[len(self.x) :])

    def costs(self, program: Program) -> Floats:
        """Of each scenario's recourse."""
        return np.asarray((program.dense("cost") * self.columns).sum(axis=1) + program.dense("offset")[:, 0])


class Sides(NamedTuple):
    """Rows as inequalities sign·row ≤ limit. An equation or a range gives two."""

    rows: Ints
    signs: Floats
    limits: Floats  # by scenario and side; inf where a scenario has no such limit

    @classmethod
    def of(cls, program: Program, rows: Ints) -> "Sides":
        limits = np.hstack([program.table("row_upper", rows), -program.table("row_lower", rows)])
        used = np.isfinite(limits).any(axis=0)
        return cls(np.tile(rows, 2)[used], np.repeat([1.0, -1.0], len(rows))[used], limits[:, used])

    def excess(self, program: Program, policy: Policy) -> tuple[Floats, Floats]:
        """By how much the policy passes each limit in each scenario, and how much of that the tolerance excuses."""
        values, sizes = activities(program, self.rows, policy)
        return self.signs * values - self.limits, TOLERANCE * np.maximum(sizes, 1.0)


def chances(program: Program) -> list[Coupling]:
    return [each for each in program.couplings if each.level is not None]


def allowance(weights: Floats, chance: Coupling) -> float:
    """The weight of the scenarios that may violate it."""
    return float(weights.sum()) - (chance.level or 0.0) + PROBABILITY_NOISE


def split_at_quantile(needs: Floats, weights: Floats, spare: float) -> tuple[Ints, int | None]:
    """The neediest scenarios that together weigh no more than is `spare`, by falling need; and the next, if any."""
    order = np.argsort(-needs, kind="stable")
    count = int(np.searchsorted(np.cumsum(weights[order]), spare, side="right"))
    return order[:count], int(order[count]) if count < len(order) else None


def averaged_rows(program: Program) -> Ints:
    """The rows that hold in expectation."""
    return _union([each for each in program.couplings if each.level is None])


def coupled_rows(program: Program) -> Ints:
    return _union(program.couplings)


def _union(couplings: Sequence[Coupling]) -> Ints:
    return np.unique(np.concatenate([np.zeros(0, dtype=int), *(each.rows for each in couplings)]))


def has_recourse(program: Program) -> Bools:
    """Which rows hold a variable of the recourse's own."""
    recourse = program.recourse
    return np.bincount(recourse.rows[recourse.cols >= program.first.width], minlength=recourse.height) > 0


def has_own_costs(program: Program) -> bool:
    return bool(np.any(program.extremes("cost"), axis=0)[program.first.width :].any())


def merging_matters(program: Program) -> bool:
    """Whether equal scenarios may gain by unequal recourse: one violated and another not, or different integers."""
    chosen = has_recourse(program)
    rivalry = has_own_costs(program) or len(program.couplings) > 1
    return any(
        chosen[each.rows].any() and (program.integer_recourse if each.level is None else rivalry)
        for each in program.couplings
    )


def separated(program: Program, held: Sequence[Bools | bool] | None = None) -> Program:
    """Independent scenarios. Each chance constraint's rows hold where `held` says so, or nowhere, and rows that hold
    in expectation are left out."""
    if not program.couplings:
        return program
    rows = coupled_rows(program)
    kept = np.zeros((len(program), len(rows)), dtype=bool)
    for chance, where in zip(chances(program), held or (), strict=held is not None):
        kept[:, np.searchsorted(rows, chance.rows)] |= np.reshape(where, (-1, 1))
    program = with_table(program, "row_lower", rows, np.where(kept, program.table("row_lower", rows), -np.inf))
    program = with_table(program, "row_upper", rows, np.where(kept, program.table("row_upper", rows), np.inf))
    return replace(program, couplings=())


def holding(program: Program, chance: Coupling) -> Program:
    """Independent scenarios, in all of which this chance constraint's rows hold, and no other coupling's."""
    return separated(program, [each is chance for each in chances(program)])


def with_levels(program: Program, levels: list[float]) -> Program:
    new = iter(levels)
    couplings = (each if each.level is None else each._replace(level=float(next(new))) for each in program.couplings)
    return replace(program, couplings=tuple(couplings))


def with_table(program: Program, field: str, index: Ints, values: Floats) -> Program:
    """With these places of a field set to these values, by scenario."""
    base, changes = program.base(field).copy(), dict(program.changes)
    base[index], varying = values[0], (values != values[0]).any(axis=0)
    change = Change(index[varying], values[:, varying])
    if (old := changes.pop(field, None)) is not None:
        others = ~np.isin(old.index, index)
        change = Change(old.index[others], old.values[:, others]).extended(change)
    if len(change.index):
        changes[field] = change
    return replace(program, recourse=replace(program.recourse, **{field: base}), changes=changes)  # type: ignore[arg-type]


def activities(program: Program, rows: Ints, policy: Policy) -> tuple[Floats, Floats]:
    """The rows' values in each scenario; and the size of their continuous terms, which measures their accuracy."""
    recourse, columns = program.recourse, policy.columns
    continuous = np.abs(columns) * ~recourse.integer
    varying, values = program.changes.get("entries", (np.zeros(0, dtype=int), np.zeros((len(program), 0))))
    entries = recourse.entries.copy()
    entries[varying] = 0.0
    certain = replace(recourse, entries=entries).matrix[rows]
    cells = np.arange(len(varying)), recourse.rows[varying]
    sums = sparse.csc_array((np.ones(len(varying)), cells), shape=(len(varying), recourse.height))[:, rows]
    cols = recourse.cols[varying]
    return (
        columns @ certain.T + (values * columns[:, cols]) @ sums,
        continuous @ abs(certain).T + (np.abs(values) * continuous[:, cols]) @ sums,
    )


def holds(program: Program, chance: Coupling, policy: Policy) -> Bools:
    """The scenarios in which the policy meets all the rows."""
    excess, excused = Sides.of(program, chance.rows).excess(program, policy)
    return np.asarray((excess <= excused).all(axis=1))


def reaches(weights: Floats, held: Bools, level: float | None) -> bool:
    return bool(weights[held].sum() >= (level or 0.0) - PROBABILITY_NOISE)


def missed_averages(program: Program, policy: Policy) -> Ints:
    """The rows that should hold in expectation, and do not."""
    sides = Sides.of(program, averaged_rows(program))
    excess, excused = (np.where(np.isfinite(sides.limits), each, 0.0) for each in sides.excess(program, policy))
    return sides.rows[program.weights @ excess > program.weights @ excused]


def meets(program: Program, policy: Policy) -> bool:
    """Whether the policy meets every coupling."""
    reached = (reaches(program.weights, holds(program, each, policy), each.level) for each in chances(program))
    return all(reached) and not len(missed_averages(program, policy))
