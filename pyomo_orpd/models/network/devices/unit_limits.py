"""The ramps and the prohibited zones of the generators in an optimal power flow."""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.opf.generator_tables import GENERATOR
from pyomo_orpd.cases.study import Study
from pyomo_orpd.errors import listing
from pyomo_orpd.models.limits import Reading, active_members, constraint_limit, nearer_side, still_states, value_of
from pyomo_orpd.models.network.devices.base import Device
from pyomo_orpd.models.network.devices.dispatched_generators import corrects_outputs
from pyomo_orpd.models.network.devices.shares import ActiveShares


class UnitLimits(Device):
    """The constraints `ramp`, by a generator's row, and `zone`, by its row and number, in the intact states.

    After an outage, `corrective_ramp` keeps a corrective output within one period's ramp of the intact one.
    """

    name = "unit_limits"
    is_optional = False

    @classmethod
    def is_in(cls, study: Study) -> bool:
        units = study.network.generators
        return study.is_opf and any(unit.zones or min(unit.ramp_up, unit.ramp_down) < math.inf for unit in units)

    @classmethod
    def remarks(cls, study: Study) -> Iterator[str]:
        named = {row: unit for row, unit in study.topology.units.items() if (GENERATOR, row) in study.named}
        idle = [row for row, unit in named.items() if unit.p0 is None and min(unit.ramp_up, unit.ramp_down) < math.inf]
        if idle and study.periods is None and not corrects_outputs(study):
            yield f"the ramps of generator {listing(idle)} are not used, as there are no periods and no p0"

    def _own_outputs(self) -> dict[int, Any]:
        outputs = self.sibling(ActiveShares).outputs() if self.state.outage is None else {}
        return {row: output for row, output in outputs.items() if output.parent_block() is self.block}

    def declare_limits(self) -> None:
        ramps, zones, base = {}, {}, self.base_mva
        for row, output in self._own_outputs().items():
            unit, before = self.topology.units[row], self.earlier(output)
            if before is None and unit.p0 is not None:
                before = unit.p0 / base
            if before is not None and min(unit.ramp_up, unit.ramp_down) < math.inf:
                ramps[row] = self._ramp(row, output - before)
            for number, (low, high) in enumerate(unit.zones, 1):
                zones[row, number] = (high - low) / (2 * base), abs(output - (low + high) / (2 * base)), None
        self.block.ramp = pyo.Constraint(list(ramps), rule=ramps)
        self.block.zone = pyo.Constraint(list(zones), rule=zones)
        if self.state.outage is not None and not self.state.keeps(ActiveShares.total):
            self._declare_corrective_ramps()

    def _declare_corrective_ramps(self) -> None:
        shares, ramps = self.sibling(ActiveShares), {}
        before = shares.before_outage().outputs()
        for row, output in shares.outputs().items():
            if shares.has_corrective_ramp(row):
                ramps[row] = self._ramp(row, output - before[row])
        if ramps:
            self.block.corrective_ramp = pyo.Constraint(list(ramps), rule=ramps)

    def _ramp(self, row: int, change: Any) -> tuple[float, Any, float]:
        unit = self.topology.units[row]
        down, up = (rate * self.state.hours / self.base_mva for rate in (unit.ramp_down, unit.ramp_up))
        return -down, change, up

    def limits(self) -> Iterator[Reading]:
        network, base, outputs = self.study.network, self.base_mva, self._own_outputs()
        name = "ramp" if self.state.outage is None else "corrective_ramp"
        for row, ramp in active_members(self.block.component(name) or {}):
            limit = constraint_limit(f"ramp of {network.describe_generator(row)}", ramp, "MW", base)
            yield Reading(limit, (ramp,), below="over its limit downwards", above="over its limit upwards")
        for (row, number), zone in active_members(self.block.component("zone") or {}):
            low, high = self.topology.units[row].zones[number - 1]
            output, middle = value_of(outputs[row]), (low + high) / (2 * base)
            if still_states(zone, (high - low) / (2 * base), abs(output - middle), None):
                allowed = (None, low / base) if output < middle else (high / base, None)
                limit = nearer_side(
                    f"{network.describe_generator(row)}, zone {low:g}-{high:g}", output, allowed, "MW", base
                )
                yield Reading(limit, (zone,), below="inside it", above="inside it")
