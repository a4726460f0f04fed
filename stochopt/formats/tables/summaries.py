"""Tell rows of totals and statistics from scenarios. A label raises the question, and the numbers answer it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochopt.formats.tables.aggregates import Aggregates
from stochopt.formats.tables.summary_words import CENTRAL, FORECAST, TOTALS, Mark, mark_of
from stochopt.program.linear import Floats, Ints

_NEAR = 1e-3 + 1e-12  # how far from one probabilities may sum
_MOST_MISSES = 200  # after which a word is taken to be part of the scenarios' names, to keep reading fast
_MOST_POINTS = 4  # that a forecast has besides those called min, mean or max
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class Clue:
    """Why a row may not be a scenario."""

    label: str
    mark: Mark
    odd: bool = False  # the other rows are named by a pattern, such as dates, and this one is not
    computed: bool = False  # by a formula over its own column
    quiet: bool = False  # too slight to report, unless the numbers bear it out


@dataclass(frozen=True)
class Verdicts:
    summaries: list[int]
    doubtful: list[int]  # kept, and the user should hear of it
    unexplained: list[int]  # called a summary, though of no rows that can be found


def clues_in(labels: Sequence[str]) -> dict[int, Clue]:
    """The rows of a column of names that may be summaries."""
    # Labels that differ only in their digits mean the same, so a long history is looked at once.
    shapes = _DIGITS.sub("00", "\n".join(labels)).split("\n")
    counts = Counter(shapes)
    marked = {shape for shape in counts if not shape or mark_of(shape)}
    plain = [shape for shape in counts if shape not in marked]
    pattern = max(plain, key=counts.__getitem__, default="")
    rest = sum(counts[shape] for shape in plain if shape != pattern)
    numbered = sum(counts[shape] for shape in plain if shape != pattern and "0" in shape)
    patterned = "0" in pattern and counts[pattern] > 1 and counts[pattern] > max(rest, 2 * numbered)
    clues = {}
    for i, shape in enumerate(shapes):
        if not shape:
            clues[i] = Clue("", Mark("unnamed"), odd=True, quiet=True)
        elif shape in marked and (mark := mark_of(labels[i])):
            clues[i] = Clue(labels[i], mark, patterned)
        elif patterned and shape != pattern and re.search(r"[^\W\d]{2}", shape):
            clues[i] = Clue(labels[i], Mark("foreign", whole=False), odd=True, quiet=True)
    return clues


def judge(clues: dict[int, Clue], values: Floats, probabilities: Floats | None) -> Verdicts:
    """`values` has a row for each would-be scenario, with NaN where it has no number."""
    if probabilities is not None:
        if _sum_to_one(probabilities):  # then whatever has a probability is a scenario
            clues = {i: clue for i, clue in clues.items() if not probabilities[i] > 0}
        elif all(probabilities[i] > 0 for i in clues):
            surplus = [i for i, clue in sorted(clues.items()) if not (clue.quiet or _is_slight(clue.mark))]
            if _sum_to_one(np.delete(probabilities, surplus)):
                return Verdicts(surplus, [], [])  # such as a mean that is weighted by the probabilities
    behind, data = _borne_out(clues, values)
    found = _convincing(clues, behind, values.shape[1])
    rest = {i: clue for i, clue in clues.items() if i not in found}
    return Verdicts(
        sorted(found),
        sorted(i for i, clue in rest.items() if _is_doubtful(i, clue, behind.get(i), data, beside=bool(found))),
        sorted(i for i, clue in rest.items() if _is_no_scenario(clue)),
    )


def _sum_to_one(probabilities: Floats) -> bool:
    total = float(np.nansum(probabilities))
    return abs(total - 1) <= _NEAR or abs(total / 100 - 1) <= _NEAR


def _borne_out(clues: dict[int, Clue], values: Floats) -> tuple[dict[int, Ints], Ints]:
    """For each row that is what its label says, the rows that it sums up; and the rows that have no clue."""
    is_data = np.ones(len(values), dtype=bool)
    is_data[list(clues)] = False
    unmarked = np.flatnonzero(is_data)
    behind: dict[int, Ints] = {}
    # A row that sums up nothing may be data for one that does: first "above average", then "min" and "max".
    slight = [i for i, clue in clues.items() if clue.label and (clue.quiet or _is_slight(clue.mark))]
    points = [i for i, clue in clues.items() if clue.mark.kind in FORECAST]
    for admitted in ([], slight, points):
        is_data[[i for i in admitted if i not in behind]] = True
        aggregates = Aggregates(values, np.flatnonzero(is_data))
        misses: Counter[Mark] = Counter()
        for i, clue in clues.items():
            if is_data[i] or i in behind or misses[clue.mark] > _MOST_MISSES:
                continue
            if len(rows := aggregates.rows_behind(i, clue.mark)):
                behind[i] = rows
            else:
                misses[clue.mark] += 1
    return behind, unmarked


def _is_slight(mark: Mark) -> bool:
    return mark.kind == "other" or not (mark.whole or mark.firm)


def _convincing(clues: dict[int, Clue], behind: dict[int, Ints], width: int) -> set[int]:
    """The summaries, without the rows that may fit by chance or by design, like the middle of low, mean and high."""
    found = {i for i, clue in clues.items() if clue.computed and (clue.odd or clue.mark.kind not in FORECAST)}
    marked = Counter(clue.mark for clue in clues.values())
    fitting = Counter(clues[i].mark for i in behind)
    of_several = {clues[i].mark for i, rows in behind.items() if len(rows) > 1}
    # A forecast has points that are not statistics of the others, or has only a middle that is.
    forecast = any(i not in behind for i, clue in clues.items() if clue.mark.kind in FORECAST and clue.mark.whole)
    lone_middle = [clues[i].mark.kind in CENTRAL for i in behind if clues[i].mark.kind in FORECAST] == [True]
    for i, rows in behind.items():
        clue, mark = clues[i], clues[i].mark
        if mark.firm and not clue.quiet:
            convincing = mark in of_several or not mark.whole  # "April Total" may be of a single day
        elif mark.kind == "foreign":
            convincing = len(rows) * width > 2 and len(rows) > 1
        elif mark not in of_several or fitting[mark] < marked[mark]:
            convincing = False
        elif clue.odd:
            convincing = True
        elif mark.kind in FORECAST:
            convincing = not forecast and not (lone_middle and (len(rows) < 3 or rows[0] < i < rows[-1]))
        else:
            convincing = len(rows) * width > 2 or fitting[mark] > 1
        if convincing:
            found.add(i)
    return found


def _is_no_scenario(clue: Clue) -> bool:
    """Among other words, one that only ends in "total" may be a scenario, as the French "perte totale" is."""
    return clue.mark.firm and not clue.quiet and (clue.mark.whole or clue.odd or clue.mark.kind == "subtotal")


def _is_doubtful(i: int, clue: Clue, behind: Ints | None, data: Ints, beside: bool) -> bool:
    """Whether a row that stays is like a summary. `beside`: the table has summaries for certain."""
    mark, between = clue.mark, len(data) > 0 and data[0] < i < data[-1]
    if clue.computed or (mark.firm and not clue.quiet):
        return True
    if behind is not None and len(behind) > 1:
        return len(behind) > 2 or not behind[0] < i < behind[-1]
    if mark.kind == "other":
        return not clue.quiet and (clue.odd or (beside and i > data.max(initial=0)))
    if clue.quiet or mark.kind in ("margin", "percentile") or len(data) < 2:
        return False
    if clue.odd or mark.kind in TOTALS:
        return True
    return mark.whole and (len(data) > _MOST_POINTS or (mark.kind in CENTRAL and not between))
