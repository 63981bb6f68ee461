"""The rows of a CSV file or of a sheet, before any of them is taken for the header, and the limits on their size."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_orpd.cases.formats.disk import read_bytes, read_text
from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables.numerals import is_number
from pyomo_orpd.errors import InputError

MAX_CELLS = 5_000_000
MAX_COLUMNS = 20_000
MAX_ROWS = 250_000
_LONGEST_LINE = 2 * 2**20  # bytes, which is 100 for each column
_OPENING_LINES, _OPENING_CHARACTERS, _OPENING_COLUMNS = 100, 200_000, 500
_BLANKS = " \t\n\xa0\u200b\ufeff"
_LONGEST_QUOTE, _LONGEST_TITLE = 40, 1_000
_DATED_TITLE = re.compile(r"[^\d ]+ \D+ 20[0-4]\d")  # such as "Our plant, 2024", which the comma splits
_QUANTITY = re.compile(
    r"= ?-?\.?\d"  # Demand = 500
    r"|\b(?:demand|load|pd|reserve|[mk]va)[ :]+\d+(?![\w/-]|\.\d+\.)"  # Demand: 500, but not a date
    r"|\d[ -]?(?:[kmg]wh?|[km]var?|min|minutes?)\b"  # every 15 minutes
    r"|\de-\d|10 ?[\^\u207b]|[x\u00d7*] ?0[.,]\d",  # times 1e-4
    re.IGNORECASE,
)


class Row(NamedTuple):
    """One row of a table, with its line in the file."""

    line: int
    cells: list[Any]
    """Trimmed text, or a workbook's own numbers."""

    @property
    def text(self) -> str:
        """The row as one sentence."""
        return " ".join(str(cell) for cell in self.cells if cell != "")[:_LONGEST_TITLE]


@dataclass
class Grid:
    """All rows that are not empty, and the ledger that accounts for them."""

    ledger: Ledger
    rows: list[Row]
    delimiter: str = ""
    """It is empty for a sheet of a workbook."""
    comments: list[Row] = field(default_factory=list)
    is_transposed: bool = False

    @property
    def place(self) -> str:
        return self.ledger.place

    @property
    def row_kind(self) -> str:
        """What the user calls one of its rows."""
        return "column" if self.is_transposed else "line" if self.delimiter else "row"

    def offer_rows(self) -> None:
        """Enter the rows in the ledger, once it is settled that this grid is read."""
        rows = {row.line: row for row in (*self.rows, *self.comments)}
        self.ledger.offer(self.row_kind, sorted(rows), lambda line: f"{line} ('{_beginning(rows[line])}')")
        self.use_comments(self.comments)

    def use(self, *rows: Row) -> None:
        self.ledger.use(self.row_kind, *(row.line for row in rows))

    def explain(self, row: Row, reason: str) -> None:
        self.ledger.explain(self.row_kind, row.line, reason)

    def use_titles(self, rows: Iterable[Row], reason: str = "as it stands above the headings") -> None:
        """Plain text is a title. A row with numbers or a quantity stays unused, unless a reader takes them."""
        for row in rows:
            if states_quantity(row.text) or (self._holds_numbers(row.cells) and not _DATED_TITLE.fullmatch(row.text)):
                self.explain(row, reason)
            else:
                self.use(row)

    def use_comments(self, rows: Iterable[Row]) -> None:
        """A comment that looks like data stays unused, as its first cell may be a name such as '# 1'."""
        for row in rows:
            first, *others = row.cells
            name = str(first).lstrip("#% ")
            is_sentence = " " in name and len(list(filter(is_number, others))) < 2
            if self._holds_numbers([name, *others]) and not is_sentence:
                self.explain(row, "as its first character makes it a comment")
            else:
                self.use(row)

    def _holds_numbers(self, cells: list[Any]) -> bool:
        numbers = [cell for cell in cells if is_number(cell.removesuffix("%") if isinstance(cell, str) else cell)]
        # Split at its spaces, any title may seem to hold a number.
        return len(numbers) > (len(cells) / 2 if self.delimiter == " " else 0)


