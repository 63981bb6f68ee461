"""The point with which a solution is compared, and the model's own objective there."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from pyomo_orpd.analysis.check import load_base_schedule
from pyomo_orpd.analysis.network_check import Strictness, check_network
from pyomo_orpd.analysis.own_limits import own_limits
from pyomo_orpd.analysis.power_flow import has_collapsed, solve_block
from pyomo_orpd.analysis.trial import variables_restored
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.verify import verify
from pyomo_orpd.errors import InputError, listing
from pyomo_orpd.models.dispatch.build import build_dispatch
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import CaseFormulation, Formulation
from pyomo_orpd.models.limits import Limit, move, value_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.states import follow_leader

_PROPORTIONAL = (
    "The data give no present schedule. In the reference, all units run at the same share of their range, as far as "
    "the limits allow, without regard to cost. It is not today's operation."
)


class NoBefore(Exception):
    """There is no point to compare a solution with. The message says why, in a whole sentence."""


@dataclass(frozen=True)
class Before:
    """The point with which a solution is compared."""

    label: str
    """A heading for it: "Before" for the case's present settings, "Reference" or "Start" for any other point."""
    description: str
    """Whole sentences that say what the point is."""
    objective: float
    broken_limits: int
    controls: Mapping[str, Any]
    voltages: Mapping[int, float] | None = None
    """Those of a network, in its first state."""
    between_steps: int = 0
    """How many settings lie between two steps. That does not count as a broken limit."""

    @property
    def feasible(self) -> bool:
        return self.broken_limits == 0

    def saving(self, objective: float, sign: float) -> float:
        """By how much another value is better. `sign` is 1 if the objective is minimised, and -1 if maximised."""
        return sign * (self.objective - objective) + 0.0

    def saving_share(self, objective: float, sign: float) -> float | None:
        """The saving as a share of this objective's size; None if that is zero."""
        return self.saving(objective, sign) / abs(self.objective) if self.objective else None


def find_before(formulation: Formulation) -> Before:
    """The model's active objective at the case's present settings, or `NoBefore`. The model is left as it is."""
    try:
        with variables_restored(formulation.model):
            return _before(formulation)
    except InputError as error:
        raise NoBefore(f"The point before the solve cannot be evaluated. {error}") from None


@singledispatch
def _before(formulation: Formulation) -> Before:
    """A user's own model has only the values that its variables hold."""
    problem = Problem(formulation.model)
    if unset := [each.name for each in problem.variables if each.value is None]:
        raise NoBefore(f"The model has no starting value for {listing(unset, 3)}.")
    description = "The start is the point that the model's variables held before the solve."
    broken = len(verify(problem).violations)
    return Before("Start", description, _objective_value(formulation.model), broken, formulation.controls())


@_before.register
def _network_before(network: NetworkFormulation) -> Before:
    description = "The saving is measured from the case's present settings, with their power flow."
    description += _words_on_own_variables(network)
    for point in network.points:
        _load_present_settings(point)
    result = check_network(network, Strictness(), with_measures=False)
    if not result.converged:
        raise NoBefore("The power flow has no solution at the case's present settings.")
    if any(map(has_collapsed, network.intact_points)):
        raise NoBefore("The voltages collapse at the case's present settings.")
    if _solve_own_equations(network):
        result = check_network(network, Strictness(), with_measures=False)
    objective = _objective_value(network.model)
    broken, between_steps = len(result.violations), len(result.off_grid) if network.is_discrete else 0
    return Before("Before", description, objective, broken, result.controls, network.bus_voltages(), between_steps)


def _load_present_settings(point: OperatingPoint) -> None:
    """An output that the user has fixed at another value is part of the data, and stays."""
    if point.state.outage is not None:
        follow_leader(point)
        return
    topology, vm, va = point.study.topology, point.named("vm"), point.named("va")
    for number, bus in topology.buses.items():  # the power flow starts where that of `check` does
        for variable, start in ((vm[number], bus.vm if bus.vm > 0 else 1.0), (va[number], math.radians(bus.va))):
            if not variable.fixed and variable.parent_block() is point.block:
                variable.set_value(start, skip_validation=True)
    for decision in point.decisions():
        if point.leader is None or not point.state.keeps(decision.kind):
            for key, value in decision.base_values.items():
                if key in decision.controls or not decision.variables[key].fixed:
                    decision.set_value(key, value)
    for device in point.devices:
        device.complete_settings(Table({}, point.study.name))


