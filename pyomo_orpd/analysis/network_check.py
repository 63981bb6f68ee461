"""The check of a network, in each of its states and after each outage."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyomo_orpd.analysis.check_results import NetworkCheck, OpfCheck, StateCheck, state_check, unsolved_state, verdict
from pyomo_orpd.analysis.deferred import Deferred
from pyomo_orpd.analysis.loadability import loadability
from pyomo_orpd.analysis.outages.screening import screen_outages, with_reactive_limits
from pyomo_orpd.analysis.own_limits import own_limits
from pyomo_orpd.analysis.power_flow import solve_block, solve_power_flow
from pyomo_orpd.cases.formats.control_files import STATES
from pyomo_orpd.cases.opf.posing import posed
from pyomo_orpd.cases.states.listing import states_of
from pyomo_orpd.cases.states.outages import Outages, read_outages
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.limits import Limit, Reading, value_of
from pyomo_orpd.models.network.build import build_states, states_to_build, warn_of_unused_data
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.objectives.catalogue import objectives_of
from pyomo_orpd.models.network.objectives.loss import Loss
from pyomo_orpd.models.network.operating_point import STATE_BLOCKS, OperatingPoint
from pyomo_orpd.models.network.outputs import outputs_of
from pyomo_orpd.models.network.state_results import supply_of


@dataclass(frozen=True)
class Strictness:
    """The options of `check` that say what must hold."""

    discrete: bool = False
    outages: bool = False
    reactive_limits: bool = False


def network_to_check(study: Study, controls: Any) -> NetworkFormulation:
    """A study's model at some controls. Outages that keep all settings are screened, and so need no blocks."""
    study = posed(study)
    states = states_to_build(study, with_outages=study.outages is not None and bool(study.outages.corrective))
    warn_of_unused_data(study)
    network = NetworkFormulation(build_states(study, states, discrete=False))
    if controls is not None:
        network.set_controls(controls)
    return network


def check_network(network: NetworkFormulation, strictness: Strictness, with_measures: bool = True) -> NetworkCheck:
    """The check of a model at its present decisions. It changes the model.

    Without measures it is quicker, and gives no objectives, margins or range of voltages.
    """
    study, rules = network.case, _outages_to_check(network.case, strictness)
    off_grid, position_limits = _follow_settings(network)
    is_solved = {point.state.name: solve_power_flow(point) for point in network.points}
    converged = all(is_solved[point.state.name] for point in network.intact_points)
    common: dict[str, Any] = {
        "converged": converged,
        "off_grid": tuple(off_grid),
        "splitting": rules.splitting if rules else (),
    }
    result = OpfCheck if study.is_opf else NetworkCheck
    if not converged and not study.has_states:
        return result(
            feasible=False, max_violation=math.inf, violations=(), binding=(), controls=network.controls(), **common
        )
    if converged and with_measures:  # before the limits, since a user's constraint may hold an index
        network.warn_of_edited_schedule()
        common |= _measures(network)
    elif converged:
        _update_indices(network)
    readings = {point.state.name: list(network.readings_at(point)) for point in network.points}
    of_switching = [] if network.switching is None else list(network.switching.readings())
    stated = {id(part) for each in (*readings.values(), of_switching) for reading in each for part in reading.parts}
    solved = {name: each for name, each in readings.items() if is_solved[name]}
    states = _check_states(network, solved, rules, strictness.reactive_limits)
    limits = [limit for state in states for limit in (*state.violations, *state.binding)]
    limits += [*position_limits, *own_limits(network, stated), *(off_grid if strictness.discrete else ())]
    if network.switching is not None:
        limits += [reading.limit for reading in of_switching]
        common["switching_cost"] = network.switching.cost()
    after_outages = [state for state in states if state.is_outage]
    return result(
        **verdict(limits),
        **common,
        controls=_complete_controls(network),
        states=tuple(states) if study.has_states else (),
        outages=tuple(sorted(after_outages, key=lambda state: -state.max_violation)),
    )


def _outages_to_check(study: Study, strictness: Strictness) -> Outages | None:
    """Those of the study; or, if it has none and they are asked for, every branch."""
    if study.outages is None and strictness.outages:
        return read_outages(Table({}, study.name), study.network, ())
    if study.outages is not None and strictness.outages and not study.outages.has_all_branches:
        warnings.warn(
            f"Only the {len(study.outages.listed)} outages that {study.name} lists are screened. For the loss of every "
            'branch, write branches = "all" in its table [outages].',
            stacklevel=2,
        )
    if study.outages is None and strictness.reactive_limits:
        raise InputError(
            f"Generators stop at their reactive limits only after an outage, and {study.name} has none. Add --outages."
        )
    return study.outages


