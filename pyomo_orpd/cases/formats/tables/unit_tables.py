"""A dispatch system from a folder of CSV files, from a workbook with the same sheets, or from a lone table."""

import dataclasses
import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.extras import with_emission_cap
from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables import demand_table, extra_tables
from pyomo_orpd.cases.formats.tables.columns import (
    NUMERIC,
    find_columns,
    is_total,
    name_key,
    new_name,
    row_table,
    unit_key,
)
from pyomo_orpd.cases.formats.tables.fields import (
    filled_columns,
    read_fields,
    read_unit_fields,
    require_stated_measures,
)
from pyomo_orpd.cases.formats.tables.find_sheets import find_sheets
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.headings import meaning
from pyomo_orpd.cases.formats.tables.hours import first_hour
from pyomo_orpd.cases.formats.tables.inventory import Item
from pyomo_orpd.cases.formats.tables.layout import arranged, by_fields, item_grid, take_measures, under_headings
from pyomo_orpd.cases.formats.tables.loss_table import loss_sheet, read_bare_losses, read_named_losses
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet, agree_on_decimals, key, unescaped
from pyomo_orpd.cases.formats.tables.status import lines_out_of_service, warn_of_left_out
from pyomo_orpd.cases.units import Losses, System, Unit
from pyomo_orpd.errors import InputError, listing

FORMAT = 1
NUMERIC_FIELDS = [field.name for field in dataclasses.fields(Unit) if field.name not in ("name", "zones", "fuels")]
_RANGE, COSTS = ["unit", "pmin", "pmax"], ["cost_const", "cost_lin", "cost_quad"]
REQUIRED = [*_RANGE, *COSTS]
UNIT_COLUMNS = ["unit", *NUMERIC_FIELDS, "ramp"]
_COLUMNS = {
    "units": UNIT_COLUMNS,
    "demand": demand_table.COLUMNS,
    "zones": ["unit", "low", "high"],
    "losses": ["unit"],
    "about": ["key", "value"],
}
_BY_HOUR = ("demand", "availability", "reserve", "shedding")
# If a unit has one column of a group, it needs the others too.
TOGETHER = (
    ("valve_amp", "valve_freq"), ("emis_exp_amp", "emis_exp_rate"), ("emis_const", "emis_lin", "emis_quad"),
)  # fmt: skip


def read_system(path: Path, columns: Sequence[str] | None = None) -> System:
    """The system in a folder or file, which is named after it. Without a table of demand, it has no hours yet."""
    ledger = Ledger(str(path))
    system = _read_tables(path, find_sheets(path, _COLUMNS, extra_tables.REQUIRED, ledger), columns)
    ledger.warn()
    return system


def _read_tables(path: Path, items: Mapping[str, Item], columns: Sequence[str] | None) -> System:
    problems = Problems()
    sheets = _open_sheets(items, problems)
    about: dict[str, Any] = {}
    demand: tuple[float, ...] = ()
    units: dict[str, Unit] = {}
    losses = None
    with problems.noted():
        about = _read_about(sheets["about"]) if "about" in sheets else {}
    with problems.noted():
        if "units" in sheets:
            units = read_units(sheets["units"], columns, problems, extra_tables.units_with_fuels(sheets))
    with problems.noted():
        demand = demand_table.read_demand(sheets["demand"]) if "demand" in sheets else ()
    if not units:  # the other tables name the units
        problems.raise_any()
    off = _switched_off(sheets["units"], units) if units and len(units) == len(sheets["units"].rows) else set()
    if "fuels" in sheets and not problems.found:  # fuels are checked against their unit's limits
        with problems.noted():
            extra_tables.add_fuels(sheets["fuels"], units, off)
    if "zones" in sheets:
        with problems.noted():
            _add_zones(sheets["zones"], units, off, problems)
    if "losses" in items:
        with problems.noted():
            losses = _losses_in_service(items["losses"], units, off, sheets)
    name = path.resolve().name if path.is_dir() else path.stem
    running = tuple(unit for each, unit in units.items() if each not in off)
    system = System(name, running, demand, losses, about.get("source", ""))
    if "emission_cap" in about:
        with problems.noted():
            system = with_emission_cap(system, about["emission_cap"])
    if len(demand) == 1:
        warn_of_idle_ramps(sheets["units"].place, system.units)
    with problems.noted():
        system = extra_tables.with_extra_tables(system, sheets)
    with problems.noted():
        require_stated_measures(sheets.values())
    problems.raise_any()
    _require_same_start([sheets[table] for table in _BY_HOUR if table in sheets])
    return system


