"""The limits of the slack's active output in reactive power dispatch. An optimal power flow has them as bounds.

The case's own schedule is taken as given. The limits hold wherever an outage, a factor or a device changes it.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from pyomo_orpd.cases.ratings import NO_RANGE, has_one_output, is_plant, stated_range
from pyomo_orpd.cases.slack_supply import slack_supplies
from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.cases.study import Range, Study
from pyomo_orpd.models.limits import Reading, constraint_limit, nearer_side, value_of
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.tolerances import FEASIBILITY

SLACK_LIMIT = "slack_output_limit"
# A schedule that passes PMAX by more than this share, before any loss, shows that PMAX was never meant for it.
_SLIGHT_EXCESS = 0.1


def slack_remarks(study: Study) -> Iterator[str]:
    """The limits that the case's own schedule breaks. With one state, only a breach that the loss does not decide."""
    for bus, (low, high) in _stated_ranges(study).items():
        supply = study.slack_supplies[bus]
        if supply.likely > high and (study.has_states or min(supply.lossless, supply.least) >= high):
            breach = f"above its maximum of {high:g} MW"
        elif supply.likely < low and (study.has_states or supply.most < low):
            breach = f"below its minimum of {low:g} MW"
        else:
            continue
        need = f"about {round(supply.likely, 1):g} MW"
        if _is_plant(study, bus):
            yield f"the wind or solar plant at bus {bus} is the slack, and must give {need}, which is {breach}"
        else:
            applies = "applies only where the slack must give more" if _is_spent(study, bus) else "is not applied"
            yield f"the case's schedule leaves {need} to the slack at bus {bus}, {breach}, so that limit {applies}"
    for bus in study.topology.references if study.has_states and not study.is_opf else ():
        if all(map(has_one_output, study.topology.generators[bus])):
            yield f"PMIN and PMAX of the slack at bus {bus} are equal, so they are not applied"


def _stated_ranges(study: Study) -> dict[int, Range]:
    topology = study.topology
    ranges = {} if study.is_opf else {bus: stated_range(topology.generators[bus]) for bus in topology.references}
    return {bus: limits for bus, limits in ranges.items() if limits != NO_RANGE}


def _is_plant(study: Study, bus: int) -> bool:
    return all(map(is_plant, study.topology.generators[bus]))


def _is_infeed(study: Study, bus: int) -> bool:
    """The only source of a feeder stands for the grid above it. Its PMIN of 0 does not forbid an export."""
    is_alone = list(study.topology.set_points) == [bus]
    return is_alone and stated_range(study.topology.generators[bus])[0] == 0 and not _is_plant(study, bus)


def _is_spent(study: Study, bus: int) -> bool:
    """Whether the case's schedule takes a slack just past a true PMAX, so that it has nothing more to give."""
    supply, high = study.slack_supplies[bus], stated_range(study.topology.generators[bus])[1]
    return supply.likely > high and supply.lossless <= high + _SLIGHT_EXCESS * abs(high)


def asks_for_more(state: State, bus: int) -> bool:
    """Whether a state leaves more to a slack than the case's schedule does, apart from the loss."""
    if state.outage is not None and state.outage.generator is None and state.leader is not None:
        state = state.leader
    more = state.study.slack_supplies[bus].lossless - state.whole.slack_supplies[bus].lossless
    return more > FEASIBILITY * state.whole.network.base_mva


def _ranges(state: State) -> dict[int, Range]:
    """The limits that are applied in a state, in MW."""
    ranges = _stated_ranges(study := state.whole)
    for bus, (low, high) in ranges.items():
        if not _is_plant(study, bus):
            likely = study.slack_supplies[bus].likely
            has_low = likely >= low and not _is_infeed(study, bus)
            has_high = likely <= high or (_is_spent(study, bus) and asks_for_more(state, bus))
            ranges[bus] = low if has_low else -math.inf, high if has_high else math.inf
    return ranges


