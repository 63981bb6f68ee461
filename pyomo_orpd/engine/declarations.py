"""Where the variables and constraints of a model are declared, in an ordinary model or in one of `pyomo.kernel`."""

from collections.abc import Iterable
from typing import Any

from pyomo_orpd.engine.problem import Problem, members


def component_of(member: Any) -> Any:
    """The indexed component that holds a variable or a constraint. One of `pyomo.kernel` stands for itself."""
    return member.parent_component() if hasattr(member, "parent_component") else member


def declared_ranks(problem: Problem, variables: Iterable[int]) -> dict[int, int]:
    """The order in which these variables were declared, by their ids. `pyomo.kernel` gives none."""
    if not hasattr(problem.model, "model"):
        return {}
    owners = {id(component_of(problem.variables[j])) for j in variables}
    components = (each for each in problem.model.model().component_objects() if id(each) in owners)
    return {id(variable): k for k, variable in enumerate(each for part in components for each in members(part))}
