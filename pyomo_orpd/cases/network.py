"""A power network, in MATPOWER's conventions and units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from functools import cached_property
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.curves import Curve, Exponential, Polynomial, ValveRipple


class BusKind(IntEnum):
    LOAD = 1
    GENERATOR = 2
    REFERENCE = 3
    ISOLATED = 4


@dataclass(frozen=True, slots=True)
class Bus:
    number: int
    kind: int
    pd: float = 0.0
    """MW; `qd` is in MVAr."""
    qd: float = 0.0
    gs: float = 0.0
    """MW drawn at 1 pu; `bs` is MVAr injected at 1 pu."""
    bs: float = 0.0
    vm: float = 1.0
    va: float = 0.0
    """Degrees."""
    vmin: float = 0.9
    vmax: float = 1.1


class Role(Enum):
    """What a row of the generators stands for in an optimal power flow."""

    GENERATOR = auto()
    LOAD = auto()
    """MATPOWER's dispatchable load: its output is negative, and it keeps its power factor."""
    LOAD_WITH_REACTIVE_RANGE = auto()


@dataclass(frozen=True, slots=True)
class Generator:
    """In MW and MVAr. The costs, emissions, zones and ramps are used only by an optimal power flow."""

    bus: int
    pg: float = 0.0
    qg: float = 0.0
    qmin: float = -math.inf
    qmax: float = math.inf
    vg: float = 1.0
    in_service: bool = True
    pmin: float = -math.inf
    pmax: float = math.inf
    cost: Curve | None = None
    """In $/h."""
    reactive_cost: Curve | None = None
    valve_amp: float = 0.0
    valve_freq: float = 0.0
    emission: Polynomial | None = None
    emis_exp_amp: float = 0.0
    emis_exp_rate: float = 0.0
    zones: tuple[tuple[float, float], ...] = ()
    ramp_up: float = math.inf
    """MW in an hour."""
    ramp_down: float = math.inf
    p0: float | None = None
    """The output before the first period."""
    role: Role = Role.GENERATOR
    is_in_load: bool = False
    """Whether its output is a part of its bus's load, which it leaves, to go into service, in an optimal power flow."""
    label: str = ""
    """Its name in a pandapower net, such as "sgen 3"."""
    mva: float = math.inf
    """The rating that its active and reactive power keep together. `qmin` and `qmax` are what it leaves at `pg`."""
    idle_mvar: tuple[float, float] | None = None
    """With such a rating: its reactive range when it gives no active power."""
    held_within: tuple[float, float] | None = None
    """Its true limits, if `pmin` and `pmax` are equal only because an optimal power flow must hold its output."""

    @property
    def cost_terms(self) -> list[Curve]:
        ripple = [ValveRipple(self.valve_amp, self.valve_freq, self.pmin)] if self.valve_amp else []
        return [*([] if self.cost is None else [self.cost]), *ripple]

    @property
    def emission_terms(self) -> list[Curve]:
        exponential = [Exponential(self.emis_exp_amp, self.emis_exp_rate)] if self.emis_exp_amp else []
        return [*([] if self.emission is None else [self.emission]), *exponential]

    @property
    def is_inverter(self) -> bool:
        """Whether it is a static generator whose reactive power is a control in reactive power dispatch."""
        return self.is_in_load and self.role is Role.GENERATOR and -math.inf < self.qmin < self.qmax < math.inf


@dataclass(frozen=True, slots=True)
class DcLine:
    """It takes `mw` at its from bus, and delivers that less `fixed_loss + loss_share * mw` at its to bus."""

    from_bus: int
    to_bus: int
    mw: float
    mw_range: tuple[float, float]
    """The limits of `mw`, in both directions."""
    fixed_loss: float = 0.0
    loss_share: float = 0.0
    mvar: tuple[float, float] = (0.0, 0.0)
    """Injected at the from bus and at the to bus."""
    mvar_ranges: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))
    cost: Curve | None = None


