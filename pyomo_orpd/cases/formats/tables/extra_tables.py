"""The optional tables of wind and solar, storage, reserve, load shedding and fuels: how each is read and written."""

import math
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import astuple, replace
from typing import Any

from pyomo_orpd.cases.extras import (
    FUEL_FIELDS,
    FUEL_REQUIRED,
    RENEWABLE_COSTS,
    STORAGE_FIELDS,
    STORAGE_REQUIRED,
    fuel_from,
    renewable_from,
    storage_from,
    with_fuels,
)  # fmt: skip
from pyomo_orpd.cases.formats.tables.columns import (
    NUMERIC,
    name_key,
    new_name,
    row_table,
    size,
    sizes,
    unit_key,
)  # fmt: skip
from pyomo_orpd.cases.formats.tables.fields import read_fields, set_scale
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.headings import meaning
from pyomo_orpd.cases.formats.tables.hours import hour_rows
from pyomo_orpd.cases.formats.tables.measures import split_heading
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key, unescaped
from pyomo_orpd.cases.formats.tables.status import rows_in_service
from pyomo_orpd.cases.units import Fuel, Renewable, Shedding, Storage, System, Unit
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import listing

REQUIRED = {
    "renewables": ["unit", "cost"],
    "availability": ["hour"],
    "storage": ["unit", *STORAGE_REQUIRED],
    "reserve": ["hour", "requirement"],
    "shedding": ["hour", "cost"],
    "fuels": ["unit", "fuel", *FUEL_REQUIRED],
}
COLUMNS = {
    "renewables": ["unit", *RENEWABLE_COSTS],
    "storage": ["unit", *STORAGE_FIELDS],
    "reserve": ["hour", "requirement"],
    "shedding": ["hour", "cost", "max"],
    "fuels": ["unit", "fuel", *FUEL_FIELDS],
}


def _columns(sheet: Sheet, table: str) -> dict[str, int]:
    columns = read_fields(sheet, COLUMNS[table], REQUIRED[table])
    sheet.use_columns(*columns.values())  # even if all rows are out of service
    return columns


def units_with_fuels(sheets: Mapping[str, Sheet]) -> set[str]:
    """The `name_key` of each unit that the table of fuels names."""
    if (sheet := sheets.get("fuels")) is None:
        return set()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `add_fuels` gives them
        column = _columns(sheet, "fuels")["unit"]
    return {name_key(sheet.text(row, column)) for row in sheet.rows}


def add_fuels(sheet: Sheet, units: dict[str, Unit], switched_off: Collection[str]) -> None:
    columns = _columns(sheet, "fuels")
    found: dict[str, list[tuple[Fuel, Table]]] = {}
    problems = Problems()
    for row in sheet.rows:
        with problems.noted():
            if (name := unit_key(sheet, row, columns["unit"], units)) in switched_off:
                continue
            given = row_table(sheet, row, columns, FUEL_FIELDS)
            fuel = fuel_from(unescaped(sheet.take_text(row, columns["fuel"])), given)
            found.setdefault(name, []).append((fuel, given))
    problems.raise_any()
    for name, fuels in found.items():
        with problems.noted():
            units[name] = with_fuels(units[name], fuels)
    problems.raise_any()


def with_extra_tables(system: System, sheets: Mapping[str, Sheet]) -> System:
    """A system with the data of whichever of the other tables there are."""
    hours, taken = len(system.demand), {name_key(unit.name) for unit in system.units}
    problems = Problems()
    with problems.noted():
        if "renewables" in sheets:
            plants = _read_renewables(sheets["renewables"], sheets["availability"], hours, taken)
            system = replace(system, renewables=plants)
    with problems.noted():
        if "storage" in sheets:
            system = replace(system, storage=_read_storage(sheets["storage"], taken))
    with problems.noted():
        if "shedding" in sheets:
            system = replace(system, shedding=_read_shedding(sheets["shedding"], hours))
    with problems.noted():
        if "reserve" in sheets:
            system = replace(system, reserve=_read_reserve(sheets["reserve"], hours))
    problems.raise_any()
    limited = [unit.name for unit in system.units if unit.reserve_max < math.inf]
    if limited and "reserve" not in sheets:
        remark = f"the reserve_max of {listing(limited)} has no effect without a reserve requirement"
        warnings.warn(f"{sheets['units'].place}: {remark}.", stacklevel=2)
    return system


def _named_rows(sheet: Sheet, column: int, taken: set[str]) -> Iterator[tuple[str, Row]]:
    """Each row in service with its name, which is then taken for all the tables."""
    if not sheet.rows:
        warnings.warn(str(sheet.error(sheet.header, "no row follows the headings")), stacklevel=2)
    for row in rows_in_service(sheet, column):
        name = new_name(sheet, row, column, taken)
        taken.add(name_key(name))
        yield name, row


