"""A pandapower net as a study."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pyomo_orpd.cases.formats.pandapower.branches import read_branches
from pyomo_orpd.cases.formats.pandapower.buses import held_voltages, read_buses, voltage_cells
from pyomo_orpd.cases.formats.pandapower.conversion import convert
from pyomo_orpd.cases.formats.pandapower.costs import with_opf_data
from pyomo_orpd.cases.formats.pandapower.omissions import omissions, orpd_omissions
from pyomo_orpd.cases.formats.pandapower.shunts import Shunts, read_shunts
from pyomo_orpd.cases.formats.pandapower.source import Cell, NetSource
from pyomo_orpd.cases.formats.pandapower.units import read_generators
from pyomo_orpd.cases.formats.validation import validate
from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.study import Study, default_study
from pyomo_orpd.errors import InputError


def is_net(case: Any) -> bool:
    """Whether a case is a pandapower net. It does not import pandapower, which may not be installed."""
    return type(case).__name__ == "pandapowerNet"


def study_from_net(net: Any, name: str, origin: str, document: Any = None, notes: Sequence[str] = ()) -> Study:
    """The study of a net, with the net's own controls. `document` is the JSON that it came from, if any."""
    conversion = convert(net, origin)
    branches, buses = read_branches(conversion, read_buses(conversion))
    shunts = read_shunts(conversion)
    network = Network(
        name, float(net.sn_mva), buses, read_generators(conversion), tuple(branches.branches.values()),
        origin=origin, branch_keys=tuple(branches.branches), branch_labels=branches.labels,
        notes=(*notes, *conversion.notes, *branches.notes, *shunts.notes, *omissions(conversion)),
        orpd_notes=tuple(orpd_omissions(conversion)),
        generating_loads=frozenset(conversion.bus_numbers[bus] for bus in conversion.supplied("sgen")["bus"]),
    )  # fmt: skip
    validate(network)
    network = with_opf_data(network, conversion)

    default, held = default_study(network), held_voltages(conversion)
    study = replace(
        default,
        network=_without_controlled_shunts(network, shunts),
        vg={bus: control for bus, control in default.vg.items() if bus not in held},
        tap=branches.taps,
        shunt=shunts.controls,
    )
    cells = {("vg", bus): each for bus, each in voltage_cells(conversion).items()}
    cells |= {("tap", key): [cell] for key, cell in branches.cells.items()}
    cells |= {("shunt", bus): [cell] for bus, cell in shunts.cells.items()}
    _require_countable_steps(study, cells)
    source = NetSource(copy.deepcopy(net), study, cells, conversion.bus_numbers, document)
    return replace(study, network=replace(study.network, source=source))


def _require_countable_steps(study: Study, cells: dict[tuple[str, int], list[Cell]]) -> None:
    for kind in ("tap", "shunt"):
        for key, control in study.controls[kind].items():
            if not math.isfinite((control.max - control.min) / (control.step or 1.0)):
                cell = cells[kind, key][0]
                raise InputError(
                    f"{study.network.origin}, {cell.table} {cell.index}: its steps are too many or too large to use."
                )


def _without_controlled_shunts(network: Network, shunts: Shunts) -> Network:
    """The network without the shunts that are controls, which the converter has counted into their buses."""
    buses = (
        replace(bus, bs=bus.bs - shunts.controls[bus.number].initial) if bus.number in shunts.controls else bus
        for bus in network.buses
    )
    return replace(network, buses=tuple(buses))