@_before.register
def _dispatch_before(dispatch: DispatchFormulation) -> Before:
    own_words = _words_on_own_variables(dispatch)
    if _load_present_outputs(dispatch):
        label, description = (
            "Before",
            "The saving is measured from the units' present outputs p0, which meet the demand.",
        )
    else:
        label, description = "Reference", _PROPORTIONAL
        _load_proportional_schedule(dispatch)
    if not _meets_demand(dispatch):
        raise NoBefore("The data give no present schedule, and no reference schedule that meets the demand was found.")
    _solve_own_equations(dispatch)
    broken = _count_broken([*dispatch.limits(), *own_limits(dispatch)])
    return Before(label, description + own_words, _objective_value(dispatch.model), broken, dispatch.controls())


def _load_present_outputs(dispatch: DispatchFormulation) -> bool:
    """The outputs `p0` are those of the hour before. They are a schedule only if they meet a single hour's demand."""
    model = dispatch.model
    if len(model.hours) > 1 or dispatch.extras or len(model.p0) < len(model.units):
        return False
    for unit in model.units:
        move(model.p[1, unit], pyo.value(model.p0[unit]))
    return _meets_demand(dispatch)


def _load_proportional_schedule(dispatch: DispatchFormulation) -> None:
    """The base point of `check`, within the limits of this model."""
    demand = [pyo.value(each) for each in dispatch.model.demand.values()]
    fresh = build_dispatch(dispatch.case, demand=demand, losses=False, zones=False, valve=False)
    for start in fresh.component_objects(pyo.Var):
        for key, variable in dispatch.model.component(start.local_name).items():
            if not variable.fixed:
                variable.set_value(start[key].value, skip_validation=True)
    load_base_schedule(dispatch)


def _meets_demand(dispatch: DispatchFormulation) -> bool:
    balances = {id(each) for each in dispatch.model.balance.values()}
    return not any(each.limit.is_broken for each in dispatch.readings() if id(each.parts[0]) in balances)


def _count_broken(limits: Iterable[Limit]) -> int:
    return sum(1 for limit in limits if limit.is_broken)


def _own_equations(formulation: CaseFormulation[Any]) -> tuple[list[Any], list[Any]]:
    """The user's equalities, and the user's variables that they determine. Both are empty unless they match."""
    own = {id(each) for each in formulation.own_variables().values()}
    equations: list[Any] = []
    unknowns: dict[int, Any] = {}
    for constraint in formulation.own_members(pyo.Constraint) if own else ():
        if constraint.active and constraint.equality:
            found = {id(each): each for each in identify_variables(constraint.body) if id(each) in own}
            equations += [constraint] if found else []
            unknowns |= found
    return (equations, list(unknowns.values())) if len(equations) == len(unknowns) else ([], [])


def _solve_own_equations(formulation: CaseFormulation[Any]) -> bool:
    """Compute the user's variables that equalities define, and return whether there are any."""
    equations, unknowns = _own_equations(formulation)
    if equations:
        block = pyo.ConcreteModel()
        block.unknowns, block.equations = pyo.Reference(unknowns), pyo.Reference(equations)
        if not solve_block(block):
            raise NoBefore("The equations that you have added have no solution at the point before the solve.")
    return bool(equations)


def _words_on_own_variables(formulation: CaseFormulation[Any]) -> str:
    """The case has no value for a variable that the user has added, so the objective must not depend on a free one."""
    defined = {id(each) for each in _own_equations(formulation)[1]}
    free = {name: each for name, each in formulation.own_variables().items() if id(each) not in defined}
    if not free:
        return ""
    in_objective = {id(each) for each in identify_variables(_objective_expression(formulation.model))}
    if unknown := [name for name, each in free.items() if id(each) in in_objective or each.value is None]:
        raise NoBefore(f"The case gives no present value for your variable {listing(unknown, 3)}.")
    return f" Your variable {listing(list(free), 3)} has its starting value."


def _objective_expression(model: Any) -> Any:
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        raise NoBefore("The model has no objective.")
    return objective.expr


def _objective_value(model: Any) -> float:
    if not math.isfinite(value := value_of(_objective_expression(model))):
        raise NoBefore("The objective has no value at the point before the solve.")
    return value
