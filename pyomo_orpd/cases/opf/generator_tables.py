"""The tables [generators] and [units] of a study: limits, costs, emissions, zones and ramps."""

import itertools
import math
from dataclasses import replace
from typing import Any

from pyomo_orpd.cases.curves import MOST_PIECES, Curve, PiecewiseLinear, Polynomial, points_fault
from pyomo_orpd.cases.device_tables import from_zero_up
from pyomo_orpd.cases.network import Generator, Network, Role
from pyomo_orpd.cases.opf.uncertain_plant import UncertainPlant
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.user_table import Table

GENERATOR_TABLES = ("generators", "units")
GENERATOR = "generator"
"""The kind under which `Study.named` lists the rows with data that only an optimal power flow uses."""

COST_KEYS = ("cost_const", "cost_lin", "cost_quad")
_EMISSION_KEYS = ("emis_const", "emis_lin", "emis_quad")
_PAIRS = (("valve_amp", "valve_freq"), ("emis_exp_amp", "emis_exp_rate"))
_NUMBERS = ("pmin", "pmax", "p0", *itertools.chain(*_PAIRS))
_RAMPS = ("ramp_up", "ramp_down")
_KEYS = (*_NUMBERS, *_RAMPS, *COST_KEYS, "cost_points", *_EMISSION_KEYS, "zones")
_KEYS_OF_A_LOAD = ("pmin", "pmax", *COST_KEYS, "cost_points")
_LARGEST_EXPONENT = 50.0


def with_generator_data(study: Study, settings: Table) -> Study:
    """[generators] names a generator by its bus, and [units] by its row, for a bus that has several."""
    by_bus, by_row = (settings.child(name) for name in GENERATOR_TABLES)
    if not (by_bus.entries or by_row.entries):
        return study
    units, rows_at = list(study.network.generators), rows_by_bus(study)
    rows = [row for each in rows_at.values() for row in each]
    generating = [row for row in rows if is_conventional(units[row - 1])]
    changes = [(row, table.child("all")) for table in (by_bus, by_row) if "all" in table.entries for row in generating]
    for bus in by_bus.numbered(rows_at, "bus with a generator in service", ["all"]):
        changes.append((only_row(rows_at[bus], study.network, by_bus, bus), by_bus.child(bus)))
    changes += [(row, by_row.child(row)) for row in by_row.numbered(rows, "generator row in service", ["all"])]
    for row, table in changes:
        units[row - 1] = _changed(units[row - 1], table.allow(_KEYS))
    for row, table in dict(changes).items():
        _require_consistency(units[row - 1], table, study.network.describe_generator(row))
    named = study.named | {(GENERATOR, row) for row, table in changes if table.entries.keys() - {"pmin", "pmax"}}
    return replace(study, network=replace(study.network, generators=tuple(units)), named=named)


def is_conventional(unit: Generator) -> bool:
    """Whether it is neither a dispatchable load nor a wind or solar plant."""
    return unit.role is Role.GENERATOR and not isinstance(unit.cost, UncertainPlant)


def rows_by_bus(study: Study) -> dict[int, list[int]]:
    """The rows of the generators that are in service in an optimal power flow."""
    rows: dict[int, list[int]] = {}
    for row, unit in enumerate(study.network.generators, 1):
        if (unit.in_service or unit.is_in_load) and unit.bus in study.topology.buses:
            rows.setdefault(unit.bus, []).append(row)
    return rows


def only_row(rows: list[int], network: Network, table: Table, bus: int) -> int:
    if len(rows) > 1:
        names = ", ".join(
            f"{row} ({label})" if (label := network.generators[row - 1].label) else str(row) for row in rows
        )
        raise table.error(bus, f"bus {bus} has several generators: name one of the rows {names} under [units]")
    return rows[0]


