"""Trying other values in a model, which afterwards is as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC


@contextmanager
def variables_restored(model: Any) -> Iterator[None]:
    """Give each variable back its value, and whether it was fixed. On a large model, a copy would take seconds."""
    with PauseGC():
        variables = list(model.component_data_objects(pyo.Var))
        values, are_fixed = [each.value for each in variables], [each.fixed for each in variables]
        # A fixed variable that is moved gets its value as both bounds. No other bounds change.
        bounds = [(each, each.lower, each.upper) for each in variables if each.fixed]
        try:
            yield
        finally:
            for variable, lower, upper in bounds:
                if not variable.fixed:
                    variable.lower, variable.upper = lower, upper
            for variable, value, is_fixed in zip(variables, values, are_fixed, strict=True):
                if variable.value is not value:
                    variable.set_value(value, skip_validation=True)
                variable.fixed = is_fixed
