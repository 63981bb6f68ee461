"""Tables as people save them, from CSV or a workbook, with errors that name the line and column."""

import bisect
import copy
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from pyomo_orpd.cases.formats.tables.grids import (
    MAX_ROWS,
    Grid,
    Row,
    clipped,
    csv_rows,
    grid_without_comments,
    is_comment,
    of_equal_width,
    opening_rows,
    read_csv_text,
    states_quantity,
)
from pyomo_orpd.cases.formats.tables.inventory import Item
from pyomo_orpd.cases.formats.tables.numerals import (
    PLAIN_NUMBER,
    FormattedNumber,
    is_number,
    is_percentage,
    most_proven_mark,
    needs_decimal_mark,
    numeral_of,
    proven_decimal_mark,
    value_of,
)
from pyomo_orpd.errors import InputError

NO_VALUE = ("", "-", "--", "\u2013", "\u2014")
_TITLE_ROWS = 20  # the header is sought among this many rows
_DELIMITERS = ",;\t| "
_SPACED_VALUES = re.compile(r"[^\s;|]*[^\s;|,]( +[^\s;|]+)+")


@dataclass
class Sheet:
    """One table: its header, and the rows below it, all of the same width.

    All rows of its grid and all its columns are offered to the ledger. Only reading a cell marks them as used.
    """

    grid: Grid
    header: Row
    rows: list[Row]
    decimal: str | None = None
    """The decimal mark, where some cell leaves no doubt about it."""
    measures: Row | None = None
    """The row of units of measure below the headings."""
    scales: dict[int, float] = field(default_factory=dict)
    """The factor that turns each column's numbers into our units."""
    powers: dict[int, float | None] = field(default_factory=dict)
    """For each column whose unit involves power: the MW in the unit that it states, if it states one."""
    hundred_percent: dict[int, float] = field(default_factory=dict)
    """For each column whose cells may be percentages: the number that 100% gives."""
    _formats_named: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.grid.offer_rows()
        self.grid.use(self.header)
        filled = [column for column in range(len(self.header.cells)) if self._holds_data(column)]
        self.grid.ledger.offer(self._column_kind, filled, self.column_name)

    def _holds_data(self, column: int) -> bool:
        return any(row.cells[column] not in NO_VALUE for row in self.rows) or self.heading_is_data(column)

    def heading_is_data(self, column: int) -> bool:
        """Whether a heading is a value that was typed beside the table, such as 'Demand = 500'."""
        return is_number(self.header.cells[column]) or states_quantity(self.text(self.header, column))

    @property
    def place(self) -> str:
        return self.grid.place

    @property
    def delimiter(self) -> str:
        return self.grid.delimiter

    @property
    def _column_kind(self) -> str:
        return "row" if self.grid.is_transposed else "column"

    def with_rows(self, rows: list[Row]) -> "Sheet":
        """A view of some of its rows."""
        view = copy.copy(self)
        view.rows = rows
        return view

    def place_of(self, row: Row) -> str:
        return f"{self.place}, {self.grid.row_kind} {row.line}"

    def column_name(self, column: int) -> str:
        heading = self.text(self.header, column)
        return f"'{clipped(heading)}'" if heading else f"number {column + 1}"

    def use(self, row: Row, column: int) -> None:
        self.grid.ledger.use(self.grid.row_kind, row.line)
        self.use_columns(column)

    def use_columns(self, *columns: int) -> None:
        self.grid.ledger.use(self._column_kind, *columns)

    def explain_column(self, column: int, reason: str) -> None:
        self.grid.ledger.explain(self._column_kind, column, reason)

    def labels_rows(self, column: int) -> bool:
        """Whether a column holds text, or whole numbers that rise as a spreadsheet's row numbers do."""
        cells = [self.text(row, column) for row in self.rows if row.cells[column] not in NO_VALUE]
        if not all(map(is_number, cells)):
            return True
        return all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))

    def use_row_labels(self) -> None:
        """A first column without a heading may number or name the rows."""
        if self.header.cells[0] == "" and self.labels_rows(0):
            self.use_columns(0)

    def error(self, row: Row, cause: str, column: int | None = None) -> InputError:
        """An error that names the file, the line and, if one is given, the column."""
        place = [self.place_of(row)]
        if column is not None:
            place.append(clipped(self.header.cells[column] or f"column {column + 1}"))
        return InputError(f"{', '.join(place)}: {cause}.")

    def text(self, row: Row, column: int) -> str:
        """A look at a cell, which does not count as using it."""
        cell = row.cells[column]
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell)

    def take_text(self, row: Row, column: int) -> str:
        self.use(row, column)
        return self.text(row, column)

    def number(self, row: Row, column: int) -> float:
        """The value of a cell that must hold a finite number."""
        self.use(row, column)
        cell = row.cells[column]
        value = self._value_of_text(row, column) if isinstance(cell, str) else cell
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            shown = clipped(cell if value is None else value)
            raise self.error(row, "the cell is empty" if cell == "" else f"'{shown}' is not a number", column)
        if isinstance(cell, FormattedNumber) and column not in self._formats_named:
            self._warn_of_format(row, column)
        scale = self.scales.get(column, 1.0)
        if value and is_percentage(cell):
            scale = self._scale_of_percentage(row, column)
        # Rounded, so that 700 kW is the same number as a typed 0.7 MW.
        number = float(value) if scale == 1 else float(f"{value * scale:.15g}")
        if not math.isfinite(number):
            raise self.error(row, f"{value:g} is too large", column)
        return number

    def _warn_of_format(self, row: Row, column: int) -> None:
        """Warn, once for each column, of a cell that shows something other than what is read."""
        cell = row.cells[column]
        stated = "".join(self.text(each, column) for each in (self.header, self.measures) if each)
        if cell.unit.lower() not in stated.lower():
            remark = f"the '{cell.unit}' in the cell's format converts nothing. State the unit in the heading"
        elif cell.is_merged_down and not self.grid.is_transposed and self._has_line(row.line + 1):
            remark = "a merged cell counts only for its first row. Write the number in each row"
        else:
            return
        self._formats_named.add(column)
        warnings.warn(str(self.error(row, remark, column)), stacklevel=2)

    def _has_line(self, line: int) -> bool:
        rows = self.grid.rows
        position = bisect.bisect_left(rows, line, key=lambda row: row.line)
        return position < len(rows) and rows[position].line == line

    def _scale_of_percentage(self, row: Row, column: int) -> float:
        if column in self.hundred_percent:
            return self.hundred_percent[column]
        if isinstance(cell := row.cells[column], str):
            raise self.error(row, f"'{clipped(cell)}' is a percentage, but this column needs a plain number", column)
        # The format may be a slip, so the workbook's own numbers stand.
        remark = "this column cannot hold percentages, so a cell that shows 50% is read as 0.5"
        warnings.warn(str(self.error(self.header, remark, column)), stacklevel=2)
        self.hundred_percent[column] = self.scales.get(column, 1.0)
        return self.hundred_percent[column]

    def _value_of_text(self, row: Row, column: int) -> float | None:
        cell = row.cells[column]
        numeral = numeral_of(cell).removesuffix("%").rstrip()
        mark = self.decimal or proven_decimal_mark(numeral)
        if mark is None and needs_decimal_mark(numeral):
            whole, written = clipped(re.sub("[.,]", "", numeral)), clipped(numeral)
            raise self.error(row, f"'{written}' may be {whole} or a decimal: write {whole} or {written}0", column)
        value = value_of(numeral, mark or ".")
        return float(f"{value / 100:.15g}") if value and is_percentage(cell) else value