def _follow_settings(network: NetworkFormulation) -> tuple[list[Limit], list[Limit]]:
    """Move the integers to the settings. Return the settings that are off their steps, and the positions' limits."""
    off_grid, position_limits = [], []
    for point in network.points:
        for decision in point.decisions():
            if point.leader is None or not point.state.keeps(decision.kind):
                decision.follow_with_positions()
                off_grid += [limit.renamed(point.state.phrase) for limit in decision.off_grid()]
                position_limits += [limit.renamed(point.state.phrase) for limit in decision.position_limits()]
    if network.switching is not None:
        network.switching.follow_with_indicators()
    return off_grid, position_limits


def _measures(network: NetworkFormulation) -> dict[str, Any]:
    """The objectives, the margins, and the range of the voltages in the intact states."""
    areas = () if network.case.has_profiles else network.case.areas
    margins = Deferred(lambda: {area: _margin(network.model, area) for area in areas})
    slow = {kind.name for kind in objectives_of(network.case) if kind.is_slow}
    values: dict[str, Any] = {}
    for each in network.objectives.values():
        if each.key is not None:  # one that is declared may be part of a constraint
            measure = partial(each.measure, solve_block)
            values[each.key] = Deferred(measure) if each.name in slow and not each.is_declared else measure()
    voltages = [vm for point in network.intact_points for vm in point.voltages().values()]
    if network.case.is_opf:
        values["outputs"] = outputs_of(network.point)
    return values | {"loadability": margins, "vm_min": min(voltages), "vm_max": max(voltages)}


def _update_indices(network: NetworkFormulation) -> None:
    """Measuring a declared index sets its variables. An objective that every model has is a plain expression."""
    plain = {kind.name for kind in objectives_of(network.case) if kind.is_always_declared}
    for each in network.objectives.values():
        if each.key is not None and each.is_declared and each.name not in plain:
            each.measure(solve_block)


def _margin(model: Any, area: str) -> float | None:
    try:
        return loadability(model, area=area).margin
    except InputError:
        return None


def _check_states(
    network: NetworkFormulation, solved: dict[str, list[Reading]], rules: Outages | None, reactive_limits: bool
) -> list[StateCheck]:
    """In order. `solved` has the readings of each state with a power flow. An outage without a block is screened."""
    screens = rules is not None and not _has_outage_blocks(network)
    checks = []
    for point in network.points:
        if (readings := solved.get(point.state.name)) is None:
            checks.append(unsolved_state(point.state))
            if screens and rules is not None:
                checks += [unsolved_state(point.state.after(outage)) for outage in rules.listed]
            continue
        stops_at_limits = reactive_limits and point.state.outage is not None
        checks.append((with_reactive_limits if stops_at_limits else _check_point)(point, readings))
        if screens and rules is not None:
            checks += screen_outages(point, rules, reactive_limits)
    return checks


def _has_outage_blocks(network: NetworkFormulation) -> bool:
    blocks = network.model.component(STATE_BLOCKS).values() if network.case.has_states else ()
    return any(OperatingPoint.of(block).state.outage is not None for block in blocks)


def _check_point(point: OperatingPoint, readings: list[Reading]) -> StateCheck:
    voltages, limits = point.voltages().values(), [reading.limit for reading in readings]
    is_only_state = not point.state.whole.has_states  # whose own results are not reported
    loss = math.nan if is_only_state else value_of(Loss(point).formula())
    result = state_check(point.state, limits, loss, (min(voltages), max(voltages)))
    return replace(result, **supply_of(point))


def _complete_controls(network: NetworkFormulation) -> Any:
    """Also for the outages that were screened, which keep the settings of their intact state."""
    controls: Any = network.controls()
    if network.case.outages is not None and not _has_outage_blocks(network):
        known = controls[STATES]
        leaders = {
            state.name: state.leader.name if state.outage and state.leader else state.name
            for state in states_of(network.case)
        }
        controls[STATES] = {name: known[leader] for name, leader in leaders.items()}
    return controls
