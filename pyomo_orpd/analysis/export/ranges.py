"""The constraints of one state of a network, and the range that they leave to each variable."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.numeric_types import native_types
from pyomo.repn import generate_standard_repn

from pyomo_orpd.cases.study import Range
from pyomo_orpd.models.network.objectives.catalogue import objectives_of
from pyomo_orpd.models.network.operating_point import STATE_BLOCKS, OperatingPoint
from pyomo_orpd.models.network.power_flow import BALANCES


class Ranges:
    """A linear constraint on a single variable counts as a bound, which a file may well have a place for."""

    def __init__(self, point: OperatingPoint) -> None:
        self._narrowed: Any = ComponentMap()
        self.other_constraints = [each for each in _constraints_of(point) if not self._take_as_bound(each)]
        """All but those bounds and the power balances."""

    def of(self, variable: Any, scale: float = 1.0) -> Range:
        """The least and the greatest value, times a positive `scale`."""
        if variable.fixed:
            return scale * variable.value, scale * variable.value
        low, high = self._narrowed.get(variable) or ends_of(variable)
        return scale * low, scale * high

    def _take_as_bound(self, constraint: Any) -> bool:
        if len(list(itertools.islice(free_variables(constraint.body), 2))) != 1:
            return False
        form = generate_standard_repn(constraint.body, quadratic=False)
        if not form.is_linear() or len(form.linear_vars) != 1:
            return False
        (variable,), (slope,) = form.linear_vars, form.linear_coefs
        low, high = sorted((end - form.constant) / slope for end in ends_of(constraint))
        before = self.of(variable)
        self._narrowed[variable] = max(low, before[0]), min(high, before[1])
        return True


def ends_of(bounded: Any) -> Range:
    """The bounds of a variable or a constraint."""
    return -math.inf if bounded.lb is None else bounded.lb, math.inf if bounded.ub is None else bounded.ub


def free_variables(expression: Any, is_left_out: Callable[[Any], bool] = lambda _: False) -> Iterator[Any]:
    """Each is given as soon as it is found. `is_left_out` is asked about each named expression."""
    waiting, seen = [expression], set()
    while waiting:
        if type(node := waiting.pop()) in native_types or id(node) in seen:
            continue
        seen.add(id(node))
        if node.is_variable_type() and not node.fixed:
            yield node
        elif node.is_expression_type() and not (node.is_named_expression_type() and is_left_out(node)):
            waiting += node.args


def _constraints_of(point: OperatingPoint) -> Iterator[Any]:
    """After an outage, the intact state's constraints on the settings that it keeps hold too."""
    yield from _declared_for(point)
    if point.state.outage is not None and point.leader is not None:
        settings = (variable for decision in point.decisions() for variable in decision.variables.values())
        outputs = (variable for name in ("pg", "qg", "vm") for variable in point.named(name).values())
        kept = ComponentSet(each for each in (*settings, *outputs) if each.parent_block() is not point.block)
        for constraint in _declared_for(point.leader):
            if all(each in kept or each.is_integer() for each in free_variables(constraint.body)):
                yield constraint


def _declared_for(point: OperatingPoint) -> Iterator[Any]:
    """Those of the point's own block, and those that hold for all periods. An objective's own are no limits."""
    of_objectives = (part for kind in objectives_of(point.study) if kind(point).is_declared for part in kind.parts)
    left_out = {STATE_BLOCKS, *BALANCES, *of_objectives}
    for block in [point.block, point.model] if point.state.whole.has_profiles else [point.block]:
        for component in block.component_objects((pyo.Constraint, pyo.Block), active=True, descend_into=False):
            if component.local_name in left_out:
                continue
            for member in (each for each in component.values() if each.active):
                is_block = component.ctype is pyo.Block
                yield from member.component_data_objects(pyo.Constraint, active=True) if is_block else [member]
