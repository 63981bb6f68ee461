"""How good a point is, by one measure for every solver and every stage of a solve."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.engine.gaps import find_gaps
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.models.lookup import formulation_of

# Of two infeasible points, one is clearly better if it has less than this share of the other's excess.
_CLEARLY_LESS = 0.99


class Merit(NamedTuple):
    """Less is better, in this order."""

    is_unsolved: bool
    """Whether the point is no state of the model: an integer is not whole, or a network's equations do not hold."""
    excess: float
    """The sum over all limits; zero if the point is feasible."""
    objective: float
    tolerated: float
    """The largest excess that is within the tolerance."""

    @property
    def is_feasible(self) -> bool:
        return not self.is_unsolved and self.excess == 0

    def clearly_beats(self, other: "Merit") -> bool:
        """Whether it is better by more than the solvers' own inexactness, and than a tolerated excess could gain."""
        if self.is_unsolved != other.is_unsolved:
            return other.is_unsolved
        if self.excess or other.excess:
            return self.excess < _CLEARLY_LESS * other.excess
        share = tolerances.SAME_OPTIMUM + tolerances.GAIN_PER_VIOLATION * self.tolerated
        return self.objective + share * max(abs(self.objective), 1.0) < other.objective


class Judge:
    """Measures points of one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = problem.unfolded()
        self._formulation = formulation_of(problem.model)
        self.has_power_flow = self._formulation.has_power_flow
        self._evaluate = problem.graph.function([problem.objective, *problem.rows], problem.leaves)
        self._lower = np.append(problem.row_lower, problem.lower)
        self._upper = np.append(problem.row_upper, problem.upper)
        self.is_equality: Bools = problem.row_lower == problem.row_upper

    @cached_property
    def is_equation(self) -> Bools:
        """Whether each row is one of a network's own equations. An equality that the user has added is a limit."""
        if not self.has_power_flow:
            return np.zeros_like(self.is_equality)
        added = {id(each) for each in self._formulation.own_members(pyo.Constraint)}
        return self.is_equality & np.array([id(each) not in added for each in self.problem.constraints], bool)

    @cached_property
    def _is_never_soft(self) -> Bools:
        rows = self.is_equality.copy()
        rows[find_gaps(self.problem, self.problem.graph.copy()).rows] = True
        return rows

    def has_fractions(self, values: Floats) -> bool:
        integers = values[self.problem.integer]
        return not np.abs(integers - np.rint(integers)).max(initial=0.0) <= tolerances.NEARLY_WHOLE

    def merit(self, values: Floats, price: float | None = None) -> Merit:
        """With a `price`, the limits are soft: their excess is a part of the objective."""
        results = self._evaluate(values)
        levels, objective = np.append(results[1:], values), float(results[0])
        if not (math.isfinite(objective) and np.isfinite(levels).all()):
            return Merit(True, math.inf, math.inf, 0.0)
        excesses = np.maximum(self._lower - levels, levels - self._upper)
        is_broken = excesses > tolerances.FEASIBILITY
        must_hold = self.is_equation if price is None else self._is_never_soft
        is_unsolved = bool(is_broken[: len(must_hold)][must_hold].any()) or self.has_fractions(values)
        excess, tolerated = float(excesses[is_broken].sum()), float(excesses[~is_broken].max(initial=0.0))
        if price is None or is_unsolved:
            return Merit(is_unsolved, excess, objective, tolerated)
        return Merit(False, 0.0, objective + price * excess, tolerated)
