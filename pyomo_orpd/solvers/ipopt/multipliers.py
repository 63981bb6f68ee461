"""Ipopt's multipliers as Pyomo's suffixes, and back.

In a suffix, each multiplier is the objective's change per unit of its bound.
"""

from typing import Any

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.solvers.ipopt.point import Multipliers, Point
from pyomo_orpd.solvers.ipopt.status import Status
from pyomo_orpd.solvers.suffixes import as_suffixes, exported
from pyomo_orpd.stop import Stop

_CUT_SHORT = (Stop.ITERATION_LIMIT, Stop.TIME_LIMIT, Stop.INTERRUPTED)


def suffixes_if_optimal(problem: Problem, smooth: SmoothProblem, point: Point) -> dict[str, list[tuple[Any, float]]]:
    """None at all unless Ipopt has converged to a feasible point. Those of an iterate are not the limits' prices."""
    return multiplier_suffixes(problem, smooth, point) if _is_optimal(point) else {}


def suffixes_if_unfinished(problem: Problem, smooth: SmoothProblem, point: Point) -> dict[str, list[tuple[Any, float]]]:
    """Ipopt's estimates at an iterate from which it could go on. None at all at an optimum or at a dead end."""
    is_unfinished = not _is_optimal(point) and (point.feasible or point.stop in _CUT_SHORT)
    return multiplier_suffixes(problem, smooth, point) if is_unfinished and point.multipliers is not None else {}


def _is_optimal(point: Point) -> bool:
    has_converged = point.stop is Stop.LOCAL_OPTIMUM or point.status == Status.SEARCH_DIRECTION_BECOMES_TOO_SMALL
    return point.feasible and has_converged


def multiplier_suffixes(problem: Problem, smooth: SmoothProblem, point: Point) -> dict[str, list[tuple[Any, float]]]:
    """The values of `dual`, `rc`, `ipopt_zL_out` and `ipopt_zU_out` at a point."""
    multipliers = point.multipliers or _without_freedom(smooth, point.x)
    lower, upper = multipliers.lower.copy(), multipliers.upper.copy()
    duals = np.zeros(len(problem.constraints))
    duals[smooth.origins] = -multipliers.rows[: len(smooth.origins)]

    # Ipopt saw a gap as a bound, so that bound's multiplier belongs to the gap's constraint.
    for row, j, low, high, slope in zip(*smooth.gaps, strict=True):
        if smooth.integer[j]:
            continue
        if smooth.lower[j] < high == point.lower[j]:
            duals[row], lower[j] = lower[j] / slope, 0.0
        elif smooth.upper[j] > low == point.upper[j]:
            duals[row], upper[j] = upper[j] / slope, 0.0

    reduced_costs = lower - upper
    # An integer is held where it was rounded to, and a piece ends at a breakpoint. Neither is a bound of the model.
    held_from, held_to = smooth.pieces.confine(point.x, point.lower, point.upper)
    lower[held_from > smooth.lower] = 0.0
    upper[held_to < smooth.upper] = 0.0
    return as_suffixes(problem, duals, lower, upper, reduced_costs)


def _without_freedom(smooth: SmoothProblem, x: Floats) -> Multipliers:
    """The multipliers where every variable was held, so that Ipopt was not called."""
    slopes = np.nan_to_num(smooth.gradient(smooth.point(x)))
    return Multipliers(np.zeros(len(smooth.row_lower)), np.maximum(slopes, 0.0), np.maximum(-slopes, 0.0))


def starting_multipliers(problem: Problem, smooth: SmoothProblem) -> Multipliers | None:
    """The multipliers in the export suffixes `dual`, `ipopt_zL_in` and `ipopt_zU_in`; None if these are empty."""
    duals, at_lower, at_upper = (exported(problem.model, name) for name in ("dual", "ipopt_zL_in", "ipopt_zU_in"))
    if not (duals or at_lower or at_upper):
        return None
    rows = np.zeros(len(smooth.row_lower))
    lower, upper = np.zeros((2, len(smooth.lower)))
    rows[: len(smooth.origins)] = [duals.get(id(problem.constraints[k]), 0.0) for k in smooth.origins]
    lower[: len(problem.variables)] = [at_lower.get(id(variable), 0.0) for variable in problem.variables]
    upper[: len(problem.variables)] = [at_upper.get(id(variable), 0.0) for variable in problem.variables]
    return Multipliers(-problem.sign * rows, problem.sign * lower, -problem.sign * upper)
