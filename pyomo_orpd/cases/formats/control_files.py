"""An operating point as JSON or as a table: what `solve` saves and `check --controls` reads."""

import json
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final, TypedDict

from pyomo_orpd.cases.formats.disk import read_json
from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables.columns import find_columns, name_key
from pyomo_orpd.cases.formats.tables.grids import MAX_CELLS, Row
from pyomo_orpd.cases.formats.tables.inventory import WORKBOOK_SUFFIXES, Item, offered_items
from pyomo_orpd.cases.formats.tables.sheets import Sheet, item_sheet, unescaped
from pyomo_orpd.cases.formats.workbooks import Rows
from pyomo_orpd.cases.units import System
from pyomo_orpd.errors import InputError, listing, suggestion

FORMAT = 1
OWN_VARIABLES: Final = "variables"
STATES: Final = "states"
_DISPATCH_COLUMNS = ["hour", "unit", "p"]
_OUTPUT, _SHED, _LOAD = "p", "shed", "load"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
CONTROLS_SHEET = "Controls"
# These sheets of a saved result only follow from its controls.
_SHEETS_OF_RESULTS = ("Summary", "Buses", "Branches", "Schedule", "Limits")


class Controls(TypedDict, total=False):
    """The decisions of a network or of a dispatch."""

    vg: dict[int, float]
    """Generator voltages in per unit, by bus."""
    tap: dict[int, float]
    """Ratios, by branch row."""
    shunt: dict[int, float]
    """MVAr at 1 pu, by bus."""
    pg: dict[int, float]
    """MW by bus, for an optimal power flow and for outputs that the user has freed or changed."""
    qg: dict[int, float]
    unit_pg: dict[int, float]
    """In an optimal power flow: MW by generator row, where a bus has several. Each device adds its own keys."""
    states: dict[str, "Controls"]
    """With outages, periods or scenarios: the complete controls of each state, in order. The first is also above."""
    p: list[list[float]]
    """The MW of each unit in each hour."""
    renewable: dict[str, list[float]]
    """The MW in each hour, by plant; `charge` and `discharge` likewise by store, and `reserve` by unit."""
    charge: dict[str, list[float]]
    discharge: dict[str, list[float]]
    reserve: dict[str, list[float]]
    shed: list[float]
    """The MW of load that is shed in each hour."""
    variables: dict[str, float]
    """The free variables that the user has added, by name."""


def controls_json(controls: Mapping[str, Any], case_name: str) -> str:
    return json.dumps({"format": FORMAT, "case": case_name, "controls": controls}, indent=1) + "\n"


def schedule_table(controls: Mapping[str, Any], system: System) -> Rows:
    """The controls of a dispatch. A variable of the user's own has its name in the second column, and no hour.

    The column `control` is there only for a system with other decisions than its units' outputs.
    """
    series = _series_of(system)
    rows: list[tuple[Any, ...]] = [
        (hour, name, kind, _value(controls, kind, name, position, hour))
        for hour in range(1, len(controls[_OUTPUT]) + 1)
        for kind, names in series.items()
        for position, name in enumerate(names)
    ]
    rows += [(None, name, OWN_VARIABLES, value) for name, value in controls.get(OWN_VARIABLES, {}).items()]
    if len(series) > 1:
        return values_table(["hour", "unit", "control", "p"], rows)
    return values_table(_DISPATCH_COLUMNS, ((hour, name, value) for hour, name, _, value in rows))


def _series_of(system: System) -> dict[str, list[str]]:
    """For each kind of decision that a system has, the names that have it."""
    stores = [store.name for store in system.storage]
    series = {
        _OUTPUT: [unit.name for unit in system.units],
        "renewable": [plant.name for plant in system.renewables],
        "charge": stores,
        "discharge": stores,
        "reserve": [unit.name for unit in system.units if system.reserve and unit.has_reserve_limit],
        _SHED: [_LOAD] if system.shedding else [],
    }
    return {kind: names for kind, names in series.items() if names}


def _value(controls: Mapping[str, Any], kind: str, name: str, position: int, hour: int) -> float:
    if kind == _OUTPUT:
        return controls[kind][hour - 1][position]
    return controls[kind][hour - 1] if kind == _SHED else controls[kind][name][hour - 1]


def values_table(header: list[str], rows: Iterable[tuple[Any, ...]]) -> Rows:
    return [(*header, "format"), *((*labels, _Decimal(value), FORMAT) for *labels, value in rows)]


class _Decimal(float):
    """A number with twelve decimals, so that none can be mistaken for one with a thousands mark."""

    def __repr__(self) -> str:
        return f"{self:.12e}" if 0 < abs(self) < 1e-4 else f"{self:.12f}"

    __str__ = __repr__


