"""Choose a power of two as the unit of each row and column, in which the solver's absolute tolerances make sense.

Equilibrating the matrix is not enough: a model in watts has the same matrix as one in megawatts. So rows and
continuous columns that are joined by coefficients of ordinary size form a group, which shares one unit, and that unit
follows the group's quantities: its limits, its bounds and the coefficients of its integer variables. Some of those
are big-Ms or stand for infinity, and too coarse a unit hides real quantities in the tolerance. So the choice goes by
medians, and errs towards the user's own unit.

Sizes and units are base-2 logarithms throughout.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochopt.program.graph import connected_components
from stochopt.program.linear import ROUNDING_NOISE, Bools, Floats, Ints
from stochopt.program.twostage import Program

# Quantities between these sizes keep their unit. A narrower range would rescale models that solve well as they are.
_SMALL, _LARGE = -3, 13
_TARGET = 7  # the size that large quantities are brought to; small ones are brought to 0
_HUGE = 20  # past this size, rounding in sums comes near the feasibility tolerance
_ORDINARY = 7  # a coefficient further from 1 may convert between units, so it joins no group
_UNBALANCED = 10  # a row or column is equilibrated if all its coefficients are this far from 1, on one side
_SCENARIOS_READ = 5  # enough for uncertain data to outvote a constant that stands for infinity
_HOPS = 50  # the longest chain of conversions that sizes are carried along; each costs a pass over them


class _Quantities(NamedTuple):
    line: Ints  # rows are numbered first, and columns after them
    size: Floats
    forcing: Bools  # it excludes zero, as a demand does, so it cannot be a stand-in for infinity


def choose_units(program: Program) -> tuple[Floats, Floats]:
    """The units of the rows, the first stage's leading, and of the columns. An integer column's is always 0."""
    first, recourse = program.first, program.recourse
    height = first.height + recourse.height
    if _is_ordinary(program):
        return np.zeros(height), np.zeros(recourse.width)
    low, high = program.extremes("entries")
    entries = np.concatenate([np.abs(first.entries), np.maximum(-low, high)])
    movable = (program.extremes("lower")[0] != 0) | (program.extremes("upper")[1] != 0)
    real = (entries > ROUNDING_NOISE) & movable[np.concatenate([first.cols, recourse.cols])]
    rows = np.concatenate([first.rows, first.height + recourse.rows])[real]
    cols = height + np.concatenate([first.cols, recourse.cols])[real]
    sizes = np.log2(entries[real])
    integer = recourse.integer[cols - height]
    units = np.zeros(height + recourse.width)

    line, size, forcing = _limits_and_bounds(program)
    found = _Quantities(
        np.concatenate([line, rows[integer]]),
        np.concatenate([size, sizes[integer]]),
        np.concatenate([forcing, np.zeros(integer.sum(), dtype=bool)]),
    )
    edges = rows[~integer], cols[~integer], sizes[~integer]
    wildest = np.abs(sizes[~integer]).max(initial=0)
    if wildest > _UNBALANCED and (fitted := _fitted(len(units), *edges, found)) is not None:
        units = fitted
    elif wildest > _UNBALANCED or ((found.size < _SMALL) | (found.size > _LARGE)).any():
        _equilibrate(units, rows, cols, sizes, integer, found)
        rows, cols, sizes = edges
        found = found._replace(size=found.size - units[found.line])
        shifts = _group_shifts(len(units), rows, cols, sizes - units[rows] + units[cols], found)
        # A row of integers alone is judged by its coefficients, which its equilibration has seen to.
        units += np.where((np.arange(len(units)) >= height) | np.isin(np.arange(len(units)), rows), shifts, 0.0)
    return units[:height], units[height:]


def _is_ordinary(program: Program) -> bool:
    """A quick test, which most models pass, that no number is of a size to change a unit."""
    bounds = [each for field in ("lower", "upper", "row_lower", "row_upper") for each in program.extremes(field)]
    quantities = np.abs(np.concatenate([program.first.row_lower, program.first.row_upper, *bounds]))
    entries = np.abs(np.concatenate([program.first.entries, *program.extremes("entries")]))
    sizes = np.concatenate([entries, quantities[quantities < np.inf]])
    small, large = sizes[sizes > 0].min(initial=1.0), sizes.max(initial=1.0)
    return bool(small >= 2.0**_SMALL and large <= 2.0**_LARGE and entries.max(initial=1.0) <= 2.0**_UNBALANCED)


def _limits_and_bounds(program: Program) -> _Quantities:
    first, recourse = program.first, program.recourse
    few = program.take(np.unique(np.linspace(0, len(program) - 1, _SCENARIOS_READ).astype(int)))
    rows = first.height + np.arange(recourse.height)
    cols = first.height + recourse.height + np.arange(recourse.width)
    lines, values = [], []
    for side, sign in (("lower", 1.0), ("upper", -1.0)):
        lines.append(np.arange(first.height))
        values.append(sign * getattr(first, f"row_{side}"))
        for field, line, counts in ((f"row_{side}", rows, slice(None)), (side, cols, ~recourse.integer)):
            table = few.dense(field)[: len(few) if field in few.changes else 1]
            if field in program.changes:  # the smallest of all must stay visible, whichever scenario has it
                index, varied = program.changes[field]
                nearest = np.where(np.abs(varied) > ROUNDING_NOISE, np.abs(varied), np.inf).argmin(axis=0)
                table = np.vstack([table, np.zeros(len(line))])
                table[-1, index] = varied[nearest, np.arange(len(index))]
            lines.append(np.tile(line[counts], len(table)))
            values.append(sign * table[:, counts].ravel())
    line, value = np.concatenate(lines), np.concatenate(values)
    real = np.isfinite(value) & (np.abs(value) > ROUNDING_NOISE)
    return _Quantities(line[real], np.log2(np.abs(value[real])), value[real] > 0)


def _fitted(count: int, rows: Ints, cols: Ints, sizes: Floats, found: _Quantities) -> Floats | None:
    """The least-squares units of Curtis and Reid (1972), if they explain the model: each row and variable may have a
    unit of its own. None if they do not, for then some numbers are outliers, which would drag the fit."""
    from scipy.sparse.linalg import lsqr  # slow to import, and most models never come here

    each = np.arange(len(sizes) + len(found.line))
    signs = np.concatenate([np.ones(len(each)), -np.ones(len(sizes))])
    cells = np.concatenate([each, each[: len(sizes)]]), np.concatenate([rows, found.line, cols])
    system = sparse.csr_array((signs, cells), shape=(len(each), count))
    wanted = np.concatenate([sizes, found.size])
    units = np.asarray(lsqr(system, wanted, atol=1e-4, btol=1e-4, iter_lim=100)[0]).round()
    left = wanted - system @ units
    explained = np.abs(left).max() <= _ORDINARY and np.linalg.norm(left[: len(sizes)]) < np.linalg.norm(sizes) / 3
    return units if explained else None


def _equilibrate(units: Floats, rows: Ints, cols: Ints, sizes: Floats, integer: Bools, found: _Quantities) -> None:
    """Set the unit of each row, and then column, whose coefficients are all huge or all tiny."""
    count = len(units)
    coarsest = np.maximum(_least(found.line, found.size, count) - _SMALL, 0.0)
    # Beside continuous variables an integer's coefficient is a quantity, and perhaps a big-M.
    judged = ~integer | ~np.isin(rows, rows[~integer])
    # Where integers can meet a demand of ordinary size, tiny terms beside them are just tiny.
    demanding = np.isin(rows, found.line[found.forcing & (found.size > _SMALL)])
    judged |= demanding & (np.abs(sizes) < _UNBALANCED)
    units += np.minimum(_imbalance(rows[judged], sizes[judged], count), coarsest).round()
    units += np.minimum(-_imbalance(cols[~integer], (sizes - units[rows])[~integer], count), coarsest).round()


def _imbalance(line: Ints, sizes: Floats, count: int) -> Floats:
    least, most = _least(line, sizes, count), -_least(line, -sizes, count)
    imbalance = np.where(least > _UNBALANCED, least, np.where(most < -_UNBALANCED, most, 0.0))
    return np.where(np.isfinite(imbalance), imbalance, 0.0)


def _group_shifts(count: int, rows: Ints, cols: Ints, sizes: Floats, found: _Quantities) -> Floats:
    """For each line, the unit of its group."""
    joins = np.abs(sizes) <= _ORDINARY
    group = connected_components(count, rows[joins], cols[joins])
    owner = group[found.line]
    low, high = _medians(owner, found.size, count)

    forcing, forced = owner[found.forcing], found.size[found.forcing]

    # Across a conversion, each group's typical quantity implies one for the other. A group with no demands of its own
    # is taken to be no larger than that, for its own quantities may all stand for infinity.
    source, target, step, negligible = _conversions(group[rows], group[cols], sizes, count)
    for _ in range(_HOPS):
        heeded = ~np.isin(target, forcing) & ~np.isnan(low[source]) & (~negligible | np.isnan(low[target]))
        implied = _least(target[heeded], (low[source] + step)[heeded], count)
        if not (lowered := np.isfinite(implied) & ~(low <= implied + 1)).any():
            break
        low, high = np.where(lowered, implied, low), np.where(lowered & np.isnan(high), implied, high)
    known = ~np.isnan(low[source]) & ~negligible
    target, implied_size = target[known], (low[source] + step)[known]

    smallest = _least(np.concatenate([owner, target]), np.concatenate([found.size, implied_size]), count)
    largest = -_least(np.concatenate([forcing, target]), -np.concatenate([forced, implied_size]), count)
    # Coarsen no further than keeps the smallest quantity visible, unless that would leave the demands huge.
    coarser = np.minimum(low - _TARGET, np.fmax(smallest - _SMALL, _medians(forcing, forced, count)[0] - _HUGE))
    finer = np.maximum(high, largest - _HUGE)
    shift = np.where(low > _LARGE, np.maximum(coarser, 0.0), np.where(high < _SMALL, np.minimum(finer, 0.0), 0.0))
    return np.asarray(shift.round()[group])


def _conversions(row_group: Ints, column_group: Ints, sizes: Floats, count: int) -> tuple[Ints, Ints, Floats, Bools]:
    """Each way between two groups: from, to, the median size of the coefficients, and whether that is negligible."""
    crossing = row_group != column_group
    pairs, pair = np.unique(row_group[crossing].astype(np.int64) * count + column_group[crossing], return_inverse=True)
    (rows, cols), step = np.divmod(pairs, count), _medians(pair, sizes[crossing], len(pairs))[1]
    return np.append(cols, rows), np.append(rows, cols), np.append(step, -step), np.tile(step <= -_HUGE, 2)


def _least(owner: Ints, values: Floats, count: int) -> Floats:
    least = np.full(count, np.inf)
    np.minimum.at(least, owner, values)
    return least


def _medians(owner: Ints, values: Floats, count: int) -> tuple[Floats, Floats]:
    """Each owner's lower and upper median, or NaN. A value counts once, however many bounds repeat it."""
    order = np.lexsort((values, owner))
    owner, values = owner[order], values[order]
    distinct = (np.diff(owner, prepend=-1) != 0) | (np.diff(values, prepend=np.nan) != 0)
    counts, values = np.bincount(owner[distinct], minlength=count), np.append(values[distinct], np.nan)
    starts = np.cumsum(counts) - counts
    low, high = (values[np.where(counts > 0, starts + middle // 2, -1)] for middle in (counts - 1, counts))
    return low, high
