"""Clusters of similar scenarios, and the small programs that stand for a large one through them."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochopt import stop
from stochopt.program.blocks import block_labels
from stochopt.program.coupling import averaged_rows, with_table
from stochopt.program.derived import averaged, with_relaxed_recourse
from stochopt.program.linear import Floats, Ints
from stochopt.program.twostage import Change, Program

_POWER_STEPS = 6  # towards a cluster's principal axis
_LLOYD_STEPS = 3  # that then move the border between its halves


def split(cluster: Ints, table: Floats, weights: Floats, count: int) -> Ints:
    """Each scenario's cluster, once there are `count`: the one with the greatest spread is halved, again and again."""
    cluster, made = cluster.copy(), int(cluster.max()) + 1

    def entry(label: int) -> tuple[float, int]:
        members = cluster == label
        centred = table[members] - np.average(table[members], axis=0, weights=weights[members])
        return -float(weights[members] @ np.linalg.norm(centred, axis=1)), label

    widest = [entry(label) for label in range(made)]
    heapq.heapify(widest)
    while made < count and widest:
        members = np.flatnonzero(cluster == (label := heapq.heappop(widest)[1]))
        if len(members) > 1:
            cluster[members[_one_half(table[members], weights[members])]] = made
            heapq.heappush(widest, entry(label))
            heapq.heappush(widest, entry(made))
            made += 1
    return cluster


def clustered(program: Program, count: int) -> Program:
    """At most this many averages of scenarios with similar data, and with relaxed recourse."""
    cluster = split(np.zeros(len(program), dtype=int), features(program)[0], program.weights, count)
    return with_relaxed_recourse(averaged(program, cluster))


def _one_half(table: Floats, weights: Floats) -> np.ndarray:
    centred = table - np.average(table, axis=0, weights=weights)
    axis = centred[np.abs(centred).sum(axis=1).argmax()]
    for _ in range(_POWER_STEPS):
        axis = (weights * (centred @ axis)) @ centred
        axis /= np.linalg.norm(axis) or 1.0
    half = centred @ axis > 0
    for _ in range(_LLOYD_STEPS):
        if half.any() and not half.all():
            one, other = (np.average(centred[side], axis=0, weights=weights[side]) for side in (half, ~half))
            half = (centred - (one + other) / 2) @ (one - other) > 0
    return half if half.any() and not half.all() else np.arange(len(half)) % 2 == 1


class BlockClusters:
    """Clusters for each independent block of the recourse apart. A block's cost depends on its own data alone, and
    those few numbers are far better described by a few clusters than all are together."""

    def __init__(self, program: Program, most: int) -> None:
        self._program, (self._columns, rows) = program, block_labels(program, most)
        labels = {"row_lower": rows, "row_upper": rows, "entries": rows[program.recourse.rows], "offset": np.zeros(1)}
        self._labels = {field: labels.get(field, self._columns)[index] for field, (index, _) in program.changes.items()}
        self._clusters = np.zeros((self._columns.max(initial=0) + 1, len(program)), dtype=int)

    def __len__(self) -> int:
        return len(self._clusters)

    def refined(self, count: int) -> Program:
        """Its scenario k has the mean of every block's cluster k. Those differ in weight, which goes into the costs."""
        program, weights = self._program, np.zeros((len(self), count))
        means = {field: np.zeros((count, len(index))) for field, (index, _) in program.changes.items()}
        for block, cluster in enumerate(self._clusters):
            stop.checkpoint()
            own = {field: labels == block for field, labels in self._labels.items()}
            changes = {
                field: Change(index[own[field]], values[:, own[field]])
                for field, (index, values) in program.changes.items()
                if own[field].any()
            }
            part = replace(program, changes=changes)
            cluster[:] = split(cluster, features(part)[0], program.weights, count)
            weights[block] = (mean := averaged(part, cluster)).weights
            for field, (_, values) in mean.changes.items():
                means[field][:, own[field]] = values
        changes = {field: Change(program.changes[field].index, values) for field, values in means.items()}
        mean = replace(program, changes=changes, weights=weights[0], numbers=None)
        costs = mean.dense("cost") * (weights / weights[0])[self._columns].T
        return with_table(mean, "cost", np.arange(len(self._columns)), costs)


def representatives(cluster: Ints, table: Floats, weights: Floats, costs: Sequence[Floats] = ()) -> Ints:
    """The member of each cluster that is nearest its mean, among those in which the most decisions were infeasible."""
    failures = np.isinf(np.array(costs)).sum(axis=0) if len(costs) else np.zeros(len(cluster))
    found = []
    for label in range(int(cluster.max()) + 1):
        members = np.flatnonzero(cluster == label)
        distance = np.linalg.norm(table[members] - np.average(table[members], axis=0, weights=weights[members]), axis=1)
        found.append(members[np.lexsort((distance, -failures[members]))[0]])
    return np.array(found)


