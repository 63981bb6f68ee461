"""The slope of the optimal objective by each bound and constraint, and whether that slope is unique."""

from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_orpd.analysis.nearby_optimum import Optimum
from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.tolerances import BINDING

# Gradients of length 1 are dependent if a combination of them is shorter than this.
_DEPENDENT = 1e-8
# A limit takes part in such a combination if its weight is above this.
_TAKES_PART = 1e-6
_FILTER_PASSES = 3
# A corner of the objective, such as a valve point, is looked for within this distance of the point.
_CORNER_WIDTH = BINDING
# A smaller jump of a slope, as a share of the steepest slope, is rounding error.
_NO_JUMP = 1e-7


class Slopes:
    """IPOPT's multipliers at an optimum that the model holds, for the objective as it is minimised."""

    def __init__(self, optimum: Optimum) -> None:
        problem = optimum.problem.unfolded()
        x = np.array([variable.value for variable in problem.variables], float)
        self._places = {id(each): place for place, each in enumerate((*problem.constraints, *problem.variables))}
        given = {id(each): value for name in ("dual", "rc") for each, value in optimum.suffixes.get(name, ())}
        duals, of_bounds = (
            problem.sign * np.array([given.get(id(each), 0.0) for each in components])
            for components in (problem.constraints, problem.variables)
        )
        is_active, jacobian = _active_rows(problem, x)
        at_lower, at_upper = x - problem.lower <= BINDING, problem.upper - x <= BINDING
        below, above, at_corner = _objective_slopes(problem, x)

        # IPOPT gives no multiplier for a variable between equal bounds. At a corner, it gives one of many.
        of_rows = jacobian.T @ duals
        beyond = np.where(at_lower, np.maximum(below - of_rows, 0.0), 0.0)
        beyond += np.where(at_upper, np.minimum(above - of_rows, 0.0), 0.0)
        of_bounds = np.where(at_corner | (at_lower & at_upper), beyond, of_bounds)
        self._slopes = np.concatenate([duals, of_bounds])

        is_stepped = _stepped(problem, jacobian)
        has_free_variable = abs(jacobian) @ ~is_stepped > 0
        self._has_slope = np.concatenate([has_free_variable, ~is_stepped])
        gradients = sparse.vstack([jacobian, sparse.eye_array(len(x))], format="csr")
        is_held = np.concatenate([is_active, at_lower | at_upper | at_corner]) & self._has_slope
        self._is_dependent = np.zeros(len(is_held), bool)
        self._is_dependent[is_held] = _dependent(gradients[is_held][:, ~is_stepped])

    def of(self, part: Any) -> float | None:
        """The objective's change for each unit that a bound rises. None for a limit on what cannot move freely."""
        place = self._places.get(id(part))
        return float(self._slopes[place]) if place is not None and self._has_slope[place] else None

    def is_unique(self, part: Any) -> bool:
        place = self._places.get(id(part))
        return place is None or not self._is_dependent[place]


def _active_rows(problem: Problem, x: Floats) -> tuple[Bools, Any]:
    """Whether each row is at a limit, and the Jacobian, in which all other rows are empty."""
    graph = problem.graph.copy()
    levels = graph.function(problem.rows, problem.leaves)(x)
    is_active = (levels - problem.row_lower <= BINDING) | (problem.row_upper - levels <= BINDING)
    rows, columns, nodes = graph.jacobian(problem.rows[is_active], problem.leaves)
    entries = np.nan_to_num(graph.function(nodes, problem.leaves)(x), posinf=0.0, neginf=0.0)
    return is_active, sparse.csr_array((entries, (np.flatnonzero(is_active)[rows], columns)), (len(levels), len(x)))


def _objective_slopes(problem: Problem, x: Floats) -> tuple[Floats, Floats, Bools]:
    """The objective's slope just below and just above each variable, and whether it jumps between the two."""
    graph = problem.graph.copy()
    _, columns, nodes = graph.jacobian([problem.objective], problem.leaves)
    slopes_at = graph.function(nodes, problem.leaves)
    slopes = np.zeros((5, len(x)))
    for row, widths in zip(slopes, (-2, -1, 0, 1, 2), strict=True):
        row[columns] = np.nan_to_num(slopes_at(x + widths * _CORNER_WIDTH), posinf=0.0, neginf=0.0)
    far_below, below, here, above, far_above = slopes
    # Over twice the width, a smooth slope changes twice as much, and a jump stays the same.
    jump, wide_jump = np.abs(above - below), np.abs(far_above - far_below)
    at_corner = (jump > 0.75 * wide_jump) & (jump > _NO_JUMP * np.abs(here).max(initial=0.0))
    return np.where(at_corner, below, here), np.where(at_corner, above, here), at_corner


def _stepped(problem: Problem, jacobian: Any) -> Bools:
    """The integers, and each variable that an equality ties to integers alone."""
    uses = (jacobian != 0).astype(float)
    is_tie = (problem.row_lower == problem.row_upper) & (uses @ ~problem.integer == 1)
    for row in np.flatnonzero(is_tie):  # an integer that is held as fixed shows only in Pyomo's expression
        is_tie[row] = any(each.is_integer() for each in identify_variables(problem.constraints[row].body))
    return problem.integer | (uses.T @ is_tie > 0)


def _dependent(gradients: Any) -> Bools:
    """Whether each row takes part in a combination of rows that is zero. Then its multiplier is not unique.

    A damped least-squares fit removes from random weights all that is not such a combination.
    """
    count, size = gradients.shape
    if not count:
        return np.zeros(0, bool)
    scaled = sparse.diags_array(1 / np.sqrt((gradients**2).sum(axis=1))) @ gradients
    damping = _DEPENDENT * sparse.eye_array(count), -_DEPENDENT * sparse.eye_array(size)
    factors = splu(sparse.block_array([[damping[0], scaled], [scaled.T, damping[1]]], format="csc"))
    weights = np.random.default_rng(0).normal(size=count)
    for _ in range(_FILTER_PASSES):
        weights = _DEPENDENT * factors.solve(np.append(weights, np.zeros(size)))[:count]
    return np.abs(weights) > _TAKES_PART
