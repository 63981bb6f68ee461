"""Finds each table of a dispatch system among a folder's CSV files or a workbook's sheets."""

import difflib
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables.grids import Grid
from pyomo_orpd.cases.formats.tables.headings import names_of
from pyomo_orpd.cases.formats.tables.inventory import (
    MOST_OPENED,
    WORKBOOK_SUFFIXES,
    Item,
    file_item,
    folder_items,
    is_csv,
    table_files,
    workbook_items,
)
from pyomo_orpd.cases.formats.tables.layout import by_fields, count_recognised, item_grid
from pyomo_orpd.cases.formats.tables.numerals import is_number
from pyomo_orpd.cases.formats.tables.sheets import count_headings, key
from pyomo_orpd.errors import InputError, listing

Headings = Mapping[str, Collection[str]]
"""The known headings of each table, by the table's name."""

_OTHER_NAMES = {
    "units": ("unit", "unit data", "units data", "generators", "generator", "generator data", "generators data", "gen",
              "gens", "gen data", "generating units", "thermal units", "thermal", "plants", "power plants"),
    "demand": ("demands", "demand data", "load", "loads", "load data", "load demand", "load profile", "demand profile",
               "load curve", "hourly load", "hourly demand", "power demand", "system load", "Pd"),
    "zones": ("prohibited zones", "prohibited operating zones"),
    "losses": ("loss coefficients", "loss matrix", "B coefficients", "B matrix"),
    "storage": ("batteries",),
    "reserve": ("reserves", "spinning reserve"),
    "shedding": ("load shedding",),
}  # fmt: skip
# Beside tables called units and demand, which follow our template, these titles are taken for the user's own notes.
_LOOSE_NAMES = {
    "zones": ("POZ", "POZs", "prohibited", "prohibited zone", "prohibited operating zone", "forbidden zones"),
    "losses": ("B", "Bmn", "Bij", "B loss", "B coeff", "B coef", "B coefficient", "B loss coefficients", "loss",
               "loss coefficient", "loss coeff", "loss data", "transmission losses", "transmission loss", "Kron"),
}  # fmt: skip
_KEY_HEADINGS = ("unit", "generator", "plant", "hour", "demand", "load")
_LARGEST_NEIGHBOUR = 2**20  # bytes
_PAIR = ("renewables", "availability")
# A title that is this similar to a missing table's name, on difflib's scale of 0 to 1, is taken for a misspelling.
_MISSPELLING = 0.7
_START = "'pyomo-orpd template ed6 mine.xlsx' writes tables to start from."


def find_sheets(path: Path, tables: Headings, extras: Headings, ledger: Ledger) -> dict[str, Item]:
    """Each table that a folder, a workbook or one CSV file holds. All that may be a table is entered in the ledger.

    Users keep notes of their own under the names of the `extras`, so these count only with most of their headings.
    """
    if is_csv(path):
        _require_units_in(item := file_item(path, ledger), tables)
        _offer_neighbours(path, [*tables, *extras], ledger)
        return {"units": item}
    if path.is_dir():
        names = {key(name) for table in (*tables, *extras) for name in _names_of(table)}
        items = folder_items(path, ledger, lambda name: key(name) in names)
    else:
        items = workbook_items(path, ledger)
    found = {item.name: item for item in items if item.rows or item.file.suffix.lower() == ".csv"}
    titles = _match_titles(list(found), tables, path)
    if _follows_template(found):
        for table, title in list(titles.items()):
            if _title_key(title) != table and _holds_notes(item_grid(found[title], by_fields(tables[table]))):
                del titles[table]
    extra_titles, advice = _match_extras(found, extras, path)
    titles |= extra_titles
    titles |= _match_contents(found, titles, tables)
    _refuse_misspellings([title for title in found if title not in titles.values()], titles, tables, path)
    if "units" not in titles:
        missing = "units.csv" if path.is_dir() else "sheet 'units'"
        held = f" It has {listing(repr(item.name) for item in items)}." if items else ""
        if path.is_dir() and any(item.file.suffix.lower() in WORKBOOK_SUFFIXES for item in items):
            raise InputError(f"{path}: there is no {missing}.{held} To read a workbook, name it and not its folder.")
        raise InputError(f"{path}: there is no {missing}.{held} Give that name to the table of generators. {_START}")
    known = (f"{table}.csv" if path.is_dir() else table for table in (*tables, *extras))
    ledger.advice += [*advice, f"The tables that are read are {', '.join(known)}"]
    return {table: found[title] for table, title in titles.items()}


def _names_of(table: str) -> tuple[str, ...]:
    return table, *_OTHER_NAMES.get(table, ())


def _opening(item: Item, fields: Collection[str]) -> Grid:
    return item_grid(item, by_fields(fields), whole=False)


def _follows_template(titles: Collection[str]) -> bool:
    return {"units", "demand"} <= set(map(_title_key, titles))


def _holds_notes(grid: Grid) -> bool:
    return not any(is_number(cell) for row in grid.rows for cell in row.cells)


def _match_contents(found: Mapping[str, Item], titles: Mapping[str, str], tables: Headings) -> dict[str, str]:
    """The units and the demand under titles such as Sheet1, where just one table has their headings."""
    matched = dict(titles)
    for table, least in (("units", 3), ("demand", 2)):
        free = [title for title in found if table not in matched and title not in matched.values()]
        fitting = [title for title in free[:MOST_OPENED] if _count_fields(found[title], tables[table]) >= least]
        if len(fitting) == 1:
            matched[table] = fitting[0]
    if "units" not in matched and len(found) == 1:
        (item,) = found.values()
        _require_units_in(item, tables)
        if not matched:
            matched["units"] = item.name
    return matched


