"""The objectives' values at one point, and each limit that it breaks."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_orpd.analysis.check_results import DispatchCheck, NetworkCheck, verdict
from pyomo_orpd.analysis.hours import hourly_results
from pyomo_orpd.analysis.network_check import Strictness, check_network, network_to_check
from pyomo_orpd.analysis.own_limits import own_limits
from pyomo_orpd.analysis.power_flow import solve_block
from pyomo_orpd.cases.load import load_case, load_study
from pyomo_orpd.cases.readers import Columns
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import System
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.dispatch.build import build_dispatch
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import CaseFormulation
from pyomo_orpd.models.lookup import case_formulation_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.objectives import replace_objective
from pyomo_orpd.schedules.repair import read_repair
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.registry import find_solver


def check(
    case: Any,
    controls: Any = None,
    *,
    discrete: bool = False,
    opf: bool = False,
    outages: bool = False,
    reactive_limits: bool = False,
    demand: Any = None,
    columns: str | Sequence[str] | None = None,
    losses: bool = True,
    zones: bool = True,
    ramps: bool = True,
    valve: bool = True,
    renewables: Any = None,
    storage: Any = None,
    reserve: Any = None,
    shedding: Any = None,
    emission_cap: float | None = None,
    fuels: Any = None,
) -> NetworkCheck | DispatchCheck:
    """Evaluate the base point, or the one that `controls` (a dict or a file) gives.

    `case` may also be a model with the user's edits. It is left as it is, and its present values are the base point.
    In a network, a control that is left out keeps its base value. A setting between two steps is listed
    in `off_grid`; with `discrete=True` it is a violation too. `opf=True` checks the case as an optimal power flow,
    with the limits and costs of its generators. Every state of the study is checked, and
    `outages=True` adds the loss of each branch to a study that lists no outages. With `reactive_limits=True`,
    generators stop at their reactive limits after an outage. The other options are `build_dispatch`'s,
    and a system's base point is a feasible schedule chosen without regard to cost.
    """
    switches = {"demand": demand, "losses": losses, "zones": zones, "ramps": ramps, "valve": valve}
    extras = {
        "renewables": renewables, "storage": storage, "reserve": reserve, "shedding": shedding,
        "emission_cap": emission_cap, "fuels": fuels,
    }  # fmt: skip
    switches |= {name: value for name, value in extras.items() if value is not None}
    has_data = any(value is not None for value in (demand, *extras.values()))
    is_switched = has_data or not (losses and zones and ramps and valve)
    with PauseGC():  # on a large network, the collector would take a third of the time
        return _check(
            _to_check(case, controls, switches if is_switched else {}, opf, columns),
            Strictness(discrete, outages, reactive_limits),
        )


def _to_check(case: Any, controls: Any, switches: dict[str, Any], opf: bool, columns: Columns) -> CaseFormulation[Any]:
    """A model of our own at the point, which the check may change."""
    if isinstance(case, pyo.Block):
        refusal = "check() takes a case, or a model from build_orpd() or build_dispatch() without further switches."
        if switches or columns is not None or (opf and not getattr(getattr(case, "orpd_case", None), "is_opf", False)):
            raise InputError(refusal)
        formulation = case_formulation_of(case.clone(), refusal)
        if controls is not None:
            formulation.set_controls(controls)
        return formulation
    if opf and columns is not None:
        raise InputError("columns applies to unit tables, not to an optimal power flow.")
    return _at_point(load_study(case, opf=True) if opf else load_case(case, columns), controls, switches)


@singledispatch
def _at_point(case: Study | System, controls: Any, switches: dict[str, Any]) -> CaseFormulation[Any]:
    """A case's model at some controls, or at its base point."""
    raise NotImplementedError


@_at_point.register
def _network_at_point(study: Study, controls: Any, switches: dict[str, Any]) -> NetworkFormulation:
    if switches:
        *others, last = switches
        raise InputError(f"{', '.join(others)} and {last} apply to a dispatch system; {study.name} is a network.")
    return network_to_check(study, controls)


@_at_point.register
def _dispatch_at_point(system: System, controls: Any, switches: dict[str, Any]) -> DispatchFormulation:
    dispatch = DispatchFormulation(build_dispatch(system, **switches))
    if controls is not None:
        dispatch.set_controls(controls)
    else:
        load_base_schedule(dispatch)
    return dispatch


def load_base_schedule(dispatch: DispatchFormulation) -> None:
    """Move the model's values to a feasible schedule nearby, without regard to cost."""
    if dispatch.extras:
        _load_nearest_feasible_point(dispatch.model)
    else:
        _load_feasible_schedule(dispatch.model)


def _load_feasible_schedule(model: Any) -> None:
    problem = Problem(model)
    values = problem.start()
    if (repair := read_repair(problem)) is not None:
        values[repair.variables] = repair(values[None, repair.variables])[0]
    problem.load(values)


def _load_nearest_feasible_point(model: Any) -> None:
    """The repair of the outputs alone does not meet a reserve or an emission cap, so IPOPT moves the start."""
    nearest = model.clone()
    variables = list(nearest.component_data_objects(pyo.Var))
    replace_objective(nearest, sum((each - each.value) ** 2 for each in variables if each.value is not None))
    find_solver("ipopt").configure({}).run(Prepared(nearest))
    for variable, moved in zip(model.component_data_objects(pyo.Var), variables, strict=True):
        variable.set_value(moved.value, skip_validation=True)


@singledispatch
def _check(formulation: CaseFormulation[Any], strictness: Strictness) -> NetworkCheck | DispatchCheck:
    """The check of a model at its present decisions."""
    raise NotImplementedError


_check.register(NetworkFormulation, check_network)


@_check.register
def _check_dispatch(dispatch: DispatchFormulation, strictness: Strictness) -> DispatchCheck:
    if strictness.outages or strictness.reactive_limits:
        raise InputError(f"Outages and reactive limits apply to a network; {dispatch.name} is a dispatch system.")
    values: dict[str, Any] = {each.key: each.measure(solve_block) for each in dispatch.objectives.values() if each.key}
    return DispatchCheck(
        **values,
        **verdict([*dispatch.limits(), *own_limits(dispatch)]),
        controls=dispatch.controls(),
        loss_mw=float(sum(map(pyo.value, dispatch.model.loss.values()))),
        **hourly_results(dispatch),
    )
