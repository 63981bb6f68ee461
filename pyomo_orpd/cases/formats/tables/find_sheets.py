"""Finds each table of a dispatch system among a folder's CSV files or a workbook's sheets."""

import difflib
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.tables.headings import names_of
from pyomo_orpd.cases.formats.tables.layout import Grid, Recogniser, by_fields, count_recognised, csv_grid, is_number
from pyomo_orpd.cases.formats.tables.sheets import count_headings, key, read_workbook
from pyomo_orpd.errors import InputError, listing

Headings = Mapping[str, Collection[str]]
"""The known headings of each table, by the table's name."""
Opener = Callable[[Recogniser], Grid]
"""Reads one table. A CSV file needs the headings to find its delimiter."""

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
_PAIR = ("renewables", "availability")
_OTHER_SUFFIXES = (".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".mat", ".npy", ".parquet")
# A title that is this similar to a missing table's name, on difflib's scale of 0 to 1, is taken for a misspelling.
_MISSPELLING = 0.7
_START = "'pyomo-orpd template ed6 mine.xlsx' writes tables to start from."


def table_files(folder: Path) -> list[Path]:
    """The CSV files of a folder."""
    return sorted(file for file in folder.iterdir() if file.suffix.lower() == ".csv" and not _is_hidden(file))


def find_sheets(path: Path, tables: Headings, extras: Headings) -> dict[str, Opener]:
    """Each table that a folder, a workbook or one CSV file holds. It warns of whatever else may be a table.

    Users keep notes of their own under the names of the `extras`, so these count only with most of their headings.
    """
    if not path.is_dir() and path.suffix.lower() in (".csv", ".tsv"):
        _require_units_in(csv_grid(path, by_fields([*tables["units"], *tables["demand"]])), tables)
        _warn_of_neighbours(path, [*tables, *extras])
        return {"units": partial(csv_grid, path)}
    found: dict[str, Any] = {file.name: file for file in table_files(path)} if path.is_dir() else read_workbook(path)

    def grid(title: str, recognise: Recogniser) -> Grid:
        return csv_grid(found[title], recognise) if path.is_dir() else Grid(f"{path}, sheet '{title}'", found[title])

    titles = _match_titles(list(found), tables, path)
    if _follows_template(found):
        for table, title in list(titles.items()):
            if _title_key(title) != table and _holds_notes(grid(title, by_fields(tables[table]))):
                del titles[table]
    extra_titles, advice = _match_extras(found, extras, path)
    titles |= extra_titles
    titles |= _match_contents([title for title, rows in found.items() if rows], titles, tables, grid)
    _refuse_misspellings([title for title in found if title not in titles.values()], titles, tables, path)
    tables = {**tables, **extras}
    unread = [title for title, rows in found.items() if title not in titles.values() and rows]
    if path.is_dir():
        others = [file for file in path.iterdir() if file.name not in found]
        unread += sorted(file.name for file in others if _may_be_a_table(file, tables))
    if "units" not in titles:
        missing = "units.csv" if path.is_dir() else "sheet 'units'"
        held = f" It has {listing(map(repr, [*titles.values(), *unread]))}." if titles or unread else ""
        raise InputError(f"{path}: there is no {missing}.{held} Give that name to the table of generators. {_START}")
    if unread:
        names = [f"{table}.csv" if path.is_dir() else table for table in tables]
        remarks = [f"{path}: nothing is read from {', '.join(map(repr, unread))}.", *advice]
        warnings.warn(" ".join([*remarks, f"The tables that are read are {', '.join(names)}."]), stacklevel=2)
    return {table: partial(grid, title) for table, title in titles.items()}


def _follows_template(titles: Collection[str]) -> bool:
    return {"units", "demand"} <= set(map(_title_key, titles))


def _holds_notes(grid: Grid) -> bool:
    return not any(is_number(cell) for row in grid.rows for cell in row.cells)


def _match_contents(
    filled: list[str], titles: Mapping[str, str], tables: Headings, grid: Callable[[str, Recogniser], Grid]
) -> dict[str, str]:
    """The units and the demand under titles such as Sheet1, where just one table has their headings."""
    matched = dict(titles)
    for table, least in (("units", 3), ("demand", 2)):
        recognise = by_fields(tables[table])
        free = [title for title in filled if table not in matched and title not in matched.values()]
        fitting = [title for title in free if count_recognised(grid(title, recognise).rows, recognise) >= least]
        if len(fitting) == 1:
            matched[table] = fitting[0]
    if "units" not in matched and len(filled) == 1:
        _require_units_in(grid(filled[0], by_fields([*tables["units"], *tables["demand"]])), tables)
        if not matched:
            matched["units"] = filled[0]
    return matched


def _require_units_in(grid: Grid, tables: Headings) -> None:
    """Refuse a lone table that seems to hold something else."""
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


def _warn_of_neighbours(path: Path, tables: Collection[str]) -> None:
    names = {key(name) for table in tables for name in (table, *_OTHER_NAMES.get(table, ())) if table != "units"}
    others = [file.name for file in table_files(path.parent) if _title_key(file.name) in names and file != path]
    if others:
        warnings.warn(f"{path}: only this file is read. To use {listing(others)} too, name their folder.", stacklevel=2)


def _is_hidden(file: Path) -> bool:
    """Whether a file is hidden, or is the lock file of a spreadsheet program."""
    return file.name.startswith((".", "~"))


def _may_be_a_table(file: Path, tables: Headings) -> bool:
    """Whether a file looks like a table, by its type or by a name such as losses.json."""
    if _is_hidden(file):
        return False
    names = {*tables, *(key(name) for others in _OTHER_NAMES.values() for name in others)}
    return file.suffix.lower() in _OTHER_SUFFIXES or key(file.name.split(".")[0]) in names


def _title_key(title: str) -> str:
    return key(re.sub(r"\.csv$", "", title, flags=re.IGNORECASE))


def _match_extras(found: Mapping[str, Any], extras: Headings, path: Path) -> tuple[dict[str, str], list[str]]:
    """The title that holds each extra table, and advice on each that only has the name of one."""
    titles: dict[str, str] = {}
    advice = []
    for table, headings in extras.items():
        names = [key(name) for name in (table, *_OTHER_NAMES.get(table, ()))]
        for title in (title for title in found if _title_key(title) in names and found[title]):
            if not _has_most_headings(found[title], table, headings):
                advice.append(f"As the table {table}, '{title}' would need the columns {', '.join(headings)}.")
            elif titles.setdefault(table, title) != title:
                raise InputError(f"{path}: both '{titles[table]}' and '{title}' hold the {table}.")
    for table, other in (_PAIR, _PAIR[::-1]):
        if table in titles and other not in titles:
            advice.append(f"'{titles.pop(table)}' is read only together with the table {other}.")
    return titles, advice


def _has_most_headings(content: Any, table: str, headings: Collection[str]) -> bool:
    """Synonyms count only for wind and solar: two tables that fit each other are hardly a user's notes."""
    if table in _PAIR:
        return all(count_headings(content, names_of(heading)) for heading in headings)
    return 2 * count_headings(content, [key(heading) for heading in headings]) > len(headings)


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
