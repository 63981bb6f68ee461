"""A reactive power study: a network, what may be adjusted, and what must hold."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.slack_supply import Supply, slack_supplies
from pyomo_orpd.cases.states.outages import Outages
from pyomo_orpd.cases.states.profiles import Profile
from pyomo_orpd.cases.states.switching import Switching
from pyomo_orpd.cases.topology import Topology
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.tolerances import INTEGER_BOUND

Range = tuple[float, float]
Area = str | int | Iterable[int]
"""The name of one of a study's areas, "all", or a list of buses."""


@dataclass(frozen=True, slots=True)
class Control:
    min: float
    max: float
    initial: float
    step: float | None = None
    """Counted from `min`; None for a continuous control."""

    @property
    def last_position(self) -> int:
        return math.floor((self.max - self.min) / self.step + INTEGER_BOUND) if self.step else 0

    def position(self, value: float) -> int:
        """The step nearest to a value."""
        return round(min(max((value - self.min) / self.step, 0), self.last_position)) if self.step else 0

    def at(self, position: float) -> float:
        """The setting at a step's position."""
        return self.min + (self.step or 0.0) * position

    def nearest(self, value: float) -> float:
        """The allowed setting nearest to a value."""
        if self.step:
            return round(self.at(self.position(value)), 12)
        return min(max(value, self.min), self.max)


@dataclass(frozen=True)
class Stress:
    """The growth of the load under which the reserve index is measured."""

    area: Area | None = None
    """By default the study's first area, or else the whole system."""
    share: float = 0.1
    """The added load, as a share of the system's."""


@dataclass(frozen=True)
class Study:
    name: str
    network: Network
    vg: Mapping[int, Control]
    """Generator voltages in per unit, by bus."""
    tap: Mapping[int, Control]
    """Ratios, by branch row."""
    shunt: Mapping[int, Control]
    """MVAr at 1 pu, by bus, on top of the bus's fixed `bs`."""
    voltage_pu: Mapping[int, Range]
    """Limits at the load buses."""
    qg_mvar: Mapping[int, Range]
    branch_mva: Mapping[int, float]
    areas: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    source: str = ""
    angle_deg: Mapping[int, Range] = field(default_factory=dict)
    """Limits on the angle of a branch's from bus less that of its to bus."""
    devices: Mapping[str, tuple[Table, ...]] = field(default_factory=dict)
    """The table [devices.NAME] of each study that this one builds on, and its own. The device itself reads them."""
    stress: Stress = field(default=Stress(), compare=False)
    outages: Outages | None = None
    periods: Profile | None = None
    scenarios: Profile | None = None
    switching: Switching | None = None
    state_tables: Mapping[str, Table] = field(default_factory=dict, compare=False, repr=False)
    """Those four as they were written, for a study that builds on this one."""
    lost_branches: tuple[int, ...] = ()
    """In the study of a state after an outage. Their devices stay controls, which act on nothing."""
    named: frozenset[tuple[str, int]] = field(default=frozenset(), compare=False, repr=False)
    """The controls and generators that its tables name, by kind and key. The other controls are a case's defaults."""
    asks_for_opf: bool = False
    as_given: "Study | None" = field(default=None, compare=False, repr=False)
    """Only in a study that `as_opf` has made: the one that it was made from."""
    dispatchable_loads: tuple[int, ...] = ()
    """Their rows among the generators, where `as_opf` has taken them out of service."""

    @property
    def is_opf(self) -> bool:
        return self.as_given is not None

    @property
    def limits_current(self) -> bool:
        return self.is_opf and self.network.opf.limits_current

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.network)

    @cached_property
    def slack_supplies(self) -> dict[int, Supply]:
        """What its own schedule leaves to each slack."""
        return slack_supplies(self.topology, self.network.base_mva)

    @property
    def controls(self) -> dict[str, Mapping[int, Control]]:
        return {"vg": self.vg, "tap": self.tap, "shunt": self.shunt}

    @property
    def files(self) -> tuple[Path, ...]:
        """What it was read from."""
        profiles = (each.file for each in (self.periods, self.scenarios) if each and each.file)
        return *self.network.files, *(path.resolve() for path in profiles)

    @property
    def has_profiles(self) -> bool:
        """Whether it has periods or scenarios, so that its own load is that of none of its states."""
        return bool(self.periods or self.scenarios)

    @property
    def has_states(self) -> bool:
        return self.has_profiles or self.outages is not None

    def alone(self) -> "Study":
        """The study of the network as it stands, without further states or limits on switching."""
        if not self.state_tables:
            return self
        return replace(self, outages=None, periods=None, scenarios=None, switching=None, state_tables={})

    def __deepcopy__(self, memo: Any) -> "Study":
        return self  # immutable, so a cloned model can share it


def default_study(network: Network) -> Study:
    """What a bare network means: every voltage, ratio and shunt is a continuous control, under its own limits."""
    topology = Topology(network)
    buses, generators = topology.buses, topology.generators
    shunts = {n: Control(min(bus.bs, 0.0), max(bus.bs, 0.0), bus.bs) for n, bus in buses.items() if bus.bs}
    return Study(
        network.name,
        replace(network, buses=tuple(replace(bus, bs=0.0) if bus.number in shunts else bus for bus in network.buses)),
        vg={n: Control(buses[n].vmin, buses[n].vmax, vg) for n, vg in topology.set_points.items()},
        tap={
            row: default_tap(branch.ratio)
            for row, branch in topology.branches.items()
            if branch.ratio and not branch.shift
        },
        shunt=shunts,
        voltage_pu={n: (buses[n].vmin, buses[n].vmax) for n in topology.load_buses},
        qg_mvar={
            n: (sum(unit.qmin for unit in generators[n]), sum(unit.qmax for unit in generators[n]))
            for n in topology.set_points
        },
        branch_mva={row: each.rating for row, each in topology.branches.items() if 0 < each.rating < math.inf},
        angle_deg={
            row: (each.angle_min, each.angle_max)
            for row, each in topology.branches.items()
            if math.isfinite(each.angle_min) or math.isfinite(each.angle_max)
        },
    )


def default_tap(ratio: float) -> Control:
    return Control(min(0.9, ratio), max(1.1, ratio), ratio)
