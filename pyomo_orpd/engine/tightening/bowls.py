"""The rows that keep a convex quadratic function below a limit: balls, ellipsoids, cylinders and paraboloids."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.tightening.linear import ROUNDING, Slabs

_POLYNOMIAL = (ops.CONST, ops.LEAF, ops.COPY, ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.DIV)
_MOST_VARIABLES = 300  # of one row, whose curvature is a dense matrix
_FLAT = 1e-12  # of the largest curvature
_SAFETY = 1.001  # covers the error of a small curvature


class Bowl(NamedTuple):
    """One row, as sum(curvatures * (axes @ x - centres)**2) + tilt @ x <= height for its `variables` x."""

    variables: Ints
    curvatures: Floats
    axes: Floats
    centres: Floats
    tilt: Floats
    """The slopes in the directions that have no curvature."""
    height: float

    def slabs(self, lower: Floats, upper: Floats) -> Slabs:
        """Linear rows that hold wherever this row does within the bounds: along each axis, and for each variable."""
        tilted = self.tilt != 0
        corner = np.where(self.tilt > 0, lower[self.variables], upper[self.variables])
        room = _SAFETY * max(self.height - self.tilt[tilted] @ corner[tilted], 0.0)
        # A variable is bounded by this row alone if it does not change along any flat direction.
        enclosed = np.abs((self.axes**2).sum(axis=0) - 1) <= ROUNDING * len(self.variables)
        weights = np.vstack([np.eye(len(self.axes)), self.axes.T[enclosed]])
        middles, radii = weights @ self.centres, np.sqrt(room * (weights**2 @ (1 / self.curvatures)))
        local = sparse.coo_array(np.vstack([self.axes, np.eye(len(self.variables))[enclosed], self.tilt]))
        matrix = sparse.csr_array((local.data, (local.row, self.variables[local.col])), (local.shape[0], len(lower)))
        return Slabs(matrix, np.append(middles - radii, -np.inf), np.append(middles + radii, self.height))


def find_bowls(problem: Problem, among: Bools) -> list[Bowl]:
    """The bowls among some inequalities, which may also limit a root, as a norm does. It adds nodes to the graph."""
    graph = problem.graph
    is_root = (graph.table[problem.rows, 0] == ops.SQRT) & (problem.row_lower <= 0) & (problem.row_upper >= 0)
    bodies = np.where(is_root, graph.table[problem.rows, 1], problem.rows)
    low, high = (
        np.where(is_root, -np.inf, problem.row_lower),
        np.where(is_root, problem.row_upper**2, problem.row_upper),
    )
    is_polynomial = graph.levels(np.flatnonzero(~np.isin(graph.table[:, 0], _POLYNOMIAL)), 0)[bodies] < 0
    rows = np.flatnonzero(among & is_polynomial & (np.isinf(low) != np.isinf(high)))
    if not len(rows):
        return []
    owners, columns, slopes = graph.jacobian(bodies[rows], problem.leaves)
    is_small = np.bincount(owners)[owners] <= _MOST_VARIABLES
    owners, columns, slopes = owners[is_small], columns[is_small], slopes[is_small]
    entries, by, bends = graph.jacobian(slopes, problem.leaves)
    origin = np.zeros(len(problem.leaves))
    offsets, gradients = (graph.function(nodes, problem.leaves)(origin) for nodes in (bodies[rows], slopes))

    bowls = []
    for k in np.setdiff1d(owners[entries], owners[entries[~graph.is_constant(bends)]]):
        first, last = np.searchsorted(owners, [k, k + 1])
        own, row = slice(*np.searchsorted(entries, [first, last])), rows[k]
        variables = np.union1d(columns[first:last], by[own])
        gradient, hessian = np.zeros(len(variables)), np.zeros((len(variables), len(variables)))
        gradient[np.searchsorted(variables, columns[first:last])] = gradients[first:last]
        hessian[tuple(np.searchsorted(variables, [columns[entries[own]], by[own]]))] = graph.values[bends[own]]
        sign, limit = (1.0, high[row]) if np.isfinite(high[row]) else (-1.0, low[row])
        bowls.append(_as_bowl(variables, sign * hessian, sign * gradient, sign * (limit - offsets[k])))
    return [bowl for bowl in bowls if bowl is not None]


def _as_bowl(variables: Ints, hessian: Floats, gradient: Floats, limit: float) -> Bowl | None:
    """Complete the squares of x' hessian x / 2 + gradient @ x <= limit. None if that is not plainly convex."""
    if not np.isfinite([*hessian.flat, *gradient, limit]).all() or not hessian.any():
        return None
    curvatures, axes = np.linalg.eigh(hessian / 2)
    is_curved = curvatures > _FLAT * np.abs(curvatures).max()
    is_rounding = np.abs(curvatures) <= ROUNDING * np.abs(curvatures).max()
    if not (is_curved | is_rounding).all() or (hessian.diagonal() < 0).any():
        return None
    curvatures, axes = curvatures[is_curved], axes.T[is_curved]
    centres = -(axes @ gradient) / (2 * curvatures)
    tilt = gradient - axes.T @ (axes @ gradient)
    tilt[(np.abs(tilt) <= _FLAT * np.abs(gradient).max()) & hessian.any(axis=0)] = 0.0
    depth = curvatures @ centres**2
    return Bowl(variables, curvatures, axes, centres, tilt, limit + depth + ROUNDING * (abs(limit) + depth))
