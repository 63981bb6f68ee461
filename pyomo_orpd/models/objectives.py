"""What an objective is: a named value of a model, declared when it is first asked for."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.errors import InputError
from pyomo_orpd.sizes import named, of_usable_size

MINIMISED, MAXIMISED = 1, -1

SolveBlock = Callable[[Any], bool]
"""Solves a block's equalities for the block's own variables, and returns whether they have a solution."""


class Objective:
    """One objective on one model. A simple one states only its words and its `formula`."""

    name: str
    label: str
    unit: str = ""
    sign: int = MINIMISED
    key: str | None = None
    """Its attribute in the result of `check`, and so its JSON key. None for one that `check` does not report."""
    parts: tuple[str, ...] = ()
    """The variables, constraints and blocks that it declares. Until then, their names are free for the user."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @property
    def title(self) -> str:
        return with_unit(self.label, self.unit)

    @property
    def component_name(self) -> str:
        return self.name.replace("-", "_")

    @property
    def is_declared(self) -> bool:
        return all(self.model.component(name) is not None for name in (self.component_name, *self.parts))

    def require_data(self) -> None:
        """Raise `InputError` if the case lacks the data for it."""

    def formula(self) -> Any:
        """Its Pyomo expression. One that needs variables of its own overrides `declare` instead."""
        raise NotImplementedError

    def declare(self) -> None:
        self.model.add_component(self.component_name, pyo.Expression(expr=self.formula()))

    def expression(self) -> Any:
        """Its component in the model, which is declared on first use."""
        if self.model.component(self.component_name) is None:
            self.declare()
        return self.model.component(self.component_name)

    def value(self) -> float:
        """Its value in a solved model."""
        return float(pyo.value(self.expression()))

    def measure(self, solve_block: SolveBlock) -> float | None:
        """Its value at a point that no solver has completed with its `parts`. None where it has none."""
        return self.value()


class OwnObjective(Objective):
    """A user's scalar expression, variable or objective. It is minimised, unless it is an objective that is not."""

    def __init__(self, model: Any, component: Any) -> None:
        super().__init__(model)
        self.name = self.label = component.local_name
        if component.ctype is pyo.Objective and component.sense == pyo.maximize:
            self.sign = MAXIMISED

    @property
    def component_name(self) -> str:
        return self.name


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def read_weights(weights: Any) -> dict[str, float]:
    """The weights of a sum of objectives, checked."""
    if not isinstance(weights, Mapping) or not weights:
        raise InputError(f"An objective is a name, or a dict of names and weights, not {weights!r}.")
    for name, weight in weights.items():
        of_usable_size(weight, named(f"The weight of '{name}'"))
        if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(f"The weight of '{name}' must be a number from zero up, not {weight!r}.")
    return dict(weights)


def replace_objective(model: Any, expression: Any, sign: int = MINIMISED) -> None:
    """Make an expression the model's only active objective."""
    for other in model.component_data_objects(pyo.Objective, active=True):
        other.deactivate()
    if getattr(expression, "ctype", None) is pyo.Objective:
        expression = expression.expr
    model.del_component("objective")
    model.objective = pyo.Objective(expr=expression, sense=pyo.minimize if sign == MINIMISED else pyo.maximize)