def read_schedule(path: Path, system: System) -> Any:
    """The controls of a dispatch."""
    if path.suffix.lower() in TABLE_SUFFIXES:
        series = _series_of(system)
        optional = ["control"] if len(series) > 1 else []
        with values_sheet(path, _DISPATCH_COLUMNS, optional) as (sheet, columns):
            return _schedule(sheet, columns, series, system.name)
    return read_controls_json(path)


@contextmanager
def values_sheet(path: Path, required: list[str], optional: Collection[str]) -> Iterator[tuple[Sheet, dict[str, int]]]:
    """A table of controls and its columns. At the end, it warns of whatever has not been read."""
    ledger = Ledger(str(path))
    sheet = item_sheet(_controls_item(path, required, ledger), required, most_rows=MAX_CELLS)
    columns = find_columns(sheet, [*required, *optional, "format"], required)
    for row in sheet.rows:
        if "format" in columns and row.cells[columns["format"]] != "":
            require_format(sheet.number(row, columns["format"]), FORMAT, path)
    yield sheet, columns
    ledger.warn()


def _controls_item(path: Path, headings: list[str], ledger: Ledger) -> Item:
    """The sheet that `save` names so, or else the only one."""
    items = offered_items(path, ledger)
    named = [item for item in items if name_key(item.name) == name_key(CONTROLS_SHEET)] or items
    if len(named) != 1:
        raise InputError(f"{path}: name the sheet with the columns {listing(headings)} '{CONTROLS_SHEET}'.")
    ledger.use("sheet", *_SHEETS_OF_RESULTS)
    return named[0]


def read_controls_json(path: Path, more_kinds: Collection[str] = ()) -> Any:
    stored = read_json(path)
    if isinstance(stored, dict) and "controls" in stored:
        require_format(stored.get("format", FORMAT), FORMAT, path)
        if stray := [key for key in stored if key in Controls.__annotations__ or key in more_kinds]:
            warnings.warn(f"{path}: {listing(stray)} stands outside 'controls', and is not used.", stacklevel=2)
        stored = stored["controls"]
    return {} if stored is None else stored


def require_format(found: Any, known: int, path: Path) -> None:
    if isinstance(found, bool) or found != known:
        raise InputError(f"{path}: its format is {found!r}, and this release reads format {known}.")


def _schedule(sheet: Sheet, columns: dict[str, int], series: dict[str, list[str]], case_name: str) -> dict[str, Any]:
    known = {kind: {name_key(name): name for name in names} for kind, names in series.items()}
    values: dict[tuple[str, str], dict[float, float]] = {(_OUTPUT, name): {} for name in series[_OUTPUT]}
    own: dict[str, float] = {}
    for row in sheet.rows:
        name, kind = sheet.take_text(row, columns["unit"]), _kind_of(sheet, row, columns, known)
        if row.cells[columns["hour"]] == "" and name_key(name) not in known[kind] and unescaped(name) not in own:
            own[unescaped(name)] = sheet.number(row, columns["p"])
            continue
        hour, is_known = sheet.number(row, columns["hour"]), name_key(name) in known[kind]
        by_hour = values.setdefault((kind, known[kind][name_key(name)]), {}) if is_known else {}
        if not is_known or hour not in range(1, len(sheet.rows) + 1) or hour in by_hour:
            what = "unit" if kind == _OUTPUT else f"{kind} of"
            raise sheet.error(row, f"{what} '{name}' in hour {hour:g} is listed twice, or is not in {case_name}")
        by_hour[hour] = sheet.number(row, columns["p"])
    return _as_controls(values, sheet.place) | {OWN_VARIABLES: own}


def _kind_of(sheet: Sheet, row: Row, columns: dict[str, int], known: Collection[str]) -> str:
    """The kind of decision in a row of a schedule. A row that names none holds a unit's output or a user's variable."""
    kind = sheet.take_text(row, columns["control"]).lower() if "control" in columns else ""
    if kind in ("", OWN_VARIABLES):
        return _OUTPUT
    if kind not in known:
        raise InputError(f"{sheet.error(row, f'unknown control {kind!r}')} {suggestion(kind, known)}")
    return kind


def _as_controls(values: Mapping[tuple[str, str], Mapping[float, float]], place: str) -> dict[str, Any]:
    """The values by kind, name and hour, in the shape of `Controls`. Each series must have every hour."""
    hours = range(1, int(max((hour for by_hour in values.values() for hour in by_hour), default=1)) + 1)
    for hour in hours:
        for (kind, name), by_hour in values.items():
            if hour not in by_hour:
                what = "output for unit" if kind == _OUTPUT else f"{kind} for"
                raise InputError(f"{place}: there is no {what} {name} in hour {hour}.")
    controls: dict[str, Any] = {}
    for (kind, name), by_hour in values.items():
        controls.setdefault(kind, {})[name] = [by_hour[hour] for hour in hours]
    controls[_OUTPUT] = [list(row) for row in zip(*controls[_OUTPUT].values(), strict=True)]
    if _SHED in controls:
        controls[_SHED] = controls[_SHED][_LOAD]
    return controls
