"""How a table lies in its file: under headings, beside them, or without any; and perhaps with a row of units."""

import re
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import Any

from pyomo_orpd.cases.formats.tables.grids import (
    MAX_ROWS,
    Grid,
    Row,
    csv_rows,
    filled_rows,
    grid_without_comments,
    is_comment,
    of_equal_width,
    opening_rows,
    read_csv_text,
)
from pyomo_orpd.cases.formats.tables.headings import follows_template, recognised
from pyomo_orpd.cases.formats.tables.inventory import Item
from pyomo_orpd.cases.formats.tables.numerals import is_number
from pyomo_orpd.cases.formats.tables.sheets import Sheet, decimal_mark, headed_sheet, key
from pyomo_orpd.errors import InputError

_OPENING_ROWS = 20
_OTHER_MEASURE = re.compile(r"\b(?:[kg]wh?|p\.?u|per.unit)\b", re.IGNORECASE)
_ABOVE_NAMES = ("", "unit", "units", "name", "no", "id", "text")  # what a row of units has in the column of names

Recogniser = Callable[[Any], str | None]
"""Gives what a cell means as a heading, if anything."""


def by_fields(fields: Collection[str]) -> Recogniser:
    return lambda cell: recognised(cell, fields)


def count_recognised(rows: list[Row], recognise: Recogniser) -> int:
    """The most headings that one of the first rows holds."""
    return max((_distinct(row.cells, recognise) for row in rows[:_OPENING_ROWS]), default=0)


def _distinct(cells: Iterable[Any], recognise: Recogniser) -> int:
    return len({recognise(cell) for cell in cells} - {None})


def item_grid(item: Item, recognise: Recogniser, whole: bool = True, most_rows: int = MAX_ROWS) -> Grid:
    """The rows of a sheet or of a CSV file. Unless `whole`, the first ones are enough."""
    if item.rows is not None:
        return grid_without_comments(item.ledger, item.rows)
    text = read_csv_text(item.file)
    delimiter = _delimiter(text, recognise)
    rows = csv_rows(text, delimiter, item.file, most_rows=most_rows) if whole else opening_rows(text, delimiter)
    return grid_without_comments(item.ledger, rows, delimiter)


