"""A model as it stands now, in numbers and graph nodes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.expressions.graph import Graph
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.read_pyomo import Source, read_source
from pyomo_orpd.errors import InputError

ROLE_SUFFIX = "orpd_role"


class CrossedBounds(InputError):
    """A variable has no value within its bounds."""


class Problem:
    """A model in the form: minimise `objective` with `row_lower <= rows <= row_upper` and `lower <= leaves <= upper`.

    Parameters and fixed variables are folded into constants, so what is linear or absent shows in the
    graph itself. Users of `graph` add their nodes to a copy, and so never affect each other.
    """

    def __init__(self, model: Any, fold_pinned: bool = True, relax_integers: bool = False) -> None:
        """Read the model. `fold_pinned` makes a constant of a variable whose bounds are equal."""
        source = read_source(model)
        self.model = model
        self.constraints: list[Any] = source.constraints
        self.pyomo_objective = source.objective
        self.sign = -1.0 if source.objective is not None and source.objective.sense == pyo.maximize else 1.0
        """The model's objective is `sign` times ours."""

        self.fixed_variables = [variable for variable in source.variables if variable.fixed]
        self.variables: list[Any] = [variable for variable in source.variables if not variable.fixed]
        self._values = [variable.value for variable in self.variables]
        self.lower, self.upper, self.integer = _domains(self.variables, relax_integers)

        self.size = len(source.table)
        """The number of operations in the model as it was written."""
        self.graph = Graph(2 * self.size)
        self.leaves = self.graph.leaves(len(self.variables))
        """The node of each of `variables`."""
        pinned = (self.lower == self.upper) & fold_pinned
        self._has_folded, self._relax_integers = bool(pinned.any()), relax_integers
        image = self._absorb(source, pinned)
        self.objective = self.graph.op(ops.NEG if self.sign < 0 else ops.COPY, image[source.objective_row])
        self.rows = image[source.body_rows]
        lower_nodes, upper_nodes = image[source.lower_rows], image[source.upper_rows]
        varying = ~(self.graph.is_constant(lower_nodes) & self.graph.is_constant(upper_nodes))
        if varying.any():
            name = self.constraints[np.argmax(varying)].name
            raise InputError(f"The range of '{name}' holds a variable: write two constraints.")
        self.row_lower, self.row_upper = self.graph.values[lower_nodes], self.graph.values[upper_nodes]
        self._roles = _read_roles(model)
        self.marked = self.has_role(self.variables, "control")
        """Whether the model marks each variable as a control."""
        self.computed: dict[int, int] = {}
        """Variables that a search need not choose, each with the node of its best value."""

    def unfolded(self) -> "Problem":
        """The problem in which a variable between equal bounds is still a variable."""
        if not self._has_folded:
            return self
        problem = Problem(self.model, fold_pinned=False, relax_integers=self._relax_integers)
        problem.assume(np.array(self._values, float))
        return problem

    def _absorb(self, source: Source, pinned: Bools) -> Ints:
        """Copy the source into the graph with all that cannot vary as constants. Return the node of each row."""
        table, values = source.table.copy(), source.values.copy()
        fixed = np.array([variable.fixed for variable in source.variables], bool)
        free_rows = source.variable_rows[~fixed]
        for rows, numbers in (
            (source.parameter_rows, [_number(each) for each in source.parameters]),
            (source.variable_rows[fixed], [_number(each) for each in self.fixed_variables]),
            (free_rows[pinned], self.lower[pinned]),
        ):
            table[rows, 0], values[rows] = ops.CONST, numbers
        values[free_rows[~pinned]] = self.graph.values[self.leaves[~pinned]]  # a leaf is known by its serial number
        image = np.zeros(len(table), np.int32)
        self.graph.absorb(table, values, np.arange(len(table), dtype=np.int32), image)
        return image

    def has_role(self, components: Iterable[Any], role: str) -> Bools:
        """Whether the model's suffix `orpd_role` gives each component this role."""
        return np.array([self._roles.get(id(component)) == role for component in components], bool)

    def centre(self) -> Floats:
        """A point well inside the bounds, which does not depend on the model's current values."""
        lower, upper = np.isfinite(self.lower), np.isfinite(self.upper)
        point = np.clip(1.0, self.lower + 1, np.inf)
        point[upper] = np.minimum(1.0, self.upper[upper] - 1)
        point[lower & upper] = (self.lower[lower & upper] + self.upper[lower & upper]) / 2
        return point

    def current(self) -> Floats:
        """The values that the model had when it was read; the centre for a variable without one."""
        values = np.array(self._values, float)
        return np.where(np.isfinite(values), values, self.centre())

    def assume(self, values: Floats) -> None:
        """Take these as the values that the model had when it was read, with NaN for none."""
        self._values = values.tolist()

    def start(self) -> Floats:
        """The current values, moved into the bounds."""
        return np.clip(self.current(), self.lower, self.upper)

    def load(self, values: Floats) -> None:
        """Give the model a value for each of `variables`."""
        self._set(values.tolist())

    def restore(self) -> None:
        """Give the model back the values that it had when it was read."""
        self._set(self._values)

    def _set(self, values: list[Any]) -> None:
        for variable, value in zip(self.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


def members(component: Any) -> Iterable[Any]:
    """The entries of an indexed component, or else the component itself."""
    return component.values() if component.is_indexed() else (component,)


def family(member: Any) -> str:
    """The name of a variable or constraint without its index and its blocks, which those of one kind share."""
    if not hasattr(member, "parent_component"):  # in `pyomo.kernel`
        return str(member.local_name).partition("[")[0]
    return str(member.parent_component().local_name)


def whole_bounds(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """The bounds, with those of the integers moved inwards to whole numbers."""
    return (
        np.where(integer, np.ceil(lower - tolerances.INTEGER_BOUND), lower),
        np.where(integer, np.floor(upper + tolerances.INTEGER_BOUND), upper),
    )


def _read_roles(model: Any) -> dict[int, str]:
    """The role of each marked variable and constraint, by its id."""
    roles = {}
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == ROLE_SUFFIX:
            for component, role in suffix.items():
                roles.update({id(member): role for member in members(component)})
    return roles


def _number(component: Any) -> float:
    value = pyo.value(component, exception=False)
    if value is None or math.isnan(value):
        what = "Fixed variable" if component.is_variable_type() else "Parameter"
        raise InputError(f"{what} '{component.name}' has {'no value' if value is None else 'the value NaN'}.")
    return float(value)


def _domains(variables: list[Any], relax_integers: bool) -> tuple[Floats, Floats, Bools]:
    """Each variable's lower and upper bound, and whether it is an integer."""
    lower, upper = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    integer = np.array([variable.is_integer() for variable in variables], bool)
    for variable, whole in zip(variables, integer, strict=True):
        if not whole and not variable.is_continuous():
            raise InputError(
                f"Variable '{variable.name}' has the domain {variable.domain}, which is neither an interval "
                "nor a range of integers: state it through an integer variable."
            )
    if relax_integers:
        integer[:] = False
    lower, upper = whole_bounds(lower, upper, integer)
    if (lower > upper).any():
        crossed = variables[np.argmax(lower > upper)]
        raise CrossedBounds(f"Variable '{crossed.name}' has no value within its bounds {crossed.bounds}.")
    return lower, upper, integer
