"""The demand of a dispatch: a row for each hour, for each bus, or for each bus in each hour."""

import math
import re
import warnings
from collections import Counter, defaultdict

from pyomo_orpd.cases.formats.tables.columns import refuse_totals, sizes
from pyomo_orpd.cases.formats.tables.fields import filled_columns, read_fields
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.hours import hour_rows
from pyomo_orpd.cases.formats.tables.sheets import Sheet
from pyomo_orpd.cases.formats.tables.status import rows_in_service
from pyomo_orpd.cases.formats.tables.time_stamps import time_axis

COLUMNS = ["hour", "demand"]
FIELDS = [*COLUMNS, "bus"]
_BUS_NAME = re.compile(r"(?:bus|node)[ _-]?\d+", re.IGNORECASE)


def read_demand(sheet: Sheet) -> tuple[float, ...]:
    """Without a column of hours or of buses, the rows are the hours."""
    _head_bare_columns(sheet)
    columns = read_fields(sheet, FIELDS, ["demand"])
    for position in filled_columns(sheet):
        if sheet.rows and all(_BUS_NAME.fullmatch(sheet.text(row, position)) for row in sheet.rows):
            columns.setdefault("bus", position)
    if "bus" in columns and len({row.cells[columns["bus"]] for row in sheet.rows}) > 1:
        refuse_totals(sheet)
        return _summed_over_buses(sheet, columns)
    if "hour" not in columns and len(sheet.rows) > 1:
        for position in filled_columns(sheet):
            sheet.explain_column(position, "so each row counts as one hour; to add the rows up, head their names 'bus'")
    return sizes(sheet, hour_rows(sheet, columns.get("hour")), columns["demand"])


def _head_bare_columns(sheet: Sheet) -> None:
    """Without headings, the demand is the last column."""
    positions = filled_columns(sheet)
    if len(positions) <= 2 and all(cell == "" for cell in sheet.header.cells):
        line = ",".join(sheet.text(sheet.rows[0], k) for k in positions)
        if sheet.delimiter == "," and len(sheet.rows) == 1 and re.fullmatch(r"1,\d{3}", line):
            cause = f"'{line}' may be one number, or an hour and its demand: add the headings hour,demand"
            raise sheet.error(sheet.rows[0], cause)
        for position, field in zip(reversed(positions), ("demand", "hour"), strict=False):
            sheet.header.cells[position] = field


def _summed_over_buses(sheet: Sheet, columns: dict[str, int]) -> tuple[float, ...]:
    axis = time_axis(sheet)
    when = columns.get("hour", axis.column if axis else None)
    by_hour: dict[str, list[Row]] = defaultdict(list)
    for row in sheet.rows:
        by_hour["" if when is None else sheet.take_text(row, when)].append(row)
    if len(by_hour) == len(sheet.rows):  # such as the bus with the highest load in each hour
        return sizes(sheet, hour_rows(sheet, columns.get("hour")), columns["demand"])
    _require_same_buses(sheet, list(by_hour.values()), columns["bus"])
    hours = {rows[0].line: rows for rows in by_hour.values()}
    first_rows = hour_rows(sheet.with_rows([rows[0] for rows in hours.values()]), columns.get("hour"))
    connected = {row.line for row in rows_in_service(sheet, columns["bus"])}
    loads = ([row for row in hours[first.line] if row.line in connected] for first in first_rows)
    demand = tuple(_total(sheet, rows, columns["demand"]) for rows in loads)
    if when is None:
        heading = sheet.header.cells[columns["bus"]] or "bus"
        remark = f"the loads are listed by '{heading}', so they are added up to one hour of {demand[0]:g} MW"
        warnings.warn(f"{sheet.place}: {remark}.", stacklevel=2)
    return demand


def _require_same_buses(sheet: Sheet, hours: list[list[Row]], column: int) -> None:
    first, *others = (Counter(sheet.take_text(row, column) for row in rows) for rows in hours)
    if min(first.values()) > 1:
        raise sheet.error(sheet.header, "each one is listed several times. Add a column 'hour' to tell when", column)
    for rows, buses in zip(hours[1:], others, strict=True):
        if buses != first:
            raise sheet.error(rows[0], "this hour lists other loads than the first. List each in every hour", column)


def _total(sheet: Sheet, rows: list[Row], column: int) -> float:
    """A single bus may export."""
    total = float(f"{sum(sheet.number(row, column) for row in rows):.15g}")
    if not 0 <= total < math.inf:
        raise sheet.error(rows[0], f"the loads add up to {total:g} MW, which cannot be a demand", column)
    return total
