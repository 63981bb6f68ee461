"""Polar coordinates for pairs of variables that a row confines to a ring, such as 0.9 <= x^2 + y^2 <= 1.1.

A search in x and y would seldom hit the ring. A radius has its limits as plain bounds.
"""

from typing import NamedTuple

import numpy as np

from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.blackbox.eliminate_states import Reduction
from pyomo_orpd.engine.declarations import declared_ranks
from pyomo_orpd.engine.expressions.graph import Graph
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.presolve import editable, hold, lift, presolved, substitute


class _Ring(NamedTuple):
    """The variables in a sum of one or two squares, the node of that sum, the rows that limit it, and its radii."""

    variables: list[int]
    node: int
    rows: list[int]
    inner: float
    outer: float


class Polar:
    """A problem in which a radius takes the position of each x, and a phase that of its y."""

    def __init__(self, original: Problem, rings: list[_Ring]) -> None:
        self._original = original
        pairs = [ring for ring in rings if len(ring.variables) == 2]
        self.radii, self.phases = _along_and_across(original, pairs)
        self.problem = problem = editable(original)
        self._substitute(pairs)
        problem.lower[self.radii] = [ring.inner for ring in pairs]
        problem.upper[self.radii] = [ring.outer for ring in pairs]
        problem.lower[self.phases], problem.upper[self.phases] = -np.pi, np.pi
        # A ring in one variable has had its y fixed at zero. Of its two mirror images, the positive one is searched.
        for (j,), _, _, inner, outer in (ring for ring in rings if len(ring.variables) == 1):
            problem.lower[j], problem.upper[j] = max(problem.lower[j], inner), min(problem.upper[j], outer)
        lift(problem, np.concatenate([ring.rows for ring in rings]))
        held = np.flatnonzero((problem.lower == problem.upper) & (original.lower < original.upper))
        hold(problem, held, problem.lower[held])
        problem.assume(self._starting_values())

    def cartesian(self, values: Floats) -> Floats:
        """The values of the original problem's variables."""
        radii, phases, values = values[self.radii], values[self.phases], values.copy()
        values[self.radii], values[self.phases] = radii * np.cos(phases), radii * np.sin(phases)
        return values

    def names(self) -> dict[int, str]:
        """What the position of each radius now stands for."""
        variables = self._original.variables
        pairs = zip(self.radii.tolist(), self.phases.tolist(), strict=True)
        return {x: f"hypot({variables[x].name}, {variables[y].name})" for x, y in pairs}

    def _substitute(self, pairs: list[_Ring]) -> None:
        """Write the problem in new leaves for the radii and phases. The bounds of x and y become further rows."""
        problem, graph = self.problem, self.problem.graph
        both = np.concatenate([self.radii, self.phases])
        radii, phases = graph.leaves(len(pairs)), graph.leaves(len(pairs))
        # The graph would not simplify cos^2 + sin^2.
        problem.rows = graph.substitute(problem.rows, [ring.node for ring in pairs], graph.each(ops.MUL, radii, radii))
        problem.rows = np.concatenate([problem.rows, problem.leaves[both]])
        problem.row_lower = np.concatenate([problem.row_lower, problem.lower[both]])
        problem.row_upper = np.concatenate([problem.row_upper, problem.upper[both]])
        coordinates = [graph.each(ops.MUL, radii, graph.each(wave, phases)) for wave in (ops.COS, ops.SIN)]
        substitute(problem, both, np.concatenate(coordinates))
        problem.leaves = problem.leaves.copy()
        problem.leaves[self.radii], problem.leaves[self.phases] = radii, phases

    def _starting_values(self) -> Floats:
        """The model's values in these coordinates; NaN where it has none."""
        values = self._original.current()
        is_unset = values == self._original.centre()
        x, y = values[self.radii], values[self.phases]
        has_point = ~(is_unset[self.radii] & is_unset[self.phases])
        values[is_unset] = np.nan
        values[self.radii] = np.where(has_point, np.hypot(x, y), np.nan)
        values[self.phases] = np.where(has_point, np.arctan2(y, x), np.nan)
        return values


def reduce_in_polar(problem: Problem) -> tuple[Reduction, Polar] | None:
    """The reduction in polar coordinates of a problem without marks, if its equalities determine each phase."""
    if problem.marked.any() or not _find_rings(problem) or (polar := _in_polar(presolved(problem))) is None:
        return None
    reduction = Reduction(polar.problem)
    return None if np.isin(polar.phases, reduction.controls).any() else (reduction, polar)


def _in_polar(problem: Problem) -> Polar | None:
    """The problem in polar coordinates; None unless it has separate rings in variables that equalities tie together."""
    if not (rings := _find_rings(problem)):
        return None
    variables = np.concatenate([ring.variables for ring in rings])
    equalities = np.flatnonzero(problem.row_lower == problem.row_upper)
    others = np.setdiff1d(equalities, np.concatenate([ring.rows for ring in rings]))
    are_tied = np.isin(problem.leaves[variables], problem.graph.under(problem.rows[others])).all()
    are_separate = len(set(variables.tolist())) == len(variables)
    has_pair = len(variables) > len(rings)
    return Polar(problem, rings) if are_tied and are_separate and has_pair else None


def _find_rings(problem: Problem) -> list[_Ring]:
    graph, table = problem.graph, problem.graph.table
    is_root = table[problem.rows, 0] == ops.SQRT
    nodes = np.where(is_root, table[problem.rows, 1], problem.rows)
    limits = np.maximum([problem.row_lower, problem.row_upper], 0.0)
    inner, outer = np.where(is_root, limits, np.sqrt(limits))
    continuous = {int(problem.leaves[j]): int(j) for j in np.flatnonzero(~problem.integer)}
    rings = []
    for node in np.unique(nodes[inner > 0]).tolist():
        terms = table[node, 1:3] if table[node, 0] == ops.ADD else [node]
        variables = [continuous.get(_base_of_square(graph, term), -1) for term in terms]
        if min(variables) < 0:
            continue
        rows = np.flatnonzero(nodes == node)  # the two limits may be separate rows
        ring = _Ring(variables, node, rows.tolist(), inner[rows].max(), outer[rows].min())
        is_mirrored = len(variables) == 1 and problem.upper[variables[0]] < ring.inner
        if ring.inner <= ring.outer < np.inf and not is_mirrored:
            rings.append(ring)
    return rings


def _base_of_square(graph: Graph, node: int) -> int:
    """The node of which this one is the square, or -1."""
    op, left, right, _ = graph.table[node].tolist()
    return left if op == ops.MUL and left == right else -1


def _along_and_across(problem: Problem, pairs: list[_Ring]) -> tuple[Ints, Ints]:
    """The x and the y of each pair. A phase of zero should be a good start, so x is the larger, or else the first."""
    ranks = declared_ranks(problem, [j for ring in pairs for j in ring.variables])
    sizes = np.abs(problem.start())
    ordered = [
        sorted(ring.variables, key=lambda j: (-sizes[j], ranks.get(id(problem.variables[j]), j))) for ring in pairs
    ]
    along, across = np.array(ordered).T
    return along, across
