"""What a dispatch may have beyond its thermal units, checked. Keywords and rows of a table both come as a `Table`."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import islice
from operator import length_hint
from typing import Any

from pyomo_orpd.cases.curves import MOST_PIECES
from pyomo_orpd.cases.units import Fuel, Renewable, Shedding, Storage, System, Unit, require_moderate_size
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError, listing

FUEL_FIELDS = [field.name for field in fields(Fuel) if field.name != "name"]
FUEL_REQUIRED = ["pmin", "pmax", "cost_const", "cost_lin", "cost_quad"]
STORAGE_FIELDS = [field.name for field in fields(Storage) if field.name != "name"]
STORAGE_REQUIRED = ["charge_max", "discharge_max", "energy_max", "energy_start"]
RENEWABLE_COSTS = ["cost", "curtailment_cost"]


def with_extras(system: System, **keywords: Any) -> System:
    """A system with the keywords of `build_dispatch`: None keeps the system's own data, and False drops them."""
    dropped = {"renewables": (), "storage": (), "reserve": None, "shedding": None, "emission_cap": None}
    readers = {
        "renewables": _with_renewables, "storage": _with_storage, "reserve": _with_reserve, "shedding": _with_shedding,
        "emission_cap": with_emission_cap, "fuels": _with_fuels,
    }  # fmt: skip
    given = Table(keywords, system.name)
    added = sum(len(each) for key in ("renewables", "storage") if isinstance(each := keywords.get(key), Mapping))
    require_moderate_size(system.name, len(system.demand), added)  # before a single number is repeated for each hour
    for keyword, value in keywords.items():
        if value is False and keyword in dropped:
            system = replace(system, **{keyword: dropped[keyword]})  # type: ignore[arg-type]
        elif value is not None:
            system = readers[keyword](system, given)
    _require_distinct_names(system)
    require_moderate_size(system.name, len(system.demand), system.terms_in_an_hour)
    return _fitted_to_hours(system)


def _with_renewables(system: System, keywords: Table) -> System:
    given, plants = keywords.child("renewables"), []
    for name in given.entries:
        plant = _long_form(given, name, "available", RENEWABLE_COSTS)
        plants.append(renewable_from(name, _sizes(plant, "available", len(system.demand)), plant))
    return replace(system, renewables=tuple(plants))


def _with_storage(system: System, keywords: Table) -> System:
    given = keywords.child("storage")
    return replace(system, storage=tuple(storage_from(name, given.child(name)) for name in given.entries))


def _with_reserve(system: System, keywords: Table) -> System:
    given = _long_form(keywords, "reserve", "requirement", ["max"])
    limits = given.child("max").allow([unit.name for unit in system.units])
    units = (
        replace(unit, reserve_max=_size(limits, unit.name)) if unit.name in limits.entries else unit
        for unit in system.units
    )
    return replace(system, units=tuple(units), reserve=_sizes(given, "requirement", len(system.demand)))


def _with_shedding(system: System, keywords: Table) -> System:
    given, hours = _long_form(keywords, "shedding", "cost", ["max"]), len(system.demand)
    most = _sizes(given, "max", hours) if "max" in given.entries else (math.inf,) * hours
    return replace(system, shedding=Shedding(_sizes(given, "cost", hours), most))


def with_emission_cap(system: System, given: Table) -> System:
    if not system.has_emissions:
        raise given.error("emission_cap", "no unit has emission coefficients (emis_const, emis_lin, emis_quad)")
    return replace(system, emission_cap=_size(given, "emission_cap"))


def _with_fuels(system: System, keywords: Table) -> System:
    given = keywords.child("fuels").allow([unit.name for unit in system.units])

    def changed(unit: Unit) -> Unit:
        listed = given.entries[unit.name]
        if not is_list(listed) or not (numbered := dict(enumerate(islice(listed, MOST_PIECES + 1), 1))):
            raise given.error(unit.name, f"expected a list with a dict for each fuel, not {listed!r}")
        tables = [Table(entries, given.origin, f"fuels.{unit.name}.{k}") for k, entries in numbered.items()]
        return with_fuels(unit, [(fuel_from(str(k), table), table) for k, table in enumerate(tables, 1)])

    return replace(system, units=tuple(changed(unit) if unit.name in given.entries else unit for unit in system.units))


def renewable_from(name: str, available: tuple[float, ...], given: Table) -> Renewable:
    costs = {key: given.number(key) for key in RENEWABLE_COSTS if key in given.entries}
    return Renewable(name, available, **costs)


def storage_from(name: str, given: Table) -> Storage:
    _require(given.allow(STORAGE_FIELDS), STORAGE_REQUIRED)
    numbers = {key: _size(given, key) for key in given.entries}
    store = Storage(name, **{"energy_end": numbers["energy_start"]} | numbers)
    for key in ("charge_efficiency", "discharge_efficiency"):
        if not 0 < getattr(store, key) <= 1:
            raise given.error(key, f"an efficiency is above 0 and at most 1, such as 0.9, not {numbers[key]:g}")
    for key in ("energy_min", "energy_start", "energy_end"):
        if getattr(store, key) > store.energy_max:
            raise given.error(key, f"{numbers[key]:g} is above energy_max {store.energy_max:g}")
    if store.energy_start < store.energy_min:
        raise given.error("energy_start", f"{store.energy_start:g} is below energy_min {store.energy_min:g}")
    return store


