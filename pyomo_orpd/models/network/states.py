"""The operating points of a model with several states, and how each is declared.

Without periods or scenarios, the intact state is the model itself. Every other state is a block `state[NAME]`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.network.operating_point import STATE_BLOCKS, OperatingPoint, block_of
from pyomo_orpd.models.network.power_flow import declare_power_flow
from pyomo_orpd.models.network.slack import declare_slack_limit
from pyomo_orpd.models.network.starting_voltages import mend_starting_voltages


def declare_point(point: OperatingPoint, discrete: bool) -> None:
    """Declare the devices, the power flow and the limits of one point."""
    for device in point.devices:
        device.declare()
        if discrete:
            device.declare_steps()
    mend_starting_voltages(point)
    declare_power_flow(point)
    for device in point.devices:
        device.declare_limits()
    declare_slack_limit(point)


def declare_states(model: Any, states: Sequence[State], discrete: bool) -> None:
    """Declare each state after its leader, whose variables it uses for the settings that it keeps."""
    model.add_component(STATE_BLOCKS, pyo.Block([state.name for state in states if not state.is_root]))
    for state in states:
        block = block_of(model, state)
        block.orpd_state = state
        point = OperatingPoint.of(block)
        declare_point(OperatingPoint(point.study, point.blocks, _shared_with_leader(point)), discrete)
        if state.outage is None:
            _narrow_shared_ranges(point)


def _narrow_shared_ranges(point: OperatingPoint) -> None:
    """A setting that scenarios share must lie within its range in each of them."""
    for decision in (each for each in point.decisions() if point.state.keeps(each.kind)):
        for key, control in decision.controls.items():
            variable, low, high = decision.variables[key], control.min / decision.scale, control.max / decision.scale
            variable.setlb(low if variable.lb is None else max(low, variable.lb))
            variable.setub(high if variable.ub is None else min(high, variable.ub))
            if variable.has_lb() and variable.has_ub() and variable.lb > variable.ub:
                raise InputError(
                    f"{point.study.name}: the {decision.wording.name} {key} is shared, but its range"
                    f"{point.state.phrase} has no value in common with that in the earlier scenarios."
                )


def points_of(model: Any) -> list[OperatingPoint]:
    """The point of each state, in order. One whose block the user has switched off is left out."""
    if not model.orpd_case.has_states:
        return [OperatingPoint.of(model)]
    blocks = [each for each in model.component(STATE_BLOCKS).values() if each.active]
    return [OperatingPoint.of(block) for block in ([] if model.orpd_case.has_profiles else [model]) + blocks]


def _shared_with_leader(point: OperatingPoint) -> dict[str, set[int]]:
    """The keys of each component that a point does not declare for itself."""
    shared: dict[str, set[int]] = defaultdict(set)
    if (leader := point.leader) is None:
        return shared
    state, branches = point.state, point.study.topology.branches
    for decision in leader.decisions():
        for key in decision.base_values:
            acts_on_nothing = decision.wording.place == "branch" and key not in branches
            if state.keeps(decision.kind) or acts_on_nothing:
                shared[decision.variables[key].parent_component().local_name].add(key)
    if state.outage is not None:
        for parameter in leader.block.component_objects(pyo.Param, descend_into=False):
            shared[parameter.local_name].update(parameter)
    for device in point.devices:  # the voltage of a bus that has lost its generators is no setting any more
        for name, keys in device.states().items():
            shared[name].difference_update(keys)
    return shared


def counterparts(point: OperatingPoint) -> Iterator[tuple[Any, Any]]:
    """Each variable of a point's own block, with the one that has its place in the point's leader."""
    if (leader := point.leader) is not None:
        for component in point.block.component_objects(pyo.Var, descend_into=False):
            theirs = leader.named(component.local_name)
            yield from ((variable, theirs[key]) for key, variable in component.items() if key in theirs)


def follow_leader(point: OperatingPoint, among: Iterable[Any] | None = None) -> None:
    """Give the free variables of a point, or only some of them, the values of their counterparts."""
    chosen = None if among is None else {id(variable) for variable in among}
    for variable, counterpart in counterparts(point):
        if not variable.fixed and (chosen is None or id(variable) in chosen):
            variable.set_value(counterpart.value, skip_validation=True)
