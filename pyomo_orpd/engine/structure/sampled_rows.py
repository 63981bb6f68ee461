"""The slopes of a problem's rows across its box, which tell the rows that are nearly linear, or convex."""

import itertools

import numpy as np

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.expressions.intervals import JUMPS
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.linear_rows import LinearRows
from pyomo_orpd.engine.tightening.linear import sum_of_others

# In a nearly linear row, no slope differs by more than this share from its value in the middle of the box.
_MOST_BENDING = 0.5
# How far a sample lies from the middle where a bound is missing.
_UNBOUNDED_REACH = 10.0
_RANDOM_POINTS = 2  # inside the box, and as many corners
_POINTS_FOR_CONVEXITY = 16


class SampledRows(LinearRows):
    """The rows with their tangents in the middle of the box. Integers count as given, at their upper bounds."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        middle, *others = samples(problem)
        slopes_at = problem.graph.function(self.nodes, problem.leaves)
        self.typical = slopes_at(middle)
        """Each entry's slope in the middle."""
        self.is_continuous = ~problem.integer[self.columns]
        """Whether each entry's variable is."""
        is_bounded = np.isfinite(problem.upper - problem.lower)[self.columns]
        with np.errstate(invalid="ignore"):
            slopes = np.array([slopes_at(point) for point in others])
            bending = np.abs(slopes - self.typical).max(axis=0)
            is_steady = self.is_constant | (is_bounded & (bending < _MOST_BENDING * np.abs(self.typical)))
            values = problem.graph.function(problem.rows, problem.leaves)(middle)
            self.intercepts = values - self.total(self.typical * middle[self.columns])
        self.usual_sizes = np.median(np.nan_to_num(np.abs(slopes), posinf=0.0), axis=0)
        """The size of each entry's slope away from the middle, where that of a ball is zero."""
        self.intercepts[self.is_linear] = self.offsets[self.is_linear]
        self.continuous_sizes = np.bincount(self.rows[self.is_continuous], minlength=len(self.sizes))
        bends = self.any_entry(self.is_continuous & ~is_steady)
        self.is_nearly_linear: Bools = (self.continuous_sizes > 0) & ~bends & np.isfinite(self.intercepts)

    def total(self, terms: Floats) -> Floats:
        """For each row, the sum of one term for each of its entries."""
        return np.bincount(self.rows, terms, len(self.sizes)).astype(float)

    def count_for_variables(self, rows: Bools, variables: int) -> Ints:
        """For each variable, in how many of these rows it occurs."""
        return np.bincount(self.columns[rows[self.rows]], minlength=variables)


def samples(problem: Problem) -> list[Floats]:
    """The middle of the box, its lowest and its highest corner, and a few random points."""
    middle = np.where(problem.integer & np.isfinite(problem.upper), problem.upper, problem.centre())
    lowest = np.where(np.isfinite(problem.lower), problem.lower, middle - _UNBOUNDED_REACH)
    highest = np.where(np.isfinite(problem.upper), problem.upper, middle + _UNBOUNDED_REACH)
    lowest[problem.integer] = highest[problem.integer] = middle[problem.integer]
    shares = np.random.default_rng(0).random((_RANDOM_POINTS, len(middle)))
    return [middle, lowest, highest, *np.where(shares < 0.5, lowest, highest), *(lowest + shares * (highest - lowest))]


def look_convex(problem: Problem, entries: SampledRows) -> Bools:
    """Whether each row has one limit, and bends towards it between any two of some random points."""
    _, lowest, highest, *_ = samples(problem)
    points = np.random.default_rng(0).uniform(lowest, highest, (_POINTS_FOR_CONVEXITY, len(lowest)))
    slopes_at = problem.graph.function(entries.nodes, problem.leaves)
    slopes, places = np.array([slopes_at(point) for point in points]), points[:, entries.columns]
    sides = np.isfinite(problem.row_upper).astype(int) - np.isfinite(problem.row_lower)
    is_convex = (sides != 0) & (entries.continuous_sizes > 0)
    with np.errstate(invalid="ignore", over="ignore"):
        for a, b in itertools.combinations(range(len(points)), 2):
            terms = (slopes[a] - slopes[b]) * (places[a] - places[b])
            is_convex &= sides * entries.total(terms) >= -tolerances.CANCELLED * entries.total(np.abs(terms))
    # The slopes say nothing about a step.
    steps = np.flatnonzero(np.isin(problem.graph.table[:, 0], JUMPS))
    return is_convex & (problem.graph.levels(steps, 0)[problem.rows] < 0)


def stays_within_bounds(problem: Problem, entries: SampledRows) -> Bools:
    """For each entry of an equality, whether its tangent keeps the variable within its bounds, whatever the others."""
    low, high = range_from_others(problem, entries)
    return (low >= problem.lower[entries.columns]) & (high <= problem.upper[entries.columns])


def range_from_others(problem: Problem, entries: SampledRows, in_worst_case: bool = False) -> tuple[Floats, Floats]:
    """For each entry, the least and the most of its variable with which the row's tangent holds.

    That is for some values of the row's other variables; or, `in_worst_case`, for all of them.
    """
    rows, slopes = entries.rows, entries.typical
    with np.errstate(invalid="ignore", divide="ignore"):
        terms = slopes * np.stack([problem.lower[entries.columns], problem.upper[entries.columns]])
        least, most = np.sort(np.nan_to_num(terms, nan=0.0, posinf=np.inf, neginf=-np.inf), axis=0)
        others = np.stack([sum_of_others(rows, most, np.inf), sum_of_others(rows, least, -np.inf)])
        limits = np.stack([problem.row_lower[rows], problem.row_upper[rows]]) - entries.intercepts[rows]
        ends = np.where(np.isinf(limits), limits, limits - (others[::-1] if in_worst_case else others)) / slopes
    low, high = np.where(slopes > 0, ends, ends[::-1])
    return low, high
