"""The columns of a profile that only label its rows, and what they tell of their order and their length."""

import itertools
import math
import re
import warnings

from pyomo_orpd.cases.formats.tables.columns import is_total, total_error
from pyomo_orpd.cases.formats.tables.grids import clipped
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key
from pyomo_orpd.cases.formats.tables.time_stamps import TimeAxis, hours_apart

LABELS = ("hour", "period", "scenario", "time", "name", "date")
_TIMES = ("hour", "time")
_MEANS = ("mean", "average")
_LIKE_A_TIME = re.compile(r"\d:\d|\d{4}|\d ?min")
_TIME = re.compile(r"(?P<hours>\d{1,9}(\.\d+)?)(:(?P<minutes>\d\d)(:00)?)?")
_SERIAL_DATE = re.compile(r"\d{5}[.,]\d+")  # as a spreadsheet counts the days
_DAY = 24
# Thirds of an hour are typed with two decimals.
_ROUNDING_OF_TIMES = 0.011


def read_labels(sheet: Sheet, axis: TimeAxis | None, are_periods: bool) -> float | None:
    """Check the labels, and return the hours from row to row if they tell them. Scenarios have no order."""
    headings = list(map(key, sheet.header.cells))
    for column, heading in enumerate(headings):
        _check_for_sums(sheet, column, heading in LABELS, is_timed=axis is not None and column == axis.column)
    if not are_periods:
        return None
    spacing = None
    for column, heading in enumerate(headings):
        if heading in (*_TIMES, "period"):
            step = _equal_step(sheet, column)
            spacing = step if heading in _TIMES and step is not None else spacing
        if heading == "hours":
            _warn_of_counted_hours(sheet, column)
    if "hours" in headings:  # each row then states its own length
        return spacing
    if axis is not None:
        return hours_apart(sheet, axis)
    if spacing is None:
        _warn_of_unknown_times(sheet, headings)
    return spacing


def _check_for_sums(sheet: Sheet, column: int, is_label: bool, is_timed: bool) -> None:
    """Among numbers or times, a word such as Total cannot be a name."""
    is_sum = [key(row.cells[column]) in _MEANS or is_total(row.cells[column]) for row in sheet.rows]
    sums = list(itertools.compress(sheet.rows, is_sum))
    if not 0 < len(sums) < len(sheet.rows):
        return
    error = total_error(sheet, sums[0], column)
    first = sheet.rows[is_sum.index(False)]
    if is_timed or (is_label and _TIME.fullmatch(sheet.text(first, column))):
        raise error
    if is_total(sums[0].cells[column]):
        warnings.warn(str(error), stacklevel=2)


def _warn_of_unknown_times(sheet: Sheet, headings: list[str]) -> None:
    if len(sheet.rows) < 2:
        return
    for column in (column for column, heading in enumerate(headings) if heading in (*_TIMES, "date")):
        texts = [sheet.text(row, column) for row in sheet.rows]
        unknown = [pair for pair in zip(sheet.rows, texts, strict=True) if _is_unknown(pair[1], headings[column])]
        if unknown and (len(unknown) < len(texts) or _LIKE_A_TIME.search(texts[0])):
            row, text = unknown[0]
            remark = f"'{clipped(text)}' is not understood as a time. Each row counts as one period"
            warnings.warn(str(sheet.error(row, remark, column)), stacklevel=2)


def _is_unknown(text: str, heading: str) -> bool:
    return bool(_SERIAL_DATE.fullmatch(text)) if heading == "date" else not _TIME.fullmatch(text)


def _equal_step(sheet: Sheet, column: int) -> float | None:
    """Rows that are numbered or timed must rise in equal steps, or one is missing, repeated or out of place."""
    matches = [_TIME.fullmatch(sheet.text(row, column)) for row in sheet.rows]
    times = [float(match["hours"]) + float(match["minutes"] or 0) / 60 for match in matches if match]
    if len(times) < max(len(matches), 2):
        return None
    step = min((after - before for before, after in itertools.pairwise(times) if after > before), default=1.0)
    for (earlier, before), (row, after) in itertools.pairwise(zip(sheet.rows, times, strict=True)):
        if not any(math.isclose(after + day, before + step, abs_tol=_ROUNDING_OF_TIMES) for day in (0, _DAY)):
            cause = "a row is missing, repeated or out of order"
            raise sheet.error(row, f"{sheet.text(row, column)} follows {sheet.text(earlier, column)}: {cause}", column)
    return step


def _warn_of_counted_hours(sheet: Sheet, column: int) -> None:
    if len(sheet.rows) > 2 and all(sheet.text(row, column) == str(k) for k, row in enumerate(sheet.rows, 1)):
        remark = "the column 'hours' is taken as each period's length. To number the rows, head it 'hour'"
        warnings.warn(str(sheet.error(sheet.header, remark)), stacklevel=2)
