"""Choosing the states: the variables that the equalities determine once the others are set."""

from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.blackbox.leading_variables import find_phases, find_roles, flat_point
from pyomo_orpd.engine.blackbox.rank_revealing import Elimination, strongest_matching
from pyomo_orpd.engine.declarations import component_of
from pyomo_orpd.engine.equations import Equations
from pyomo_orpd.engine.expressions.graph import Graph, Walker
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.errors import InputError, listing

_TRIALS = 8
"""The random candidates on which two choices of states are compared."""
_NEARLY_FLAT = 0.01
"""Times `generic_offsets`, this moves a point off its coincidences and leaves the weak entries weak."""
_LAST_RESORT = 1e-12
"""The weight of a control in a matching, which then takes as few controls as it can."""


class Preference(IntEnum):
    """The order in which variables become states: first those that a search could not cover."""

    UNBOUNDED = 0
    ONE_BOUND = 1
    UNBOUNDED_IN_INEQUALITY = 2
    ONE_BOUND_IN_INEQUALITY = 3
    BOUNDED = 4
    INTEGER = 5


class Equalities:
    """Some of a problem's equality rows, and how they tie its variables together."""

    def __init__(self, problem: Problem, graph: Graph, rows: Ints) -> None:
        self.problem, self.graph, self.rows = problem, graph, rows
        residuals = graph.each(ops.SUB, problem.rows[rows], graph.constants(problem.row_lower[rows]))
        self.equations = Equations(graph, residuals, problem.leaves, np.arange(len(problem.leaves)))
        self.pattern = self.equations.matrix(np.ones(len(self.equations.derivatives.nodes))).tocsr()
        self.involved = np.bincount(self.pattern.indices, minlength=len(problem.leaves)) > 0
        """Whether each variable occurs in one of these rows."""

    def match(self, controls: Bools, strict: bool) -> tuple[Ints, Ints]:
        """Positions in `rows` and the variables that they determine, pair by pair.

        The other rows are redundant or contradictory, and remain as checks. Unless `strict`, one of the
        `controls` becomes a state where nothing else can.
        """
        has_choice = np.count_nonzero(self.involved & ~controls) > len(self.rows)
        is_inferred = has_choice and not strict and not self.problem.marked.any()
        pairs = self._pair_by_roles(controls) if is_inferred else {}
        solved = self._solved_trials(pairs) if pairs else 0
        if solved < _TRIALS:
            usual = self._pair_by_preference(controls, strict)
            if not solved or self._solved_trials(usual) > solved:
                pairs = usual
        states, rows = np.array(sorted(pairs.items()), int).reshape(-1, 2).T
        return rows, states[maximum_bipartite_matching(self.pattern[rows][:, states], perm_type="column")]

    def _pair_by_roles(self, controls: Bools) -> dict[int, int]:
        """The row of each state that `leading_variables` proposes; nothing if its roles do not fit these rows."""
        problem = self.problem
        phases = find_phases(problem, self.graph, self.equations.residuals)
        if not phases.any():
            return {}
        roles = find_roles(problem, self.graph, self.equations, phases)
        if not roles.followers.any():
            return {}
        point = flat_point(problem, phases) + _NEARLY_FLAT * generic_offsets(len(phases))
        elimination = Elimination(self._scaled_jacobian(point), np.arange(len(self.rows)), set())
        free = self.involved & ~controls & ~problem.integer
        unbounded = ~np.isfinite(problem.upper - problem.lower)
        # What cannot be searched comes first. In the last group, the variable that can absorb most closes the system.
        groups = [unbounded, roles.links | roles.followers, phases | roles.led, ~roles.leaders]
        elimination.take([np.flatnonzero(free & group) for group in groups])
        return {} if elimination.rows else elimination.pivots

    def _solved_trials(self, pairs: dict[int, int]) -> int:
        """For how many of some random candidates Newton's method finds these states."""
        problem, residuals = self.problem, self.equations.residuals
        states, rows = np.array(sorted(pairs.items()), int).reshape(-1, 2).T
        equations = Equations(self.graph, residuals[rows], problem.leaves, states)
        drawn = np.isfinite(problem.upper - problem.lower)
        drawn[states] = False
        points = np.tile(flat_point(problem, find_phases(problem, self.graph, residuals)), (_TRIALS, 1))
        rng = np.random.default_rng(0)
        points[:, drawn] = rng.uniform(problem.lower[drawn], problem.upper[drawn], (_TRIALS, drawn.sum()))
        return sum(equations.solve(point) is not None for point in points)

    def _pair_by_preference(self, controls: Bools, strict: bool) -> dict[int, int]:
        """The row of each state, with the states taken in the order of `Preference`."""
        matrix, pairs = self._pair_at_once(controls)
        rest = np.setdiff1d(np.arange(len(self.rows)), list(pairs.values()))
        if len(rest):
            elimination = Elimination(_remainder(matrix, pairs, rest), rest, self._constant_entries())
            last = self.involved & self.problem.integer & (not strict)
            others = self.involved & ~last
            elimination.take(self._by_preference(others & ~controls))
            if strict:
                self._refuse_leftovers(elimination, controls, set(pairs))
            natural = self._natural_states(others & controls, pairs | elimination.pivots, elimination)
            elimination.take([natural, *self._by_preference(others & controls), np.flatnonzero(last)])
            pairs |= elimination.pivots
        return pairs

    def _natural_states(self, controls: Bools, pairs: dict[int, int], elimination: Elimination) -> Ints:
        """The controls that best become states for the rows left over, or none.

        Such a control shares its Pyomo component with states, and a row is curved in it alone. That is how the row of
        a node differs from those of its neighbours, which a choice by size alone would confuse.
        """
        problem, (rows, columns, nodes) = self.problem, self.equations.derivatives
        left_over, states = [row for row, entries in elimination.rows.items() if entries], list(pairs)
        if not left_over:
            return np.empty(0, int)
        owners = np.array([id(component_of(variable)) for variable in problem.variables])
        is_akin, walk = controls & np.isin(owners, owners[states]), Walker(self.graph.table)
        weights = np.isin(columns, states).astype(float)
        for k in np.flatnonzero(is_akin[columns]):
            if problem.leaves[columns[k]] in walk([nodes[k]]):
                weights[k] = _LAST_RESORT
        point = flat_point(problem, find_phases(problem, self.graph, self.equations.residuals))
        slopes = self.equations.jacobian(point).tocsr()[rows, columns]
        matrix = self.equations.matrix(weights * np.maximum(np.abs(slopes), tolerances.SINGULAR_PIVOT)).tocsr()
        matrix = matrix[[*pairs.values(), *left_over]]
        matrix.eliminate_zeros()
        if (maximum_bipartite_matching(matrix, perm_type="column") < 0).any():
            return np.empty(0, int)
        return np.setdiff1d(strongest_matching(matrix), states)

    def _pair_at_once(self, controls: Bools) -> tuple[sparse.csr_array, dict[int, int]]:
        """The Jacobian that shows the rank, and a row for every continuous non-control, if each can have one."""
        candidates = np.flatnonzero(self.involved & ~controls & ~self.problem.integer)
        point = _generic_point(self.problem)
        matrix, pairs = self._scaled_jacobian(point), {}
        rows_of_candidates = np.unique(self.pattern[:, candidates].nonzero()[0])
        if controls.any() and len(rows_of_candidates) == len(candidates):
            pairs = _pair_all(matrix, candidates)
        rows, _, nodes = self.equations.derivatives
        unpaired = ~np.isin(rows, list(pairs.values()))
        if not self.graph.is_constant(nodes[unpaired]).all():
            # Some rows depend on others only where they hold, as x*y = 1 and y = 1/x do.
            pairs = {}
            projected = self.equations.project(point)
            if projected is not None:
                matrix = self._scaled_jacobian(projected)
        return matrix, pairs or _pair_all(matrix, candidates)

    def _constant_entries(self) -> set[tuple[int, int]]:
        """The row and column of each derivative that is a constant."""
        rows, columns, nodes = self.equations.derivatives
        constant = self.graph.is_constant(nodes)
        return set(zip(rows[constant].tolist(), columns[constant].tolist(), strict=True))

    def _scaled_jacobian(self, point: Floats) -> sparse.csr_array:
        """The Jacobian with each column times its variable's range. An undefined entry gets an arbitrary value."""
        matrix = self.equations.jacobian(point).tocsr()
        undefined = ~np.isfinite(matrix.data)
        matrix.data[undefined] = np.random.default_rng(0).uniform(1, 2, undefined.sum())
        ranges = self.problem.upper - self.problem.lower
        matrix.data *= np.where(np.isfinite(ranges) & (ranges > 0), ranges, 1.0)[matrix.indices]
        return matrix

    def _by_preference(self, chosen: Bools) -> list[Ints]:
        """The chosen variables in one group for each `Preference`, with the best states first."""
        problem = self.problem
        inequalities = problem.rows[problem.row_lower != problem.row_upper]
        in_inequality = np.isin(problem.leaves, self.graph.under(inequalities))
        has_lower, has_upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
        # Each assignment overrides those before it.
        preferences = np.full(len(problem.leaves), Preference.UNBOUNDED)
        preferences[has_lower | has_upper] = Preference.ONE_BOUND
        preferences[in_inequality] = Preference.UNBOUNDED_IN_INEQUALITY
        preferences[in_inequality & (has_lower | has_upper)] = Preference.ONE_BOUND_IN_INEQUALITY
        preferences[has_lower & has_upper] = Preference.BOUNDED
        preferences[problem.integer] = Preference.INTEGER
        return [np.flatnonzero(chosen & (preferences == preference)) for preference in Preference]

    def _refuse_leftovers(self, elimination: Elimination, controls: Bools, settled: set[int]) -> None:
        """Refuse rows that only a named control could still satisfy."""
        stuck = [row for row, entries in elimination.rows.items() if entries]
        if not stuck:
            return
        variables = self.problem.variables
        columns = np.unique(self.pattern[stuck].indices)
        sharing = np.unique(self.pattern[:, columns[~controls[columns]]].nonzero()[0])
        rows = dict.fromkeys([*stuck, *sharing.tolist()])
        settled = settled | set(elimination.pivots)
        loose = [variables[j].name for j in np.flatnonzero(self.involved & ~controls) if j not in settled]
        tied = sorted({j for row in stuck for j in elimination.rows[row]})
        undetermined = f", and nothing determines {listing(loose)}" if loose else ""
        raise InputError(
            f"With the named controls fixed, the equalities are {'singular' if loose else 'not square'}: "
            f"{listing(self.problem.constraints[self.rows[row]].name for row in rows)} "
            f"(in {listing(variables[j].name for j in columns)}) cannot hold for all values of "
            f"{listing(variables[j].name for j in tied)}{undetermined}. "
            "Name other controls, or none to have them inferred."
        )


