"""The equipment of a raw file that carries no power: it is out of service, or its bus is."""

from collections.abc import Callable

from pyomo_orpd.cases.formats.psse.draft import Draft
from pyomo_orpd.cases.formats.psse.records import RawFile, Record
from pyomo_orpd.cases.formats.psse.transformers import WINDINGS_IN_SERVICE, add_star_bus
from pyomo_orpd.cases.formats.switched_off import behind_open_switches, blank_branch_row, blank_generator_row
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.errors import InputError

_BRANCHES = ("branch", "switching device", "transformer")
_STATUS = {"load": "STATUS", "fixed shunt": "STATUS", "branch": "ST", "switching device": "ST"}  # otherwise STAT
_SWITCH_MARKS = ("@", "*")  # the CKT of a branch that is a breaker or a switch begins with one


def dead_buses(raw: RawFile) -> set[float]:
    """Those that are isolated, and those that open switches cut off."""
    kinds = {record.number_or("I", 0): record.number_or("IDE", 1) for record in raw.sections["bus"]}
    isolated = {number for number, kind in kinds.items() if kind == BusKind.ISOLATED}
    open_switches = [
        _ends(section, record)
        for section in ("branch", "switching device")
        for record in raw.sections[section]
        if not _status(section, record) and (section != "branch" or record.text("CKT").startswith(_SWITCH_MARKS))
    ]
    if not open_switches:
        return isolated
    generating = (bus for record in raw.sections["generator"] for bus in _connected_ends("generator", record))
    sources = [bus for bus in generating if kinds.get(bus) in (BusKind.GENERATOR, BusKind.REFERENCE)]
    links = [_connected_ends(section, record) for section in _BRANCHES for record in raw.sections[section]]
    links, open_switches = (
        [[bus for bus in ends if bus not in isolated] for ends in group] for group in (links, open_switches)
    )
    return isolated | behind_open_switches(sources, links, open_switches)


def add_or_leave_out(draft: Draft, section: str, record: Record, add: Callable[[Draft, Record], None]) -> None:
    """Add a piece of equipment. If it cannot be read and carries no power, it only keeps its number."""
    branch_count = len(draft.branches)
    try:
        add(draft, record)
    except InputError:
        live_ends = [bus for bus in _connected_ends(section, record) if bus not in draft.dead_buses]
        if len(live_ends) >= (2 if section in _BRANCHES else 1):
            raise
        del draft.branches[branch_count:]
        _add_blank(draft, section, record)
        draft.remark(f"the {section} in line {{}} is switched off, and its faulty data are left out", record.line)


def _add_blank(draft: Draft, section: str, record: Record) -> None:
    buses = [int(bus) if bus in draft.buses else next(iter(draft.buses)) for bus in _ends(section, record)]
    if section == "generator":
        draft.generators.append((record, blank_generator_row(*buses)))
    elif len(buses) == 2:
        draft.branches.append((record, blank_branch_row(*buses)))
    elif len(buses) == 3:
        star = add_star_bus(draft, record, [draft.buses[bus] for bus in buses], is_live=False)
        draft.branches += [(record, blank_branch_row(bus, star.number)) for bus in buses]


def _status(section: str, record: Record) -> float:
    return record.number_or(_STATUS.get(section, "STAT"), 1)


def _ends(section: str, record: Record) -> list[float]:
    """The numbers of its buses, with zero for one that cannot be read."""
    names = "I" if section not in _BRANCHES else "IJK" if record.has_three_windings else "IJ"
    return [abs(record.number_or(name, 0)) for name in names]


def _connected_ends(section: str, record: Record) -> list[float]:
    ends, status = _ends(section, record), _status(section, record)
    if record.has_three_windings and status in WINDINGS_IN_SERVICE:
        return [ends[k - 1] for k in WINDINGS_IN_SERVICE[int(status)]]
    return ends if status else []
