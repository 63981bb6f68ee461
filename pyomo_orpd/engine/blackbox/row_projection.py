"""The projection of candidates onto any linear, nearly linear and convex rows of a problem."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.blackbox.retreat import retreat
from pyomo_orpd.engine.expressions.graph import Graph, indices
from pyomo_orpd.engine.native import ops, projection
from pyomo_orpd.engine.structure.reading import Structure

# How far such variables move, in squared distance, where the others move 1.
_FOLLOWING_MOBILITY, _RESTING_MOBILITY = 1e3, 1e-2
# A row that holds this share of the variables would fill the factor, unless it comes last.
_DENSE_SHARE = 0.05
_TRIALS_FOR_INSIDE, _ATTEMPTS_FOR_INSIDE = 16, 30
_MOST_NODES = 1000
_LARGEST_FACTOR = 20_000_000  # entries


class RowProjection:
    """Moves each candidate to a nearby point within the bounds and some rows, and outside the gaps.

    Distance is measured in shares of each variable's range. Integers stay as they are.
    """

    def __init__(self, structure: Structure, rows: Bools, variables: Ints, followers: Bools) -> None:
        """A candidate has a column for each of `variables`, which include all that the `rows` hold.

        The `followers` give way first. The resting variables move only as far as the others cannot.
        """
        problem, entries = structure.simplified, structure.entries
        column_of = np.full(len(problem.leaves), -1)
        column_of[variables] = np.arange(len(variables))
        chosen = np.flatnonzero(rows[entries.rows])
        places = (entries.rows[chosen], column_of[entries.columns[chosen]])
        pattern = sparse.csr_array((chosen + 1, places), shape=(len(rows), len(variables)))
        order = np.flatnonzero(rows)[_banded_order(pattern[rows])]
        pattern = pattern[order]
        chosen = pattern.data - 1

        self.lower, self.upper = problem.lower[variables], problem.upper[variables]
        mobility = np.where(problem.integer[variables], 0.0, (self.upper - self.lower) ** 2)
        slopes = np.nan_to_num(entries.typical[chosen], posinf=0.0, neginf=0.0)  # a norm has none at its centre
        self._matrix = sparse.csr_array((slopes, pattern.indices, pattern.indptr), shape=pattern.shape)
        self._row_lower, self._row_upper = (
            limits[order] - entries.intercepts[order] for limits in (problem.row_lower, problem.row_upper)
        )
        is_convex = structure.rows & ~entries.is_nearly_linear
        sizes = np.where(is_convex[entries.rows[chosen]], entries.usual_sizes[chosen], slopes)
        squares = sparse.csr_array((sizes**2, pattern.indices, pattern.indptr), shape=pattern.shape)
        norms = np.maximum(squares @ mobility, tolerances.TINY)
        self._is_resting = structure.resting.mask(len(problem.leaves))[variables]
        mobility[followers[variables]] *= _FOLLOWING_MOBILITY
        mobility[self._is_resting] *= _RESTING_MOBILITY
        gaps = structure.gaps
        has_column = column_of[gaps.variables] >= 0
        self._region = projection.Region(
            starts=pattern.indptr.astype(np.int64),
            columns=pattern.indices.astype(np.int64),
            slopes=slopes,
            offsets=entries.intercepts[order],
            low=problem.row_lower[order],
            high=problem.row_upper[order],
            norms=norms,
            lower=self.lower,
            upper=self.upper,
            mobility=mobility,
            gap_columns=column_of[gaps.variables[has_column]].astype(np.int64),
            gap_low=gaps.low[has_column],
            gap_high=gaps.high[has_column],
        )
        curved = np.flatnonzero(~entries.is_linear[order])
        self._curved = _curved_rows(
            problem.graph, problem.leaves[variables], curved, problem.rows[order[curved]], entries.nodes[chosen]
        )
        self._factor_size = min(_envelope(pattern), _LARGEST_FACTOR)
        self._inside: Floats | None = None
        if is_convex.any():
            self._inside = self._find_inside(problem.integer[variables])

    def _find_inside(self, is_integer: Bools) -> Floats | None:
        """The mean of some points that meet the rows, which lies inside the convex ones."""
        points = np.random.default_rng(0).uniform(self.lower, self.upper, (_TRIALS_FOR_INSIDE, len(self.lower)))
        points[0] = (self.lower + self.upper) / 2
        points[:, is_integer] = np.rint(points[:, is_integer])
        for _ in range(_ATTEMPTS_FOR_INSIDE):
            points, met = self._project(points, self._region.mobility)
            if met.all():
                break
        return points[met].mean(axis=0) if met.any() else None

    def __call__(self, wanted: Floats) -> tuple[Floats, Bools]:
        """The moved candidates, and whether each has reached the rows. One that has not is as near as it came."""
        points, met = self._project(wanted, np.where(self._is_resting, 0.0, self._region.mobility))
        if self._is_resting.any() and not met.all():
            failed = np.flatnonzero(~met)
            points[failed], met[failed] = self._project(points[failed], self._region.mobility)
        return points, met

    def _project(self, wanted: Floats, mobility: Floats) -> tuple[Floats, Bools]:
        points, met = np.clip(wanted, self.lower, self.upper, order="C"), np.empty(len(wanted), bool)
        # The kernel writes to these arrays, and two threads may project at once.
        slopes, offsets = self._region.slopes.copy(), self._region.offsets.copy()
        region = self._region._replace(slopes=slopes, offsets=offsets, mobility=mobility)
        curved = self._curved._replace(values=self._curved.values.copy())
        projection.project(region, curved, self._scratch(), points, met)
        if self._inside is not None and not met.all():  # the tangents of a narrow convex row lead in a zigzag
            again, is_met = points[~met], met[~met]
            retreat(region, curved, self._inside, again)
            projection.project(region, curved, self._scratch(), again, is_met)
            points[~met], met[~met] = again, is_met
        points[~met] = points[~met].clip(self.lower, self.upper)
        return points, met

    def solve_tangents(self, is_integer: Bools) -> Floats | None:
        """Any point that meets the rows' tangents in the middle of the box, found by HiGHS; None if it finds none."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        known = np.flatnonzero(np.isfinite(self._region.offsets))
        rows = LinearConstraint(self._matrix[known], self._row_lower[known], self._row_upper[known])
        point = milp(
            np.zeros(len(self.lower)), constraints=rows, integrality=is_integer, bounds=Bounds(self.lower, self.upper),
            options={"node_limit": _MOST_NODES},
        ).x  # fmt: skip
        return None if point is None else np.where(is_integer, np.rint(point), point)

    def _scratch(self) -> projection.Work:
        (rows, variables), entries = self._matrix.shape, self._matrix.nnz
        lower, upper, centre, step, mobility = np.empty((5, variables))
        earlier, slot_of_entry = np.empty((2, entries), np.int64)
        activity, change, multipliers = np.empty((3, rows))
        broken, first, origin = np.empty((3, rows), np.int64)
        return projection.Work(
            lower, upper, centre, step, mobility, np.empty(variables, np.int64), earlier, slot_of_entry,
            activity, change, broken, multipliers, first, origin, np.empty(self._factor_size),
        )  # fmt: skip