def _switched_off(sheet: Sheet, units: Mapping[str, Unit]) -> set[str]:
    """The keys of the units that are out of service. There is a unit for each row."""
    lines = lines_out_of_service(sheet)
    off = [name for name, row in zip(units, sheet.rows, strict=True) if row.line in lines]
    if len(off) == len(units):
        raise sheet.error(sheet.header, "every unit is out of service")
    warn_of_left_out(sheet, [units[name].name for name in off])
    return set(off)


def _open_sheets(items: Mapping[str, Item], problems: Problems) -> dict[str, Sheet]:
    """Every table but the losses, whose layout depends on the units."""
    fields, sheets = _COLUMNS | extra_tables.COLUMNS | {"demand": demand_table.FIELDS}, {}
    for table in (table for table in items if table not in ("losses", "availability")):
        recognise = by_fields(fields[table])
        with problems.noted():
            grid = item_grid(items[table], recognise)
            sheets[table] = under_headings(grid, recognise) if table == "about" else arranged(grid, fields[table])
    if "renewables" in sheets:
        with problems.noted():
            plants = sheets.pop("renewables")
            # The names stand in the first column, or after a row number.
            recognise = by_fields(["hour", *(str(cell) for row in plants.rows for cell in row.cells[:2] if cell != "")])
            availability = under_headings(item_grid(items["availability"], recognise), recognise)
            take_measures(availability, recognise)
            sheets |= {"renewables": plants, "availability": availability}
    agree_on_decimals(sheets.values())
    return sheets


def _losses_in_service(
    item: Item, units: Mapping[str, Unit], off: Collection[str], sheets: Mapping[str, Sheet]
) -> Losses:
    """The table may hold or omit the units that are out of service."""
    try:
        losses = _read_losses(item, units, sheets)
    except InputError:
        if off:
            with suppress(InputError):
                return _read_losses(item, {name: unit for name, unit in units.items() if name not in off}, sheets)
        raise
    is_on = [name not in off for name in units]
    b = tuple(tuple(compress(row, is_on)) for row in compress(losses.b, is_on))
    return Losses(b, tuple(compress(losses.b0, is_on)), losses.b00)


def _read_losses(item: Item, units: Mapping[str, Unit], sheets: Mapping[str, Sheet]) -> Losses:
    sheet, is_named = loss_sheet(item, units.values())
    agree_on_decimals([sheet, *sheets.values()])
    if any(power not in (None, 1.0) for power in sheets["units"].powers.values()):
        warnings.warn(f"{sheet.place}: B is read in 1/MW and B00 in MW, though the units are not in MW.", stacklevel=2)
    return read_named_losses(sheet, units) if is_named else read_bare_losses(sheet, units)


def _require_same_start(sheets: Collection[Sheet]) -> None:
    """Tables by the hour are matched row by row, which is wrong if they start at different times."""
    starts = {}
    for sheet in sheets:
        headings = [(named[1], k) for k, cell in enumerate(sheet.header.cells) if (named := meaning(cell, ["hour"]))]
        if headings:
            starts[first_hour(sheet, min(headings)[1])] = sheet.place
    if len(starts) > 1:
        places = " and ".join(f"{place} at hour {hour:g}" for hour, place in starts.items())
        raise InputError(f"The tables start at different hours: {places}. Count the hours alike in all.")


def warn_of_idle_ramps(place: str, units: Collection[Unit]) -> None:
    """Warn of the ramp limits that a single hour cannot apply."""
    with_ramps = [unit for unit in units if min(unit.ramp_up, unit.ramp_down) < math.inf]
    if idle := [unit.name for unit in with_ramps if unit.p0 is None]:
        warnings.warn(
            f"{place}: in a single hour the ramp limits of {listing(idle)} have no effect "
            "without p0, the output before that hour.",
            stacklevel=3,
        )


def _read_about(sheet: Sheet) -> dict[str, Any]:
    """The text of the source, and the emission cap as a `Table`."""
    columns = find_columns(sheet, _COLUMNS["about"], _COLUMNS["about"])
    sheet.use_columns(*columns.values())
    about: dict[str, Any] = {}
    for row in sheet.rows:
        name, text = key(row.cells[columns["key"]]), unescaped(sheet.text(row, columns["value"]))
        if name == "source":
            sheet.grid.use(row)
            about[name] = f"{about[name]}; {text}" if name in about else text
        elif name == "format":
            if sheet.number(row, columns["value"]) != FORMAT:
                raise sheet.error(row, f"format {text} needs a later release; this one reads format {FORMAT}")
        elif name == key("emission_cap") and NUMERIC.fullmatch(text):
            if "emission_cap" in about:
                raise sheet.error(row, "'emission_cap' is listed twice")
            about["emission_cap"] = row_table(sheet, row, {"emission_cap": columns["value"]}, ["emission_cap"])
        elif name == key("emission_cap"):
            sheet.grid.explain(row, "as its value is not a number")
    return about


