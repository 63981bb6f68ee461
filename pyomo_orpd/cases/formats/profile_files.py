"""A CSV file or a sheet of load levels: a row for each period or scenario, and columns by bus."""

import re
import warnings
from collections import defaultdict
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.profile_labels import LABELS, read_labels
from pyomo_orpd.cases.formats.tables.columns import NUMERIC, size
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.inventory import offered_items
from pyomo_orpd.cases.formats.tables.numerals import is_percentage
from pyomo_orpd.cases.formats.tables.sheets import Sheet, count_headings, item_sheet, key
from pyomo_orpd.cases.formats.tables.time_stamps import time_axis
from pyomo_orpd.cases.network import Network, Role
from pyomo_orpd.cases.states.load_levels import LoadLevel
from pyomo_orpd.cases.topology import Topology
from pyomo_orpd.errors import InputError, listing

LARGEST_USUAL_FACTOR = 5.0
"""A larger factor on a load is probably meant as MW or as a percentage."""

_COMMON_FACTORS = ("load", "all", "factor", "loadfactor")
_BUS_HEADING = re.compile(r"(?P<kind>|bus|load|loadbus|pd|pg|pgbus)[ _]*(?P<bus>\d{1,18})(?:\.0)?[ _]*(?P<mw>mw)?")
_HEADINGS_HELP = (
    "Head a column 7 for a factor on the load of bus 7, 7 MW for that load itself, or pg 7 for a factor on its output"
)


class _Meaning(Enum):
    LABEL = auto()
    WEIGHT = auto()
    COMMON_FACTOR = auto()
    LOAD_FACTOR = auto()
    LOAD_MW = auto()
    OUTPUT_FACTOR = auto()


_FACTORS = (_Meaning.COMMON_FACTOR, _Meaning.LOAD_FACTOR, _Meaning.OUTPUT_FACTOR)


class _Column(NamedTuple):
    meaning: _Meaning
    bus: int = 0


class ProfileFile(NamedTuple):
    levels: list[LoadLevel]
    """In the order of the rows."""
    has_weights: bool
    spacing: float | None
    """The hours from row to row, if a column tells the time."""


def read_profile_file(path: Path, network: Network, weight: str) -> ProfileFile:
    """`weight` is the heading of the hours or of the probabilities."""
    topology = Topology(network)
    # A bus's number may also be a value, so only words tell the row of headings. Without any, it is the first row.
    words = [word for bus in topology.buses for word in (f"bus{bus}", f"bus{bus}mw", f"{bus}mw", f"pg{bus}")]
    words += [*LABELS, *_COMMON_FACTORS, weight]
    ledger = Ledger(str(path))
    if not (items := offered_items(path, ledger)):
        raise InputError(f"{path}: the workbook is empty.")
    item = max(items, key=lambda item: count_headings(item, words)) if len(items) > 1 else items[0]
    sheet = item_sheet(item, words, weak_headings=[str(bus) for bus in topology.buses])
    axis = time_axis(sheet)
    columns = _read_headings(sheet, topology, weight)
    if not sheet.rows:
        raise sheet.error(sheet.header, "no row follows the headings")
    if axis is not None:
        sheet.use_columns(axis.column)
    spacing = read_labels(sheet, axis, are_periods=weight == "hours")
    _read_percentages(sheet, columns, weight)
    _warn_of_idle_columns(sheet, columns, network)
    _warn_of_large_factors(sheet, columns)
    _warn_of_net_loads(sheet, columns, network)
    levels = [_level(sheet, row, columns) for row in sheet.rows]
    ledger.warn()
    return ProfileFile(levels, _Column(_Meaning.WEIGHT) in columns, spacing)


def _read_headings(sheet: Sheet, topology: Topology, weight: str) -> dict[_Column, int]:
    """The position of each column that is used."""
    columns: dict[_Column, int] = {}
    sheet.use_row_labels()
    for position, heading in enumerate(sheet.header.cells):
        filled = [sheet.text(row, position) for row in sheet.rows if row.cells[position] != ""]
        column = _meaning_of(sheet, sheet.text(sheet.header, position), topology, weight)
        if column in columns and column.meaning is not _Meaning.LABEL:
            raise sheet.error(sheet.header, f"the column '{heading}' repeats '{sheet.header.cells[columns[column]]}'")
        if column is not None:
            columns.setdefault(column, position)
            if column.meaning is _Meaning.LABEL:
                sheet.use_columns(position)
        elif filled and (position, heading) != (0, "") and all(NUMERIC.fullmatch(text) for text in filled):
            raise InputError(f"{sheet.error(sheet.header, f'unknown column {heading!r}')} {_HEADINGS_HELP}.")
    for meaning, bus in columns:
        if meaning is _Meaning.LOAD_MW and _Column(_Meaning.LOAD_FACTOR, bus) in columns:
            raise sheet.error(sheet.header, f"the load of bus {bus} is given both as a factor and in MW")
    if all(column.meaning in (_Meaning.LABEL, _Meaning.WEIGHT) for column in columns):
        raise InputError(f"{sheet.error(sheet.header, 'no column is headed load, or by a bus')} {_HEADINGS_HELP}.")
    return columns


