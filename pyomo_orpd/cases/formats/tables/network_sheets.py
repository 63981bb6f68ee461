"""Finds the tables of a network among a workbook's sheets or a folder's CSV files, and their headers."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables.grids import (
    Grid,
    Row,
    csv_rows,
    grid_without_comments,
    of_equal_width,
    opening_rows,
    read_csv_text,
)
from pyomo_orpd.cases.formats.tables.inventory import MOST_OPENED, Item, file_item, folder_items, is_csv, workbook_items
from pyomo_orpd.cases.formats.tables.network_bases import states_a_base
from pyomo_orpd.cases.formats.tables.network_headings import fields_of, letters, names_transformers
from pyomo_orpd.cases.formats.tables.numerals import most_proven_mark
from pyomo_orpd.cases.formats.tables.sheets import Sheet, numerals_of
from pyomo_orpd.errors import InputError

_OPENING_ROWS = 30
_LONGEST_SHEET_OF_SETTINGS = 10
_NAMES = {
    "gencost": "gen(erator)?costs?",
    "branch": "branch(es)?|lines?|transformers?|trafos?",
    "gen": "generators?|generation|gens?",
    "load": "loads?",
    "bus": "bus(s?es)?|nodes?",
    "shunt": "shunts?|capacitors?",
}
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?( ?%)?")
_TABLES = ("bus", "branch", "gen", "load")


@dataclass(eq=False)
class Source:
    """A sheet or a file, which may hold a table of a network."""

    item: Item
    grid: Grid

    @property
    def title(self) -> str:
        return self.item.name if self.item.rows else self.item.file.stem

    @cached_property
    def named_as(self) -> str | None:
        return _table_named(self.title)

    @cached_property
    def headed_as(self) -> str | None:
        """The table that its headings show."""
        fields = {table: fields_of(self.header(table)[1], table) for table in _TABLES}
        if {"from", "to"} <= fields["branch"] and fields["branch"] & {"r", "x"}:
            return "branch"
        if "bus" in fields["gen"] and self.named_as == "gen":
            return "gen"
        if {"bus", "pd"} <= fields["load"] and self.named_as == "load" and "type" not in fields["bus"]:
            return "load"
        if self.named_as == "shunt" and _lists_shunts(fields_of(self.header("shunt")[1], "shunt"), fields["bus"]):
            return "shunt"
        if "bus" in fields["bus"] and ({"pd", "qd"} <= fields["bus"] or {"type", "vm"} <= fields["bus"]):
            return "bus"
        return "gen" if {"bus", "pg"} <= fields["gen"] and fields["gen"] & {"vg", "qmax"} else None

    @property
    def table(self) -> str | None:
        return (self.headed_as or self.named_as) if self.grid.rows else None

    @property
    def kind(self) -> str:
        """Its table, where transformers differ from other branches."""
        return "transformer" if self.table == "branch" and names_transformers(self.title) else self.table or ""

    @cached_property
    def family(self) -> str:
        return _family(self.title)

    @cached_property
    def lists_buses(self) -> bool:
        """Whether it is the bus table of some case, and not, say, a table of the buses' coordinates."""
        return self.table == "bus" and {"bus", "type"} <= fields_of(self.header("bus")[1], "bus")

    @cached_property
    def holds_settings(self) -> bool:
        is_short = len(self.grid.rows) <= _LONGEST_SHEET_OF_SETTINGS
        gives_own_base = self.headed_as in _TABLES or self.lists_buses
        return is_short and not gives_own_base and states_a_base(self.grid.rows)

    def in_full(self) -> "Source":
        return self if self.item.rows else _csv_source(self.item, whole=True)

    def header(self, table: str) -> tuple[slice, list[str]]:
        """The one or two rows with the most headings of a table, and each column's heading."""
        best: tuple[slice, list[str]] = (slice(0, 0), [])
        most = 1
        texts = [[str(cell) for cell in row.cells] for row in self.grid.rows[:_OPENING_ROWS]]
        for start, cells in enumerate(texts):
            if is_data(cells):
                continue
            readings = [(slice(start, start + 1), cells)]
            is_title = len([cell for cell in cells if cell]) < 2 or any(map(_NUMBER.fullmatch, cells))
            if start + 1 < len(texts) and not is_title and not _starts_data(cells, texts[start + 1]):
                readings.append((slice(start, start + 2), _joined(cells, texts[start + 1], table)))
            for rows, headings in readings:
                count = len(fields_of(headings, table))
                # A row of units adds no field, but belongs to the header.
                if count > most or (count == most and rows.start == best[0].start and best[1]):
                    best, most = (rows, headings), count
        return best

    def sheet(self, table: str) -> tuple[Sheet, list[Row]]:
        """The table, with rows of one width, and the rows above it."""
        span, headings = self.header(table)
        grid = self.grid
        above, header_rows, below = grid.rows[: span.start], grid.rows[span], grid.rows[span.stop :]
        repeated = [row.cells for row in header_rows]
        rows = [row for row in below if row.cells not in repeated and not _is_comment(row)]
        header, *padded = of_equal_width([Row(grid.rows[span.start].line, headings), *rows], grid.place)
        decimal = most_proven_mark(numerals_of(rows)) or ("." if grid.delimiter == "," else None)
        sheet = Sheet(grid, header, padded, decimal)
        grid.use(*header_rows, *(row for row in below if row.cells in repeated))
        grid.use_titles(row for row in above if not _is_comment(row))
        grid.use_comments(filter(_is_comment, grid.rows))
        if grid.delimiter and len(rows) > 1 and len(rows[-1].cells) < min(len(row.cells) for row in rows[:-1]):
            raise sheet.error(rows[-1], "the last line has fewer cells than the others, so the file may be cut short")
        return sheet, above


