"""The components of one PowerModels network, and which of them carry power."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from pyomo_orpd.cases.formats.powermodels.entries import Entry
from pyomo_orpd.cases.formats.switched_off import behind_open_switches
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.errors import InputError, listing

KINDS = ("bus", "load", "shunt", "storage", "gen", "gencost", "branch", "switch", "dcline")
_LINKS = ("branch", "switch", "dcline")
_STATUS = {"gen": "gen_status", "branch": "br_status", "dcline": "br_status"}  # otherwise "status"

Value = TypeVar("Value")


class Components:
    def __init__(self, data: Entry) -> None:
        self._entries = {kind: data.components(kind) for kind in KINDS}
        for kind in ("bus", "gen"):
            if not self[kind]:
                raise data.error(f"'{kind}' is missing or empty, and a power flow needs it")
        self.buses = {bus.index: bus for bus in self["bus"]}
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._dead_buses = {bus.index for bus in self["bus"] if bus.number_or("bus_type", 1) == BusKind.ISOLATED}
        for number in sorted(self._buses_behind_open_switches()):
            self._dead_buses.add(number)
            self.remark("bus {} is behind an open switch, so it is taken as isolated", self.buses[number])

    def __getitem__(self, kind: str) -> list[Entry]:
        return self._entries[kind]

    def working(self, kind: str) -> list[Entry]:
        return [entry for entry in self[kind] if self.is_working(entry)]

    def is_working(self, entry: Entry) -> bool:
        """Whether it is in service, and so are its buses. A status that cannot be read does not switch it off."""
        if entry.kind == "bus":
            return entry.index not in self._dead_buses
        is_open = entry.kind == "switch" and entry.is_off("state")
        return not (entry.is_off(status_field(entry)) or is_open or self._dead_buses.intersection(_ends(entry)))

    def ends(self, entry: Entry) -> list[int]:
        """The numbers of its buses, which must exist."""
        for name in _bus_fields(entry):
            if entry.whole(name) not in self.buses:
                raise entry.error(f"'{name}' is {entry.whole(name)}, but there is no such bus")
        return [entry.whole(name) for name in _bus_fields(entry)]

    def read(self, entry: Entry, read: Callable[[Entry], Value], blank: Callable[..., Value]) -> Value:
        """What `read` makes of a component. If it is faulty and carries no power, `blank` of its buses stands in."""
        try:
            return read(entry)
        except InputError:
            if self.is_working(entry):
                raise
        self.remark(f"{entry.kind} {{}} is switched off, and its faulty data are left out", entry)
        return blank(*(int(bus) if bus in self.buses else next(iter(self.buses)) for bus in _ends(entry)))

    def unneeded(self, entry: Entry, name: str, default: float) -> float:
        """A field on which no result depends. If it is no number, there is only a warning."""
        try:
            return entry.number(name, default)
        except InputError:
            self.remark(f"'{name}' of {entry.kind} {{}} is not a number, and is left out", entry)
            return default

    def remark(self, text: str, entry: Entry) -> None:
        """Add a component to a warning, whose {} stands for the indices."""
        self._remarks[text].append(entry.index)

    def notes(self) -> list[str]:
        return [text.format(listing(dict.fromkeys(indices))) for text, indices in self._remarks.items()]

    def _buses_behind_open_switches(self) -> set[int]:
        open_switches = [_ends(switch) for switch in self["switch"] if not self.is_working(switch)]
        sources = [bus for unit in self.working("gen") for bus in _ends(unit)]
        links = [_ends(link) for kind in _LINKS for link in self.working(kind)]
        cut_off = behind_open_switches(sources, links, open_switches) - self._dead_buses
        return {number for number in self.buses if number in cut_off}


def status_field(entry: Entry) -> str:
    return _STATUS.get(entry.kind, "status")


def _bus_fields(entry: Entry) -> tuple[str, ...]:
    return ("f_bus", "t_bus") if entry.kind in _LINKS else (f"{entry.kind}_bus",)


def _ends(entry: Entry) -> list[float]:
    """The numbers of its buses, with -1 for one that cannot be read. A bus is its own end."""
    return [entry.index] if entry.kind == "bus" else [entry.number_or(name, -1) for name in _bus_fields(entry)]