def generic_offsets(count: int) -> Floats:
    """Small numbers that differ from each other, and are the same in every call. They remove coincidences."""
    return np.random.default_rng(0).uniform(0.05, 0.15, count)


def _generic_point(problem: Problem) -> Floats:
    """A point without coincidences, the same whatever the model's current values."""
    fraction = generic_offsets(len(problem.leaves))
    lower, upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
    ranges = np.where(lower & upper, problem.upper - problem.lower, 1.0)
    return np.where(lower | upper, problem.centre(), 0.0) + fraction * ranges


def _pair_all(matrix: sparse.csr_array, candidates: Ints) -> dict[int, int]:
    """A row for each candidate, if they can all be states, as they usually can; else nothing."""
    columns = matrix[:, candidates].T.tocsr()
    if not len(candidates) or (maximum_bipartite_matching(columns, perm_type="column") < 0).any():
        return {}
    rows = strongest_matching(columns)
    regular = _is_regular(matrix[rows][:, candidates])
    return dict(zip(candidates.tolist(), rows.tolist(), strict=True)) if regular else {}


def _remainder(matrix: sparse.csr_array, pairs: dict[int, int], rest: Ints) -> sparse.csr_array:
    """The rows `rest` with the paired variables eliminated: a Schur complement."""
    states, rows = list(pairs), list(pairs.values())
    touched = np.unique(matrix[rest][:, states].nonzero()[0])
    if not len(touched):
        return matrix[rest]
    weights = np.zeros((len(rest), len(rows)))
    paired = splu(matrix[rows][:, states].tocsc())
    weights[touched] = paired.solve(matrix[rest[touched]][:, states].toarray().T, "T").T
    largest = np.abs(weights).max(axis=1, keepdims=True)
    weights[np.abs(weights) < tolerances.NEGLIGIBLE_WEIGHT * largest] = 0.0
    factors = sparse.csr_array(weights)
    remainder = matrix[rest] - factors @ matrix[rows]
    significant = abs(remainder) > tolerances.CANCELLED * (abs(factors) @ abs(matrix[rows]))
    unpaired = ~np.isin(np.arange(matrix.shape[1]), states)
    return sparse.csr_array(remainder.multiply(significant).multiply(unpaired))


def _is_regular(matrix: sparse.csr_array) -> bool:
    """Whether each coupled block of a matrix with a full diagonal is numerically regular."""
    if matrix.shape[0] == 0:
        return True
    _, blocks = connected_components(matrix, connection="strong")
    entries = matrix.tocoo()
    entries.data[blocks[entries.row] != blocks[entries.col]] = 0.0
    for line in (entries.row, entries.col):
        largest = np.full(len(blocks), tolerances.TINY)
        np.maximum.at(largest, line, np.abs(entries.data))
        entries.data /= largest[line]
    try:
        return bool(np.abs(splu(entries.tocsc()).U.diagonal()).min() > tolerances.SINGULAR_PIVOT)
    except RuntimeError:
        return False
