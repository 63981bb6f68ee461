"""A box around the feasible points, from all that the rows imply."""

import numpy as np

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.engine.problem import Problem, whole_bounds
from pyomo_orpd.engine.structure.linear_rows import LinearRows
from pyomo_orpd.engine.structure.presolve import editable, lift
from pyomo_orpd.engine.tightening.bowls import find_bowls
from pyomo_orpd.engine.tightening.linear import Slabs, narrow_by_programs
from pyomo_orpd.engine.tightening.nonlinear import narrow_by_intervals

_MOST_ROUNDS, _MOST_ROUNDS_OF_PROGRAMS = 30, 3
_WORTH_A_ROUND, _WORTH_PROGRAMS = 0.9, 0.5  # of a range
_MOST_NODES = 20_000  # beyond them, interval arithmetic would take longer than a search


def tightened_bounds(problem: Problem, wanted: Bools, loose: float) -> tuple[Floats, Floats]:
    """The bounds, narrowed for each `wanted` variable if the rows leave less than the share `loose` of its range.

    If the rows contradict each other nothing is narrowed, because the least violation may lie anywhere.
    """
    wanted = wanted & ~(problem.integer & (problem.upper - problem.lower <= 1))  # a binary is never loose
    if not wanted.any():
        return problem.lower.copy(), problem.upper.copy()
    narrowing = _Narrowing(problem, wanted)
    narrowing.propagate()
    for _ in range(_MOST_ROUNDS_OF_PROGRAMS):
        before = narrowing.ranges()
        narrowing.solve_programs(wanted)
        if not (narrowing.ranges() < _WORTH_PROGRAMS * before).any():
            break
        narrowing.propagate()
    is_loose = wanted & (narrowing.ranges() < loose * (problem.upper - problem.lower)) & ~narrowing.is_empty()
    return np.where(is_loose, narrowing.lower, problem.lower), np.where(is_loose, narrowing.upper, problem.upper)


class _Narrowing:
    """Bounds that shrink towards the feasible points."""

    def __init__(self, problem: Problem, wanted: Bools) -> None:
        self._problem = problem = editable(problem)
        if problem.marked.any():  # the rows of its states are many and say little
            in_equalities = problem.graph.under(problem.rows[problem.row_lower == problem.row_upper])
            states = np.intersect1d(problem.leaves[~problem.marked & ~wanted], in_equalities)
            lift(problem, problem.graph.levels(states, 0)[problem.rows] >= 0)
        rows = LinearRows(problem)
        is_curved = rows.is_limited & ~rows.is_linear
        self._bowls = find_bowls(problem, is_curved)
        # With some play, rounding cannot close a range that holds a single value.
        problem.row_lower -= tolerances.EMPTY_RANGE
        problem.row_upper += tolerances.EMPTY_RANGE
        self._linear = Slabs.of(problem, rows)
        self._curved = np.flatnonzero(is_curved & (len(problem.graph.under(problem.rows[is_curved])) <= _MOST_NODES))
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()

    def ranges(self) -> Floats:
        return self.upper - self.lower

    def is_empty(self) -> np.bool_:
        return ~(self.ranges() >= 0).all()

    def propagate(self) -> None:
        """Take one row at a time, for as long as that gains much."""
        for _ in range(_MOST_ROUNDS):
            ranges, missing = self.ranges(), np.isinf([self.lower, self.upper]).sum()
            self._slabs().narrow(self.lower, self.upper)
            if len(self._curved) and not self.is_empty():
                narrow_by_intervals(self._problem, self._curved, self.lower, self.upper)
            self.lower, self.upper = whole_bounds(self.lower, self.upper, self._problem.integer)
            has_gained = (self.ranges() < _WORTH_A_ROUND * ranges).any()
            if self.is_empty() or not (has_gained or np.isinf([self.lower, self.upper]).sum() < missing):
                return

    def solve_programs(self, wanted: Bools) -> None:
        """Take all rows together. Only that bounds a set whose sides are not parallel to those of the box."""
        if not self.is_empty():
            narrow_by_programs(self._slabs(), self.lower, self.upper, wanted, _WORTH_PROGRAMS)
            self.lower, self.upper = whole_bounds(self.lower, self.upper, self._problem.integer)

    def _slabs(self) -> Slabs:
        return Slabs.joined([self._linear, *(bowl.slabs(self.lower, self.upper) for bowl in self._bowls)])