def read_units(
    sheet: Sheet, confirmed: Sequence[str] | None, problems: Problems, with_fuels: Collection[str] = ()
) -> dict[str, Unit]:
    """The units, by the `name_key` of each. One that has fuels needs no cost of its own.

    A unit with a problem is kept without its data, so that the other tables can still be checked.
    """
    columns = _unit_columns(sheet, confirmed, bool(with_fuels))
    units: dict[str, Unit] = {}
    zeros: dict[str, Any] = dict.fromkeys(REQUIRED[1:], 0.0)
    off = lines_out_of_service(sheet)
    for number, row in enumerate(sheet.rows, 1):
        with problems.noted():
            name = new_name(sheet, row, columns["unit"], units) if "unit" in columns else f"G{number}"
            if "unit" not in columns and any(map(is_total, row.cells)):
                raise sheet.error(row, "this looks like a sum of the units. Remove the row")
            units[name_key(name)] = Unit(name, **zeros)
            # The data of a unit that is out of service never block a case.
            with suppress(InputError) if row.line in off else problems.noted():
                units[name_key(name)] = Unit(name, **zeros | _own_data(sheet, row, columns, name, with_fuels))
    if not sheet.rows:
        raise sheet.error(sheet.header, "no unit follows the headings")
    return units


def _own_data(
    sheet: Sheet, row: Row, columns: dict[str, int], name: str, with_fuels: Collection[str]
) -> dict[str, Any]:
    has_fuels = name_key(name) in with_fuels
    if not has_fuels and "cost_lin" not in columns:
        raise sheet.error(row, f"'{name}' has no fuels, so it needs the columns {listing(COSTS)}")
    numbers = _unit_numbers(sheet, row, columns, _RANGE if has_fuels else REQUIRED)
    if has_fuels and any(numbers.get(field) for field in (*COSTS, "valve_amp")):
        remark = f"the cost of '{name}' in this row is not used, as its fuels replace it"
        warnings.warn(str(sheet.error(row, remark)), stacklevel=2)
    return numbers


def _unit_columns(sheet: Sheet, confirmed: Sequence[str] | None, has_fuels: bool) -> dict[str, int]:
    columns = read_unit_fields(sheet, UNIT_COLUMNS, ["pmax"] if has_fuels else ["pmax", "cost_lin"], confirmed)
    # A column that was not recognised may be one of those that are absent.
    has_unused = len(columns) < len(filled_columns(sheet)) and not has_fuels
    if absent := [field for field in (REQUIRED[1:] if has_unused else ["pmin"]) if field not in columns]:
        warnings.warn(f"{sheet.place}: no column holds {listing(absent)}, so zero is used.", stacklevel=2)
    if "ramp" not in columns:
        return columns
    return dict.fromkeys(("ramp_up", "ramp_down"), columns.pop("ramp")) | columns


def _unit_numbers(sheet: Sheet, row: Row, columns: dict[str, int], required: list[str]) -> dict[str, Any]:
    """The checked numbers of one unit, by field. An optional cell that is empty, or a dash, gives none."""
    problems, numbers = Problems(), {}
    for field, column in columns.items():
        if field != "unit" and (field in required or row.cells[column] not in ("", "-")):
            with problems.noted():
                numbers[field] = sheet.number(row, column)
    problems.raise_any()
    for group in TOGETHER:
        absent = [field for field in group if field not in numbers]
        if absent and any(numbers.get(field) for field in group):
            problems.add(sheet.error(row, f"{listing(group)} belong together, but {listing(absent)} is missing"))
    if (pmin := numbers.get("pmin", 0)) > numbers["pmax"]:
        problems.add(sheet.error(row, f"{pmin:g} is above pmax {numbers['pmax']:g}", columns.get("pmin")))
    for field in ("ramp_up", "ramp_down"):
        if numbers.get(field, 0) < 0:
            problems.add(sheet.error(row, "a ramp limit is a size, and cannot be negative", columns[field]))
    if numbers.get("reserve_max", 0) < 0:
        problems.add(sheet.error(row, "cannot be negative", columns["reserve_max"]))
    problems.raise_any()
    return numbers


def _add_zones(sheet: Sheet, units: dict[str, Unit], off: Collection[str], problems: Problems) -> None:
    columns = read_fields(sheet, _COLUMNS["zones"], _COLUMNS["zones"])
    sheet.use_columns(*columns.values())
    for row in sheet.rows:
        with problems.noted():
            if (name := unit_key(sheet, row, columns["unit"], units)) in off:
                continue
            low, high = sheet.number(row, columns["low"]), sheet.number(row, columns["high"])
            if low >= high:
                raise sheet.error(row, f"{low:g} is not below high {high:g}", columns["low"])
            units[name] = dataclasses.replace(units[name], zones=tuple(sorted({*units[name].zones, (low, high)})))
