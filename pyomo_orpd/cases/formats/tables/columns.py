"""The columns that the tables of a dispatch share: headings, names and sizes."""

import re
from collections.abc import Collection, Mapping

from pyomo_orpd.cases.extras import comparable
from pyomo_orpd.cases.formats.tables.grids import Row, clipped
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key, unescaped
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError, listing, suggestion

NUMERIC = re.compile(r"[-+\d.,eE ]+")


def find_columns(sheet: Sheet, known: list[str], required: Collection[str]) -> dict[str, int]:
    """The position of each known heading. An unknown column of numbers is refused, and one of text is left unused."""
    names, header = {key(name): name for name in known}, sheet.header
    columns: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        name = names.get(key(cell))
        filled = [sheet.text(row, position) for row in sheet.rows if row.cells[position] != ""]
        if name in columns:
            raise sheet.error(header, f"the column '{name}' appears twice")
        if name is not None:
            columns[name] = position
        elif filled and (position, cell) != (0, "") and all(NUMERIC.fullmatch(text) for text in filled):
            raise InputError(f"{sheet.error(header, f'unknown column {cell!r}')} {suggestion(clipped(cell), known)}")
    sheet.use_row_labels()
    if missing := [name for name in required if name not in columns]:
        raise sheet.error(header, f"no column is headed {listing(missing)}")
    return columns


def name_key(name: str) -> str:
    """What tells the name in a cell from others."""
    return comparable(unescaped(name))


def is_total(cell: object) -> bool:
    return key(cell) in ("total", "totals", "sum", "grandtotal", "subtotal", "totalload", "totaldemand")


def refuse_totals(sheet: Sheet) -> None:
    """Refuse a row that says that it sums up the others."""
    for column in range(len(sheet.header.cells)):
        totals = [row for row in sheet.rows if isinstance(cell := row.cells[column], str) and is_total(cell)]
        if 0 < len(totals) < len(sheet.rows):
            raise total_error(sheet, totals[0], column)


def total_error(sheet: Sheet, row: Row, column: int) -> InputError:
    return sheet.error(row, f"'{row.cells[column]}' seems to sum up the other rows: remove it", column)


def new_name(sheet: Sheet, row: Row, column: int, taken: Collection[str]) -> str:
    """The name in a cell, whose `name_key` must not be taken."""
    name = unescaped(sheet.take_text(row, column))
    if not name:
        raise sheet.error(row, "the cell is empty", column)
    if name_key(name) in taken:
        raise sheet.error(row, f"'{name}' is listed twice", column)
    if is_total(name):
        raise sheet.error(row, f"'{name}' looks like a sum of the units. Remove the row, or rename the unit")
    return name


def unit_key(sheet: Sheet, row: Row, column: int, units: Collection[str]) -> str:
    """The `name_key` of the unit that a cell names."""
    name = sheet.take_text(row, column)
    if name_key(name) not in units and name.isdecimal() and name_key(f"G{name}") in units:
        return name_key(f"G{name}")
    if name_key(name) not in units:
        raise sheet.error(row, f"'{name}' is not in the table of units")
    return name_key(name)


def size(sheet: Sheet, row: Row, column: int) -> float:
    """The value of a cell that must hold a number from zero up."""
    if (number := sheet.number(row, column)) < 0:
        raise sheet.error(row, "cannot be negative", column)
    return number


def sizes(sheet: Sheet, rows: list[Row], column: int) -> tuple[float, ...]:
    """The `size` in each row. One error names every bad cell."""
    problems, values = Problems(), []
    for row in rows:
        with problems.noted():
            values.append(size(sheet, row, column))
    problems.raise_any()
    return tuple(values)


def row_table(sheet: Sheet, row: Row, columns: Mapping[str, int], fields: Collection[str]) -> Table:
    """The numbers in some of a row's cells, as a table that knows the row. An empty cell gives none."""
    filled = [field for field in fields if field in columns and row.cells[columns[field]] != ""]
    return Table({field: sheet.number(row, columns[field]) for field in filled}, sheet.place_of(row))