def _banded_order(pattern: sparse.csr_array) -> Ints:
    """An order of the rows in which those that share a variable stand near each other."""
    sizes = np.diff(pattern.indptr)
    is_dense = sizes > max(_DENSE_SHARE * pattern.shape[1], 2)
    others = np.flatnonzero(~is_dense)
    if len(others):
        incidence = pattern[others].astype(bool).astype(float)
        others = others[reverse_cuthill_mckee(sparse.csr_matrix(incidence @ incidence.T), symmetric_mode=True)]
    return np.concatenate([others, np.flatnonzero(is_dense)])


def _envelope(pattern: sparse.csr_array) -> int:
    """The entries of the Cholesky factor's envelope if all rows are broken at once."""
    rows, columns = pattern.nonzero()
    first_in_column, first_in_row = np.full(pattern.shape[1], pattern.shape[0]), np.arange(pattern.shape[0])
    np.minimum.at(first_in_column, columns, rows)
    np.minimum.at(first_in_row, rows, first_in_column[columns])
    return int((np.arange(pattern.shape[0]) - first_in_row + 1).sum())


def _curved_rows(graph: Graph, leaves: Ints, rows: Ints, row_nodes: Ints, slope_nodes: Ints) -> projection.Curved:
    """The nodes of the curved rows and of all slopes, in a graph of their own so that it is small."""
    order, image = graph.under([*leaves, *row_nodes, *slope_nodes]), np.zeros(len(graph), np.int32)
    small = Graph(2 * len(order) + 2)
    small.absorb(graph.table, graph.values, order, image)

    def operations_under(roots: Ints) -> Ints:
        nodes = small.under(image[roots])
        return np.sort(nodes[small.table[nodes, 0] > ops.LEAF])

    row_order = operations_under(row_nodes)
    slope_order = indices(np.setdiff1d(operations_under(slope_nodes), row_order))
    return projection.Curved(
        small.table, small.values, image[leaves], rows, image[row_nodes], image[slope_nodes], row_order, slope_order
    )
