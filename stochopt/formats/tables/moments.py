"""The dates and times of a table's rows, by the local clock."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

from stochopt.formats.tables import headings
from stochopt.formats.tables.grid import Cell, label, shown
from stochopt.formats.tables.table import Table

HOUR, DAY = 3600, 86_400

_TIME = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([AP])M)? ?(?:Z|[A-Z]{3,4})? ?(?:[+-]\d\d(?::?\d\d)?)?", re.IGNORECASE
)
_STAMP = re.compile(r"(.+?)(?:[ T,]+(\d\d?:\d\d.*))?")
_SERIAL = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?")
_DATES = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
)
_HOURS = ("hour", "hours", "time", "hr", "hourending", "hourofday", "timeofday", "uhrzeit", "stunde", "heure", "hora")


def read_moments(table: Table, per: str) -> tuple[list[int], list[datetime.date], list[int]]:
    """The columns that give the time, and each row's date and seconds since midnight."""
    dated = (j for j, column in enumerate(table.columns) if any(_is_moment(table, j, cell) for cell in column[:3]))
    j = next(dated, None)
    if j is None:
        raise table.grid.error(
            f"{table.grid.options.spelt(per=per)} needs a column of dates, such as 2025-03-01 14:00, and there is none."
        )
    texts = table.labels(j)
    halves = {text: _halves(_from_serial(text)) for text in dict.fromkeys(texts)}
    dates = _dates(table, j, {date: text for text, (date, _) in reversed(halves.items())}, per)
    days, times, k = [dates[halves[text][0]] for text in texts], [halves[text][1] for text in texts], j
    if not any(times) and (found := headings.find(table.headings, _HOURS, besides=[j])) is not None:
        k, times = found, [f"{text}:00" if text.isdigit() else text for text in table.labels(found)]
    seconds = {text: seconds_of(text) if text or k != j else 0 for text in dict.fromkeys(times)}
    for i in (times.index(text) for text, value in seconds.items() if value is None):
        raise table.error(i, k, f"has {shown(table.columns[k][i])}, which is no time of day. Write it as 14:00.")
    return sorted({j, k}), days, [seconds[text] or 0 for text in times]


def _is_moment(table: Table, j: int, cell: Cell) -> bool:
    text = _from_serial(label(cell)) if headings.is_naming(table.headings[j]) else label(cell)
    return bool(_readings([_halves(text)[0]]))


def _from_serial(text: str) -> str:
    """A spreadsheet shows a date as the days since 1900 if its cell has no date format."""
    if not _SERIAL.fullmatch(text):
        return text
    minutes = round(float(text.replace(",", ".")) * 24 * 60)
    return str(datetime.datetime(1899, 12, 30) + datetime.timedelta(minutes=minutes)).removesuffix(" 00:00:00")


def seconds_of(text: str) -> int | None:
    """A time of day. Its zone does not count, for a day's pattern follows the local clock."""
    if not (match := _TIME.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].upper() == "P")
    # Hours that are counted from 1 reach 25 when the clocks go back.
    return hour * HOUR + minute * 60 + second if hour <= 25 and minute < 60 and second < 60 else None


def _halves(text: str) -> tuple[str, str]:
    match = _STAMP.fullmatch(text[:80])
    return (match[1], match[2] or "") if match else ("", "")


def _readings(texts: Iterable[str]) -> list[dict[str, datetime.date]]:
    """The dates, under each format that fits them all."""
    found = []
    for form in _DATES:
        with suppress(ValueError):
            dates = {text: datetime.datetime.strptime(re.sub("[-/., ]+", " ", text), form).date() for text in texts}
            found += [dates] * (dates not in found)
    return found


def _dates(table: Table, j: int, cells: dict[str, str], per: str) -> dict[str, datetime.date]:
    """`cells` has, for each date as it is written, a cell that holds it."""
    found = _readings(cells)
    if not found:
        text = next((text for text in reversed(cells) if not _readings([text])), next(iter(cells)))
        fix = "Write every date in one form, such as 2025-03-01."
        raise table.error(table.labels(j).index(cells[text]), j, f"has {shown(cells[text])}. {fix}")
    # 03/04 and 04/04 are a day apart or a month apart, and a series has days that follow one another.
    found.sort(key=_runs, reverse=True)
    if len(found) > 1 and per == "week" and _runs(found[0]) == _runs(found[1]):
        raise table.error(0, j, "has dates in which the day or the month could be first. Write them as 2025-03-01.")
    return found[0]


def _runs(dates: dict[str, datetime.date]) -> int:
    return sum((later - earlier).days == 1 for earlier, later in pairwise(sorted(dates.values())))
