"""Variables that an optimum almost surely leaves at a bound, because their price is far from that of the others."""

from typing import NamedTuple

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.sampled_rows import SampledRows, samples, stays_within_bounds

# Among variables that all have constant costs, a price is far off if it differs by this factor from the median.
_FAR_FROM_MEDIAN = 5.0
_BESIDE_ZERO = 1e-6


class Trend(NamedTuple):
    """The objective's slope in each variable, without any oscillating terms."""

    typical: Floats
    least: Floats
    most: Floats


class Resting(NamedTuple):
    """Some variables, and where each rests: at a bound, or at zero if it is penalised in both directions."""

    variables: Ints
    values: Floats

    def where(self, chosen: Bools) -> "Resting":
        return Resting(self.variables[chosen], self.values[chosen])

    def mask(self, count: int) -> Bools:
        """Whether each of a problem's variables rests."""
        return np.isin(np.arange(count), self.variables)


def read_trend(problem: Problem) -> Trend:
    graph, count = problem.graph, len(problem.leaves)
    waves = oscillating_terms(problem)
    (smooth,) = graph.substitute([problem.objective], waves, np.full(len(waves), ops.ZERO))
    _, columns, nodes = graph.jacobian([smooth], problem.leaves)
    slopes_at = graph.function(nodes, problem.leaves)
    points = samples(problem)
    slopes = np.zeros((len(points), count))
    slopes[:, columns] = [slopes_at(point) for point in points]
    is_unknown = np.isnan(slopes)  # where the objective overflows or is not defined, its slope may be anything
    least, most = np.where(is_unknown, -np.inf, slopes).min(axis=0), np.where(is_unknown, np.inf, slopes).max(axis=0)
    return Trend(slopes[0], least, most)


def oscillating_terms(problem: Problem) -> Ints:
    """The objective's nodes that take the absolute value of an expression with a sine in it."""
    graph = problem.graph
    live = graph.under([problem.objective])
    over_sine = graph.levels(live[graph.table[live, 0] == ops.SIN], 0) >= 0
    return live[(graph.table[live, 0] == ops.ABS) & over_sine[live]]


def find_resting(problem: Problem, entries: SampledRows, trend: Trend) -> Resting:
    """A variable's price in a row is what it costs to change the row through that variable.

    A variable rests at its cheap bound if it is dearer than the usual variables of its rows, as a penalised slack is.
    One that is cheaper than all of them also rests, as a free surplus does, if their one equality is its only row.
    """
    count, rows, columns = len(problem.leaves), entries.rows, entries.columns
    is_two_sided = _is_cheapest_at_zero(problem, trend)
    counted = entries.is_nearly_linear[rows] & entries.is_continuous
    with np.errstate(invalid="ignore", divide="ignore"):
        prices = trend.typical[columns] / entries.typical
        lowest, highest, direction = _usual_prices(problem, entries, trend, counted)
        is_compared = counted & (highest[rows] > 0) & ~problem.marked[columns]
        sizes = np.where(is_two_sided, np.minimum(-trend.least, trend.most), np.abs(trend.typical))
        is_dear = is_compared & (sizes[columns] / np.abs(entries.typical) > highest[rows])
        is_cheap = is_compared & entries.is_equality[rows] & (direction[rows] * prices < lowest[rows])

    def count_of(chosen: Bools) -> Ints:
        return np.bincount(columns[chosen], minlength=count)

    values = np.full(count, np.nan)
    is_tied_elsewhere = (trend.typical != 0) & (entries.count_for_variables(entries.is_equality, count) > 1)
    alone = is_cheap & (np.bincount(columns, minlength=count)[columns] == 1)
    # A variable that can never reach its bounds only records a sum.
    alone &= ~entries.any_entry(is_tied_elsewhere[columns])[rows] & ~stays_within_bounds(problem, entries)
    rises = direction[rows[alone]] * entries.typical[alone] > 0
    values[columns[alone]] = np.where(rises, problem.upper[columns[alone]], problem.lower[columns[alone]])
    always_dear = (count_of(is_dear) > 0) & (count_of(is_dear) == count_of(is_compared))
    values[always_dear] = np.where(trend.typical > 0, problem.lower, problem.upper)[always_dear]
    values[always_dear & is_two_sided] = 0.0
    variables = np.flatnonzero(np.isfinite(values))
    return Resting(variables, values[variables])


