"""Bounds from linear rows: quickly from one row at a time, or from all of them by linear programming."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.problem import Problem, whole_bounds
from pyomo_orpd.engine.structure.linear_rows import LinearRows
from pyomo_orpd.engine.structure.presolve import editable

ROUNDING = 1e-14
"""What a sum may be wrong by, as a share of the sizes of its terms."""
_MOST_PROGRAMS, _MOST_ENTRIES_IN_ALL_PROGRAMS = 400, 1_000_000


class Slabs(NamedTuple):
    """The rows low <= matrix @ x <= high."""

    matrix: sparse.csr_array
    low: Floats
    high: Floats

    @staticmethod
    def of(problem: Problem, rows: LinearRows) -> "Slabs":
        chosen = rows.is_linear[rows.rows] & (rows.slopes != 0)
        places, shape = (rows.rows[chosen], rows.columns[chosen]), (len(problem.rows), len(problem.leaves))
        kept = np.unique(places[0])
        low, high = (limits[kept] - rows.offsets[kept] for limits in (problem.row_lower, problem.row_upper))
        return Slabs(sparse.csr_array((rows.slopes[chosen], places), shape=shape)[kept], low, high)

    @staticmethod
    def joined(parts: list["Slabs"]) -> "Slabs":
        matrices, lows, highs = zip(*parts, strict=True)
        return Slabs(sparse.csr_array(sparse.vstack(matrices)), np.concatenate(lows), np.concatenate(highs))

    def in_linked_rows(self) -> Bools:
        """Whether each variable is in a row that shares a variable with another row."""
        holds = (self.matrix != 0).astype(int)
        is_linked = holds @ (holds.sum(axis=0) > 1) > 0
        return np.asarray(holds.T @ is_linked > 0)

    def narrow(self, lower: Floats, upper: Floats, rounding: float = ROUNDING) -> None:
        """Narrow the bounds, in place, to what each row leaves a variable while the others are within theirs."""
        entries = self.matrix.tocoo()
        rows, columns, slopes = entries.row, entries.col, entries.data
        least, most = np.sort(slopes * np.stack([lower[columns], upper[columns]]), axis=0)

        def error(terms: Floats) -> Floats:
            return rounding * np.bincount(rows, np.where(np.isinf(terms), 0.0, np.abs(terms)))[rows]

        low = self.low[rows] - sum_of_others(rows, most, np.inf) - error(most)
        high = self.high[rows] - sum_of_others(rows, least, -np.inf) + error(least)
        ends = np.stack([low, high]) / slopes
        np.maximum.at(lower, columns, ends.min(axis=0))
        np.minimum.at(upper, columns, ends.max(axis=0))


def implied_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """Propagate bounds through the linear rows, for as long as that supplies a missing one."""
    problem = editable(problem)
    lower, upper, slabs = problem.lower, problem.upper, Slabs.of(problem, LinearRows(problem))
    missing = np.count_nonzero(np.isinf([lower, upper]))
    while True:
        slabs.narrow(lower, upper, rounding=0.0)
        still_missing = np.count_nonzero(np.isinf([lower, upper]))
        if still_missing >= missing:
            return whole_bounds(lower, upper, problem.integer)
        missing = still_missing


def sum_of_others(rows: Ints, terms: Floats, infinity: float) -> Floats:
    """For each term, the sum of the other terms of its row."""
    endless = np.isinf(terms)
    finite = np.where(endless, 0.0, terms)
    endless_in_row = np.bincount(rows[endless], minlength=rows.max(initial=0) + 1)[rows]
    another_is_endless = np.where(endless, endless_in_row > 1, endless_in_row > 0)
    return np.where(another_is_endless, infinity, np.bincount(rows, finite)[rows] - finite)


def narrow_by_programs(slabs: Slabs, lower: Floats, upper: Floats, wanted: Bools, enough: float) -> None:
    """Narrow the bounds of the `wanted` variables, in place, to the least and the most that all rows together allow.

    A variable is left alone once the solutions so far cover the share `enough` of its range.
    """
    wanted = wanted & slabs.in_linked_rows()  # for any other row, `narrow` is exact
    if not wanted.any():
        return
    from scipy.optimize import linprog

    sides = sparse.csr_array(sparse.vstack([slabs.matrix, -slabs.matrix]))
    limits = np.concatenate([slabs.high, -slabs.low])
    sides, limits = sides[np.isfinite(limits)], limits[np.isfinite(limits)]
    is_coupled = np.bincount(sides.indices, minlength=len(lower)) > 1
    least_seen, most_seen = np.full(len(lower), np.inf), np.full(len(lower), -np.inf)
    affordable = min(_MOST_PROGRAMS, _MOST_ENTRIES_IN_ALL_PROGRAMS // (sides.nnz + len(lower)))
    for j in sorted(np.flatnonzero(wanted & is_coupled), key=lambda j: lower[j] - upper[j]):
        for direction, bounds in ((1.0, lower), (-1.0, upper)):
            if affordable <= 0 or most_seen[j] - least_seen[j] >= enough * (upper[j] - lower[j]):
                break
            affordable -= 1
            costs = np.zeros(len(lower))
            costs[j] = direction
            result = linprog(costs, sides, limits, bounds=np.column_stack([lower, upper]))
            if result.success:
                least_seen, most_seen = np.minimum(least_seen, result.x), np.maximum(most_seen, result.x)
                prices = np.minimum(result.ineqlin.marginals, 0.0)
                least = _proven_least(costs, sides, limits, prices, lower, upper)
                bounds[j] = direction * max(direction * bounds[j], least)


def _proven_least(
    costs: Floats, sides: sparse.csr_array, limits: Floats, prices: Floats, lower: Floats, upper: Floats
) -> float:
    """The least cost that these prices of the rows prove, however inexact they are (Neumaier and Shcherbina, 2004)."""
    reduced = costs - prices @ sides
    corner = np.where(reduced > 0, lower, upper)
    is_rounding = np.abs(reduced) <= ROUNDING * len(prices) * (-prices @ abs(sides))
    counted = (reduced != 0) & ~(is_rounding & np.isinf(corner))
    terms = np.concatenate([prices * limits, reduced[counted] * corner[counted]])
    return float(terms.sum() - ROUNDING * np.abs(terms).sum())
