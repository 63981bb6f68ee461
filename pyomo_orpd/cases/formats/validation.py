"""The checks that a network must pass, whichever format it came from. Fields have MATPOWER's names."""

import math
from collections.abc import Iterator

from pyomo_orpd.cases.network import Branch, BusKind, Generator, Network
from pyomo_orpd.cases.topology import Topology
from pyomo_orpd.errors import InputError

SMALLEST = 1e-50
"""Admittances multiply the inverses of a few per-unit values, and overflow if those are far smaller than this."""


def validate(network: Network) -> None:
    """Refuse data that no power flow can use. Equipment that is out of service may hold anything."""

    def refuse(table: str, key: int, cause: str) -> InputError:
        return InputError(f"{network.locate(table, key)}: {cause}.")

    kinds: dict[int, int] = {}
    for bus in network.buses:
        if bus.number in kinds:
            raise refuse("bus", bus.number, f"BUS_I {bus.number} is listed twice")
        if not 1 <= bus.kind <= 4:
            raise refuse("bus", bus.number, f"BUS_TYPE is {bus.kind}, but must be 1, 2, 3 or 4")
        kinds[bus.number] = bus.kind
    for row, unit in enumerate(network.generators, 1):
        for cause in _generator_faults(unit, kinds):
            raise refuse("gen", row, cause)
    connected = {
        row: branch
        for row, branch in network.keyed_branches.items()
        if branch.in_service and BusKind.ISOLATED not in (kinds.get(branch.from_bus), kinds.get(branch.to_bus))
    }
    for row, branch in connected.items():
        for field, number in (("F_BUS", branch.from_bus), ("T_BUS", branch.to_bus)):
            if number not in kinds:
                raise refuse("branch", row, f"{field} {number} is not in the bus table")

    # Each of these faults is at a bus, and counts only if that bus is energised.
    faults = [
        (bus.number, "bus", bus.number, f"VMIN {bus.vmin:g} is above VMAX {bus.vmax:g}")
        for bus in network.buses
        if not bus.vmin <= bus.vmax
    ]
    faults += [(each.from_bus, "branch", row, cause) for row, each in connected.items() for cause in _faults(each)]
    energised = Topology(network).buses if faults else {}
    for number, table, key, cause in faults:
        if number in energised:
            raise refuse(table, key, cause)


def _generator_faults(unit: Generator, kinds: dict[int, int]) -> Iterator[str]:
    if not unit.in_service:
        return
    if unit.bus not in kinds:
        yield f"GEN_BUS {unit.bus} is not in the bus table"
    elif kinds[unit.bus] in (BusKind.GENERATOR, BusKind.REFERENCE):
        if not unit.qmin <= unit.qmax:
            yield f"QMIN {unit.qmin:g} is above QMAX {unit.qmax:g}"
        if unit.qmin == math.inf or unit.qmax == -math.inf:
            yield f"QMIN and QMAX are both {unit.qmin:g}, so no output lies between them"
        if not unit.vg > 0:
            yield f"VG is {unit.vg:g}, but must be positive"


def _faults(branch: Branch) -> Iterator[str]:
    if not math.isfinite(branch.r + branch.x + branch.b + branch.ratio + branch.shift):
        yield "BR_R, BR_X, BR_B, TAP and SHIFT must be finite numbers"
    if not (branch.r or branch.x):
        yield "BR_R and BR_X are both zero, an infinite admittance"
    elif math.hypot(branch.r, branch.x) < SMALLEST:
        yield "BR_R and BR_X are both nearly zero, an infinite admittance"
    if branch.ratio < 0:
        yield f"TAP is {branch.ratio:g}, but cannot be negative"
    elif branch.ratio and not SMALLEST < branch.ratio < 1 / SMALLEST:
        yield f"TAP is {branch.ratio:g}, but must be a ratio in per unit, or 0 for a line"
    if not branch.rating >= 0:
        yield f"RATE_A is {branch.rating:g}, but cannot be negative"