def _changed(unit: Generator, table: Table) -> Generator:
    if unit.role is not Role.GENERATOR and (others := [key for key in table.entries if key not in _KEYS_OF_A_LOAD]):
        raise table.error(others[0], f"this row is a dispatchable load, which has only {', '.join(_KEYS_OF_A_LOAD)}")
    changes: dict[str, Any] = {key: table.number(key) for key in _NUMBERS if key in table.entries}
    changes |= {key: from_zero_up(table, key) for key in _RAMPS if key in table.entries}
    if isinstance(unit.cost, UncertainPlant) and changes.get("pmax", 0.0) > unit.cost.mw:
        table.warn("pmax", f"this {unit.cost.name} plant stays within its rating mw of {unit.cost.mw:g}")
        changes["pmax"] = unit.cost.mw
    if "zones" in table.entries:
        changes["zones"] = _zones(table)
    if not table.entries.keys().isdisjoint(_EMISSION_KEYS):
        changes["emission"] = _polynomial(unit.emission, table, _EMISSION_KEYS)
    if not table.entries.keys().isdisjoint(COST_KEYS):
        if unit.cost is not None and not isinstance(unit.cost, Polynomial) and "cost_lin" not in table.entries:
            raise table.error(
                "", f"the cost at bus {unit.bus} is no polynomial, so give a whole new one, with cost_lin"
            )
        changes["cost"] = _polynomial(unit.cost, table, COST_KEYS)
    if "cost_points" in table.entries:
        if "cost" in changes:
            raise table.error("cost_points", f"give either the points or {', '.join(COST_KEYS)}")
        points = _pairs(table, "cost_points", "[MW, $/h]")
        if fault := points_fault(points):
            raise table.error("cost_points", fault)
        changes["cost"] = PiecewiseLinear(points)
    return replace(unit, **changes)


def _polynomial(present: Curve | None, table: Table, keys: tuple[str, ...]) -> Polynomial:
    """The coefficients that are not given stay, if the present curve is a polynomial."""
    before = present if isinstance(present, Polynomial) else Polynomial(())
    given = (
        table.number(key) if key in table.entries else each for key, each in zip(keys, before.quadratic, strict=True)
    )
    return Polynomial((*given, *before.coefficients[len(keys) :]))


def _pairs(table: Table, key: str, form: str) -> tuple[tuple[float, float], ...]:
    if table.is_list(key) and (count := len(table.entries[key])) > MOST_PIECES:
        raise table.error(key, f"there are {count:,} pairs, which is over the limit of {MOST_PIECES:,}")
    pairs = []
    for place, pair in table.listed(key):
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise table.error(place, f"expected a list of pairs {form}, not {pair!r}")
        first, second = (table.number_in(place, value) for value in pair)
        pairs.append((first, second))
    return tuple(pairs)


def _zones(table: Table) -> tuple[tuple[float, float], ...]:
    zones = tuple(sorted(_pairs(table, "zones", "[low, high]")))
    for low, high in zones:
        if low >= high:
            raise table.error("zones", f"low {low:g} is not below high {high:g}")
    for (_, end), (start, _) in itertools.pairwise(zones):
        if start < end:
            raise table.error("zones", f"two zones overlap between {start:g} and {end:g}")
    return zones


def _require_consistency(unit: Generator, table: Table, name: str) -> None:
    if unit.pmin > unit.pmax:
        raise table.error("", f"pmin {unit.pmin:g} is above pmax {unit.pmax:g} for {name}")
    for amplitude, rate in _PAIRS:
        if getattr(unit, amplitude) and not getattr(unit, rate):
            raise table.error(amplitude, f"it needs {rate} too")
        if rate in table.entries and amplitude not in table.entries and not getattr(unit, amplitude):
            table.warn(rate, f"it has no effect without {amplitude}")
    outputs = [p for p in (unit.pmin, unit.pmax, unit.pg) if math.isfinite(p)]
    if abs(unit.emis_exp_rate) * max(map(abs, outputs)) > _LARGEST_EXPONENT:
        raise table.error(
            "emis_exp_rate", "it is far too large. P is in MW: divide a rate for per unit by the base MVA"
        )
    if unit.p0 is not None and min(unit.ramp_up, unit.ramp_down) == math.inf:
        table.warn("p0", "it has no effect without ramp_up or ramp_down")
    if unit.valve_amp and math.isinf(unit.pmin):
        raise table.error("valve_amp", f"the ripple is measured from pmin, and {name} has none")
    if not all(curve.is_finite_at(outputs) for curve in (*unit.cost_terms, *unit.emission_terms)):
        raise table.error("", f"the cost or emission of {name} is too large to compute: check its numbers")
    for low, high in unit.zones:
        if low < unit.pmin and high > unit.pmax:
            raise table.error("zones", f"the zone {low:g}-{high:g} leaves {name} no output")
        if high <= unit.pmin or low >= unit.pmax:
            table.warn("zones", f"the zone {low:g}-{high:g} lies outside the range of {name}, so it has no effect")
