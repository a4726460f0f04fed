"""Cut a time series into one scenario for each day or week."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

from stochopt.errors import listing
from stochopt.formats.tables import headings
from stochopt.formats.tables.moments import DAY, HOUR, read_moments, seconds_of
from stochopt.formats.tables.table import Table

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_NIGHT = 4 * HOUR  # clocks change before this


def cut(table: Table, per: str) -> Table:
    """The table with each row's period as its scenario, and its time within that as `ticks`, to index Params by."""
    timing, days, seconds = read_moments(table, per)
    span = DAY if per == "day" else 7 * DAY
    if per == "day":
        names, slots = [str(day) for day in days], seconds
    else:
        weeks = {day: day.isocalendar() for day in set(days)}
        names = [f"{weeks[day].year}-W{weeks[day].week:02}" for day in days]
        slots = [day.weekday() * DAY + second for day, second in zip(days, seconds, strict=True)]
    # Times may run from 01:00 to 24:00, and then a day's last is still that day's.
    late = int(max(seconds) == DAY and min(seconds) > 0)
    hourly = len(set(seconds)) > 1

    def weekday(slot: int) -> str:
        return _WEEKDAYS[min((slot - late) // DAY, 6)]

    def clock(slot: int) -> str:
        return _clock((slot - late) % DAY + late)

    def both(slot: int) -> str:
        return " ".join([weekday(slot)] * (per == "week") + [clock(slot)] * (hourly or per == "day"))

    periods: dict[str, Counter[int]] = {}
    for name, slot in zip(names, slots, strict=True):
        periods.setdefault(name, Counter())[slot] += 1
    usual = _usual(list(periods.values()), span)
    if odd := [name for name, own in periods.items() if own != usual]:
        faults = listing((f"{name} {_fault(periods[name], usual, both)}" for name in odd), 5)
        table.grid.remark(
            f"{len(odd):,} of {len(periods):,} {per}s {'was' if len(odd) == 1 else 'were'} left out, "
            f"for the others have {len(usual):,} times each: {faults}."
        )
    gone = set(odd)
    rows = [i for i, name in enumerate(names) if name not in gone]
    # A week's hours may index a Param as one dimension, or as a day and an hour.
    spellings = [both, weekday, clock] if per == "week" and hourly else [both] * (len(usual) > 1)
    ticks = [{slot: spell(slot) for slot in sorted(usual)} for spell in spellings]
    others = [j for j in range(len(table.headings)) if j not in timing]
    for j in (j for j in others if headings.word(table.headings[j]) in headings.SCENARIO):
        fix = f"Leave out the one, or {table.grid.options.spelt({table.key(j): None})} for the other."
        raise table.error(-1, j, f"names scenarios, and so does {table.grid.options.name('per')}. {fix}")
    added = [[names[i] for i in rows], *([own[slots[i]] for i in rows] for own in ticks)]
    return replace(
        table,
        grid=replace(table.grid_of(rows), naming=0),
        headings=[*(table.headings[j] for j in others), "scenario", *["time"] * len(ticks)],
        columns=[*([table.columns[j][i] for i in rows] for j in others), *added],
        positions=[*(table.positions[j] for j in others), *[table.positions[timing[0]]] * len(added)],
        renamed={**table.renamed, table.positions[timing[0]]: table.written(timing[0])},
        ticks={len(others) + 1 + k: list(dict.fromkeys(own.values())) for k, own in enumerate(ticks)},
    )


def _usual(periods: list[Counter[int]], span: int) -> Counter[int]:
    """The times of a complete period, with the number of rows at each."""
    kinds = Counter(tuple(sorted(period.items())) for period in periods)

    def rank(kind: tuple[tuple[int, int], ...]) -> tuple[bool, bool, int]:
        steps = {later - earlier for (earlier, _), (later, _) in pairwise(kind)}
        even = len({rows for _, rows in kind}) == 1
        return even, even and [step * len(kind) for step in steps] == [span], kinds[kind] * len(kind)

    return Counter(dict(max(kinds, key=lambda kind: (*rank(kind), len(kind)))))


def _fault(own: Counter[int], usual: Counter[int], spell: Any) -> str:
    absent, extra = sorted(usual.keys() - own.keys()), sorted(own - usual)
    odd = absent or extra or sorted(usual - own)
    if absent:
        fault = f"lacks {spell(odd[0])}" if len(odd) == 1 else f"has only {len(usual) - len(odd):,}"
    elif extra:
        fault = f"repeats {spell(odd[0])}" if odd[0] in usual else f"also has {spell(odd[0])}"
    else:
        fault = f"lacks a row at {spell(odd[0])}"
    one_hour = odd[-1] - odd[0] < HOUR and len(odd) * DAY <= len(usual) * HOUR and HOUR <= odd[0] % DAY < _NIGHT
    return fault + " (a clock change?)" * one_hour


def _clock(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds // 60 % 60:02}" + f":{seconds % 60:02}" * bool(seconds % 60)


def members_by_tick(ticks: Sequence[str], members: Sequence[Any], ordered: bool) -> dict[str, Any] | None:
    """Each time's member of an index: by its label if that is a time or a weekday, and otherwise in order."""
    if len(ticks) != len(members):
        return None
    if all(isinstance(member, Real) for member in members):
        return dict(zip(ticks, sorted(members), strict=True))
    spelt = [_as_ticks(member) for member in members]
    if not all(spelt):
        return dict(zip(ticks, members, strict=True)) if ordered else None
    found = {tick: member for member, own in zip(members, spelt, strict=True) for tick in own}
    return {tick: found[tick] for tick in ticks} if found.keys() >= set(ticks) else None


def _as_ticks(member: Any) -> list[str]:
    """The ways in which `cut` would spell a member that is a time, a date or a weekday."""
    if isinstance(member, datetime.date):
        day, clock = _WEEKDAYS[member.weekday()], member.strftime("%H:%M")
        return [day, clock, f"{day} {clock}"]
    if (seconds := seconds_of(str(member))) is not None:
        return [_clock(seconds)]
    return [day for day in _WEEKDAYS if re.fullmatch(rf"{day}(?:[a-z]*day|[rs]*)", str(member), re.IGNORECASE)]
