"""Generators: their outputs, and the voltages that they hold."""

from collections.abc import Callable, Collection, Iterator, Mapping

import pyomo.environ as pyo

from pyomo_orpd.cases.network import Generator
from pyomo_orpd.cases.opf.generator_tables import GENERATOR
from pyomo_orpd.cases.ratings import active_range, reactive_range, stated_range
from pyomo_orpd.cases.states.tables import OUTPUTS
from pyomo_orpd.cases.study import Range, Study
from pyomo_orpd.errors import listing
from pyomo_orpd.models.limits import Reading, bounds_readings, nearer_side
from pyomo_orpd.models.network.decisions import Decision, Wording
from pyomo_orpd.models.network.devices.base import Device
from pyomo_orpd.models.network.physics import Power

_ROUNDING_IN_A_CASE = 0.001
_VOLTAGE = Wording("voltage at", "bus", "pu", title="Generator voltage", valid_key="bus with a vg control")
ACTIVE = Wording(
    "active output at", "bus", "MW", title="Active output", valid_key="bus with a generator, other than the slack,"
)
REACTIVE = Wording(
    "reactive output at", "bus", "MVAr", title="Reactive output", valid_key="bus with a generator that holds no voltage"
)


class Generators(Device):
    """One active output `pg` and one reactive output `qg` for all the generators of a bus.

    `pg` is fixed, except at a slack bus. `qg` is fixed, except where the generators hold the voltage.
    """

    name = "generator"
    is_optional = False
    components = ("pg", "qg")

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return not study.is_opf

    @classmethod
    def remarks(cls, study: Study) -> Iterator[str]:
        if any(kind == GENERATOR for kind, _ in study.named):
            yield "apart from pmin and pmax, the tables [generators] and [units] are used only by an optimal power flow"
        kinds = (
            *(study.outages.corrective if study.outages else ()),
            *(study.scenarios.shared if study.scenarios else ()),
        )
        if outputs := [kind for kind in kinds if kind in OUTPUTS]:
            yield f"{listing(outputs)} is a control only in an optimal power flow, so it stays as scheduled"
        yield from _schedules_beyond_limits(study)

    def declare(self) -> None:
        self._hold_voltages()
        block, topology = self.block, self.topology
        block.pg, block.qg = (
            pyo.Var(self.own(name, topology.generators, self.model.generator_buses)) for name in ("pg", "qg")
        )
        scheduled = self.scheduled()
        for bus, pg in block.pg.items():
            pg.value, pg.fixed = scheduled[bus].p / self.base_mva, bus not in topology.references
        for bus, qg in block.qg.items():
            qg.value, qg.fixed = scheduled[bus].q / self.base_mva, bus not in topology.set_points
            if bus in self.study.qg_mvar:
                qg.bounds = [limit / self.base_mva for limit in self.study.qg_mvar[bus]]
        self._limit_outputs()

    def _limit_outputs(self) -> None:
        """A fixed output has bounds too, for the values that a user gives it. PMIN is none, as a unit may be off."""
        for bus, pg in self.block.pg.items():
            if pg.fixed:
                pg.setub(max(self._range_of_bus(bus, active_range)[1], 0.0))
        for bus, qg in self.block.qg.items():
            if qg.fixed:
                low, high = self._range_of_bus(bus, reactive_range)
                qg.bounds = min(low, 0.0), max(high, 0.0)

    def _range_of_bus(self, bus: int, range_of: Callable[[Generator], Range]) -> Range:
        """In per unit."""
        lows, highs = zip(*map(range_of, self.state.whole.topology.generators[bus]), strict=True)
        return sum(lows) / self.base_mva, sum(highs) / self.base_mva

    def _hold_voltages(self) -> None:
        for bus in self.own("vm", self.topology.set_points):
            vm = self.block.vm[bus]
            if control := self.study.vg.get(bus):
                vm.value, vm.bounds = control.initial, (control.min, control.max)
            else:
                vm.fix(self.topology.set_points[bus])

    def scheduled(self) -> dict[int, Power]:
        """The case's output at each bus, in MW and MVAr."""
        return {
            bus: Power(sum(unit.pg for unit in units), sum(unit.qg for unit in units))
            for bus, units in self.topology.generators.items()
        }

    def states(self) -> Mapping[str, Collection[int]]:
        return {"pg": self.topology.references, "qg": self.topology.set_points}

    def injections(self) -> dict[int, Power]:
        pg, qg = self.named("pg"), self.named("qg")
        return {bus: Power(pg[bus], qg[bus]) for bus in self.topology.generators}

    def decisions(self) -> Iterator[Decision]:
        topology, controls, scheduled = self.topology, self.study.vg, self.scheduled()
        set_points = topology.set_points | {bus: control.initial for bus, control in controls.items()}
        yield Decision("vg", _VOLTAGE, self.named("vm"), set_points, controls, is_positive=True, is_resting=True)
        active = {bus: output.p for bus, output in scheduled.items() if bus not in topology.references}
        yield Decision("pg", ACTIVE, self.named("pg"), active, scale=self.base_mva)
        reactive = {bus: output.q for bus, output in scheduled.items() if bus not in topology.set_points}
        yield Decision("qg", REACTIVE, self.named("qg"), reactive, scale=self.base_mva)

    def limits(self) -> Iterator[Reading]:
        for name, wording in (("qg", REACTIVE), ("pg", ACTIVE)):
            for reading in bounds_readings(self.named(name), wording.name, wording.unit, self.base_mva):
                is_scheduled = reading.parts[0].fixed and not self.study.is_opf
                if reading.limit.is_broken or not is_scheduled:  # a schedule at its limit binds nothing
                    yield reading
        if not self.study.is_opf:
            yield from self.outputs_set_too_low()

    def outputs_set_too_low(self) -> Iterator[Reading]:
        """Those that a user has set below PMIN, and not to zero. A lower bound of the user's replaces PMIN."""
        scheduled, outputs = self.scheduled(), self.named("pg")
        for bus, output in scheduled.items():
            pg = outputs[bus]
            if pg.lb is None and pg.value and bus not in self.topology.references:
                least = min(self._range_of_bus(bus, active_range)[0], output.p / self.base_mva)
                limit = nearer_side(f"{ACTIVE.name} {bus}", pg.value, (least, None), ACTIVE.unit, self.base_mva)
                if limit.is_broken:
                    yield Reading(limit, (pg,))


def _schedules_beyond_limits(study: Study) -> Iterator[str]:
    """An output of zero is that of a generator that only holds a voltage."""
    beyond = []
    for bus, units in study.topology.generators.items():
        (low, high), mw = stated_range(units), sum(unit.pg for unit in units)
        excess = max(low - mw, mw - high)
        if bus not in study.topology.references and excess > _ROUNDING_IN_A_CASE * abs(mw) > 0:
            beyond.append(f"bus {bus} ({mw:g} MW, outside {low:g} to {high:g})")
    if beyond:
        yield f"the scheduled output is beyond the generator's limits at {listing(beyond, 3)}"
