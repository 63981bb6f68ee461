"""A network's buses and generators with the limits that hold in the model, whether a study or an edit has set them."""

import math
from dataclasses import replace

from pyomo_orpd.analysis.export.ranges import Ranges
from pyomo_orpd.cases.network import Bus, Generator, Network, Role
from pyomo_orpd.cases.study import Range
from pyomo_orpd.models.network.devices.shares import ActiveShares, ReactiveShares
from pyomo_orpd.models.network.operating_point import OperatingPoint

# Both MATPOWER and pandapower need a number for each voltage limit.
_ANY_VOLTAGE = (0.0, 2.0)


def with_limits_as_set(point: OperatingPoint) -> Network:
    ranges, network = Ranges(point), point.study.network
    units = dict(enumerate(network.generators, 1))
    units |= _with_reactive_limits(point, ranges)
    if point.study.is_opf:
        for row, output in point.device(ActiveShares).outputs().items():
            pmin, pmax = _tidy_range(ranges.of(output, network.base_mva), (units[row].pmin, units[row].pmax))
            units[row] = replace(units[row], pmin=pmin, pmax=pmax)
        units |= _dispatchable_loads(point, ranges)
    voltages = point.named("vm")

    def limited(bus: Bus) -> Bus:
        if bus.number not in voltages:
            return bus
        low, high = ranges.of(voltages[bus.number])
        return replace(bus, vmin=max(low, _ANY_VOLTAGE[0]), vmax=high if high < math.inf else max(_ANY_VOLTAGE[1], low))

    return replace(network, buses=tuple(map(limited, network.buses)), generators=tuple(units.values()))


def _with_reactive_limits(point: OperatingPoint, ranges: Ranges) -> dict[int, Generator]:
    """If the limits of a bus are not the sum of its generators' limits, they share them equally."""
    study, base, totals = point.study, point.study.network.base_mva, point.named("qg")
    own = point.named(ReactiveShares.name)
    units = {}
    for row, unit in study.topology.units.items():
        sharing = study.topology.generators[unit.bus]
        if row in own:
            qmin, qmax = _tidy_range(ranges.of(own[row], base), (unit.qmin, unit.qmax))
        elif study.is_opf or (unit.bus in study.topology.set_points and unit in taking_part(sharing)):
            usual = sum(each.qmin for each in sharing), sum(each.qmax for each in sharing)
            low, high = _tidy_range(ranges.of(totals[unit.bus], base), usual)
            if (low, high) == usual:
                continue
            loads, count = [each for each in sharing if each not in taking_part(sharing)], len(taking_part(sharing))
            qmin = (low - sum(each.qmin for each in loads)) / count
            qmax = (high - sum(each.qmax for each in loads)) / count
        else:
            continue
        units[row] = replace(unit, qmin=qmin, qmax=qmax)
    return units


def taking_part(units: list[Generator]) -> list[Generator]:
    """Those of a bus's generators that may take a change. MATPOWER refuses a load that has left its power factor."""
    return [unit for unit in units if unit.role is not Role.LOAD] or units


def _dispatchable_loads(point: OperatingPoint, ranges: Ranges) -> dict[int, Generator]:
    """Their variables count what they take, and their limits what they give."""
    units, reactive = {}, point.named("load_mvar")
    for row, demand in point.named("load_mw").items():
        unit = point.study.network.generators[row - 1]
        pmax, pmin = (0.0 - end for end in ranges.of(demand))
        if row in reactive:
            qmax, qmin = (0.0 - end for end in ranges.of(reactive[row]))
        elif unit.role is Role.LOAD and unit.pmin and math.isfinite(pmin):  # the limits hold its power factor
            qmin, qmax = (end * (pmin / unit.pmin) for end in (unit.qmin, unit.qmax))
        else:
            qmin, qmax = unit.qmin, unit.qmax
        units[row] = replace(unit, pmin=pmin, pmax=pmax, qmin=qmin, qmax=qmax)
    return units


def _tidy_range(found: Range, usual: Range) -> Range:
    low, high = (known if tidy(end) == tidy(known) else tidy(end) for end, known in zip(found, usual, strict=True))
    return low, high


def tidy(value: float) -> float:
    """Without the noise of a trip through per unit, and without the sign of a zero."""
    return float(f"{value:.14g}") + 0.0
