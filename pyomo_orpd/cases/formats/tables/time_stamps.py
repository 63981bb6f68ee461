"""Clock times and dates, as people, meters and spreadsheets write them, and the time from one row to the next."""

import datetime
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from pyomo_orpd.cases.formats.tables.grids import clipped
from pyomo_orpd.cases.formats.tables.sheets import Sheet

MINUTES_IN_DAY = 24 * 60
_LONGEST = 80
_TIME = r"(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?"
_DAY = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]|[^:]*?[^\d:](?=\d\d?(?::\d\d| ?[ap]m))"
_SPAN = rf" ?(?:-|\u2013|to) ?(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[ T])?{_TIME}"
_CLOCK = re.compile(rf"({_DAY})??{_TIME}(?:{_SPAN})?(?: ?\(?(?:Z|UTC|GMT|[A-Z]{{1,3}}T|hrs?|h|Uhr)\)?)?", re.IGNORECASE)
# After a minus, a time is the end of a span, unless the start is written as a program would write it.
_OFFSET = re.compile(r"(.*(?:T\d\d:\d\d|:\d\d:\d\d(?:\.\d+)?|:\d\d(?= ?\+))) ?([-+])(\d\d):?(\d\d)?")
_DATE = re.compile(r"\w{1,9}[-/. ]\w{1,9}[-/., ]+\d{1,4}")
_DATE_FORMATS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y",
    "%B %d %Y", "%d %b %y", "%Y%m%d",
)  # fmt: skip


class Time(NamedTuple):
    minutes: float
    """From midnight."""
    day: str = ""
    """As it is written, since only all rows together tell 1/3/2026 from 3/1/2026."""
    span: float | None = None
    """The minutes that a cell such as 08:00-09:00 covers."""
    offset: int = 0
    """The minutes by which its time zone is ahead of UTC."""


def clock_time(cell: object) -> Time | None:
    """The time in a cell, which may have a date too. A plain number is no time."""
    if isinstance(cell, datetime.time | datetime.datetime):
        day = cell.date().isoformat() if isinstance(cell, datetime.datetime) else ""
        return Time(60 * cell.hour + cell.minute + (cell.second + cell.microsecond / 1e6) / 60, day)
    if isinstance(cell, datetime.timedelta):
        return Time(cell.total_seconds() / 60)
    if not isinstance(cell, str) or cell.isdecimal() or len(cell) > _LONGEST:
        return None
    text, offset = " ".join(cell.split()), 0
    if zoned := _OFFSET.fullmatch(text):
        text, offset = zoned[1], int(zoned[2] + "1") * (60 * int(zoned[3]) + int(zoned[4] or 0))
    clock = _CLOCK.fullmatch(text)
    if clock is None or int(clock[2]) > 24 or int(clock[3] or 0) > 59:
        return None
    day, start = (clock[1] or "").strip(" T,_"), _minutes(*clock.group(2, 3, 4, 5))
    if clock[6] is None:
        return Time(start, day, None, offset)
    end, half_day = _minutes(*clock.group(6, 7, 8, 9)), MINUTES_IN_DAY // 2
    # In "1-2 PM", only the end tells the half of the day.
    if clock[9] and not clock[5] and (end - start) % MINUTES_IN_DAY > half_day:
        start = (start + half_day) % MINUTES_IN_DAY
    return Time(start, day, (end - start) % half_day, offset)


def _minutes(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> float:
    hour = int(hours) % 12 + (12 if half.lower() == "p" else 0) if half else int(hours)
    return 60 * hour + int(minutes or 0) + float((seconds or "0").replace(",", ".")) / 60


@lru_cache(maxsize=4096)
def _day_number(day: str, date_format: str) -> int | None:
    with suppress(ValueError):
        return datetime.datetime.strptime(re.sub(r"[-/., ]+", " ", day), date_format).toordinal()
    return None


def steps(times: Sequence[Time]) -> list[float]:
    """The minutes from each time to the next. Of several ways to read the dates, the most regular one counts."""
    clock_steps = [(b.minutes - b.offset) - (a.minutes - a.offset) for a, b in pairwise(times)]
    readings = []
    for date_format in _DATE_FORMATS:
        if all(_day_number(time.day, date_format) for time in times):
            days = pairwise(_day_number(time.day, date_format) or 0 for time in times)
            pairs = zip(clock_steps, days, strict=True)
            readings.append([_rounded(step + MINUTES_IN_DAY * (end - start)) for step, (start, end) in pairs])
    undated = [_rounded(step) % MINUTES_IN_DAY for step in clock_steps]
    return min(readings, key=lambda reading: sum(map(abs, reading)), default=undated)


def _rounded(minutes: float) -> float:
    """A meter's clock may be off by a few seconds."""
    return round(minutes) or round(minutes * 60) / 60


def _stamp(cell: object) -> Time | None:
    """A time or a date that could be nothing else, whatever its column is called."""
    if isinstance(cell, str) and _DATE.fullmatch(cell) and any(_day_number(cell, each) for each in _DATE_FORMATS):
        return Time(0, cell)
    return clock_time(cell) if re.search(r":|[ap]\.?m|\dh\d", str(cell), re.IGNORECASE) else None


class TimeAxis(NamedTuple):
    """The column that tells when each row is."""

    column: int
    times: list[Time | None]


def time_axis(sheet: Sheet) -> TimeAxis | None:
    """The first column in which most cells are times that differ. A column of dates completes them, or serves alone."""
    axes = []
    for column in range(len(sheet.header.cells)):
        if any(_stamp(row.cells[column]) for row in sheet.rows[:2]):
            times = [_stamp(row.cells[column]) for row in sheet.rows]
            if 2 * times.count(None) < len(times):
                axes.append(TimeAxis(column, times))
    dates = [axis for axis in axes if all(time.day and not time.minutes for time in axis.times if time)]
    clocks = [axis for axis in axes if axis not in dates and len(set(axis.times)) > 1]
    if not clocks:
        return next((axis for axis in dates if len(set(axis.times)) == len(axis.times) > 1), None)
    if not dates or any(time.day for time in clocks[0].times if time):
        return clocks[0]
    pairs = zip(dates[0].times, clocks[0].times, strict=True)
    return clocks[0]._replace(times=[time._replace(day=date.day) if time and date else time for date, time in pairs])


def hours_apart(sheet: Sheet, axis: TimeAxis) -> float | None:
    """The usual hours from row to row. It warns of the first row that breaks this rhythm."""
    sheet.use_columns(axis.column)
    timed = [(row, time) for row, time in zip(sheet.rows, axis.times, strict=True) if time]
    found = steps([time for _, time in timed])
    counts = Counter(step for step in found if step > 0)
    usual = min(counts, key=lambda step: (-counts[step], step), default=None)
    faults = [
        (row, f"{sheet.text(row, axis.column)} follows {sheet.text(before, axis.column)}, so a row seems to be "
         "missing, repeated or out of order")
        for ((before, _), (row, _)), step in zip(pairwise(timed), found, strict=True)
        if step != usual
    ]  # fmt: skip
    for row, time in zip(sheet.rows, axis.times, strict=True):
        if time is None:
            faults.insert(0, (row, f"'{clipped(row.cells[axis.column])}' is not a time, as the other cells are"))
            break
    for row, fault in faults[:1]:
        remark = f"{fault}. Each row counts as one period, in the order of the table"
        warnings.warn(str(sheet.error(row, remark, axis.column)), stacklevel=2)
    return None if usual is None else usual / 60
