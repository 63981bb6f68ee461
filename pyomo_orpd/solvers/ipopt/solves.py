"""Whole local solves: strict, with the integers rounded, or with limits that may be broken at a price."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.nlp.soft_limits import elastic
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.point import Point
from pyomo_orpd.solvers.ipopt.switching import rounding_for
from pyomo_orpd.solvers.prepared import Prepared
from pyomo_orpd.stop import Stop

# How long to search for any feasible setting of the integers, once rounding has found none.
_RESCUE_ITERATIONS = 3000
# In a search for the least violation, a unit of excess costs this many times the objective at the start.
_OUTWEIGHING = 100.0


def solve_and_round(solver: LocalSolver, start: Floats) -> tuple[Point, Point]:
    """The continuous relaxation's solution, and the one with all discrete choices made."""
    smooth, rounding = solver.smooth, rounding_for(solver)
    relaxed = rounding.relax(start)
    if not smooth.is_discrete:
        return relaxed, relaxed
    if not relaxed.feasible and not solver.halted:
        return relaxed, relaxed  # rounding cannot mend what the relaxation breaks
    point = rounding.dive(relaxed)
    if not point.feasible:
        rescued = rounding.branch_and_bound(relaxed, cutoff=math.inf, gap=0.0, max_iterations=_RESCUE_ITERATIONS)
        point = next(rescued, point)
    return relaxed, point


class SoftPoint(NamedTuple):
    """Where a solve with soft limits ended."""

    values: Floats
    """Of the problem's own variables."""
    excess: float
    """The sum over all limits; infinite unless the equalities hold."""
    stop: Stop


def solve_softly(prepared: Prepared, accountant: LocalSolver, price: float | None = None) -> SoftPoint:
    """The optimum with the limits broken at a price; by default, as little as possible.

    The solver `accountant` gives the options and the deadline, and counts the work.
    """
    start = prepared.start
    factors = accountant.scaling_factors
    if price is None:
        price = _price_that_outweighs(prepared)
        factors = {}  # they suit the user's objective, not the violation
    soft = elastic(prepared.problem.unfolded(), price)
    solver = accountant.for_problem(soft, SmoothProblem(soft), prepared.offer)
    solver.scaling_factors = factors
    _, point = solve_and_round(solver, np.append(start, np.zeros(len(soft.leaves) - len(start))))
    excess = float(point.x[len(start) : len(soft.leaves)].sum()) if point.feasible else math.inf
    return SoftPoint(point.x[: len(start)], excess, point.stop)


def _price_that_outweighs(prepared: Prepared) -> float:
    """A price at which the objective only breaks ties. Without it the least violation is not unique, and slow."""
    smooth = prepared.smooth
    size = abs(smooth.values(smooth.point(smooth.extend(prepared.start)))[0])
    return _OUTWEIGHING * (max(size, 1.0) if math.isfinite(size) else 1.0)
