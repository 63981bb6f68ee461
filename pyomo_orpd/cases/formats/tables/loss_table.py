"""The loss coefficients: a table that is headed by the units' names, or a bare B matrix."""

import re
import warnings
from collections.abc import Collection, Mapping

from pyomo_orpd.cases.formats.tables.columns import NUMERIC, name_key, unit_key
from pyomo_orpd.cases.formats.tables.fields import filled_columns
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.inventory import Item
from pyomo_orpd.cases.formats.tables.layout import Recogniser, item_grid, under_headings, without_headings
from pyomo_orpd.cases.formats.tables.measures import mw_in
from pyomo_orpd.cases.formats.tables.numerals import is_number
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key
from pyomo_orpd.cases.units import Losses, Unit
from pyomo_orpd.errors import InputError, listing

_MOST_UNITS = 1_000
_MOST_OTHER_ROWS = 100  # titles, headings, B0 and B00
_MOST_LOSS = 0.5  # of the units' whole output; published systems lose under a fifth
B0_NAMES, B00_NAMES = ("b0", "bo", "b0i", "bi0"), ("b00", "boo")
_FACTOR = re.compile(r"\bp\.?u\b|per.unit|10\s*[-^\u207b]|e-\d|[x\u00d7*/]\s*[01]|\d[.,]\d", re.IGNORECASE)


def _by_names(units: Collection[Unit]) -> Recogniser:
    names = {"unit", *(key(unit.name) for unit in units)}
    return lambda cell: key(cell) if cell != "" and key(cell) in names else None


def loss_sheet(item: Item, units: Collection[Unit]) -> tuple[Sheet, bool]:
    """The table, and whether the units' names head its rows and columns."""
    if len(units) > _MOST_UNITS:
        raise InputError(f"{item.ledger.place}: a B matrix of over {_MOST_UNITS:,} units is beyond the limit.")
    grid = item_grid(item, _by_names(units), most_rows=_MOST_UNITS + _MOST_OTHER_ROWS)
    if len(grid.rows) > 2 * len(units) + _MOST_OTHER_ROWS:
        raise InputError(f"{grid.place}: the B matrix has {len(grid.rows):,} rows, but there are {len(units)} units.")
    names = {name_key(unit.name) for unit in units}
    texts = ([f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in row.cells] for row in grid.rows)
    counts = [len(names & set(map(name_key, cells))) for cells in texts]
    naming_rows = len([count for count in counts if count])
    if 2 * max(counts, default=0) > len(names) and naming_rows > max(1, len(names) / 2):
        return under_headings(grid, _by_names(units)), True
    return without_headings(grid), False


def read_bare_losses(sheet: Sheet, units: Mapping[str, Unit]) -> Losses:
    """A row and a column for each unit, in the units' order. A row for B0 and one for B00 may follow."""
    count, positions, rows = len(units), filled_columns(sheet), sheet.rows
    ordinals = [str(k) for k in range(1, count + 1)]
    headings = [str(cell) for cell in sheet.header.cells if cell != ""]
    if len(rows) > count and [sheet.text(rows[0], k) for k in positions[-count:]] == ordinals:
        sheet.grid.use(rows[0])
        rows = rows[1:]
    labels = [sheet.text(row, positions[0]) for row in rows]
    is_labelled = labels[:count] == ordinals or not any(map(is_number, labels))
    if len(positions) == count + 1 and is_labelled:
        sheet.use_columns(positions[0])
        positions = positions[1:]
    else:
        labels = []
    if len(positions) != count or not count <= len(rows) <= count + 2:
        raise InputError(
            f"{sheet.place}: the B matrix has {len(rows)} rows and {len(positions)} columns, but there are {count} "
            "units. Give a row and a column for each; a row for B0 and a row for B00 may follow."
        )
    for names in (labels[:count], headings[-count:]):
        _require_order_of_units(sheet, names, list(units))
    _warn_of_factors(sheet, units)
    linear, constant = _further_rows(sheet, rows[count:], labels[count:], positions)
    b, b0 = _coefficients(sheet, rows[:count], positions), _coefficients(sheet, linear, positions)
    b00 = _loss_constant(sheet, constant[0], positions) if constant else 0.0
    return plausible(Losses(b, b0[0] if b0 else (0.0,) * count, b00), units.values(), sheet.place)


def _warn_of_factors(sheet: Sheet, units: Collection[str]) -> None:
    """Warn of text above a bare matrix that does more than name its columns."""
    for row in filter(None, (sheet.header, sheet.measures)):
        texts = [str(cell) for cell in row.cells if cell != ""]
        others = [text for text in texts if name_key(text) not in units]
        if 0 < len(texts) < len(units) or any(
            mw_in(text) not in (None, 1.0) or _FACTOR.search(text) for text in others
        ):
            remark = f"'{' '.join(texts)}' is not used: B is read in 1/MW, without any factor"
            warnings.warn(str(sheet.error(row, remark)), stacklevel=2)