def _table_named(title: str) -> str | None:
    """The table that a title names, if the title says little else."""
    pattern = r"(?:.*\d(?:bus)?|mpc|ppc|case|ieee)?(?:{})(?:datas?|table|info|parameters)?\d*"
    words = [letters(word) for word in re.split(r"[\W_]+", title)]
    for candidates in ([letters(title)], words):
        for table, names in _NAMES.items():
            if any(re.fullmatch(pattern.format(names), each) for each in candidates):
                return table
    return None


def _family(title: str) -> str:
    """What is left of a title without the table's name: "ieee14" for both ieee14_bus and ieee14_lines."""
    return re.sub("|".join(["general", *_NAMES.values(), "datas?"]), "", letters(title))


def _lists_shunts(fields: set[str], bus_fields: set[str]) -> bool:
    return "bus" in fields and bool(fields & {"gs", "bs", "qsh"}) and not bus_fields & {"type", "pd"}


def _starts_data(headings: list[str], cells: list[str]) -> bool:
    """Whether the row below some headings holds data. One number is enough, if it stands below a known heading."""
    numbered = [k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell)]
    return len(numbered) > 1 or any(fields_of(headings[k : k + 1], table) for k in numbered for table in _TABLES)


def is_data(cells: Iterable[object]) -> bool:
    """Whether a row holds several numbers."""
    return len([cell for cell in cells if _NUMBER.fullmatch(str(cell))]) > 1


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith(("#", "%", "```")) and not str(row.cells[0]).endswith(("!", "N/A", "?"))


def _joined(upper: list[str], lower: list[str], table: str) -> list[str]:
    """The headings of two rows. An upper one such as "Load" may span the columns to its right."""
    headings, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or group
        readings = [f"{group} {below}", below] if below else [above]
        is_own_heading = (each for each in readings if fields_of([each], table))
        headings.append(next(is_own_heading, f"{above} {below}".strip()))
    return headings


def sources(path: Path, ledger: Ledger, whole: bool) -> list[Source]:
    """The sheets of a workbook, or the files of a folder or beside a file. Of a file, only the opening is read."""
    if not (path.is_dir() or is_csv(path)):
        items = workbook_items(path, ledger, whole)
        return [Source(item, grid_without_comments(item.ledger, item.rows or [])) for item in items]
    found = [named_file(path, ledger)] if is_csv(path) else []
    folder = path.parent if found else path
    items = [item for item in folder_items(folder, ledger, _is_table_name) if item.file != path]
    # In a crowded folder, the files that are named like a table, and like the given one, come first.
    items.sort(key=lambda item: (_table_named(item.file.stem) is None, _family(item.file.stem) != _family(path.stem)))
    found += [_beside(item) if k < MOST_OPENED else Source(item, Grid(item.ledger, [])) for k, item in enumerate(items)]
    return found


def named_file(path: Path, ledger: Ledger) -> Source:
    return _csv_source(file_item(path, ledger), whole=False)


def _is_table_name(name: str) -> bool:
    return re.fullmatch("|".join(_NAMES.values()), letters(name)) is not None


def _beside(item: Item) -> Source:
    if is_csv(item.file):
        with suppress(InputError):  # a stranger's file must not stop us; it is named as unread or missing
            return _csv_source(item, whole=False)
    return Source(item, Grid(item.ledger, []))


def _csv_source(item: Item, whole: bool) -> Source:
    """A CSV file, split at the delimiter that shows the most headings, or else the most cells."""
    text = read_csv_text(item.file)
    openings = {each: opening_rows(text, each) for each in ",;\t| " if each == "," or each in text}

    def merit(delimiter: str) -> tuple[int, int]:
        rows = openings[delimiter][:_OPENING_ROWS]
        headings = (len(fields_of(row.cells, table)) for row in rows for table in _TABLES if not is_data(row.cells))
        numbers = [cell for row in rows for cell in row.cells if _NUMBER.fullmatch(cell)]
        return max(headings, default=0) if numbers else 0, len(numbers)

    with_data = [each for each, rows in openings.items() if any(is_data(row.cells) for row in rows)]
    delimiter = max(with_data, key=merit) if with_data else max((each for each in openings if each != " "), key=merit)
    rows = csv_rows(text, delimiter, item.file, strict=False) if whole else openings[delimiter]
    return Source(item, Grid(item.ledger, rows, delimiter))