@dataclass(frozen=True)
class OpfData:
    """What a network means for an optimal power flow, apart from its generators."""

    dc_lines: Mapping[int, DcLine] = field(default_factory=dict)
    """Those in service, by row."""
    held_voltages: frozenset[int] = frozenset()
    """The buses whose set-point is no control, unless a study names it."""
    limits_current: bool = False
    """Whether a rating limits the current, as the MVA at 1 pu."""
    notes: tuple[str, ...] = ()
    """What an optimal power flow leaves out or assumes."""
    fault: str | None = None
    """The message for data that only an optimal power flow needs, and that cannot be read."""


@dataclass(frozen=True, slots=True)
class Branch:
    """A pi section behind an ideal transformer at the from bus. Impedances are in per unit."""

    from_bus: int
    to_bus: int
    r: float
    x: float
    b: float = 0.0
    rating: float = 0.0
    """MVA; zero means unlimited."""
    ratio: float = 0.0
    """Zero marks a line, and acts as 1."""
    shift: float = 0.0
    """Degrees."""
    in_service: bool = True
    g: float = 0.0
    """Total shunt conductance, split like `b`: pandapower's iron losses."""
    angle_min: float = -math.inf
    """The least angle of the from bus less that of the to bus, in degrees."""
    angle_max: float = math.inf
    counts_as_loss: bool = True
    """False for an impedance inside an equivalent, such as an extended ward, which is no part of the grid."""


@dataclass(frozen=True)
class Network:
    name: str
    base_mva: float
    buses: tuple[Bus, ...]
    generators: tuple[Generator, ...]
    branches: tuple[Branch, ...]
    branch_keys: tuple[int, ...] | None = None
    """What a user calls each branch, if not its row counted from 1."""
    branch_labels: Mapping[int, str] = field(default_factory=dict, repr=False)
    origin: str = field(default="", compare=False)
    """The file or object that it came from, for messages."""
    places: Mapping[tuple[str, int], str] = field(default_factory=dict, compare=False, repr=False)
    """Where the origin states a ("bus", number), a ("gen", row) or a ("branch", key)."""
    notes: tuple[str, ...] = ()
    """What the origin holds and the model leaves out."""
    orpd_notes: tuple[str, ...] = ()
    """What only reactive power dispatch leaves out."""
    opf: OpfData = OpfData()
    files: tuple[Path, ...] = field(default=(), compare=False)
    source: Any = field(default=None, compare=False, repr=False)
    """The origin's own data, so that an export can keep what the model does not use."""
    generating_loads: frozenset[int] = field(default=frozenset(), compare=False, repr=False)
    """The buses whose load is what is left after their static generators."""

    @cached_property
    def keyed_branches(self) -> dict[int, Branch]:
        return dict(zip(self.branch_keys or range(1, len(self.branches) + 1), self.branches, strict=True))

    def describe_branch(self, key: int) -> str:
        branch = self.keyed_branches[key]
        return f"{self.branch_labels.get(key, f'branch {key}')} ({branch.from_bus}-{branch.to_bus})"

    def describe_generator(self, row: int) -> str:
        unit = self.generators[row - 1]
        return f"{unit.label or f'generator {row}'} (bus {unit.bus})"

    def name_branch(self, key: int) -> str:
        """A branch by its two buses alone, unless it has a label or runs parallel to another."""
        branch = self.keyed_branches[key]
        if key in self.branch_labels or len(self.rows_between(branch.from_bus, branch.to_bus)) > 1:
            return self.describe_branch(key)
        return f"branch {branch.from_bus}-{branch.to_bus}"

    def rows_between(self, bus: int, other: int) -> list[int]:
        """The branches that join two buses, in either direction."""
        return self._circuits.get(frozenset((bus, other)), [])

    @cached_property
    def _circuits(self) -> dict[frozenset[int], list[int]]:
        circuits: dict[frozenset[int], list[int]] = {}
        for row, branch in self.keyed_branches.items():
            circuits.setdefault(frozenset((branch.from_bus, branch.to_bus)), []).append(row)
        return circuits

    def locate(self, table: str, key: int) -> str:
        label = self.branch_labels.get(key) if table == "branch" else None
        return self.places.get((table, key), f"{self.origin or self.name}, {label or f'{table} {key}'}")
