"""The box in which a search looks for the controls."""

import numpy as np

from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.blackbox.projection import Projection
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.tightening.box import tightened_bounds
from pyomo_orpd.engine.tightening.linear import implied_bounds
from pyomo_orpd.errors import InputError, listing

# A control that is not projected loses little by a roomy box, so it keeps its bounds unless so little of it is of use.
_LOOSE = 0.1


def search_box(
    problem: Problem, controls: Ints, projection: Projection | None, are_named: bool
) -> tuple[Floats, Floats]:
    """The controls' bounds, narrowed by the constraints. A projection has a box of its own.

    Controls that the user has named keep their bounds, unless one is missing.
    """
    is_open = np.isin(np.arange(len(problem.leaves)), controls)
    if are_named:
        is_open &= np.isinf(problem.upper - problem.lower)
    if projection is not None:
        is_open[projection.variables] = False
    lower, upper = tightened_bounds(problem, is_open, _LOOSE)
    if np.isinf(upper - lower)[is_open].any():  # rows that contradict each other still give a place to search
        lower, upper = np.where(np.isinf(upper - lower), implied_bounds(problem), [lower, upper])
    if projection is not None:
        lower[projection.variables], upper[projection.variables] = projection.lower, projection.upper
    unbounded = controls[~np.isfinite(upper[controls] - lower[controls])]
    if len(unbounded):
        raise InputError(
            f"A search needs lower and upper bounds on each control: give them to "
            f"{listing(problem.variables[j].name for j in unbounded)}, or fix what is not to be searched."
        )
    return lower[controls], np.maximum(lower, upper)[controls]