def _delimiter(text: str, recognise: Recogniser) -> str:
    """The one that shows the most headings, or else the most numbers."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [row for row in opening_rows(text, delimiter) if not is_comment(row)][:_OPENING_ROWS]
        numbers = len([cell for row in rows for cell in row.cells if is_number(cell)])
        # A title, or a heading of several words, also falls apart at its spaces.
        has_data = any(len(row.cells) > 1 and any(map(is_number, row.cells)) for row in rows)
        is_table = has_data or delimiter != " " or any(follows_template(row.cells) for row in rows)
        headings = count_recognised(rows, recognise) if is_table else 0
        return max(headings, 1), numbers

    merits = {delimiter: merit(delimiter) for delimiter in ";\t|, "}
    is_single_column = len(set(merits.values())) == 1
    return "," if is_single_column else max(merits, key=merits.__getitem__)


def under_headings(grid: Grid, recognise: Recogniser) -> Sheet:
    """The table below the row with the most headings."""
    opening = grid.rows[:_OPENING_ROWS]
    candidates = [row for row in opening if follows_template(row.cells)] or opening
    headings = {key(cell) for row in candidates for cell in row.cells if recognise(cell)}
    sheet = headed_sheet(grid, headings - {""})
    for title in (row for row in grid.rows[:_OPENING_ROWS] if row.line < sheet.header.line):
        if measure := _OTHER_MEASURE.search(title.text):
            remark = f"'{measure[0]}' in a title converts nothing: state units in the headings, or in a row below them"
            warnings.warn(str(sheet.error(title, remark)), stacklevel=2)
    return sheet


def without_headings(grid: Grid) -> Sheet:
    """The rows from the first one with a number. The widest row of text above them serves as their header."""
    start = next((k for k, row in enumerate(grid.rows) if any(map(is_number, row.cells))), None)
    if start is None:
        raise InputError(f"{grid.place}: the table {'holds no numbers' if grid.rows else 'is empty'}.")
    rows = of_equal_width(grid.rows, grid.place)
    blank = Row(rows[start].line, [""] * len(rows[start].cells))
    header = min(rows[:start], key=lambda row: row.cells.count(""), default=blank)
    sheet = Sheet(grid, header, rows[start:])
    if start > 1 and rows[start - 2] is header:
        sheet.measures = rows[start - 1]
        grid.use(sheet.measures)
    # No column is known to hold names, so the first one is evidence too.
    sheet.decimal = decimal_mark(sheet, first_column=0)
    return sheet


def lies_on_its_side(grid: Grid, recognise: Recogniser) -> bool:
    """Whether the headings run down the first column."""
    opening = grid.rows[:_OPENING_ROWS]
    numbered = [row for row in opening if any(map(is_number, row.cells[1:]))]
    if not numbered or _distinct((row.cells[0] for row in opening), recognise) <= 1:
        return False
    if count_recognised(opening, recognise) <= 1:
        return True
    # Units called A, B and C look like a row of headings, but one without pmax.
    limits = [row.cells[0] for row in numbered if recognise(row.cells[0]) == "pmax"]
    return len(limits) == 1 == sum(recognise(cell) == "pmax" for row in opening for cell in row.cells)


def arranged(grid: Grid, fields: Collection[str]) -> Sheet:
    """The table of some fields, however it lies."""
    recognise = by_fields(fields)
    least_headings = 1 if "demand" in fields else 2
    if lies_on_its_side(grid, recognise):
        sheet = under_headings(_transposed(grid), recognise)
        sheet.decimal = decimal_mark(sheet, first_column=0)
    elif count_recognised(list(filter(_may_be_header, grid.rows[:_OPENING_ROWS])), recognise) >= least_headings:
        sheet = under_headings(grid, recognise)
    else:
        return without_headings(grid)
    take_measures(sheet, recognise)
    sheet.decimal = sheet.decimal or decimal_mark(sheet, first_column=0 if _starts_with_values(sheet, recognise) else 1)
    return sheet


def _transposed(grid: Grid) -> Grid:
    """The columns as rows. The new grid accounts for all but the titles and the comments."""
    start = next(k for k, row in enumerate(grid.rows) if any(cell != "" for cell in row.cells[1:]))
    grid.offer_rows()
    grid.use_titles(grid.rows[:start])
    grid.use(*grid.rows[start:])
    columns = zip(*(row.cells for row in of_equal_width(grid.rows[start:], grid.place)), strict=True)
    ledger = grid.ledger.part("table", "transposed", grid.place)
    return Grid(ledger, list(filled_rows(enumerate(columns, 1))), grid.delimiter, is_transposed=True)


def _starts_with_values(sheet: Sheet, recognise: Recogniser) -> bool:
    return recognise(sheet.header.cells[0]) not in (None, "unit", "hour", "bus")


def _may_be_header(row: Row) -> bool:
    return len([cell for cell in row.cells if is_number(cell)]) < len(row.cells) / 2


def take_measures(sheet: Sheet, recognise: Recogniser) -> None:
    """Set apart the row below the headings, if it holds units of measure and no data."""
    if not sheet.rows or any(map(is_number, sheet.rows[0].cells)):
        return
    pairs = zip(sheet.header.cells, sheet.rows[0].cells, strict=True)
    labels = [str(cell) for heading, cell in pairs if recognise(heading) in ("unit", "hour")]
    if all(key(label) in (*_ABOVE_NAMES, "h", "hr", "hour", "hours", "hhmm") for label in labels):
        sheet.measures = sheet.rows.pop(0)
        sheet.grid.use(sheet.measures)
