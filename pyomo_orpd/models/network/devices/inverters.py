"""Inverters, whose reactive power is free within a range, or within the circle of their apparent power."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import pyomo.environ as pyo

from pyomo_orpd.cases.curves import Polynomial
from pyomo_orpd.cases.device_tables import from_zero_up, unit_tables
from pyomo_orpd.cases.network import Generator
from pyomo_orpd.cases.ratings import exceeds_rating, reactive_room
from pyomo_orpd.cases.study import Control, Range, Study
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import listing
from pyomo_orpd.models.limits import Reading, active_members, nearer_side, still_states, value_of
from pyomo_orpd.models.network.decisions import Wording
from pyomo_orpd.models.network.devices.base import Term
from pyomo_orpd.models.network.devices.continuous import Continuous
from pyomo_orpd.models.network.physics import Power

_ONLY_FOR_OPF = ("min_mw", "cost")
_KEYS = ("min", "max", "initial", "mva", "mw", "profile", *_ONLY_FOR_OPF)


class _Inverter(NamedTuple):
    """One inverter in one period."""

    reactive: Control
    active: Control
    mva: float
    cost: float


class Inverters(Continuous):
    """The MVAr `inverter` of each bus, and its MW `inverter_mw` where an optimal power flow may curtail it.

    The controllable static generators of a pandapower net are inverters, unless an optimal power flow has made them
    generators. Their bus's load already holds their output, so they inject only the change.
    """

    name = "inverter"
    wordings: ClassVar = {
        "inverter": Wording("inverter at", "bus", "MVAr", title="Inverter", valid_key="bus with an inverter"),
        "inverter_mw": Wording(
            "output of the inverter at", "bus", "MW", title="Inverter's output", decimals=3,
            valid_key="bus with an inverter that may be curtailed",
        ),
    }  # fmt: skip

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return cls.name in study.devices or any(unit.is_inverter for unit in study.network.generators)

    @classmethod
    def remarks(cls, study: Study) -> Iterator[str]:
        given = {key for table in _tables(study).values() for key in table.entries}
        if not study.is_opf and (unused := [key for key in _ONLY_FOR_OPF if key in given]):
            yield f"{listing(unused)} of an inverter is used only by an optimal power flow"
        named = {key for table in study.devices.get(cls.name, ()) for key in table.entries}
        of_net = static_generators(study.as_given) if study.as_given else {}
        if buses := [bus for bus in of_net if str(bus) in named]:
            yield (
                f"in an optimal power flow the static generators at bus {listing(buses)} are generators, which "
                "[devices.inverter] does not change: an entry there is a further inverter"
            )
        if study.periods is None and "profile" in given:
            yield "the profile of an inverter is not used, as there are no periods"

    @cached_property
    def _inverters(self) -> dict[int, _Inverter]:
        in_load = static_generators(self.study)
        return {bus: self._read(table, in_load.get(bus, [])) for bus, table in _tables(self.study).items()}

    def _read(self, table: Table, in_load: list[Generator]) -> _Inverter:
        """`in_load` are the static generators that it stands for, whose output uses a part of its rating."""

        def number(key: str, default: float) -> float:
            return table.number(key) if key in table.entries else default

        mw = (from_zero_up(table, "mw") if "mw" in table.entries else 0.0) * self._factor(table)
        if number("min_mw", 0.0) > number("mw", 0.0):
            raise table.error("min_mw", "it is above mw")
        least = min(number("min_mw", mw), mw) if self.study.is_opf else mw
        if "mva" not in table.entries and not {"min", "max"} <= table.entries.keys():
            raise table.error("", "give min and max in MVAr, or its rating mva")
        mva = table.positive("mva") if "mva" in table.entries else math.inf
        if (output := abs(max(least, 0.0) + sum(unit.pg for unit in in_load))) > mva:
            raise table.error("mva", f"{mva:g} is below its output of {output:g} MW")
        room = reactive_room(mva, output)
        low, high = max(number("min", -room), -room), min(number("max", room), room)
        if low > high:
            raise table.error("", f"its least reactive power, {low:g} MVAr, is above its most, {high:g}")
        reactive = Control(low, high, number("initial", min(max(0.0, low), high)))
        return _Inverter(reactive, Control(least, mw, mw), mva, number("cost", 0.0))

    def _factor(self, table: Table) -> float:
        periods, factors = self.state.whole.periods, table.listed("profile")
        if "profile" not in table.entries or periods is None or self.state.period is None:
            return 1.0
        if len(factors) != len(periods.levels):
            raise table.error("profile", f"there are {len(factors)} factors, but {len(periods.levels)} periods")
        place, factor = factors[self.state.period - 1]
        if table.number_in(place, factor) < 0:
            raise table.error(place, "a factor cannot be negative")
        return float(factor)

    def read_controls(self) -> dict[str, dict[int, Control]]:
        curtailed = [
            bus for bus, table in _tables(self.study).items() if self.study.is_opf and "min_mw" in table.entries
        ]
        return {
            "inverter": {bus: each.reactive for bus, each in self._inverters.items()},
            "inverter_mw": {bus: self._inverters[bus].active for bus in curtailed},
        }

    def injections(self) -> dict[int, Power]:
        active, reactive, in_load = self.named("inverter_mw"), self.named("inverter"), static_generators(self.study)
        return {
            bus: Power(
                active.get(bus, each.active.max) / self.base_mva,
                (reactive[bus] - sum(unit.qg for unit in in_load.get(bus, ()))) / self.base_mva,
            )
            for bus, each in self._inverters.items()
        }

    def costs(self) -> Iterator[Term]:
        active, reactive = self.named("inverter_mw"), self.named("inverter")
        for bus, each in self._inverters.items():
            if each.cost and bus in active:
                yield Term(Polynomial((0.0, each.cost)), active[bus])
            elif each.cost:
                yield Term(Polynomial((each.cost * each.active.max,)), reactive[bus])

    def declare_limits(self) -> None:
        """With a fixed output, the circle is just a range."""
        if not self.controls["inverter_mw"]:
            return
        active, reactive, circles = self.named("inverter_mw"), self.named("inverter"), {}
        for bus, output in active.items():
            if (mva := self._inverters[bus].mva) < math.inf and self.is_own(output):
                circles[bus] = None, (output**2 + reactive[bus] ** 2) / (2 * mva), mva / 2
        self.block.inverter_circle = pyo.Constraint(list(circles), rule=circles)

    def limits(self) -> Iterator[Reading]:
        yield from super().limits()
        active, reactive = self.named("inverter_mw"), self.named("inverter")
        for bus, circle in active_members(self.named("inverter_circle")):
            mva, power = self._inverters[bus].mva, math.hypot(value_of(active[bus]), value_of(reactive[bus]))
            if still_states(circle, None, power**2 / (2 * mva), mva / 2):
                limit = nearer_side(f"apparent power of the inverter at bus {bus}", power, (None, mva), "MVA")
                yield Reading(limit, (circle,), above="over its rating")


def static_generators(study: Study) -> dict[int, list[Generator]]:
    """Those that count as inverters, by bus."""
    found: dict[int, list[Generator]] = {}
    for unit in study.network.generators:
        if unit.is_inverter and unit.bus in study.topology.buses:
            found.setdefault(unit.bus, []).append(unit)
    return found


def _reactive_range(unit: Generator) -> Range:
    """A factor on the load also raises a static generator's output, which leaves it less of its rating."""
    if not exceeds_rating(unit.pg, max(-unit.qmin, unit.qmax), unit.mva):
        return unit.qmin, unit.qmax
    room = reactive_room(unit.mva, unit.pg)
    return min(max(unit.qmin, -room), room), max(min(unit.qmax, room), -room)


def _tables(study: Study) -> dict[int, Table]:
    of_net = {}
    for bus, units in static_generators(study).items():
        lows, highs = zip(*map(_reactive_range, units), strict=True)
        of_net[bus] = {"min": sum(lows), "max": sum(highs), "initial": sum(unit.qg for unit in units)}
    return unit_tables(study.devices.get(Inverters.name, ()), study.topology.buses, "bus in service", _KEYS, of_net)