def _further_rows(
    sheet: Sheet, rows: list[Row], labels: list[str], positions: list[int]
) -> tuple[list[Row], list[Row]]:
    """The row of B0 and the row of B00, each if there is one. A label counts for more than a row's place."""
    linear: list[Row] = []
    constant: list[Row] = []
    for k, row in enumerate(rows):
        label = key(labels[k]) if labels else ""
        if label and label not in (*B0_NAMES, *B00_NAMES):
            raise sheet.error(row, f"only the rows B0 and B00 may follow the B matrix, not '{labels[k]}'")
        is_one_number = len(positions) > 1 and all(row.cells[each] == "" for each in positions[1:])
        is_constant = label in B00_NAMES if label else bool(linear) or is_one_number
        found = constant if is_constant else linear
        if found:
            raise sheet.error(row, f"this is a second row of {'B00' if is_constant else 'B0'}")
        found.append(row)
    return linear, constant


def _require_order_of_units(sheet: Sheet, labels: list[str], units: list[str]) -> None:
    is_misplaced = any(name in units and name != unit for name, unit in zip(map(name_key, labels), units, strict=False))
    numbers = [int(number[0]) for label in labels if (number := re.search(r"\d{1,9}$", label))]
    is_unsorted = numbers != sorted(numbers) and list(map(name_key, labels)) != units
    if len(labels) == len(units) and (is_misplaced or is_unsorted):
        cause = f"{listing(labels)} is not the order of the units. Head both the rows and the columns by their names"
        raise sheet.error(sheet.header, cause)


def _coefficients(sheet: Sheet, rows: list[Row], positions: list[int]) -> tuple[tuple[float, ...], ...]:
    problems, matrix = Problems(), []
    for row in rows:
        with problems.noted():
            matrix.append(tuple(sheet.number(row, k) for k in positions))
    problems.raise_any()
    return tuple(matrix)


def plausible(losses: Losses, units: Collection[Unit], place: str) -> Losses:
    """Refuse a matrix that must be in per unit, or must lack a factor such as 1e-4."""
    most = [unit.pmax for unit in units]
    loss = sum(p * b * q for p, row in zip(most, losses.b, strict=True) for b, q in zip(row, most, strict=True))
    if loss > _MOST_LOSS * sum(most) > 0:
        raise InputError(
            f"{place}: with this B matrix, {loss:,.0f} MW of the units' {sum(most):,.0f} MW would be lost. "
            "B must be in 1/MW: apply any factor such as 1e-4. "
            "If it is in per unit, divide B by the base MVA, and multiply B00 by it."
        )
    return losses


def read_named_losses(sheet: Sheet, units: Mapping[str, Unit]) -> Losses:
    """The B matrix, with a row and a column for each unit, and the optional rows B0 and B00."""
    header = sheet.header
    name_column = next((k for k, cell in enumerate(header.cells) if key(cell) == "unit"), 0)
    sheet.use_row_labels()
    data_columns = _loss_data_columns(sheet, name_column, units)
    columns = {unit_key(sheet, header, k, units): k for k in data_columns}
    rows: dict[str, Row] = {}
    for row in sheet.rows:
        name = unit_key(sheet, row, name_column, [*units, "b0", "b00"])
        if name in rows:
            raise sheet.error(row, f"'{row.cells[name_column]}' is listed twice")
        rows[name] = row
    if len(columns) < len(data_columns):
        raise sheet.error(header, "a unit is listed twice")
    for part, present in (("column", columns), ("row", rows)):
        if missing := [name.upper() for name in units if name not in present]:
            raise sheet.error(header, f"the B matrix has no {part} for {listing(missing)}")

    positions = [columns[unit] for unit in units]
    b = _coefficients(sheet, [rows[unit] for unit in units], positions)
    b0 = _coefficients(sheet, [rows["b0"]], positions)[0] if "b0" in rows else (0.0,) * len(units)
    losses = Losses(b, b0, _loss_constant(sheet, rows["b00"], data_columns) if "b00" in rows else 0)
    try:
        plausible(losses, units.values(), sheet.place)
    except InputError as doubt:  # format 1 allows any numbers here
        warnings.warn(str(doubt), stacklevel=2)
    return losses


def _loss_data_columns(sheet: Sheet, name_column: int, units: Collection[str]) -> list[int]:
    """The positions of the columns of coefficients. A column of remarks is left out."""
    header, positions = sheet.header, []
    for k, heading in enumerate(header.cells):
        if heading == "" or k == name_column:
            continue
        names_a_unit = name_key(sheet.text(header, k)) in units
        if names_a_unit or any(NUMERIC.fullmatch(sheet.text(row, k)) for row in sheet.rows):
            positions.append(k)
    for k in range(name_column + 1, len(header.cells)):
        if header.cells[k] == "" and any(row.cells[k] != "" for row in sheet.rows):
            raise sheet.error(header, f"column {k + 1} holds data, but is not headed by a unit")
    return positions


def _loss_constant(sheet: Sheet, row: Row, data_columns: list[int]) -> float:
    """B00, whose row may be filled up with zeros."""
    numbers = [sheet.number(row, k) for k in data_columns if row.cells[k] != ""]
    nonzero = [number for number in numbers if number != 0]
    if not numbers or len(nonzero) > 1:
        raise sheet.error(row, "B00 is one number, in the first cell of its row")
    return sum(numbers)
