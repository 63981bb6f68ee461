"""Economic dispatch over one hour or many, as a plain Pyomo model. Power is in MW."""

import math
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any, Literal

import pyomo.environ as pyo

from pyomo_orpd.cases.curves import MOST_PIECES
from pyomo_orpd.cases.extras import is_list, with_extras
from pyomo_orpd.cases.formats.tables.unit_tables import warn_of_idle_ramps
from pyomo_orpd.cases.load import load_system
from pyomo_orpd.cases.units import MOST_TERMS, System
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.garbage import collecting_once
from pyomo_orpd.sizes import named, of_usable_size


def build_dispatch(
    system: Any,
    *,
    objective: str | Mapping[str, float] = "cost",
    demand: float | Iterable[float] | None = None,
    columns: str | Sequence[str] | None = None,
    losses: bool = True,
    zones: bool = True,
    ramps: bool = True,
    valve: bool = True,
    weight: float = 0.5,
    renewables: Mapping[str, Any] | Literal[False] | None = None,
    storage: Mapping[str, Mapping[str, float]] | Literal[False] | None = None,
    reserve: float | Iterable[float] | Mapping[str, Any] | None = None,
    shedding: float | Iterable[float] | Mapping[str, Any] | None = None,
    emission_cap: float | None = None,
    fuels: Mapping[str, Iterable[Mapping[str, Any]]] | None = None,
) -> pyo.ConcreteModel:
    """The dispatch problem of a system. For example, `losses=False` ignores the loss matrix.

    `demand` is one hour's MW or a list of them. `weight` is the share of fuel cost in `combined`.
    `columns` names each column of a unit table whose headings are missing or ambiguous.
    Each of the other keywords replaces the system's own table, and `False` drops it. An hourly value is one number,
    or a list with one for each hour. For example:

        renewables={"W1": {"available": [80, 120], "cost": 2, "curtailment_cost": 10}}
        storage={"B1": {"charge_max": 20, "discharge_max": 20, "energy_max": 80, "energy_start": 40}}
        reserve=50, or reserve={"requirement": [50, 60], "max": {"G1": 15}}
        shedding=1000, or shedding={"cost": 1000, "max": 30}
        fuels={"G1": [{"pmin": 10, "pmax": 40, "cost_const": 25, "cost_lin": 2, "cost_quad": 0.008}, ...]}
    """
    data = select_system(
        load_system(system, columns), demand, losses, zones, ramps, valve, renewables=renewables, storage=storage,
        reserve=reserve, shedding=shedding, emission_cap=emission_cap, fuels=fuels,
    )  # fmt: skip
    model = pyo.ConcreteModel(name=data.name)
    model.orpd_case = data
    dispatch = DispatchFormulation(model)
    with collecting_once():
        _declare_outputs(model, data)
        for extra in dispatch.extras:
            extra.declare()
        _declare_balance(dispatch)
        _declare_ramps(model, data)
        _declare_zones(model, data)
        _declare_cost_and_emission(dispatch, weight)
        for extra in dispatch.extras:
            extra.declare_limits()
        _mark_roles(model)
        dispatch.declare_objective(objective)
    if data.shedding and objective == "emission":
        warnings.warn(
            f"{data.name}: the objective 'emission' ignores the price of shedding, so load is shed to save emissions. "
            "Drop the shedding, or minimise the cost under an emission cap.",
            stacklevel=2,
        )
    return model


def select_system(
    system: System, demand: Any, losses: bool, zones: bool, ramps: bool, valve: bool, **extras: Any
) -> System:
    """A system with another demand and other extras, and without the data that are switched off."""
    if demand is not None:
        hourly = _hourly(demand)
        if ramps and not system.demand and len(hourly) == 1:
            warn_of_idle_ramps(system.name, system.units)
        system = replace(system, demand=hourly)
    if not system.demand:
        least, most = sum(unit.pmin for unit in system.units), sum(unit.pmax for unit in system.units)
        raise InputError(
            f"{system.name} has units, but no demand. Give it in MW with --demand (in Python, demand= in "
            "build_dispatch), or add a table 'demand' with the columns hour and demand. "
            f"The units can supply {least:g} to {most:g} MW."
        )
    system = with_extras(replace(system, losses=system.losses if losses else None), **extras)
    if zones and (crowded := [unit.name for unit in system.units if len(unit.zones) > MOST_PIECES]):
        raise InputError(f"{system.name}: unit {crowded[0]} has more zones than the limit of {MOST_PIECES:,}.")
    changes: dict[str, Any] = {}
    if not zones:
        changes["zones"] = ()
    if not ramps:
        changes |= {"ramp_up": math.inf, "ramp_down": math.inf, "p0": None}
    units = (replace(unit if valve else unit.without_valves(), **changes) for unit in system.units)
    return replace(system, units=tuple(units))


