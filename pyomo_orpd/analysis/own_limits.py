"""The limits that a user has added to one of our models, in the model's own units."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.models.formulation import CaseFormulation, Formulation
from pyomo_orpd.models.limits import Limit, Reading, nearer_side
from pyomo_orpd.pyomo_values import evaluate


def own_limits(formulation: CaseFormulation[Any], stated: Collection[int] | None = None) -> Iterator[Limit]:
    """The constraints that the user has added or rewritten, and the domains of the user's variables.

    `stated` has the ids of the parts of all the formulation's readings, if they are known.
    """
    ours = {id(part) for reading in formulation.readings() for part in reading.parts} if stated is None else stated
    for constraint in formulation.own_members(pyo.Constraint):
        if constraint.active and id(constraint) not in ours:
            yield _constraint_limit(constraint)
    for name, variable in formulation.own_variables().items():
        yield from _variable_limits(name, variable)
    for variable in formulation.model.component_data_objects(pyo.Var, active=True):
        if variable.fixed and id(variable) not in ours:
            yield from (limit for limit in _variable_limits(variable.name, variable) if limit.is_broken)


def _variable_limits(name: str, variable: Any) -> Iterator[Limit]:
    if variable.value is not None:
        yield nearer_side(name, variable.value, variable.bounds, "")
        nearest = round(variable.value, 0)
        whole = nearer_side(f"integrality of {name}", variable.value, (nearest, nearest), "")
        if variable.is_integer() and whole.is_broken:
            yield whole


def all_readings(formulation: Formulation) -> list[Reading]:
    """The builder's limits, and then the user's constraints and bounds. In a user's own model there are only those."""
    readings = list(formulation.readings())
    stated = {id(part) for reading in readings for part in reading.parts}
    for constraint in formulation.own_members(pyo.Constraint):
        if constraint.active and id(constraint) not in stated:
            readings.append(Reading(_constraint_limit(constraint), (constraint,)))
    for variable in formulation.own_members(pyo.Var):
        if variable.value is not None and id(variable) not in stated:
            limit = nearer_side(variable.name, variable.value, variable.bounds, "")
            if limit.is_broken or not variable.fixed:
                readings.append(Reading(limit, (variable,)))
    return readings


def _constraint_limit(constraint: Any) -> Limit:
    """A constraint that has no value, such as the root of a negative number, is broken without measure."""
    limit = nearer_side(constraint.name, evaluate(constraint.body), (constraint.lb, constraint.ub), "")
    return replace(limit, amount=math.inf) if math.isnan(limit.value) else limit
