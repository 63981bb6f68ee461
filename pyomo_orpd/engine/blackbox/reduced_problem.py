"""A problem as a function of its controls alone, which is what a metaheuristic searches."""

import copy
import os
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.blackbox.batch import Batch
from pyomo_orpd.engine.blackbox.eliminate_states import Reduction
from pyomo_orpd.engine.blackbox.polar import reduce_in_polar
from pyomo_orpd.engine.blackbox.projection import Projection
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.presolve import presolved
from pyomo_orpd.engine.verify import wrongly_fixed
from pyomo_orpd.errors import InputError

# With fewer states, Newton's own factors fit the processor's cache, and constant ones gain little.
_FEWEST_STATES_FOR_CHORD = 1000


class Evaluation(NamedTuple):
    """The values of each candidate. All three are infinite where the equalities have no solution."""

    objective: Floats
    """To be minimised: a maximised objective is negated."""
    violation: Floats
    """The sum of all excesses over bounds and constraints; zero for a feasible candidate."""
    squared_violation: Floats
    """The sum of their squares, for a quadratic penalty."""


class _ProjectedEvaluation(Evaluation):
    """It unpacks like any other, and also tells the driver of a search how the candidates were moved."""

    moves: tuple[Floats, Floats]
    """The squared length of each move, and where it ends."""


class ReducedProblem:
    """Evaluates candidates: rounds their integers, projects them, solves for the states, and measures the result."""

    def __init__(
        self, problem: Problem, projection: Projection | None, controls: list[Any] | None, threads: int | None
    ) -> None:
        """Without `controls` they are inferred, and without `threads` every core is used."""
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}.")
        self._problem = problem
        self._threads = threads or available_cores()
        self._polar, self._projection = None, None
        if controls is None and (in_polar := reduce_in_polar(problem)) is not None:
            reduction, self._polar = in_polar
        else:
            reduction, self._projection = _reduce(problem, projection, controls)
        self.is_projected = self._projection is not None
        self.is_tethered = self._projection is not None and self._projection.ruler is not None
        """Whether a search is charged for the moves of the projection."""
        self.newton_states = sum(len(stage.unknowns) for stage in reduction.stages)
        self.controls = reduction.controls
        """Positions in `problem.variables`."""
        if self._projection is not None:
            columns = np.empty(len(problem.leaves), int)
            columns[self.controls] = np.arange(len(self.controls))
            self._projected_columns = columns[self._projection.variables]
            self._projects_all = np.array_equal(self._projected_columns, np.arange(len(self.controls)))
        self.lower, self.upper = reduction.lower, reduction.upper
        self.integer = problem.integer[self.controls]
        self._has_integers = bool(self.integer.any())
        self.x0 = self._rounded(np.clip(reduction.problem.current()[self.controls], self.lower, self.upper))
        """The controls that the model had when it was read, moved into the box."""
        self.batch = Batch(reduction, _evaluation_nodes(reduction, [each.amount for each in wrongly_fixed(problem)]))
        self._values = reduction.graph.function(reduction.values, reduction.problem.leaves)

    @cached_property
    def names(self) -> list[str]:
        radii = {} if self._polar is None else self._polar.names()
        return [radii.get(j) or self._problem.variables[j].name for j in self.controls]

    @property
    def is_quicker_near_a_point(self) -> bool:
        return self.newton_states >= _FEWEST_STATES_FOR_CHORD

    def near(self, x: Floats) -> "ReducedProblem":
        """The same problem, prepared for candidates near `x` if that pays."""
        if not self.is_quicker_near_a_point:
            return self
        prepared = copy.copy(self)
        prepared.batch = self.batch.near(self.admissible(x[None])[0])
        return prepared

    def evaluate(self, X: ArrayLike) -> Evaluation:
        """Evaluate each row of an (n, d) array."""
        wanted = self._rounded(self._rows(X))
        reached = self._projected(wanted)
        results = self.batch(reached, self._threads)
        if not np.isfinite(results).all():
            failed = ~np.isfinite(results).all(axis=1)
            results[failed] = np.inf
        if self._projection is None or self._projection.ruler is None:
            return Evaluation(*results.T)
        evaluation, columns = _ProjectedEvaluation(*results.T), self._projected_columns
        evaluation.moves = self._projection.ruler.measure(wanted[:, columns], reached[:, columns])
        return evaluation

    def load(self, x: ArrayLike) -> None:
        """Give the model these controls, and the states that follow from them."""
        values = self.complete(self._rows(x)[0])
        if values is None:
            raise InputError("The model's equalities have no solution at these controls.")
        self._problem.load(values)

    def point(self, x: Floats) -> Floats | None:
        """A value for each leaf of the reduction at these controls, unrounded; None if the states do not follow."""
        return self.batch.point(self._projected(x[None])[0])

    def complete(self, x: Floats) -> Floats | None:
        """The value of each of the problem's variables at these controls; None if the equalities have no solution."""
        point = self.batch.point(self.admissible(x[None])[0])
        if point is None:
            return None
        values = self._values(point)
        if self._polar is not None:
            values = self._polar.cartesian(values)
        if not np.isfinite(values).all():
            return None
        nearest = np.rint(values) + 0.0  # adding zero turns -0.0 into 0.0
        whole = self._problem.integer & (np.abs(values - nearest) <= tolerances.NEGLIGIBLE_VIOLATION)
        return np.where(whole, nearest, values)

    def _rows(self, X: ArrayLike) -> Floats:
        rows = np.atleast_2d(np.asarray(X, dtype=float))
        if rows.ndim != 2 or rows.shape[1] != len(self.lower):
            raise InputError(f"Expected an array of shape (n, {len(self.lower)}), not {np.shape(X)}.")
        return rows

    def _rounded(self, x: Floats) -> Floats:
        return np.ascontiguousarray(np.where(self.integer, np.rint(x), x) if self._has_integers else x)

    def admissible(self, rows: Floats) -> Floats:
        """The candidates, rounded and projected."""
        return self._projected(self._rounded(rows))

    def _projected(self, rows: Floats) -> Floats:
        if self._projection is None:
            return rows
        if self._projects_all:  # saves two copies
            return self._projection(rows)
        rows = rows.copy()
        rows[:, self._projected_columns] = self._projection(rows[:, self._projected_columns])
        return rows