def _hourly(demand: Any) -> tuple[float, ...]:
    demand = of_usable_size(demand, named("demand"))
    hourly = tuple(islice(demand, MOST_TERMS + 1)) if is_list(demand) else (demand,)
    if len(hourly) > MOST_TERMS:
        raise InputError(f"demand has more hours than the limit of {MOST_TERMS:,}.")
    if not hourly or not all(_is_number_within(mw, 0, math.inf) for mw in hourly):
        raise InputError(
            f"demand must be a number of MW from zero up, or one for each hour, not {reprlib.repr(demand)}."
        )
    return tuple(map(float, hourly))


def _is_number_within(value: Any, low: float, high: float) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and math.isfinite(value) and low <= float(value) <= high


def _declare_outputs(model: Any, system: System) -> None:
    model.hours = pyo.RangeSet(len(system.demand))
    model.units = pyo.Set(initialize=[unit.name for unit in system.units])
    model.demand = pyo.Param(model.hours, initialize=dict(enumerate(system.demand, 1)), mutable=True, within=pyo.Reals)
    model.p = pyo.Var(model.hours, model.units)
    least, most = sum(unit.pmin for unit in system.units), sum(unit.pmax for unit in system.units)
    for hour, demand in enumerate(system.demand, 1):
        # Every unit starts at the same share of its range.
        net_demand = demand - sum(plant.available[hour - 1] for plant in system.renewables)
        share = min(max((net_demand - least) / (most - least or 1.0), 0.0), 1.0)
        for unit in system.units:
            p = model.p[hour, unit.name]
            p.value, p.bounds = (min(unit.pmin + share * (unit.pmax - unit.pmin), unit.pmax), (unit.pmin, unit.pmax))


def _declare_balance(dispatch: DispatchFormulation) -> None:
    model, system = dispatch.model, dispatch.case
    outputs = {hour: [model.p[hour, unit] for unit in model.units] for hour in model.hours}
    losses: dict[int, Any] = dict.fromkeys(outputs, 0.0)
    if (table := system.losses) is not None:
        for hour, p in outputs.items():
            rates = (
                b0 + sum(b * p_j for b, p_j in zip(row, p, strict=True) if b)
                for row, b0 in zip(table.b, table.b0, strict=True)
            )
            losses[hour] = table.b00 + sum(p_i * rate for p_i, rate in zip(p, rates, strict=True))
    model.loss = pyo.Expression(model.hours, initialize=losses)
    balance = {hour: (dispatch.supply(hour) - model.loss[hour] - model.demand[hour], 0) for hour in outputs}
    model.balance = pyo.Constraint(model.hours, rule=balance)


def _declare_ramps(model: Any, system: System) -> None:
    """Hour 1 is tied to `p0` where there is one. The last hour is not tied to the first."""
    before = {unit.name: unit.p0 for unit in system.units if unit.p0 is not None}
    model.p0 = pyo.Param(list(before), initialize=before, mutable=True, within=pyo.Reals)
    limited = [unit for unit in system.units if min(unit.ramp_up, unit.ramp_down) < math.inf]
    changes = {}
    for hour in model.hours:
        for unit in limited:
            if hour > 1 or unit.name in before:
                previous = model.p[hour - 1, unit.name] if hour > 1 else model.p0[unit.name]
                changes[hour, unit.name] = -unit.ramp_down, model.p[hour, unit.name] - previous, unit.ramp_up
    model.ramp = pyo.Constraint(list(changes), rule=changes)


def _declare_zones(model: Any, system: System) -> None:
    """An output stays at least half a zone's width from that zone's middle."""
    distances = {
        (hour, unit.name, k): ((high - low) / 2, abs(model.p[hour, unit.name] - (low + high) / 2), None)
        for hour in model.hours
        for unit in system.units
        for k, (low, high) in enumerate(unit.zones, 1)
    }
    model.zone = pyo.Constraint(list(distances), rule=distances)


def _declare_cost_and_emission(dispatch: DispatchFormulation, weight: float) -> None:
    if not _is_number_within(of_usable_size(weight, named("weight")), 0, 1):
        raise InputError(f"weight must be between 0 and 1, not {weight!r}.")
    dispatch.objectives["cost"].declare()
    if dispatch.case.has_emissions:
        dispatch.objectives["emission"].declare()
        dispatch.model.weight = pyo.Param(initialize=weight, mutable=True, within=pyo.UnitInterval)


def _mark_roles(model: Any) -> None:
    """The metaheuristics search every output, and repair each candidate onto the balances."""
    model.orpd_role = pyo.Suffix(direction=pyo.Suffix.LOCAL, datatype=None)
    model.orpd_role[model.p] = "control"
    model.orpd_role[model.balance] = "balance"
