"""The components of a PowerModels network as rows of MATPOWER's bus, gen and branch matrices."""

import math
from collections import defaultdict
from functools import partial

from pyomo_orpd.cases.formats.matpower.columns import WHOLE_TURN
from pyomo_orpd.cases.formats.powermodels.components import Components
from pyomo_orpd.cases.formats.powermodels.entries import Entry
from pyomo_orpd.cases.formats.switched_off import blank_branch_row, blank_generator_row
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.errors import InputError

SWITCH_REACTANCE = 1e-5
"""In per unit."""
CAPABILITY_CURVE = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")
RAMPS = ("ramp_agc", "ramp_10", "ramp_30", "ramp_q")
_SPARE_RATINGS = ("rate_b", "rate_c")

Row = list[float]


def bus_rows(parts: Components) -> list[Row]:
    loads, stores = _by_bus(parts, "load", "pd", "qd"), _by_bus(parts, "storage", "ps", "qs")
    shunts, kinds = _by_bus(parts, "shunt", "gs", "bs"), _bus_kinds(parts)

    def row(bus: Entry) -> Row:
        # The earliest PowerModels kept the load and the shunt in the bus itself.
        load = loads[bus.index] + stores[bus.index] + complex(bus.power("pd", 0.0), bus.power("qd", 0.0))
        shunt = shunts[bus.index] + complex(bus.power("gs", 0.0), bus.power("bs", 0.0))
        unneeded = partial(parts.unneeded, bus)
        return [
            bus.index, kinds[bus.index], load.real, load.imag, shunt.real, shunt.imag, unneeded("area", 1),
            unneeded("vm", 1.0), bus.degrees_per_unit * unneeded("va", 0.0), unneeded("base_kv", 0.0),
            unneeded("zone", 1), bus.number("vmax", 1.1), bus.number("vmin", 0.9),
        ]  # fmt: skip

    return [parts.read(bus, row, _blank_bus_row) for bus in parts["bus"]]


def _blank_bus_row(number: int) -> Row:
    return [number, BusKind.ISOLATED, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9]


def _by_bus(parts: Components, kind: str, active: str, reactive: str) -> dict[int, complex]:
    """The sum of the powers of one kind of component."""
    default = None if kind == "load" else 0.0

    def power(entry: Entry) -> tuple[int, complex]:
        is_on = entry.is_on("status")
        return parts.ends(entry)[0], is_on * complex(entry.power(active, default), entry.power(reactive, default))

    sums: dict[int, complex] = defaultdict(complex)
    for entry in parts[kind]:
        if not entry.is_off("status"):
            bus, value = parts.read(entry, power, lambda bus: (bus, 0j))
            sums[bus] += value
    return sums


def _bus_kinds(parts: Components) -> dict[int, int]:
    """As PowerModels corrects them when it reads a file: each generator holds a voltage, and one is the slack."""
    kinds = {bus.index: bus.whole("bus_type") if parts.is_working(bus) else BusKind.ISOLATED for bus in parts["bus"]}
    units = parts.working("gen")
    generating = [parts.ends(unit)[0] for unit in units]
    for number in generating:
        if kinds[number] == BusKind.LOAD:
            kinds[number] = BusKind.GENERATOR
            parts.remark(
                "bus {} has 'bus_type' 1, but as in PowerModels its gen holds its voltage", parts.buses[number]
            )
    if units and not any(kinds[number] == BusKind.REFERENCE for number in generating):
        largest = max(units, key=lambda unit: unit.number_or("pmax", math.inf))
        kinds[parts.ends(largest)[0]] = BusKind.REFERENCE
        parts.remark("no gen works at a reference bus, so as in PowerModels the largest, gen {}, is the slack", largest)
    return kinds


def generator_rows(parts: Components, base_mva: float) -> list[Row]:
    def row(unit: Entry) -> Row:
        bus, unneeded = parts.buses[parts.ends(unit)[0]], partial(parts.unneeded, unit)
        return [
            bus.index, unit.power("pg", 0.0), unit.mw_per_unit * unneeded("qg", 0.0),
            unit.power("qmax", math.inf), unit.power("qmin", -math.inf),
            unit.number("vg", 0.0) or bus.number("vm", 1.0),  # PowerModels itself has no use for vg
            unneeded("mbase", base_mva), float(unit.is_on("gen_status")),
            _active_limit(unit, "pmax", math.inf), _active_limit(unit, "pmin", -math.inf),
            *(unneeded(name, 0.0) for name in CAPABILITY_CURVE),
            *(unit.mw_per_unit * unneeded(name, 0.0) for name in RAMPS), unneeded("apf", 0.0),
        ]  # fmt: skip

    def blank(bus: int) -> Row:
        return [*blank_generator_row(bus), *[0.0] * (len(CAPABILITY_CURVE) + len(RAMPS) + 1)]

    return [parts.read(unit, row, blank) for unit in parts["gen"]]


def _active_limit(unit: Entry, name: str, default: float) -> float:
    """NaN if it cannot be read, which only an optimal power flow refuses."""
    try:
        return unit.power(name, default)
    except InputError:
        return math.nan


def branch_rows(parts: Components) -> list[Row]:
    """The branches, and then the switches."""
    return [
        parts.read(entry, partial(row, parts), blank_branch_row)
        for kind, row in (("branch", _branch_row), ("switch", _switch_row))
        for entry in parts[kind]
    ]


def _branch_row(parts: Components, branch: Entry) -> Row:
    ratio, shift = branch.number("tap", 0.0), branch.angle("shift")
    is_line = ratio == 1 and not shift and not branch.fields.get("transformer") and not branch.has("tm_min")
    charging = branch.number("br_b", 0.0) + 2 * _shared_susceptance(branch)
    angles = branch.angle("angmin", -math.inf), branch.angle("angmax", math.inf)
    ratings = [branch.number("rate_a", math.inf), *(parts.unneeded(branch, name, math.inf) for name in _SPARE_RATINGS)]
    return [
        *parts.ends(branch), branch.number("br_r"), branch.number("br_x"), charging,
        *(_mva(branch, rating) for rating in ratings), 0.0 if is_line else ratio, shift,
        float(branch.is_on("br_status")), *(min(max(angle, -WHOLE_TURN), WHOLE_TURN) for angle in angles),
    ]  # fmt: skip


def _switch_row(parts: Components, switch: Entry) -> Row:
    is_closed = switch.is_on("status") and switch.is_on("state")
    rating = _mva(switch, switch.number("thermal_rating", math.inf))
    return [*parts.ends(switch), 0, SWITCH_REACTANCE, 0, rating, 0, 0, 0, 0, float(is_closed), -WHOLE_TURN, WHOLE_TURN]


def _mva(entry: Entry, rating: float) -> float:
    return 0.0 if rating == math.inf else entry.mw_per_unit * rating


def _shared_susceptance(branch: Entry) -> float:
    """The part of the shunt susceptance that both ends have."""
    ends = branch.number("b_fr", 0.0), branch.number("b_to", 0.0)
    return min(ends, key=abs) if ends[0] * ends[1] > 0 else 0.0


def end_shunts(branch: Entry) -> tuple[complex, complex]:
    """What MATPOWER's branch cannot hold, as admittances at the two buses in per unit."""
    shared, ratio = _shared_susceptance(branch), branch.number("tap", 1.0) or 1.0
    at_from, at_to = (
        complex(branch.number(f"g_{end}", 0.0), branch.number(f"b_{end}", 0.0) - shared) for end in ("fr", "to")
    )
    return at_from / ratio / ratio, at_to
