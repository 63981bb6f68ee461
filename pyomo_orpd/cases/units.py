"""A set of units with an hourly demand. Power is in MW, energy in MWh, cost in $/h."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pyomo_orpd.errors import InputError

# A term takes about 2 kB in the model, and a solve several times as much.
MOST_TERMS = 1_000_000
_LOSS_COEFFICIENTS_IN_A_TERM = 10


@dataclass(frozen=True, slots=True)
class Fuel:
    """The cost of a unit over one range of its output. The valve term is measured from the unit's own minimum."""

    name: str
    pmin: float
    pmax: float
    cost_const: float
    cost_lin: float
    cost_quad: float
    valve_amp: float = 0.0
    valve_freq: float = 0.0


@dataclass(frozen=True, slots=True)
class Unit:
    """cost = cost_const + cost_lin P + cost_quad P^2 + |valve_amp sin(valve_freq (pmin - P))|

    emission = emis_const + emis_lin P + emis_quad P^2 + emis_exp_amp exp(emis_exp_rate P)
    """

    name: str
    pmin: float
    pmax: float
    cost_const: float
    cost_lin: float
    cost_quad: float
    valve_amp: float = 0.0
    valve_freq: float = 0.0
    ramp_up: float = math.inf
    ramp_down: float = math.inf
    p0: float | None = None
    """The output before the first hour."""
    emis_const: float = 0.0
    emis_lin: float = 0.0
    emis_quad: float = 0.0
    emis_exp_amp: float = 0.0
    emis_exp_rate: float = 0.0
    zones: tuple[tuple[float, float], ...] = ()
    """Prohibited open intervals."""
    reserve_max: float = math.inf
    """The most spinning reserve that it can hold."""
    fuels: tuple[Fuel, ...] = ()
    """In rising order, from pmin to pmax without a gap. They replace the unit's own cost."""

    @property
    def emits(self) -> bool:
        return any((self.emis_const, self.emis_lin, self.emis_quad, self.emis_exp_amp))

    @property
    def has_reserve_limit(self) -> bool:
        """Whether its own limit on reserve can be tighter than its headroom."""
        return self.reserve_max < self.pmax - self.pmin

    def without_valves(self) -> "Unit":
        fuels = tuple(replace(fuel, valve_amp=0.0, valve_freq=0.0) for fuel in self.fuels)
        return replace(self, valve_amp=0.0, valve_freq=0.0, fuels=fuels)

    def fuel_at(self, p: float) -> "Fuel | Unit":
        """What holds the cost coefficients at an output. A breakpoint belongs to the fuel below it."""
        return next((fuel for fuel in self.fuels if p <= fuel.pmax), self.fuels[-1]) if self.fuels else self


@dataclass(frozen=True)
class Losses:
    """loss = P' b P + b0' P + b00, with the units in the system's order."""

    b: tuple[tuple[float, ...], ...]
    b0: tuple[float, ...]
    b00: float


@dataclass(frozen=True)
class Renewable:
    """A wind or solar plant. Both costs are in $/MWh."""

    name: str
    available: tuple[float, ...]
    cost: float = 0.0
    curtailment_cost: float = 0.0


@dataclass(frozen=True)
class Storage:
    """A battery or other store. Its powers are measured on the side of the grid."""

    name: str
    charge_max: float
    discharge_max: float
    energy_max: float
    energy_start: float
    energy_end: float
    """The least that it holds after the last hour."""
    energy_min: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0


@dataclass(frozen=True)
class Shedding:
    """The price of load that is not served, in $/MWh, and the most that may be shed, in each hour."""

    cost: tuple[float, ...]
    max: tuple[float, ...]


@dataclass(frozen=True)
class System:
    name: str
    units: tuple[Unit, ...]
    demand: tuple[float, ...]
    """It is empty for tables without a demand, until the user gives one."""
    losses: Losses | None = None
    source: str = ""
    files: tuple[Path, ...] = field(default=(), compare=False)
    """What it was read from."""
    renewables: tuple[Renewable, ...] = ()
    storage: tuple[Storage, ...] = ()
    reserve: tuple[float, ...] | None = None
    """The spinning reserve that each hour requires."""
    shedding: Shedding | None = None
    emission_cap: float | None = None
    """For all hours together."""

    @property
    def has_emissions(self) -> bool:
        return any(unit.emits for unit in self.units)

    @property
    def has_valve_points(self) -> bool:
        return any(unit.valve_amp or any(fuel.valve_amp for fuel in unit.fuels) for unit in self.units)

    @property
    def has_fuels(self) -> bool:
        return any(unit.fuels for unit in self.units)

    @property
    def is_thermal(self) -> bool:
        """Whether the thermal units alone meet the demand."""
        return not (self.renewables or self.storage or self.shedding)

    @property
    def terms_in_an_hour(self) -> int:
        """A measure of its model's size."""
        of_units = sum(1 + len(unit.zones) + len(unit.fuels) for unit in self.units)
        coefficients = sum(len(row) - row.count(0.0) for row in self.losses.b) if self.losses else 0
        return of_units + len(self.renewables) + len(self.storage) + coefficients // _LOSS_COEFFICIENTS_IN_A_TERM

    def __deepcopy__(self, memo: Any) -> "System":
        return self  # immutable, so a cloned model can share it


def require_moderate_size(name: str, hours: int, terms_in_an_hour: int) -> None:
    if hours * terms_in_an_hour > MOST_TERMS:
        raise InputError(
            f"{name} has {hours:,} hours of {terms_in_an_hour:,} terms, which is over the limit of {MOST_TERMS:,} "
            "in all. Each unit, zone, fuel, plant and store is a term, and so are ten loss coefficients. Use fewer "
            "hours or units."
        )