def fuel_from(default_name: str, given: Table) -> Fuel:
    _require(given.allow(["fuel", *FUEL_FIELDS]), FUEL_REQUIRED)
    numbers = {key: given.number(key) for key in FUEL_FIELDS if key in given.entries}
    if numbers.get("valve_amp") or numbers.get("valve_freq"):
        _require(given, ["valve_amp", "valve_freq"])
    if numbers["pmin"] >= numbers["pmax"]:
        raise given.error("pmin", f"{numbers['pmin']:g} is not below pmax {numbers['pmax']:g}")
    return Fuel(str(given.entries.get("fuel", default_name)), **numbers)


def with_fuels(unit: Unit, fuels: Sequence[tuple[Fuel, Table]]) -> Unit:
    """A unit whose cost is that of some fuels, each with the table that gave it. They must cover its range."""
    if len(fuels) > MOST_PIECES:
        raise fuels[MOST_PIECES][1].error("", f"unit {unit.name} has more fuels than the limit of {MOST_PIECES:,}")
    rising = sorted(fuels, key=lambda pair: pair[0].pmin)
    reached, what = unit.pmin, f"the pmin of unit {unit.name}"
    for fuel, given in rising:
        if fuel.pmin != reached:
            raise given.error("pmin", f"this range must start at {reached:g}, {what}, not at {fuel.pmin:g}")
        reached, what = fuel.pmax, "where the fuel below it ends"
    if reached != unit.pmax:
        cause = f"the last range must end at {unit.pmax:g}, the pmax of unit {unit.name}, not at {reached:g}"
        raise rising[-1][1].error("pmax", cause)
    return replace(
        unit, cost_const=0.0, cost_lin=0.0, cost_quad=0.0, valve_amp=0.0, valve_freq=0.0,
        fuels=tuple(fuel for fuel, _ in rising),
    )  # fmt: skip


def is_list(value: Any) -> bool:
    """Whether a value holds others in a row, as a list, an array or a pandas series does."""
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _long_form(parent: Table, name: str, main: str, others: Collection[str]) -> Table:
    """An entry as a dict. In its short form, the entry is the value of `main` alone."""
    value = parent.entries[name]
    entries = value if isinstance(value, Mapping) else {main: value}
    table = Table(entries, parent.origin, f"{parent.path}.{name}".lstrip("."))
    _require(table.allow([main, *others]), [main])
    return table


def _require(given: Table, keys: Collection[str]) -> None:
    if missing := [key for key in keys if key not in given.entries]:
        raise given.error("", f"there is no value for {listing(missing)}")


def _size(given: Table, key: str) -> float:
    if (number := given.number(key)) < 0:
        raise given.error(key, "cannot be negative")
    return number


def _sizes(given: Table, key: str, hours: int) -> tuple[float, ...]:
    """A number from zero up for each hour. A single number holds in all of them."""
    if not is_list(given.entries[key]):
        return (_size(given, key),) * hours
    values = given.entries[key]
    by_hour = {f"{key}, hour {hour}": value for hour, value in enumerate(islice(values, hours + 1), 1)}
    if len(by_hour) != hours:
        count = length_hint(values) or len(by_hour)
        raise given.error(key, f"expected one number, or one for each hour ({hours}), not {count}")
    table = Table(by_hour, given.origin, given.path)
    return tuple(_size(table, place) for place in by_hour)


def _require_distinct_names(system: System) -> None:
    """A schedule's file and its tables tell units, plants and stores apart by their names alone."""
    taken = {comparable(unit.name) for unit in system.units}
    for name in [*(plant.name for plant in system.renewables), *(store.name for store in system.storage)]:
        if not comparable(name) or comparable(name) in taken:
            raise InputError(f"{system.name}: each unit, plant and store needs a name of its own, and '{name}' is not.")
        taken.add(comparable(name))


def comparable(name: str) -> str:
    """A name without its case and spacing, which do not tell two units apart."""
    return "".join(name.casefold().split())


def _fitted_to_hours(system: System) -> System:
    """Another demand may have another length. Only what is the same in every hour can follow it."""
    hours = len(system.demand)

    def fitted(values: tuple[float, ...], keyword: str) -> tuple[float, ...]:
        if len(values) != hours and len(set(values)) > 1:
            raise InputError(
                f"{system.name}: its table of {keyword} has {len(values)} hours, but the demand has {hours}. "
                f"Give {keyword} for those hours too, or drop it with {keyword}=False."
            )
        return values if len(values) == hours else values[:1] * hours

    shedding = system.shedding
    return replace(
        system,
        renewables=tuple(replace(each, available=fitted(each.available, "renewables")) for each in system.renewables),
        reserve=system.reserve and fitted(system.reserve, "reserve"),
        shedding=shedding and Shedding(fitted(shedding.cost, "shedding"), fitted(shedding.max, "shedding")),
    )
