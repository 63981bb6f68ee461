"""A PSS/E raw file of version 32 to 35 as a study, with the file's own tap changers and switched shunts."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyomo_orpd.cases.formats.disk import read_text
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.psse import equipment
from pyomo_orpd.cases.formats.psse.draft import Draft
from pyomo_orpd.cases.formats.psse.omissions import omissions, omitted_devices
from pyomo_orpd.cases.formats.psse.records import RawFile, parse
from pyomo_orpd.cases.formats.psse.switched_off import add_or_leave_out, dead_buses
from pyomo_orpd.cases.formats.psse.switched_shunts import add_switched_shunt, shunt_controls
from pyomo_orpd.cases.formats.psse.transformers import add_transformer
from pyomo_orpd.cases.network import BusKind, Network
from pyomo_orpd.cases.study import Study, default_study
from pyomo_orpd.errors import InputError, listing

_HEADER = re.compile(r"[01][ \t,]+\d+(\.\d*)?([ \t,]+[23]\d\b|[ \t,]*(/|$))")
_NAMED_BUS = re.compile(r"""\d+[ \t,]+['"]""")
_ADD_RECORD = {
    "load": equipment.add_load,
    "fixed shunt": equipment.add_fixed_shunt,
    "generator": equipment.add_generator,
    "branch": equipment.add_line,
    "switching device": equipment.add_switching_device,
    "transformer": add_transformer,
    "switched shunt": add_switched_shunt,
}
_ONLY_CHANGES = "the file seems to hold only changes to another case. Save the whole case from PSS/E"


def is_raw(text: str) -> bool:
    """Whether a text begins like a raw file of any version: a header, and soon a bus with a name in quotes."""
    lines = [line.strip() for line in text[:20_000].split("\n")]
    lines = [line for line in lines if line and not line.startswith("@!")]
    return bool(lines and _HEADER.match(lines[0])) and any(map(_NAMED_BUS.match, lines[1:]))


def read_raw(path: Path) -> Study:
    raw = parse(path, read_text(path))
    _require_whole_case(raw)
    if not raw.sections["bus"]:
        raise InputError(f"{path}: there are no bus data. They begin after the header and two lines of title.")
    try:
        draft = _draft(raw)
    except InputError as error:
        if raw.header.whole("IC", 0):
            raise InputError(f"{error} IC is 1, so {_ONLY_CHANGES}.") from None
        raise
    shunts = shunt_controls(draft)
    remarks = (text.format(listing(dict.fromkeys(devices))) for text, devices in draft.remarks.items())
    try:
        network = replace(_network(path, draft), notes=(*raw.notes, *omissions(raw), *remarks))
        default = default_study(network)
    except InputError as error:  # a part may have lost its supply with a device that is left out
        raise InputError(" ".join([str(error), *(f"Note: {note}." for note in omitted_devices(raw))])) from None
    return replace(
        default,
        network=network,  # its fixed shunts stay fixed
        tap={row: tap for row, tap in draft.taps.items() if row in default.topology.branches},
        shunt={bus: shunt for bus, shunt in shunts.items() if bus in default.topology.buses},
    )


def _require_whole_case(raw: RawFile) -> None:
    """IC 1 marks changes to another case, but PSS/E also writes it on whole cases."""
    if not raw.header.code("IC", 0, (0, 1)):
        return
    has_swing_bus = any(bus.number_or("IDE", 1) == BusKind.REFERENCE for bus in raw.sections["bus"])
    if not (has_swing_bus and raw.sections["generator"] and (raw.sections["branch"] or raw.sections["transformer"])):
        raise raw.header.error(f"IC is 1, and a swing bus, generators or branches are missing, so {_ONLY_CHANGES}")
    raw.notes.append("IC is 1, which marks changes to another case, but the file is read as a whole case")


def _draft(raw: RawFile) -> Draft:
    equipment.require_layout_of_version(raw.sections["branch"])
    draft = Draft(raw.header.positive("SBASE", 100.0), dead_buses(raw))
    for record in raw.sections["bus"]:
        equipment.add_bus(draft, record)
    for section, add in _ADD_RECORD.items():
        for record in raw.sections[section]:
            add_or_leave_out(draft, section, record, add)
    return draft


def _network(path: Path, draft: Draft) -> Network:
    buses = draft.buses.values()
    tables = {"bus": [(bus.record, bus.row()) for bus in buses], "gen": draft.generators, "branch": draft.branches}
    if not draft.generators:
        raise InputError(f"{path}: there are no generator data, so nothing supplies the network.")
    matrices = {table: np.array([row for _, row in rows], float) for table, rows in tables.items()}
    case = {"baseMVA": draft.base_mva, **matrices, "bus_name": [bus.name for bus in buses]}
    return network_from_matrices(case, path.stem, str(path), lambda table, row: tables[table][row - 1][0].place)
