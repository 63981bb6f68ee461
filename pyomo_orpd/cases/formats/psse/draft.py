"""A network while it is read from a raw file, in MATPOWER's terms."""

from collections import defaultdict
from dataclasses import dataclass, field

from pyomo_orpd.cases.formats.matpower.columns import WHOLE_TURN
from pyomo_orpd.cases.formats.psse.records import Record
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.cases.study import Control
from pyomo_orpd.errors import InputError

SMALLEST_REACTANCE = 1e-5
"""In per unit. It stands for a connection without impedance."""
_NO_IMPEDANCE = 1e-8  # below it, rounding keeps a power flow from converging


@dataclass(slots=True)
class DraftBus:
    record: Record
    number: int
    name: str
    kind: int
    kv: float
    vm: float
    va: float
    vmin: float
    vmax: float
    area: float
    zone: float
    load: complex = 0j
    """MW and MVAr."""
    shunt: complex = 0j
    """MW drawn and MVAr injected at 1 pu, without the part that is a control."""

    @property
    def is_live(self) -> bool:
        return self.kind != BusKind.ISOLATED

    def row(self) -> list[float]:
        powers = self.load.real, self.load.imag, self.shunt.real, self.shunt.imag
        return [self.number, self.kind, *powers, self.area, self.vm, self.va, self.kv, self.zone, self.vmax, self.vmin]


@dataclass
class Draft:
    base_mva: float
    dead_buses: set[float]
    """Those that are isolated, or behind open switches."""
    buses: dict[int, DraftBus] = field(default_factory=dict)
    generators: list[tuple[Record, list[float]]] = field(default_factory=list)
    """Each row of MATPOWER's matrix, with the record that it came from; so are `branches`."""
    branches: list[tuple[Record, list[float]]] = field(default_factory=list)
    star_buses: dict[int, int] = field(default_factory=dict)
    """The number of each three-winding transformer's star bus, by the transformer's line in the file."""
    taps: dict[int, Control] = field(default_factory=dict)
    movable_shunts: dict[int, list[Record]] = field(default_factory=lambda: defaultdict(list))
    remarks: dict[str, list[object]] = field(default_factory=lambda: defaultdict(list))
    """The text of each warning, and the devices whose names fill its {}."""

    def bus(self, record: Record, name: str) -> DraftBus:
        """The bus that a field names. A minus sign only marks the metered end."""
        if (number := abs(record.whole(name))) not in self.buses:
            raise record.error(f"{name} is {number}, but the bus data have no such bus")
        return self.buses[number]

    def remark(self, text: str, device: object) -> None:
        self.remarks[text].append(device)

    def unneeded(self, record: Record, name: str, default: float, unreadable: float | None = None) -> float:
        """A field on which no power flow depends. If it is no number, there is only a warning."""
        try:
            return record.number(name, default)
        except InputError:
            self.remark(f"{name} in line {{}} is not a number, and is left out", record.line)
            return default if unreadable is None else unreadable

    def add_branch(
        self,
        record: Record,
        ends: tuple[DraftBus, DraftBus],
        impedance: complex,
        in_service: bool,
        *,
        charging: float = 0.0,
        ratio: float = 0.0,
        shift: float = 0.0,
    ) -> int:
        """Returns the branch's row, counted from 1. The record gives its ratings."""
        one, other = (bus.number for bus in ends)
        if one == other:
            raise record.error(f"both ends of the branch are at bus {one}")
        is_working = in_service and all(bus.is_live for bus in ends)
        if is_working and abs(impedance) < _NO_IMPEDANCE:
            impedance = 1j * SMALLEST_REACTANCE
            self.remark(f"branch {{}} has no impedance, and gets X = {SMALLEST_REACTANCE:g} pu", f"{one}-{other}")
        ratings = [record.number("RATE1", 0.0), *(self.unneeded(record, name, 0.0) for name in ("RATE2", "RATE3"))]
        if in_service and ratings[0] < 0:
            raise record.error(f"the first rating is {ratings[0]:g}, but cannot be negative")
        if is_working and not ratings[0] and any(ratings):
            self.remark("branch {} has no first rating, and its other ratings are not used as limits", f"{one}-{other}")
        row = [one, other, impedance.real, impedance.imag, charging, *ratings, ratio, shift, float(in_service)]
        self.branches.append((record, [*row, -WHOLE_TURN, WHOLE_TURN]))
        return len(self.branches)
