"""The buses of a converted net, with their limits and their set-points."""

import math
from collections import defaultdict
from collections.abc import Callable

from pyomo_orpd.cases.formats.pandapower.conversion import Conversion
from pyomo_orpd.cases.formats.pandapower.source import Cell
from pyomo_orpd.cases.formats.pandapower.tables import flags, numbers
from pyomo_orpd.cases.network import Bus
from pyomo_orpd.errors import InputError

# pandapower fills these in where it was given no voltage limit. Inner points keep them.
_NO_MINIMUM, _NO_MAXIMUM = 0.0, 2.0
_DEFAULT_MINIMUM, _DEFAULT_MAXIMUM = 0.9, 1.1


def read_buses(conversion: Conversion) -> tuple[Bus, ...]:
    """One bus for each node, with its load, shunt and voltage limits."""
    lowest = _voltage_limits(conversion, "min_vm_pu", _NO_MINIMUM, default=_DEFAULT_MINIMUM, strictest=max)
    highest = _voltage_limits(conversion, "max_vm_pu", _NO_MAXIMUM, default=_DEFAULT_MAXIMUM, strictest=min)
    buses = []
    for node, (_, kind, pd, qd, gs, bs, _, vm, va, *_) in enumerate(conversion.matrices["bus"].real.tolist()):
        number = conversion.node_numbers[node]
        vmin, vmax = lowest.get(number, _NO_MINIMUM), highest.get(number, _NO_MAXIMUM)
        if not math.isfinite(pd + qd + gs + bs):
            raise InputError(f"{conversion.origin}, bus {number}: the powers of its elements are too large to add up.")
        if vmin > vmax:
            raise InputError(
                f"{conversion.origin}, bus {number}: min_vm_pu {vmin:g} is above max_vm_pu {vmax:g}. These are the "
                "strictest limits of the bus, of its gens and of the buses joined to it; the defaults are 0.9 and 1.1."
            )
        buses.append(Bus(number, int(kind), pd, qd, gs, bs, vm, va, vmin, vmax))
    return tuple(buses)


def _voltage_limits(
    conversion: Conversion, column: str, unset: float, default: float, strictest: Callable[[list[float]], float]
) -> dict[int, float]:
    """The strictest limit at each bus. A gen's limit also takes the place of the default."""
    of_gens, of_buses = defaultdict(list), defaultdict(list)
    gens = conversion.supplied("gen")
    for bus, limit in zip(gens["bus"], numbers(gens, column, unset), strict=True):
        if limit != unset:
            of_gens[conversion.bus_numbers[bus]].append(limit)
    given = numbers(conversion.net.bus, column, unset).to_dict()
    for bus, number in conversion.bus_numbers.items():
        if given[bus] != unset:
            of_buses[number].append(given[bus])
        elif number not in of_gens:
            of_buses[number].append(default)
    return {number: strictest(of_buses[number] + of_gens[number]) for number in conversion.bus_numbers.values()}


def voltage_cells(conversion: Conversion) -> dict[int, list[Cell]]:
    """The cells that hold each bus's voltage set-point."""
    cells = defaultdict(list)
    for index, bus in conversion.supplied("ext_grid")["bus"].items():
        cells[conversion.bus_numbers[bus]].append(Cell("ext_grid", index, "vm_pu"))
    for index, bus in conversion.supplied("gen")["bus"].items():
        cells[conversion.bus_numbers[bus]].append(conversion.dc_terminals.get(index, Cell("gen", index, "vm_pu")))
    for index, number in conversion.inner_buses("xward").items():
        cells[number].append(Cell("xward", index, "vm_pu"))
    return cells


def held_voltages(conversion: Conversion) -> set[int]:
    """The buses whose set-point is no control: those of gens that are not controllable, and those inside xwards."""
    gens = conversion.supplied("gen")
    held = gens["bus"][~flags(gens, "controllable", default=True)]
    return {conversion.bus_numbers[bus] for bus in held} | set(conversion.inner_buses("xward").values())
