"""The hours of a table: numbers from 0 or from 1, or clock times."""

import re
import warnings
from itertools import pairwise

from pyomo_orpd.cases.formats.tables.columns import refuse_totals
from pyomo_orpd.cases.formats.tables.grids import Row, clipped
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet
from pyomo_orpd.cases.formats.tables.time_stamps import MINUTES_IN_DAY, Time, clock_time, hours_apart, steps, time_axis
from pyomo_orpd.errors import listing

_LABELLED = re.compile(r"(?:hour|hr|h|t)[ _]?(\d{1,6})|(\d{1,6}) ?h", re.IGNORECASE)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def hour_rows(sheet: Sheet, column: int | None, hours: int | None = None) -> list[Row]:
    """One row for each hour, in order. `hours` is their number, if the demand has settled it."""
    if not sheet.rows:
        raise sheet.error(sheet.header, "no hour follows the headings")
    rows = sheet.rows
    if column is None:
        refuse_totals(sheet)
    elif _time(rows[0].cells[column]) is None:
        rows = _numbered_rows(sheet, column, hours or len(rows))
    else:
        _require_hourly_steps(sheet, column)
    if hours and len(rows) != hours:
        raise sheet.error(sheet.header, f"the demand has {hours} hours, but this table has {len(rows)}")
    _warn_of_other_steps(sheet.with_rows(rows))
    return rows


def first_hour(sheet: Sheet, column: int) -> float:
    """The hour at which a table starts, once `hour_rows` has accepted it."""
    if (time := _time(sheet.rows[0].cells[column])) is None:
        return min(_number(sheet, row, column) for row in sheet.rows)
    return round(time.minutes) % MINUTES_IN_DAY / 60


def _time(cell: object) -> Time | None:
    return None if _LABELLED.fullmatch(str(cell)) else clock_time(cell)


def _numbered_rows(sheet: Sheet, column: int, hours: int) -> list[Row]:
    problems, numbered = Problems(), []
    for row in sheet.rows:
        with problems.noted():
            numbered.append((_number(sheet, row, column), row))
    first = 0 if any(hour == 0 for hour, _ in numbered) else 1
    expected = range(first, first + hours)
    rows: dict[float, Row] = {}
    for hour, row in numbered:
        if hour in rows:
            problems.add(sheet.error(row, f"{hour:g} is listed twice", column))
        elif not hour.is_integer() or int(hour) not in expected:
            problems.add(
                sheet.error(row, f"{hour:g} is out of place: number the hours {first} to {expected[-1]}", column)
            )
        rows[hour] = row
    problems.raise_any()
    if missing := [hour for hour in expected if hour not in rows]:
        raise sheet.error(sheet.header, f"the demand has {hours} hours, but no row has hour {listing(missing)}")
    return [rows[hour] for hour in expected]


def _number(sheet: Sheet, row: Row, column: int) -> float:
    label = _LABELLED.fullmatch(sheet.take_text(row, column))
    return float(label[1] or label[2]) if label else sheet.number(row, column)


def _require_hourly_steps(sheet: Sheet, column: int) -> None:
    problems, timed = Problems(), []
    for row in sheet.rows:
        sheet.use(row, column)
        time = clock_time(row.cells[column])
        if time is None or round(time.span or 60) not in (59, 60):
            cause = "does not span one hour" if time else "is not a clock time, as the first hour is"
            problems.add(sheet.error(row, f"'{clipped(row.cells[column])}' {cause}", column))
        else:
            timed.append((row, time))
    problems.raise_any()
    for ((before, _), (row, time)), step in zip(pairwise(timed), steps([time for _, time in timed]), strict=True):
        # Other dates can be read in several ways, so a jump in them gets only a warning.
        if (step if _ISO_DATE.fullmatch(time.day) and time.minutes < MINUTES_IN_DAY else step % MINUTES_IN_DAY) != 60:
            cause = f"{row.cells[column]} is not one hour after {before.cells[column]}: give one row for each hour"
            problems.add(sheet.error(row, cause, column))
    problems.raise_any()


def _warn_of_other_steps(sheet: Sheet) -> None:
    """Times under any heading can show that the rows are not hours."""
    if (axis := time_axis(sheet)) and (apart := hours_apart(sheet, axis)) not in (None, 1):
        remark = f"the rows are {apart:g} h apart, but each counts as 1 h. Give one row for each hour"
        warnings.warn(str(sheet.error(sheet.header, remark, axis.column)), stacklevel=2)
