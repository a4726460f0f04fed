"""A chance constraint as a binary for each scenario, which lets that scenario violate its rows by a big-M.

A sum of first-stage variables that each scenario needs to be at least some value is at least a quantile of those
values, since only so many scenarios can be violated. That makes the big-Ms small, and most of them needless
(Luedtke, Ahmed and Nemhauser, 2010).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stochopt.program.coupling import (
    Sides,
    allowance,
    averaged_rows,
    chances,
    has_recourse,
    split_at_quantile,
)
from stochopt.program.derived import with_first_bounds
from stochopt.program.linear import TOLERANCE, Bools, Floats, Ints, Linear
from stochopt.program.propagation import Box, Inequalities, given_bounds, implied_bounds
from stochopt.program.tender_bounds import TenderBounds
from stochopt.program.twostage import Coupling, Program

NEEDLESS = 1e-9  # a big-M no larger than this is rounding


class MixingSet(NamedTuple):
    """direction·x is at least needs[i] unless scenarios[i] is violated, and at least the last need in any case."""

    direction: Floats
    scenarios: Ints
    needs: Floats  # falling, and one longer than `scenarios`


@dataclass(eq=False)
class ChanceForm:
    """What is known of one chance constraint. Tables are by scenario and side."""

    coupling: Coupling
    weights: Floats
    integer: Bools  # of the first stage's variables
    sides: Sides
    hopeless: Bools  # the scenarios that must be violated
    big_m: Floats
    implied: Bools  # the sides that need no row, for the rest of the formulation implies them
    mixing: list[MixingSet] = field(default_factory=list)

    @property
    def allowance(self) -> float:
        """The weight that may be violated."""
        return allowance(self.weights, self.coupling)

    @property
    def spare(self) -> float:
        """What the hopeless scenarios leave of the allowance. If it is negative, the level cannot be reached."""
        return self.allowance - float(self.weights[self.hopeless].sum())

    @property
    def optional(self) -> Bools:
        """The scenarios that may be violated, and could gain by it."""
        return ~self.hopeless & (self.weights <= self.spare) & (self.big_m > NEEDLESS).any(axis=1)

    @property
    def unbounded(self) -> Bools:
        """The sides that need a big-M and have none."""
        return self.optional[:, None] & ~self.implied & (self.big_m == np.inf)

    def snapped(self, x: Floats, first: Linear) -> Floats:
        """A variable that only rounding keeps below a scenario's need is put at that need. An order of 89.999999999
        would fail the user's own test against a demand of 90."""
        x = x.copy()
        for direction, _, needs in self.mixing:
            if len(used := np.flatnonzero(direction)) == 1:
                j, short = used[0], needs - direction @ x
                near = needs[(short > 0) & (short <= NEEDLESS * np.abs(needs))]
                x[j] = near[0] / direction[j] if len(near) else x[j]
        return first.tidy(x)

    def add_mixing_set(self, direction: Floats, needs: Floats, floor: float = -np.inf) -> float:
        """From the least direction·x with which each scenario can hold. Returns the least that it can be in any case,
        which is known to be at least `floor`."""
        self.hopeless |= needs == np.inf
        needs = _rounded_up(needs, direction, self.integer)
        needy = np.flatnonzero(~self.hopeless & (needs > floor + NEEDLESS))
        top, next_ = split_at_quantile(needs[needy], self.weights[needy], self.spare)
        quantile = floor if next_ is None else float(needs[needy[next_]])
        if len(needy) and quantile > -np.inf:
            above = needy[top][needs[needy[top]] > quantile]
            self.mixing.append(MixingSet(direction, above, np.append(needs[above], quantile)))
        return quantile


def _rounded_up(needs: Floats, direction: Floats, integer: Bools) -> Floats:
    """To the next value that direction·x can take, if those are multiples of one step."""
    used = direction != 0
    if not used.any() or not integer[used].all():
        return needs
    multiples = direction / (step := np.abs(direction[used]).min())
    if np.abs(multiples - np.round(multiples)).max() > 1e-12:
        return needs
    with np.errstate(invalid="ignore"):
        steps = np.ceil(needs / step - TOLERANCE * np.maximum(1.0, np.abs(needs / step)))
        return np.where(np.isfinite(needs), np.maximum(needs, step * steps), needs)


def with_implied_bounds(program: Program) -> Program:
    """With the first stage's bounds as tight as the rows and the costs allow. Some optimum meets them."""
    if not chances(program):
        return program
    first = program.first
    box = implied_bounds(program, Inequalities.of(program), given_bounds(program), optimal_decision=True)
    lower, upper = (side[: first.width] for side in box)
    # Only a missing bound is replaced: any other would be no tighter than the solver can find for itself.
    lower = np.where(np.isfinite(first.lower) | (lower > upper), first.lower, np.floor(lower))
    upper = np.where(np.isfinite(first.upper) | (lower > upper), first.upper, np.ceil(upper))
    return with_first_bounds(program, lower, upper)


def by_propagation(program: Program) -> tuple[list[ChanceForm], Box]:
    """Each chance constraint's form, with inf for a big-M that propagation does not find; and by scenario, bounds that
    some optimal recourse meets."""
    tenders, first, forms = TenderBounds(program), program.first, []
    lower, upper = tenders.given(first.lower, first.upper)
    entries, recourse = program.extremes("entries"), program.recourse
    on_tender = ~has_recourse(program) & np.isin(np.arange(recourse.height), recourse.rows)
    on_tender[recourse.rows[entries[0] != entries[1]]] = on_tender[averaged_rows(program)] = False
    for chance in chances(program):
        sides = Sides.of(program, chance.rows)
        low, high = tenders.implied((lower, upper), chance.rows)
        with np.errstate(invalid="ignore"):
            hopeless = np.asarray((low - high > TOLERANCE * np.maximum(1.0, np.abs(low))).any(axis=1))
        unknown = np.full(sides.limits.shape, np.inf)
        form = ChanceForm(chance, program.weights, first.integer, sides, hopeless, unknown, ~np.isfinite(sides.limits))
        for j in np.flatnonzero(tenders.certain).tolist():
            direction = tenders.direction(j)
            lower[:, j] = form.add_mixing_set(direction, low[:, j], lower[0, j])
            upper[:, j] = -form.add_mixing_set(-direction, -high[:, j], -upper[0, j])
        # A row on one certain tender is part of that tender's mixing set, if it has one. Only the bounds so far show
        # that: a later chance constraint may bound a tender for which this one has no set.
        form.implied |= on_tender[sides.rows] & np.isfinite(tenders.excess(sides, (lower, upper)))
        forms.append(form)
    box = tenders.implied((lower, upper), np.zeros(0, dtype=int))
    for form in forms:
        form.big_m = tenders.excess(form.sides, box)
    return forms, (box[0][:, tenders.count :], box[1][:, tenders.count :])