def _is_cheapest_at_zero(problem: Problem, trend: Trend) -> Bools:
    """Whether each variable may have either sign, and its cost rises from zero in both directions."""
    chosen = (problem.lower < 0) & (problem.upper > 0) & (trend.least < 0) & (trend.most > 0)
    if chosen.any():
        _, columns, nodes = problem.graph.jacobian([problem.objective], problem.leaves)
        slopes_at, middle = problem.graph.function(nodes, problem.leaves), samples(problem)[0]
        below, above = (slopes_at(np.where(chosen, step, middle)) for step in (-_BESIDE_ZERO, _BESIDE_ZERO))
        chosen[columns] &= (below < 0) & (above > 0)
    return chosen


def find_dear_switches(problem: Problem, entries: SampledRows, trend: Trend) -> Ints:
    """The integers that earn nothing, and only switch on variables that are dearer than the others in their rows."""
    count, rows, columns = len(problem.leaves), entries.rows, entries.columns
    is_shared = entries.is_continuous & (entries.continuous_sizes > 1)[rows]
    counted = entries.is_nearly_linear[rows] & is_shared
    with np.errstate(invalid="ignore", divide="ignore"):
        _, highest, _ = _usual_prices(problem, entries, trend, counted)
        is_compared = counted & (highest[rows] > 0)
        is_dear = is_compared & (trend.typical[columns] / np.abs(entries.typical) > highest[rows])
    dear, compared = (np.bincount(columns[chosen], minlength=count) for chosen in (is_dear, is_compared))
    always_dear = ((dear > 0) & (dear == compared))[columns]
    with_dear, with_others = (
        entries.count_for_variables(entries.any_entry(chosen), count) > 0
        for chosen in (always_dear, entries.is_continuous & ~always_dear)
    )
    return np.flatnonzero(problem.integer & (problem.lower == 0) & (trend.least >= 0) & with_dear & ~with_others)


def _usual_prices(
    problem: Problem, entries: SampledRows, trend: Trend, counted: Bools
) -> tuple[Floats, Floats, Floats]:
    """For each row: the least and the most that its usual variables cost, and the sign of the change that costs.

    The usual variables are the marked ones; failing those, the ones whose cost is curved; failing those, the median.
    """
    rows, columns, count = entries.rows, entries.columns, len(entries.sizes)
    is_marked, is_curved = counted & problem.marked[columns], counted & (trend.least < trend.most)[columns]
    usual = np.where(entries.any_entry(is_marked)[rows], is_marked, is_curved)
    by_median = counted & (trend.typical[columns] != 0) & ~entries.any_entry(usual)[rows]
    signs = np.sign(trend.typical[columns] * entries.typical)
    direction = np.where(entries.total(np.where(usual | by_median, signs, 0.0)) < 0, -1.0, 1.0)
    ends = direction[rows] * np.stack([trend.least[columns], trend.most[columns]]) / entries.typical
    lowest, highest = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(lowest, rows[usual], ends.min(axis=0)[usual])
    np.maximum.at(highest, rows[usual], np.abs(ends).max(axis=0)[usual])

    order = np.flatnonzero(by_median)[np.lexsort((np.abs(ends[0, by_median]), rows[by_median]))]
    priced, first, sizes = np.unique(rows[order], return_index=True, return_counts=True)
    medians = np.abs(ends[0, order[first + (sizes - 1) // 2]])
    lowest[priced], highest[priced] = medians / _FAR_FROM_MEDIAN, medians * _FAR_FROM_MEDIAN
    return lowest, highest, direction
