"""Batteries and other stores, whose energy links the periods."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, ClassVar

import pyomo.environ as pyo

from pyomo_orpd.cases.device_tables import unit_tables
from pyomo_orpd.cases.extras import STORAGE_FIELDS, storage_from
from pyomo_orpd.cases.study import Control
from pyomo_orpd.cases.units import Storage
from pyomo_orpd.models.limits import Reading, active_members, bounds_readings, constraint_limit, move, value_of
from pyomo_orpd.models.network.decisions import Wording
from pyomo_orpd.models.network.devices.continuous import Continuous
from pyomo_orpd.models.network.physics import Power
from pyomo_orpd.tolerances import BINDING

_KEY = "bus with storage"


class Stores(Continuous):
    """The MW of `charge` and `discharge` at each bus, and the MWh that are `stored` at the end of the period."""

    name = "storage"
    wordings: ClassVar = {
        "charge": Wording("charging at", "bus", "MW", title="Charging", valid_key=_KEY, decimals=3),
        "discharge": Wording("discharging at", "bus", "MW", title="Discharging", valid_key=_KEY, decimals=3),
    }

    @cached_property
    def stores(self) -> dict[int, Storage]:
        tables = unit_tables(self.study.devices[self.name], self.topology.buses, "bus in service", STORAGE_FIELDS)
        return {bus: storage_from(str(bus), table) for bus, table in tables.items()}

    def read_controls(self) -> dict[str, dict[int, Control]]:
        return {
            "charge": {bus: Control(0.0, store.charge_max, 0.0) for bus, store in self.stores.items()},
            "discharge": {bus: Control(0.0, store.discharge_max, 0.0) for bus, store in self.stores.items()},
        }

    @property
    def components(self) -> Collection[str]:
        return *self.wordings, "stored", "storage_balance", "storage_time"

    def declare(self) -> None:
        super().declare()
        if self.state.outage is None:
            self.block.stored = pyo.Var(list(self.stores))
            for bus, store in self.stores.items():
                stored = self.block.stored[bus]
                least = max(store.energy_min, store.energy_end) if self.state.is_last_period else store.energy_min
                stored.value, stored.bounds = store.energy_start, (least, store.energy_max)

    def declare_limits(self) -> None:
        charge, discharge = self.named("charge"), self.named("discharge")
        # It may charge for one part of the period and discharge for the rest, which needs no binary.
        shares = {
            bus: (None, charge[bus] / store.charge_max + discharge[bus] / store.discharge_max, 1)
            for bus, store in self.stores.items()
            if store.charge_max and store.discharge_max and self.is_own(charge[bus])
        }
        self.block.storage_time = pyo.Constraint(list(shares), rule=shares)
        if self.state.outage is None:
            balances = {bus: (self.block.stored[bus] - energy, 0) for bus, energy in self._energies().items()}
            self.block.storage_balance = pyo.Constraint(list(balances), rule=balances)
        elif not self.state.keeps(self.name):
            self._declare_corrective_energy()

    def _declare_corrective_energy(self) -> None:
        """The outage may come at the start of the period, so a corrective power must last through all of it."""
        limits = {
            bus: (store.energy_min, energy, store.energy_max)
            for bus, energy in self._energies().items()
            if self._can_run_out(store := self.stores[bus])
        }
        if limits:
            self.block.corrective_energy = pyo.Constraint(list(limits), rule=limits)

    def _can_run_out(self, store: Storage) -> bool:
        """Whether its full power could empty or fill it within the period."""
        hours, is_first = self.state.hours, self.state.name_of_earlier is None
        lowest = store.energy_start - hours * store.discharge_max / store.discharge_efficiency
        highest = store.energy_start + hours * store.charge_max * store.charge_efficiency
        return not is_first or lowest < store.energy_min or highest > store.energy_max

    def _energies(self) -> dict[int, Any]:
        """What each store holds at the end of the period, by what it held before and by its powers."""
        charge, discharge, energies = self.named("charge"), self.named("discharge"), {}
        for bus, store in self.stores.items():
            before = self.earlier(self.named("stored")[bus])
            gain = store.charge_efficiency * charge[bus] - discharge[bus] / store.discharge_efficiency
            energies[bus] = (store.energy_start if before is None else before) + self.state.hours * gain
        return energies

    def follow_power_flow(self) -> None:
        if self.state.outage is None:
            for bus, energy in self._energies().items():
                move(self.block.stored[bus], value_of(energy))

    def injections(self) -> dict[int, Power]:
        charge, discharge = self.named("charge"), self.named("discharge")
        return {bus: Power((discharge[bus] - charge[bus]) / self.base_mva, 0) for bus in self.stores}

    def limits(self) -> Iterator[Reading]:
        yield from super().limits()
        yield from bounds_readings(self.named("stored"), "energy stored at bus", "MWh")
        charge, discharge = self.named("charge"), self.named("discharge")
        for bus, share in active_members(self.named("storage_time")):
            limit = constraint_limit(f"time to charge and discharge at bus {bus}", share, "")
            does_both = min(value_of(charge[bus]), value_of(discharge[bus])) > BINDING
            if limit.is_broken or does_both:  # otherwise it only repeats a limit on the power
                yield Reading(limit, (share,), above="more than the period")
        for bus, energy in active_members(self.named("corrective_energy")):
            yield Reading(constraint_limit(f"energy stored at bus {bus}", energy, "MWh"), (energy,))
        for bus, balance in active_members(self.named("storage_balance")):
            limit = constraint_limit(f"energy balance at bus {bus}", balance, "MWh")
            if limit.is_broken:  # one that holds is always binding
                yield Reading(limit, (balance,), below="lost", above="gained from nowhere")