def states_quantity(text: str) -> bool:
    """Whether text gives a value, as 'Demand = 500' does. A title such as 'Table 2: 30-bus system' does not."""
    return _QUANTITY.search(text) is not None


def is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("# ")


def grid_without_comments(ledger: Ledger, rows: list[Row], delimiter: str = "") -> Grid:
    grid = Grid(ledger, [], delimiter)
    for row in rows:
        (grid.comments if is_comment(row) else grid.rows).append(row)
    return grid


def clipped(cell: object) -> str:
    """A cell's text, cut short where it would flood a message."""
    text = str(cell)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def _beginning(row: Row) -> str:
    return clipped(", ".join(str(cell) for cell in row.cells if cell != ""))


def require_size(cells: int, place: object, columns: int = 0) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{place}: a table of over {MAX_CELLS:,} cells is beyond the limit.")
    if columns > MAX_COLUMNS:
        raise InputError(f"{place}: a table of over {MAX_COLUMNS:,} columns is beyond the limit.")


def of_equal_width(rows: Sequence[Row], place: str) -> list[Row]:
    width = max(len(row.cells) for row in rows)
    require_size(width * len(rows), place)
    return [Row(row.line, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]


def filled_rows(lines: Iterable[tuple[int, Sequence[Any]]]) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    for line, raw in lines:
        cells = ["" if cell is None else cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in raw]
        if cells.count("") < len(cells):
            yield Row(line, cells)


def read_csv_text(path: Path) -> str:
    """The text of a table. Too many lines, or one that is far too long, are refused before anything is decoded."""
    data = read_bytes(path)
    require_size(max(data.count(b"\n"), data.count(b"\r")), path)
    blocks = (data[end - _LONGEST_LINE : end] for end in range(_LONGEST_LINE, len(data), _LONGEST_LINE))
    if any(b"\n" not in block and b"\r" not in block for block in blocks):
        raise InputError(f"{path}: a line of over {_LONGEST_LINE // 2**20} MB is beyond the limit.")
    return read_text(path)


def opening_rows(text: str, delimiter: str) -> list[Row]:
    """The upper left corner of CSV text, to judge a delimiter or the headings by. Invalid CSV has no rows."""
    opening = "\n".join(text[:_OPENING_CHARACTERS].split("\n")[:_OPENING_LINES])
    reader = _csv_reader(opening, delimiter, strict=False)
    try:
        return list(filled_rows((reader.line_num, cells[:_OPENING_COLUMNS]) for cells in reader))
    except csv.Error:
        return []


def csv_rows(text: str, delimiter: str, path: Path, strict: bool = True, most_rows: int = MAX_ROWS) -> list[Row]:
    """All rows of CSV text. Unless `strict`, text may follow a closing quotation mark."""
    spaces_per_cell = 8  # where they align the columns
    require_size(text.count("\n") + text.count(delimiter) // (spaces_per_cell if delimiter == " " else 1), path)
    reader = _csv_reader(text, delimiter, strict)

    def lines() -> Iterator[tuple[int, list[str]]]:
        count = last_line = 0
        for cells in reader:
            count += len(cells) + 1
            require_size(count, path, len(cells))
            if any(_swallows_rows(cell, delimiter, len(cells)) for cell in cells if "\n" in cell):
                raise InputError(
                    f"{path}, line {last_line + 1}: a quotation mark joins the rows down to line {reader.line_num} "
                    "into one cell. Remove the quotation marks."
                )
            last_line = reader.line_num
            yield last_line, cells

    try:
        rows = list(islice(filled_rows(lines()), most_rows + 1))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV ({error}).") from None
    if len(rows) > most_rows:
        raise InputError(f"{path}: a table of over {most_rows:,} rows is beyond the limit.")
    return rows


def _csv_reader(text: str, delimiter: str, strict: bool) -> Any:
    # Spaces after a closing quote are harmless, but the csv module would refuse them.
    tidy = re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    return csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds a whole row of data, as between two ditto marks."""
    parts = re.split(f"[\n{re.escape(delimiter)}]", cell)
    numbers = len(list(filter(is_number, parts)))
    return cell.count(delimiter) >= width - 1 and numbers > (len(parts) / 3 if delimiter == " " else 0)