def declare_slack_limit(point: OperatingPoint) -> None:
    """Only where the slack can come near a limit, so that no other model has a constraint more."""
    whole, topology, base = point.state.whole, point.study.topology, point.study.network.base_mva
    if not _stated_ranges(whole):
        return
    lowest, highest = _device_injections(point)
    is_as_given = point.state.is_root and not highest
    ranges = {bus: each for bus, each in _ranges(point.state).items() if not is_as_given or _is_plant(whole, bus)}
    if not ranges:
        return
    at_most = slack_supplies(topology, base, lowest)
    at_least = at_most if highest == lowest else slack_supplies(topology, base, highest)
    pg, limits = point.named("pg"), {}
    for bus, (low, high) in ranges.items():
        if (low, high) != NO_RANGE and not low <= at_least[bus].least <= at_most[bus].most <= high:
            limits[bus] = low / base, pg[bus], high / base
        if at_least[bus].likely < 0 <= whole.slack_supplies[bus].likely and _is_infeed(whole, bus):
            warnings.warn(
                f"{whole.name}: the slack at bus {bus} may have to take power. It is the only source, so it stands "
                "for a grid, and its minimum of 0 MW is not applied.",
                stacklevel=2,
            )
    if limits:
        point.block.add_component(SLACK_LIMIT, pyo.Constraint(list(limits), rule=limits))


def _device_injections(point: OperatingPoint) -> tuple[dict[int, float], dict[int, float]]:
    """The least and the most MW that the study's devices inject, at the buses where they inject any."""
    lowest, highest, base = {}, {}, point.study.network.base_mva
    devices = [device for device in point.devices if device.is_optional]
    for bus, (p, _) in point.injections(devices).items() if devices else ():
        low, high = compute_bounds_on_expr(p) if pyo.is_potentially_variable(p) else (value_of(p),) * 2
        if (low, high) != (0, 0):
            lowest[bus], highest[bus] = (
                -math.inf if low is None else base * low,
                math.inf if high is None else base * high,
            )
    return lowest, highest


def slack_bounds(point: OperatingPoint) -> dict[int, Any]:
    """The bounds of each slack's `pg` in a state other than the case's own, as the user has left them."""
    base, pg, declared = point.study.network.base_mva, point.named("pg"), _declared(point)
    bounds = {bus: pg[bus].bounds for bus in point.study.topology.references}
    for bus, (low, high) in _ranges(point.state).items():
        if bounds[bus] == (None, None) and bus not in declared:
            bounds[bus] = low / base, high / base
        elif bounds[bus] == (None, None) and declared[bus].active:
            bounds[bus] = declared[bus].lb, declared[bus].ub
    return bounds


def spent_maxima(point: OperatingPoint) -> dict[int, float]:
    """In per unit, the PMAX of each slack that holds only after those of a point's outages that `asks_for_more`."""
    whole, pg, declared, ranges = point.state.whole, point.named("pg"), _declared(point), _ranges(point.state)
    return {
        bus: high / whole.network.base_mva
        for bus, (_, high) in _stated_ranges(whole).items()
        if _is_spent(whole, bus) and ranges[bus][1] == math.inf
        if pg[bus].bounds == (None, None) and (bus not in declared or declared[bus].active)
    }


def _declared(point: OperatingPoint) -> dict[int, Any]:
    return dict(point.block.component(SLACK_LIMIT) or {})


def slack_readings(point: OperatingPoint) -> Iterator[Reading]:
    """A limit that seemed out of reach has no constraint. It is still reported if edits or settings break it."""
    base, pg, declared = point.study.network.base_mva, point.named("pg"), _declared(point)
    for bus in _stated_ranges(point.state.whole):
        name = f"active output at bus {bus}"
        if bus in declared and declared[bus].active:
            yield Reading(constraint_limit(name, declared[bus], "MW", base), (declared[bus],))
        elif not point.state.is_root and pg[bus].bounds == (None, None):
            limit = nearer_side(name, value_of(pg[bus]), slack_bounds(point)[bus], "MW", base)
            if limit.is_broken:
                yield Reading(limit, (pg[bus],))


def slack_excesses(point: OperatingPoint, beyond_the_schedule: bool) -> Iterator[str]:
    """The limits that a slack passes in the case's own state, where nothing holds it to them.

    `beyond_the_schedule` leaves out what the case's schedule and its loss explain, and so keeps what edits have done.
    """
    study, pg = point.state.whole, point.named("pg")
    for bus, (low, high) in _stated_ranges(study).items() if point.state.is_root else ():
        if bus in _declared(point) or pg[bus].bounds != (None, None):
            continue
        mw, supply = value_of(pg[bus]) * study.network.base_mva, study.slack_supplies[bus]
        limit = nearer_side("", mw, (None if _is_infeed(study, bus) else low, high), "MW")
        if round(limit.amount, 1) > 0 and not (beyond_the_schedule and supply.least <= mw <= supply.most):
            side = "above its maximum" if limit.side == "max" else "below its minimum"
            yield (
                f"The slack at bus {bus} gives {mw:.1f} MW, which is {side} of {limit.limit:g} MW. Reactive power "
                "dispatch takes the active schedule as given."
            )