def features(program: Program, costs: Sequence[Floats] = ()) -> list[Floats]:
    """Ways to tell scenarios apart: by their data; and given their costs at some decisions, by those, or by both.

    Each field of the data has the same typical spread. An infinite cost counts as a high one.
    """
    tables = [np.nan_to_num(values, posinf=0.0, neginf=0.0) for _, values in program.changes.values()]
    data = np.hstack([np.zeros((len(program), 1)), *(each / (each.std(axis=0).mean() or 1.0) for each in tables)])
    if not len(costs):
        return [data]
    table = np.column_stack(costs)
    finite = table[np.isfinite(table)] if np.isfinite(table).any() else np.zeros(1)
    table = np.clip(table, finite.min(), finite.max() + (np.ptp(finite) or 1.0))
    return [data, table, np.hstack([each / (np.sqrt(each.var(axis=0).sum()) or 1.0) for each in (data, table)])]


def _harm(program: Program, field: str) -> Floats:
    """For each number of the field: 1 if higher is less favourable, -1 if lower is, and 0 if either may be."""
    recourse = program.recourse
    sign = np.where(program.extremes("lower")[0] >= 0, 1.0, np.where(program.extremes("upper")[1] <= 0, -1.0, 0.0))
    # 1 where a lower activity suits a row, -1 where a higher one does, and 0 where it has both limits.
    sense = np.isinf(program.extremes("row_lower")[1]) * 1.0 - np.isinf(program.extremes("row_upper")[0])
    if field in ("row_lower", "row_upper"):
        return -sense
    if field in ("lower", "upper"):
        return np.full(recourse.width, 1.0 if field == "lower" else -1.0)
    return sign if field == "cost" else sign[recourse.cols] * sense[recourse.rows]


def with_margins(program: Program, share: float) -> Program:
    """The mean scenario, with each limit and coefficient moved that share of the way to its least favourable value."""
    mean = averaged(program)
    changes = dict(mean.changes)
    for field in changes.keys() - {"cost", "offset"}:
        (index, values), usual = program.changes[field], changes[field].values[0]
        side = _harm(program, field)[index]
        worst = np.where(side > 0, values.max(axis=0), np.where(side < 0, values.min(axis=0), usual))
        known = np.isfinite(usual)  # a limit that some scenarios lack has no mean
        worst[known] = usual[known] + share * (worst[known] - usual[known])
        changes[field] = Change(index, worst[None])
    return replace(mean, changes=changes)


def relaxation(program: Program) -> Program | None:
    """An LP with one scenario, whose cost at any decision is at most the program's. None if none is known.

    By Jensen's inequality, the mean scenario is such a one for continuous, fixed recourse. So integers are relaxed,
    and random costs and coefficients take their most favourable values. A row that no value favours is left out.
    """
    recourse, shared, mean = program.recourse, program.first.width, averaged(program)
    changes, freed = dict(mean.changes), np.zeros(recourse.height, dtype=bool)
    for field in {"cost", "entries"} & changes.keys():
        index, values = program.changes[field]
        columns = index if field == "cost" else recourse.cols[index]
        least, most = values.min(axis=0), values.max(axis=0)
        side = _harm(program, field)[index]
        own = (columns >= shared) & (least < most)
        if field == "cost" and (own & (side == 0)).any():
            return None
        if field == "entries":
            freed[recourse.rows[index[own & (side == 0)]]] = True
        changes[field] = Change(index, np.where(own, np.where(side > 0, least, most), changes[field].values))
    # An average leaves out the scenarios that lack its row, which a mean scenario cannot do.
    rows = averaged_rows(program)
    for field in ("row_lower", "row_upper"):
        low, high = program.extremes(field)
        freed[rows] |= (np.isinf(low) != np.isinf(high))[rows]
    limits = {}
    for field, none in (("row_lower", -np.inf), ("row_upper", np.inf)):
        limits[field] = np.where(freed, none, getattr(recourse, field))
        if field in changes:
            index, values = changes[field]
            changes[field] = Change(index, np.where(freed[index], none, values))
    stage = replace(recourse.relaxed(), row_lower=limits["row_lower"], row_upper=limits["row_upper"])
    return replace(mean, first=mean.first.relaxed(), recourse=stage, changes=changes)
