"""The tables [devices.wind] and [devices.solar] of a study, each of which makes some generators uncertain plants."""

import math
from dataclasses import MISSING, asdict, fields, replace

from pyomo_orpd.cases.device_tables import from_zero_up, require_keys, unit_tables
from pyomo_orpd.cases.network import Generator
from pyomo_orpd.cases.opf.generator_tables import is_conventional, rows_by_bus
from pyomo_orpd.cases.opf.solar import Solar
from pyomo_orpd.cases.opf.uncertain_plant import UncertainPlant
from pyomo_orpd.cases.opf.wind import Wind
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError

PLANTS: dict[str, type[UncertainPlant]] = {kind.name: kind for kind in (Wind, Solar)}


def with_plants(study: Study, devices: Table) -> Study:
    for name, kind in PLANTS.items():
        if name in devices.entries:
            study = _with_plants_of(kind, study, devices.child(name))
    return study


def _with_plants_of(kind: type[UncertainPlant], study: Study, table: Table) -> Study:
    units, rows_at = list(study.network.generators), rows_by_bus(study)
    buses = {bus.number: bus for bus in study.network.buses}
    present = {unit.bus: asdict(unit.cost) for unit in units if isinstance(unit.cost, kind)}
    keys = [*(each.name for each in fields(kind)), "initial", "replaces"]
    listed = unit_tables([table], study.topology.buses, "bus in service", keys, present)
    if dropped := [bus for bus in present if bus not in listed]:
        raise table.error(
            dropped[0], "a plant cannot be dropped: give its bus other limits and costs under [generators]"
        )
    for bus, given in listed.items():
        plant, row = _read_plant(kind, given), _row_of(kind, rows_at.get(bus, []), units, given)
        if row is None:  # at a bus that holds its voltage, the last generator decides the set-point
            voltage = study.topology.set_points.get(bus, 1.0)
            units.append(Generator(bus, min(plant.mean, plant.mw), qmin=0.0, qmax=0.0, vg=voltage))
            row = len(units)
        unit = units[row - 1] if bus in present else _without_economics(units[row - 1])
        if "initial" in given.entries and unit.is_in_load:
            raise given.error("initial", f"set the output of {unit.label} in the net")
        output = from_zero_up(given, "initial") if "initial" in given.entries else unit.pg
        if "initial" in given.entries and output > plant.mw:
            given.warn("initial", f"{output:g} is above the rating, so the plant gives {plant.mw:g} MW")
        output = min(max(output, 0.0), plant.mw)
        if unit.is_in_load:
            buses[bus] = replace(buses[bus], pd=buses[bus].pd + (unit.pg - output))
        units[row - 1] = replace(unit, pg=output, pmin=0.0, pmax=plant.mw, cost=plant)
    return replace(study, network=replace(study.network, buses=tuple(buses.values()), generators=tuple(units)))


def _without_economics(unit: Generator) -> Generator:
    """Nothing stays of a thermal unit but its part in the power flow."""
    kept = ("bus", "pg", "qg", "qmin", "qmax", "vg", "in_service", "is_in_load", "label", "mva", "idle_mvar")
    return Generator(**{name: getattr(unit, name) for name in kept})


def _read_plant(kind: type[UncertainPlant], given: Table) -> UncertainPlant:
    require_keys(given, [each.name for each in fields(kind) if each.default is MISSING])
    values = {}
    for key in (each.name for each in fields(kind) if each.name in given.entries):
        if key in kind.may_be_negative:
            values[key] = given.number(key)
        else:
            values[key] = from_zero_up(given, key) if key in kind.may_be_zero else given.positive(key)
    plant = kind(**values)
    plant.require_consistency(given)
    if not plant.is_finite_at([0.0, plant.mw / 2, plant.mw]):
        extreme = max((key for key in values if values[key]), key=lambda key: abs(math.log(abs(values[key]))))
        cause = f"the expected power and cost cannot be computed from these numbers. Is {extreme} = {values[extreme]:g}"
        raise InputError(f"{given.place('')}: {cause} right?")
    return plant


def _row_of(kind: type[UncertainPlant], rows: list[int], units: list[Generator], given: Table) -> int | None:
    """The generator that becomes the plant: by default the only one of its bus. None for a new one."""
    if earlier := [row for row in rows if isinstance(units[row - 1].cost, kind)]:
        return earlier[0]
    replaces = given.entries.get("replaces")
    others = [row for row in rows if is_conventional(units[row - 1])]
    if replaces is False or (replaces is None and not others):
        return None
    if replaces is None and len(others) == 1:
        return others[0]
    if isinstance(replaces, bool) or replaces not in others:
        choices = " or ".join([*map(str, others), "false"])
        raise given.error("replaces", f"say which generator row of this bus the plant replaces: {choices}")
    return int(replaces)