def _read_renewables(plants: Sheet, availability: Sheet, hours: int, taken: set[str]) -> tuple[Renewable, ...]:
    columns = _columns(plants, "renewables")
    rows = dict(_named_rows(plants, columns["unit"], taken))
    for row in rows.values():
        plants.number(row, columns["cost"])  # it is required, so an empty cell must not pass for zero
    listed = [unescaped(plants.text(row, columns["unit"])) for row in plants.rows]
    available = _read_availability(availability, list(rows), hours, [name for name in listed if name not in rows])
    return tuple(
        renewable_from(name, available[name], row_table(plants, row, columns, RENEWABLE_COSTS))
        for name, row in rows.items()
    )


def _read_availability(
    sheet: Sheet, plants: list[str], hours: int, switched_off: list[str]
) -> dict[str, tuple[float, ...]]:
    """The MW of each plant in each hour. A heading may add a unit to its plant's name."""
    header, columns = sheet.header, {}
    exact = {name_key(name): name for name in (*switched_off, *plants) if name}
    loose = {key(name): name for name in (*exact.values(), "hour")}
    for position, cell in enumerate(header.cells):
        name = exact.get(name_key(sheet.text(header, position)), loose.get(key(cell)))
        name = name or loose.get(key(split_heading(str(cell))[0]))
        if name is None and position == 0 and "hour" not in map(key, header.cells) and meaning(cell, ["hour"]):
            name = "hour"
        filled = [sheet.text(row, position) for row in sheet.rows if row.cells[position] != ""]
        if name in columns:
            raise sheet.error(header, f"the column '{name}' appears twice")
        if name is not None:
            columns[name] = position
        elif filled and (position, cell) != (0, "") and all(map(NUMERIC.fullmatch, filled)):
            raise sheet.error(header, f"'{cell}' is not in the table of renewables")
    sheet.use_row_labels()
    sheet.use_columns(*(columns[name] for name in switched_off if name in columns))
    if missing := [name for name in ("hour", *plants) if name not in columns]:
        raise sheet.error(header, f"no column is headed {listing(missing)}")
    rows = hour_rows(sheet, columns["hour"], hours)
    for name in plants:
        if split_heading(name)[1] and key(header.cells[columns[name]]) == key(name):
            continue  # the brackets belong to the plant's name
        set_scale(sheet, columns[name], "available")
    return {name: sizes(sheet, rows, columns[name]) for name in plants}


def _read_storage(sheet: Sheet, taken: set[str]) -> tuple[Storage, ...]:
    columns = _columns(sheet, "storage")
    problems, stores = Problems(), []
    with problems.noted():
        for name, row in _named_rows(sheet, columns["unit"], taken):
            with problems.noted():
                stores.append(storage_from(name, row_table(sheet, row, columns, STORAGE_FIELDS)))
    problems.raise_any()
    return tuple(stores)


def _read_reserve(sheet: Sheet, hours: int) -> tuple[float, ...]:
    columns = _columns(sheet, "reserve")
    return sizes(sheet, hour_rows(sheet, columns["hour"], hours), columns["requirement"])


def _read_shedding(sheet: Sheet, hours: int) -> Shedding:
    columns = _columns(sheet, "shedding")
    rows = hour_rows(sheet, columns["hour"], hours)

    def most(row: Row) -> float:
        return size(sheet, row, columns["max"]) if "max" in columns and row.cells[columns["max"]] != "" else math.inf

    return Shedding(sizes(sheet, rows, columns["cost"]), tuple(map(most, rows)))


def tables_of(system: System) -> dict[str, list[list[Any]]]:
    """The rows of each of these tables that a system has, headings first."""
    plants, shedding = system.renewables, system.shedding
    rows = {
        "renewables": [[plant.name, plant.cost, plant.curtailment_cost] for plant in plants],
        "availability": _by_hour(*(plant.available for plant in plants)),
        "storage": [list(astuple(store)) for store in system.storage],
        "reserve": _by_hour(system.reserve or ()),
        "shedding": _by_hour(shedding.cost, shedding.max) if shedding else [],
        "fuels": [[unit.name, *astuple(fuel)] for unit in system.units for fuel in unit.fuels],
    }
    headings = COLUMNS | {"availability": ["hour", *(plant.name for plant in plants)]}
    return {table: [headings[table], *rows[table]] for table in rows if rows[table]}


def _by_hour(*columns: Iterable[float]) -> list[list[Any]]:
    """A row for each hour. A limit that there is not is an empty cell."""
    rows = enumerate(zip(*columns, strict=True), 1)
    return [[hour, *(None if value == math.inf else value for value in values)] for hour, values in rows]