def _meaning_of(sheet: Sheet, heading: str, topology: Topology, weight: str) -> _Column | None:
    for words, meaning in ((LABELS, _Meaning.LABEL), ([weight], _Meaning.WEIGHT)):
        if key(heading) in words:
            return _Column(meaning)
    if key(heading) in _COMMON_FACTORS:
        if "mw" in heading.lower():
            raise sheet.error(sheet.header, f"the column '{heading}' must hold factors: divide it by the case's load")
        return _Column(_Meaning.COMMON_FACTOR)
    match = _BUS_HEADING.fullmatch(re.sub(r"[\s()\[\]%]", "", heading).lower())
    if match is None or (match["kind"].startswith("pg") and match["mw"]):
        return None
    if (bus := int(match["bus"])) not in topology.buses:
        raise sheet.error(sheet.header, f"the column '{heading}' names bus {bus}, which is not a bus in service")
    if match["mw"]:
        return _Column(_Meaning.LOAD_MW, bus)
    has_only_output = bus in topology.generators and not (topology.buses[bus].pd or topology.buses[bus].qd)
    is_output = match["kind"].startswith("pg") or (has_only_output and match["kind"] in ("", "bus"))
    if not is_output:
        return _Column(_Meaning.LOAD_FACTOR, bus)
    if bus not in topology.generators:
        raise sheet.error(sheet.header, f"the column '{heading}' names bus {bus}, which has no generator in service")
    return _Column(_Meaning.OUTPUT_FACTOR, bus)


def _read_percentages(sheet: Sheet, columns: dict[_Column, int], weight: str) -> None:
    """A factor or a probability may be written as 85%, or as 85 below a heading with that sign."""
    shares = (*_FACTORS, _Meaning.WEIGHT) if weight == "probability" else _FACTORS
    for column, position in columns.items():
        if column.meaning not in shares:
            continue
        sheet.hundred_percent[position] = 1.0
        if "%" in sheet.text(sheet.header, position):
            plain = [sheet.number(row, position) for row in sheet.rows if not is_percentage(row.cells[position])]
            if max(plain, default=0) > (1 if column.meaning is _Meaning.WEIGHT else LARGEST_USUAL_FACTOR):
                sheet.scales[position] = 0.01


def _warn_of_idle_columns(sheet: Sheet, columns: dict[_Column, int], network: Network) -> None:
    loaded = {bus.number for bus in network.buses if bus.pd or bus.qd}
    loaded |= {unit.bus for unit in network.generators if unit.role is not Role.GENERATOR or unit.is_in_load}
    if idle := [bus for meaning, bus in columns if meaning is _Meaning.LOAD_FACTOR and bus not in loaded]:
        remark = f"bus {listing(idle)} has no load, so its factors are not used"
        warnings.warn(str(sheet.error(sheet.header, remark)), stacklevel=2)


def _warn_of_net_loads(sheet: Sheet, columns: dict[_Column, int], network: Network) -> None:
    named = (column.bus for column in columns if column.meaning in (_Meaning.LOAD_FACTOR, _Meaning.LOAD_MW))
    if buses := [bus for bus in named if bus in network.generating_loads]:
        remark = f"the column for bus {listing(buses)} acts on its loads less its static generators, as one net load"
        warnings.warn(str(sheet.error(sheet.header, remark)), stacklevel=2)


def _warn_of_large_factors(sheet: Sheet, columns: dict[_Column, int]) -> None:
    for row in sheet.rows:
        for column, position in columns.items():
            if column.meaning in _FACTORS and (factor := sheet.number(row, position)) > LARGEST_USUAL_FACTOR:
                remark = f"{factor:g} is taken as a factor"
                if column.meaning is not _Meaning.OUTPUT_FACTOR:
                    remark += ". For a load in MW, head its column as in '7 MW'"
                warnings.warn(str(sheet.error(row, remark, position)), stacklevel=2)
                return


def _level(sheet: Sheet, row: Row, columns: dict[_Column, int]) -> LoadLevel:
    by_bus: dict[_Meaning, dict[int, float]] = defaultdict(dict)
    weight = factor = 1.0
    for (meaning, bus), position in columns.items():
        if meaning is _Meaning.WEIGHT:
            if (weight := size(sheet, row, position)) == 0:
                raise sheet.error(row, "must be positive", position)
        elif meaning is _Meaning.COMMON_FACTOR:
            factor = size(sheet, row, position)
        elif meaning is _Meaning.LOAD_MW:  # a bus may export
            by_bus[meaning][bus] = sheet.number(row, position)
        elif meaning is not _Meaning.LABEL:
            by_bus[meaning][bus] = size(sheet, row, position)
    return LoadLevel(
        weight, factor, by_bus[_Meaning.LOAD_FACTOR], by_bus[_Meaning.LOAD_MW], by_bus[_Meaning.OUTPUT_FACTOR]
    )
