"""The states of a network that follow from its present settings."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.states.listing import states_of
from pyomo_orpd.cases.study import Study
from pyomo_orpd.engine.blackbox.eliminate_states import solve_equalities
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.read_pyomo import read_source
from pyomo_orpd.models.limits import release
from pyomo_orpd.models.network.build import build_states
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.power_flow import BALANCES
from pyomo_orpd.models.network.starting_voltages import set_voltages, starting_voltages
from pyomo_orpd.models.network.states import follow_leader

_DOUBTFUL_VOLTAGE, _COLLAPSED_VOLTAGE = 0.8, 0.5  # pu


def network_at(study: Study, controls: Any = None) -> NetworkFormulation:
    """The continuous model of a study alone, at some controls or at its base point. Its power flow is unsolved."""
    alone = study.alone()
    network = NetworkFormulation(build_states(alone, list(states_of(alone)), discrete=False))
    if controls is not None:
        network.set_controls(controls)
    return network


def solve_power_flow(point: OperatingPoint) -> bool:
    """Solve the balances for the states, and return whether they have a solution.

    Whatever else the model holds is a limit on the states. So is the value at which a user has fixed one.
    """
    states = point.states()
    for variable in states:
        release(variable)
    if point.state.outage is not None:
        follow_leader(point, among=states)
    with balances_alone(point):
        is_solved = _solve_for_highest_voltages(point, states)
    if is_solved and has_collapsed(point):
        warnings.warn(
            f"{point.study.name}: the power flow{point.state.phrase} has a voltage of only "
            f"{_lowest_voltage(point):.2f} pu, and no higher solution was found. The network has collapsed: check its "
            "loads, ratios and phase shifts.",
            stacklevel=2,
        )
    for device in point.devices:
        device.follow_power_flow()
    return is_solved


def has_collapsed(point: OperatingPoint) -> bool:
    """Whether a solved point has a voltage at which no network operates."""
    return _lowest_voltage(point) < _COLLAPSED_VOLTAGE


def _solve_for_highest_voltages(point: OperatingPoint, states: list[Any]) -> bool:
    """The balances have many solutions, of which the normal one is the highest. So a low one is tried again."""
    best, highest = [variable.value for variable in states], -math.inf
    for start in starting_voltages(point):
        set_voltages(point, start)
        if _solve_equalities(point.block) and (lowest := _lowest_voltage(point)) > highest:
            best, highest = [variable.value for variable in states], lowest
        if highest > _DOUBTFUL_VOLTAGE:
            return True
    for variable, value in zip(states, best, strict=True):
        variable.set_value(value, skip_validation=True)
    return highest > -math.inf


def _lowest_voltage(point: OperatingPoint) -> float:
    return min(point.voltages().values())


@contextmanager
def balances_alone(point: OperatingPoint, also_free: Iterable[Any] = (), also_active: Any = None) -> Iterator[None]:
    """Leave only the balances active in a point's block, and only its states free."""
    block = point.block
    components = block.component_objects((pyo.Constraint, pyo.Objective, pyo.Block), active=True, descend_into=False)
    others = [each for each in components if each.local_name not in BALANCES and each is not also_active]
    free = {id(variable) for variable in (*point.states(), *also_free)}
    with _switched_off(member for each in others for member in each.values()):
        variables = read_source(block).variables
        with _fixed_as({id(each): id(each) not in free for each in variables}, variables), _uncrossed(variables):
            yield


def solve_block(block: Any) -> bool:
    """Solve a block's equalities with all variables outside it held, and return whether they have a solution."""
    own = {id(variable) for variable in block.component_data_objects(pyo.Var)}
    variables = read_source(block).variables
    with _fixed_as({id(each): each.fixed or id(each) not in own for each in variables}, variables):
        return _solve_equalities(block)


def _solve_equalities(block: Any) -> bool:
    problem = Problem(block, fold_pinned=False)
    solution = solve_equalities(problem)
    if solution is not None:
        problem.load(solution)
    return solution is not None


@contextmanager
def _fixed_as(is_fixed: Mapping[int, bool], variables: Iterable[Any]) -> Iterator[None]:
    """Fix or free each variable for a while, as `is_fixed` says for its id."""
    changed = [variable for variable in variables if variable.fixed != is_fixed[id(variable)]]
    for variable in changed:
        variable.fixed = not variable.fixed
    try:
        yield
    finally:
        for variable in changed:
            variable.fixed = not variable.fixed


@contextmanager
def _uncrossed(variables: Iterable[Any]) -> Iterator[None]:
    """Lift for a while the bounds that no value meets. A state that was fixed outside its range has such bounds."""
    bounded = ((each, *each.bounds) for each in variables)
    crossed = [(each, low, high) for each, low, high in bounded if None not in (low, high) and low > high]
    for variable, _, _ in crossed:
        variable.bounds = None, None
    try:
        yield
    finally:
        for variable, low, high in crossed:
            variable.bounds = low, high


@contextmanager
def _switched_off(components: Iterable[Any]) -> Iterator[None]:
    active = [component for component in components if component.active]
    for component in active:
        component.deactivate()
    try:
        yield
    finally:
        for component in active:
            component.activate()