def _count_fields(item: Item, fields: Collection[str]) -> int:
    try:
        return count_recognised(_opening(item, fields).rows, by_fields(fields))
    except InputError:  # a stranger's file must not stop us; it is named as unread
        return 0


def _require_units_in(item: Item, tables: Headings) -> None:
    """Refuse a lone table that seems to hold something else."""
    grid = _opening(item, [*tables["units"], *tables["demand"]])
    headings = {key(cell) for row in grid.rows[:5] for cell in row.cells}
    if headings >= {"control", "at", "value"} or headings >= {"hour", "unit", "p"}:
        raise InputError(
            f"{grid.place} seems to be a saved file of controls, not a case. "
            "Name the case, and give this file to 'check CASE --controls'."
        )
    if count_recognised(grid.rows, by_fields(tables["units"])) > 1:
        return
    together = "Put it beside the table of units, in one folder or workbook, and name that."
    if count_recognised(grid.rows, by_fields(tables["demand"])) > 1:
        raise InputError(f"{grid.place} seems to be a table of demand, without units. {together}")
    if _title_key(Path(grid.place).name) in map(key, ("losses", *_OTHER_NAMES["losses"], *_LOOSE_NAMES["losses"])):
        raise InputError(f"{grid.place} seems to be a B matrix, without units. {together}")
    if grid.rows and all(len(list(filter(is_number, row.cells))) < 2 for row in grid.rows):
        raise InputError(f"{grid.place} is not a table of units, which has limits and costs in each row. {_START}")


def _offer_neighbours(path: Path, tables: Collection[str], ledger: Ledger) -> None:
    """The files beside a lone table of units that may belong to it, by a name such as ed6_load.csv or by headings."""
    others = [table for table in tables if table != "units"]
    names = {key(name) for table in others for name in (*_names_of(table), *_LOOSE_NAMES.get(table, ()))}
    with suppress(InputError):  # a file may be readable in a folder that cannot be listed
        for count, file in enumerate(table_files(path.parent)):
            words = {key(file.stem), *(key(word) for word in re.split(r"[\W_]", file.stem) if len(word) > 1)}
            if names & words or (count < MOST_OPENED and _adds_to_units(file_item(file, Ledger()))):
                file_item(file, ledger)
    ledger.advice.append("Only the file that you name is read. To use several tables, name their folder")


def _adds_to_units(item: Item) -> bool:
    """Whether a file has data by unit or by hour, and is neither another system nor a saved schedule."""
    with suppress(InputError, OSError):
        if item.file.stat().st_size <= _LARGEST_NEIGHBOUR and count_headings(item, _KEY_HEADINGS):
            return not count_headings(item, names_of("pmax")) and count_headings(item, ("hour", "unit", "p")) < 3
    return False


def _title_key(title: str) -> str:
    return key(re.sub(r"\.csv$", "", title, flags=re.IGNORECASE))


def _match_extras(found: Mapping[str, Item], extras: Headings, path: Path) -> tuple[dict[str, str], list[str]]:
    """The title that holds each extra table, and advice on each that only has the name of one."""
    titles: dict[str, str] = {}
    advice = []
    for table, headings in extras.items():
        names = list(map(key, _names_of(table)))
        for title in (title for title in found if _title_key(title) in names):
            if not _has_most_headings(found[title], table, headings):
                advice.append(f"As the table {table}, '{title}' would need the columns {', '.join(headings)}")
            elif titles.setdefault(table, title) != title:
                raise InputError(f"{path}: both '{titles[table]}' and '{title}' hold the {table}.")
    for table, other in (_PAIR, _PAIR[::-1]):
        if table in titles and other not in titles:
            advice.append(f"'{titles.pop(table)}' is read only together with the table {other}")
    return titles, advice


def _has_most_headings(item: Item, table: str, headings: Collection[str]) -> bool:
    """Synonyms count only for wind and solar: two tables that fit each other are hardly a user's notes."""
    if table in _PAIR:
        return all(count_headings(item, names_of(heading)) for heading in headings)
    return 2 * count_headings(item, [key(heading) for heading in headings]) > len(headings)


def _match_titles(found: list[str], tables: Headings, path: Path) -> dict[str, str]:
    """The title of the sheet or file that holds each table. A table's own name comes before its other names."""
    keys = {title: _title_key(title) for title in found}
    titles = {}
    for table in tables:
        matches = [title for title in found if keys[title] == table]
        if not matches:
            matches = [title for title in found if keys[title] in map(key, _OTHER_NAMES.get(table, ()))]
        if not matches and not _follows_template(found):
            matches = [title for title in found if keys[title] in map(key, _LOOSE_NAMES.get(table, ()))]
        if len(matches) > 1:
            raise InputError(f"{path}: both '{matches[0]}' and '{matches[1]}' hold the {table}.")
        if matches:
            titles[table] = matches[0]
    return titles


def _refuse_misspellings(unmatched: list[str], present: Collection[str], tables: Headings, path: Path) -> None:
    absent = [table for table in tables if table not in present]
    for title in unmatched:
        for close in difflib.get_close_matches(_title_key(title), absent, 1, _MISSPELLING):
            raise InputError(f"{path}: '{title}' is not read. If it holds the {close}, name it so; if not, move it.")