def key(title: object) -> str:
    """A heading or name without its case, spacing, punctuation and any '(MW)'."""
    text = unicodedata.normalize("NFKC", str(title)).casefold()
    return re.sub(r"[(\[]\s*(mw|mwh|mw/h|h|\$/mwh)\s*[)\]]|[\W_]", "", text)


def agree_on_decimals(sheets: Collection[Sheet]) -> None:
    """Give a sheet that proves no decimal mark the one of the other sheets that were saved the same way."""
    proven = {(sheet.delimiter, sheet.decimal) for sheet in sheets if sheet.decimal}
    for sheet in sheets:
        marks = [mark for delimiter, mark in proven if delimiter == sheet.delimiter]
        if sheet.decimal is None and len(marks) == 1:
            sheet.decimal = marks[0]


def item_sheet(
    item: Item, headings: Collection[str], weak_headings: Collection[str] = (), most_rows: int = MAX_ROWS
) -> Sheet:
    """The table of a file or sheet. `headings` are the keys by which its header, and so its delimiter, is recognised.

    `weak_headings` could also be values. They tell only the delimiter, and only from the first row.
    """
    if item.rows is not None:
        return headed_sheet(grid_without_comments(item.ledger, item.rows), headings)
    text = read_csv_text(item.file)
    recognised = _headings_by_delimiter(text, headings)
    if weak_headings and max(recognised.values()) <= 1:
        first_line = re.search(r"^(?!# )[^\S\n]*\S.*", text, re.MULTILINE)
        weakly = _headings_by_delimiter(first_line[0] if first_line else "", weak_headings)
        recognised = {each: count + weakly[each] for each, count in recognised.items()}
    if weak_headings and not _SPACED_VALUES.fullmatch(text.strip().rpartition("\n")[2].strip()):
        del recognised[" "]  # the space then belongs to a heading, as in "7 MW"
    delimiter = max(recognised, key=recognised.__getitem__)
    rows = csv_rows(text, delimiter, item.file, most_rows=most_rows)
    return headed_sheet(grid_without_comments(item.ledger, rows, delimiter), headings)