def _reduce(
    problem: Problem, projection: Projection | None, controls: list[Any] | None
) -> tuple[Reduction, Projection | None]:
    """The reduction, and the projection if it applies. It applies only if all of its variables are searched."""
    if projection is not None:
        moved = {id(problem.variables[j]) for j in projection.variables}
        if controls is None or moved <= set(map(id, controls)):
            reduction = Reduction(projection.problem, controls, projection)
            if np.isin(projection.variables, reduction.controls).all():
                return reduction, projection
    return Reduction(problem if controls is not None else presolved(problem), controls), None


def _evaluation_nodes(reduction: Reduction, fixed_excesses: list[float]) -> Ints:
    """The node of each field of an `Evaluation`. Every candidate shares the excesses of the fixed variables."""
    graph = reduction.graph
    # A value outside a discrete domain has no distance, and an infinite one would hide the objective.
    excesses = np.concatenate([reduction.excesses, graph.constants(np.nan_to_num(fixed_excesses, posinf=1.0))])
    total = graph.fold(ops.ADD, excesses)
    largest = graph.fold(ops.MAX, excesses)
    negligible = graph.op(ops.LE, largest, graph.constant(tolerances.NEGLIGIBLE_VIOLATION))
    violation = graph.op(ops.SELECT, negligible, ops.ZERO, total)
    squares = graph.fold(ops.ADD, graph.each(ops.MUL, excesses, excesses))
    return np.array([reduction.objective, violation, squares])


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
