"""The branches of a converted net. A two-winding transformer keeps its index as its key; the others follow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pyomo_orpd.cases.formats.pandapower.conversion import Conversion, lookups_of
from pyomo_orpd.cases.formats.pandapower.source import Cell
from pyomo_orpd.cases.formats.pandapower.taps import TapReader
from pyomo_orpd.cases.network import Branch, Bus
from pyomo_orpd.cases.study import Control
from pyomo_orpd.errors import InputError


@dataclass
class Branches:
    """A net's branches and tap controls, each by its key."""

    branches: dict[int, Branch] = field(default_factory=dict)
    labels: dict[int, str] = field(default_factory=dict)
    taps: dict[int, Control] = field(default_factory=dict)
    cells: dict[int, Cell] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_lossy_shunt(self, label: str, bus: int, admittance: complex, first_key: int) -> None:
        """Add a shunt whose power is part of the loss. It is a branch from the bus to itself, with no series flow."""
        key = max([first_key, *(taken + 1 for taken in self.branches)])
        self.branches[key] = Branch(bus, bus, 0.0, 1.0, admittance.imag, g=admittance.real)
        self.labels[key] = label


class _Element(NamedTuple):
    """The element that a row of the branch matrix stands for."""

    row: int
    table: str
    number: int
    """Its index in the table."""
    winding: str = ""

    @property
    def label(self) -> str:
        return f"{self.table} {self.number} {self.winding}".strip()


def read_branches(conversion: Conversion, buses: tuple[Bus, ...]) -> tuple[Branches, tuple[Bus, ...]]:
    """The branches; and the buses, less the iron losses that pandapower placed at star points."""
    net, found, taps = conversion.net, Branches(), TapReader(conversion.net, conversion.origin)
    # The first free keys: for the branches that are no two-winding transformers, and for the lossy shunts.
    after_trafos = int(net.trafo.index.max()) + 1 if len(net.trafo) else 0
    after_all = after_trafos + len(conversion.all_branches)
    for element in _elements_in_use(conversion):
        key = element.number if element.table == "trafo" else after_trafos + element.row
        try:
            branch, excess = _pi_section(conversion, element)
            changer = taps.changer(element.table, element.number) if element.table in ("trafo", "trafo3w") else None
        except InputError:
            if element.number not in conversion.idle[element.table]:
                raise
            found.notes.append(f"{element.label} is switched off at one end, and is left out with its faulty data")
            continue
        if changer is not None and element.winding in ("", changer.side):
            if changer.side != "hv":
                branch, excess = _reversed(branch, excess)
            found.taps[key], found.cells[key] = changer.control(branch.ratio)
        found.branches[key], found.labels[key] = branch, element.label
        if excess:
            found.add_lossy_shunt(f"shunt of {element.label}", branch.to_bus, excess, after_all)
    found.notes += taps.notes()
    return found, _move_iron_losses(conversion, buses, found, after_all)


def _move_iron_losses(
    conversion: Conversion, buses: tuple[Bus, ...], found: Branches, first_key: int
) -> tuple[Bus, ...]:
    """Turn the shunt at each star point into a lossy branch, and return the buses without those shunts."""
    star_points = {number: index for index, number in conversion.inner_buses("trafo3w").items()}
    for bus in buses:
        if bus.number in star_points and (bus.gs or bus.bs):
            admittance = complex(bus.gs, bus.bs) / conversion.net.sn_mva
            found.add_lossy_shunt(f"shunt of trafo3w {star_points[bus.number]}", bus.number, admittance, first_key)
    return tuple(replace(bus, gs=0.0, bs=0.0) if bus.number in star_points else bus for bus in buses)


def _elements_in_use(conversion: Conversion) -> Iterator[_Element]:
    """The element behind each row of the branch matrix that is in service and has a supply."""
    net, is_in_use = conversion.net, conversion.matrices["internal"]["branch_is"]
    for table, (first, _) in lookups_of(net)["branch"].items():
        indices = net[table].index
        if table == "switch":  # only a switch with an impedance is a branch
            indices = indices[lookups_of(net)["switches_with_impedance"]]
        windings = ("hv", "mv", "lv") if table == "trafo3w" else ("",)
        parts = [(int(index), winding) for winding in windings for index in indices]
        for row, (index, winding) in enumerate(parts, int(first)):
            if is_in_use[row]:
                yield _Element(row, table, index, winding)


def _pi_section(conversion: Conversion, element: _Element) -> tuple[Branch, complex]:
    """The branch, and the admittance by which the shunt at its to end exceeds the one at its from end."""
    from pandapower.pypower.idx_brch import BR_B_ASYM, BR_G, BR_G_ASYM, BR_R_ASYM, BR_X_ASYM

    cells, place = conversion.all_branches[element.row].tolist(), f"{conversion.origin}, {element.label}"
    from_node, to_node, r, x, b, rating, _, _, ratio, shift = cells[:10]
    if not np.isfinite([r, x, b, ratio, shift, cells[BR_G]]).all():
        raise InputError(f"{place}: its data give no finite impedance and ratio. Is a value of its tap missing?")
    if cells[BR_R_ASYM] or cells[BR_X_ASYM]:
        raise InputError(
            f"{place}: its two ends differ, which the model cannot state. Make rtf_pu equal to rft_pu, and xtf_pu "
            "to xft_pu."
        )
    is_rated = element.table in ("line", "trafo", "trafo3w") and "max_loading_percent" in conversion.net[element.table]
    branch = Branch(
        conversion.node_numbers[int(from_node)], conversion.node_numbers[int(to_node)], r, x, b,
        rating if is_rated and math.isfinite(rating) else 0.0, ratio, shift, g=cells[BR_G],
        # An xward without resistance adds nothing to the loss. It stays in, so that stored comparisons resume.
        counts_as_loss=element.table != "xward" or r == 0,
    )  # fmt: skip
    return branch, complex(cells[BR_G_ASYM], cells[BR_B_ASYM]) / 2


def _reversed(branch: Branch, excess: complex) -> tuple[Branch, complex]:
    """The same transformer seen from its other end, because the model's tap is at the from bus."""
    scale = branch.ratio**2
    reverse = replace(
        branch, from_bus=branch.to_bus, to_bus=branch.from_bus, ratio=1 / branch.ratio, shift=-branch.shift,
        r=branch.r * scale, x=branch.x * scale,
        b=(branch.b + 2 * excess.imag) / scale, g=(branch.g + 2 * excess.real) / scale,
    )  # fmt: skip
    return reverse, -excess / scale