def count_headings(item: Item, headings: Collection[str]) -> int:
    """The most of some headings that one of the first rows of a CSV file or of a sheet holds."""
    if item.rows is None:
        return max(_headings_by_delimiter(read_csv_text(item.file), headings).values())
    return _most_matches(item.rows[: 5 * _TITLE_ROWS], headings)


def _headings_by_delimiter(text: str, headings: Collection[str]) -> dict[str, int]:
    return {each: _most_matches(opening_rows(text, each), headings) for each in _DELIMITERS}


def _most_matches(rows: list[Row], headings: Collection[str]) -> int:
    return max((_matches(row, headings) for row in rows if not is_comment(row)), default=0)


def _matches(row: Row, headings: Collection[str]) -> int:
    """How many of the headings a row holds."""
    return len({key(cell) for cell in row.cells} & set(headings))


def headed_sheet(grid: Grid, headings: Collection[str]) -> Sheet:
    """The table whose header is the row with the most known headings. A repeated header is dropped."""
    if not grid.rows:
        raise InputError(f"{grid.place}: the table is empty.")
    matches = [_matches(row, headings) for row in grid.rows[:_TITLE_ROWS]]
    start = matches.index(max(matches))
    titles, table = grid.rows[:start], grid.rows[start:]
    header, *rows = table
    if not all(map(is_number, header.cells)):  # a row of data may equal headings such as 1, 2
        grid.use(*(row for row in rows if row.cells == header.cells))
        rows = [row for row in rows if row.cells != header.cells]
    header, *rows = of_equal_width([header, *rows], grid.place)
    sheet = Sheet(grid, header, rows)
    grid.use_titles(titles)
    if grid.delimiter != " ":  # split at spaces, any title may seem to hold numbers
        _refuse_data_among(titles, sheet)
    _check_widths(sheet, table)
    sheet.decimal = decimal_mark(sheet)
    return sheet


def _refuse_data_among(titles: list[Row], sheet: Sheet) -> None:
    for row in titles:
        if len([cell for cell in row.cells if not isinstance(cell, str) or PLAIN_NUMBER.fullmatch(cell)]) > 1:
            raise sheet.error(row, f"there are numbers above the headings in line {sheet.header.line}")


def _check_widths(sheet: Sheet, table: list[Row]) -> None:
    """Refuse cells beyond the last heading, and a CSV file whose last line alone is short."""
    headed = max(k for k, cell in enumerate(sheet.header.cells, 1) if cell != "")
    for row in sheet.rows:
        if any(cell != "" for cell in row.cells[headed:]):
            hint = "; with decimal commas, separate the columns by semicolons" if sheet.delimiter == "," else ""
            raise sheet.error(row, f"there are more cells than the {headed} headings{hint}")
    *earlier, last = table
    is_loss_constant = key(last.cells[0]) == "b00"  # that row holds only one number
    if not sheet.delimiter or not earlier or is_loss_constant:
        return
    if len(last.cells) < headed and all(len(row.cells) >= headed for row in earlier):
        raise sheet.error(last, "the last line has fewer cells than the others, so the file may be cut short")


def decimal_mark(sheet: Sheet, first_column: int = 1) -> str | None:
    """The mark that most cells prove. Without proof, it is the point if commas serve only to separate columns."""
    numerals = numerals_of(sheet.rows, first_column)
    if mark := most_proven_mark(numerals):
        return mark
    characters = set("".join(numerals))
    return "." if sheet.delimiter == "," and "." in characters and "," not in characters else None


def numerals_of(rows: Iterable[Row], first_column: int = 0) -> list[str]:
    return [numeral_of(cell).rstrip("% ") for row in rows for cell in row.cells[first_column:] if isinstance(cell, str)]


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as the text of a CSV file."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([_escaped(cell) for cell in row] for row in rows)
    return buffer.getvalue()


def _escaped(cell: Any) -> Any:
    """A cell with a leading apostrophe, if a spreadsheet would otherwise run it as a formula."""
    looks_like_formula = isinstance(cell, str) and re.match(r"'*\s*[=+\-@\t\r]", cell)
    return "'" + cell if looks_like_formula else cell


def unescaped(text: str) -> str:
    """Undo the apostrophe of `csv_text`."""
    return text[1:] if re.match(r"'+\s*[=+\-@\t\r]", text) else text
