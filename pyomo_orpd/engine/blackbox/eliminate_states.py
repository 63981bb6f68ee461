"""A problem rewritten in its controls: explicit states substituted, coupled ones grouped in stages."""

from collections import defaultdict
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_orpd.arrays import Bools, Floats, Ints, Names
from pyomo_orpd.engine.blackbox.choose_states import Equalities
from pyomo_orpd.engine.blackbox.epigraph import define_epigraphs
from pyomo_orpd.engine.blackbox.projection import Projection
from pyomo_orpd.engine.blackbox.search_box import search_box
from pyomo_orpd.engine.declarations import declared_ranks
from pyomo_orpd.engine.equations import Equations
from pyomo_orpd.engine.expressions.graph import Walker
from pyomo_orpd.engine.expressions.limits import one_sided
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem, family
from pyomo_orpd.errors import InputError, listing

_NODES_WITH_JACOBIAN = 3  # times those of the equations


class _Stage(NamedTuple):
    """The residuals of coupled equalities, and the states that they determine together."""

    residuals: Ints
    unknowns: Ints


class Limited(NamedTuple):
    """The variables and the checked rows that have a lower or an upper limit."""

    nodes: Ints
    lower: Floats
    upper: Floats
    is_row: Bools
    positions: Ints
    """Among the problem's rows, or else among its variables."""

    def settled_by(self, projection: Projection) -> Bools:
        """Whether the projection alone sees to each."""
        rows, variables = np.flatnonzero(projection.settled_rows), projection.variables
        return np.where(self.is_row, np.isin(self.positions, rows), np.isin(self.positions, variables))

    def families(self, problem: Problem) -> Names:
        """The `family` of each. A row that the model does not state has none."""
        names = []
        for is_row, position in zip(self.is_row.tolist(), self.positions.tolist(), strict=True):
            owners = problem.constraints if is_row else problem.variables
            names.append(family(owners[position]) if position < len(owners) else "")
        return np.array(names, str)


class Reduction:
    """A problem without its explicit states. Each node depends only on the controls and the unknowns of `stages`."""

    controls: Ints
    """Positions in `problem.variables`."""
    stages: list[Equations]
    """Square systems, each solvable once the earlier ones are."""
    values: Ints
    """The node of each variable."""
    objective: int
    limited: Limited
    excesses: Ints
    """How far each bound and each row that no state satisfies is broken."""

    def __init__(self, problem: Problem, named: list[Any] | None = None, projection: Projection | None = None) -> None:
        """`named` lists the controls. Without it they are inferred, starting from those that the model marks."""
        self.problem, self.projection = problem, projection
        self.graph = graph = problem.graph.copy()
        used = np.isin(problem.leaves, graph.under([problem.objective, *problem.rows]))
        marked = problem.marked.copy() if named is None else _positions(problem, named)
        needs_state = (problem.row_lower == problem.row_upper) & ~graph.is_constant(problem.rows)
        if projection is not None:
            needs_state &= ~projection.settled_rows
            marked[projection.variables] = True

        equalities = Equalities(problem, graph, np.flatnonzero(needs_state))
        solved, states = equalities.match(marked, strict=named is not None)
        explicit, definitions, stages = _order_states(equalities, solved, states)
        checked = np.setdiff1d(np.arange(len(problem.rows)), equalities.rows[solved])
        self.values, self.objective, self._rows = problem.leaves, problem.objective, problem.rows[checked]
        self._row_lower, self._row_upper = problem.row_lower[checked], problem.row_upper[checked]
        self._residuals = [stage.residuals for stage in stages]

        # A variable that no expression uses keeps its value.
        idle = np.flatnonzero(~used)
        resting = np.where(problem.integer, np.rint(problem.start()), problem.start())[idle]
        self._substitute(np.concatenate([explicit, idle]), np.concatenate([definitions, graph.constants(resting)]))

        computed = np.array(list(problem.computed), int)
        self._substitute(computed, np.array(list(problem.computed.values()), int))

        free = used.copy()
        free[states] = free[computed] = False
        free[self._compute_epigraphs(free & ~marked, equalities, states)] = False
        if named is not None:
            _refuse_undetermined(equalities, free & ~marked)

        self.controls = _in_declared_order(problem, np.flatnonzero(free), named)
        self.lower, self.upper = search_box(problem, self.controls, projection, are_named=named is not None)
        self.stages = [
            Equations(graph, residuals, problem.leaves, stage.unknowns)
            for residuals, stage in zip(self._residuals, stages, strict=True)
        ]
        self.limited = self._limited(np.flatnonzero(used), checked)
        self.excesses = self._all_excesses(states)

    def solve(self, point: Floats) -> Floats | None:
        """A value for each leaf with all stages solved, starting from `point`; None if one has no solution."""
        for stage in self.stages:
            solved = stage.solve(point)
            if solved is None:
                return None
            point = solved
        return point

    def _compute_epigraphs(self, undecided: Bools, equalities: Equalities, states: Ints) -> Ints:
        """Replace each undecided variable that only bounds a maximum by its best value, and return those variables."""
        problem, graph, leaves = self.problem, self.graph, self.problem.leaves
        coupled = np.isin(leaves, graph.under(np.concatenate([[ops.ZERO], *self._residuals])))
        searchable = np.isfinite(problem.upper - problem.lower) & equalities.involved
        candidates = np.flatnonzero(undecided & ~coupled & ~problem.integer & ~searchable)
        if not len(candidates):
            return candidates
        limits = one_sided(
            graph,
            np.concatenate([self._rows, self.values[states]]),
            np.concatenate([self._row_lower, problem.lower[states]]),
            np.concatenate([self._row_upper, problem.upper[states]]),
        )
        best = define_epigraphs(graph, self.objective, limits, leaves, problem.lower, problem.upper, candidates)
        computed = np.array(list(best), int)
        self._substitute(computed, np.array(list(best.values()), int))
        return computed

    def _limited(self, variables: Ints, rows: Ints) -> Limited:
        problem = self.problem
        nodes = np.concatenate([self.values[variables], self._rows])
        lower = np.concatenate([problem.lower[variables], self._row_lower])
        upper = np.concatenate([problem.upper[variables], self._row_upper])
        is_row, positions = np.arange(len(nodes)) >= len(variables), np.concatenate([variables, rows])
        has_limit = np.isfinite(lower) | np.isfinite(upper)
        return Limited(nodes[has_limit], lower[has_limit], upper[has_limit], is_row[has_limit], positions[has_limit])

    def _all_excesses(self, states: Ints) -> Ints:
        """The excess over each bound and each checked row, and each integer state's distance from a whole number."""
        problem, graph, limited = self.problem, self.graph, self.limited
        integers = self.values[states[problem.integer[states]]]
        nearest = graph.each(ops.FLOOR, graph.each(ops.ADD, integers, graph.constant(0.5)))
        over_limits = graph.each(
            ops.EXCESS, limited.nodes, graph.constants(limited.lower), graph.constants(limited.upper)
        )
        fractions = graph.each(ops.ABS, graph.each(ops.SUB, integers, nearest))
        return np.concatenate([over_limits, fractions])

    def _substitute(self, variables: Ints, definitions: Ints) -> None:
        """Replace variables by their definitions in every node that the reduction holds."""
        if not len(variables):
            return
        groups = [np.array([self.objective]), self.values, self._rows, *self._residuals]
        roots = self.graph.substitute(np.concatenate(groups), self.problem.leaves[variables], definitions)
        ends = np.cumsum([len(group) for group in groups])
        objective, self.values, self._rows, *self._residuals = np.split(roots, ends[:-1])
        self.objective = int(objective[0])


def solve_equalities(problem: Problem) -> Floats | None:
    """The value of each variable at the model's present controls; None if the equalities have no solution."""
    if (values := _solve_square(problem)) is not None:
        return values
    reduction = Reduction(problem)
    point = reduction.solve(problem.current())
    return None if point is None else reduction.graph.function(reduction.values, problem.leaves)(point)


def _solve_square(problem: Problem) -> Floats | None:
    """With as many equalities as variables there is nothing to choose, and Newton's method usually suffices."""
    if len(problem.rows) != len(problem.leaves) or (problem.row_lower != problem.row_upper).any():
        return None
    graph = problem.graph.copy()
    graph.reserve(_NODES_WITH_JACOBIAN * len(graph))
    residuals = graph.each(ops.SUB, problem.rows, graph.constants(problem.row_lower))
    return Equations(graph, residuals, problem.leaves, np.arange(len(problem.leaves))).solve(problem.current())


def _order_states(equalities: Equalities, rows: Ints, states: Ints) -> tuple[Ints, Ints, list[_Stage]]:
    """The explicit states, their definitions, and the stages of the other states."""
    graph, leaves = equalities.graph, equalities.problem.leaves
    residuals = equalities.equations.residuals[rows]
    if not len(rows):
        return states, residuals, []
    pattern = equalities.pattern[rows][:, states]
    _, blocks = connected_components(pattern, connection="strong")
    derivatives = equalities.equations.derivatives
    slopes = equalities.equations.matrix(derivatives.nodes).tocsr()[rows][:, states].diagonal()

    # A state is explicit if it is alone in its block, and its slope does not involve it.
    explicit = np.bincount(blocks)[blocks] == 1
    walk = Walker(graph.table)
    for k in np.flatnonzero(explicit & ~graph.is_constant(slopes)):
        explicit[k] = leaves[states[k]] not in walk([slopes[k]])
    rests = graph.at_zero(residuals[explicit], leaves[states[explicit]])
    definitions = graph.each(ops.NEG, graph.each(ops.DIV, rests, slopes[explicit]))

    depths = _stage_depths(pattern, blocks, coupled=set(blocks[~explicit].tolist()))
    at_depth = defaultdict(list)
    for k in np.flatnonzero(~explicit):
        at_depth[depths[blocks[k]]].append(k)
    stages = [_Stage(residuals[group], states[group]) for _, group in sorted(at_depth.items())]
    return states[explicit], definitions, stages


def _stage_depths(pattern: sparse.csr_array, blocks: Ints, coupled: set[int]) -> dict[int, int]:
    """For each block, how many coupled blocks must be solved one after another before its states are known."""
    needs: dict[int, set[int]] = {block: set() for block in blocks.tolist()}
    rows, columns = pattern.nonzero()
    for block, other in zip(blocks[rows].tolist(), blocks[columns].tolist(), strict=True):
        if block != other:
            needs[block].add(other)
    depths: dict[int, int] = {}
    for block in TopologicalSorter(needs).static_order():
        earlier = max((depths[other] for other in needs[block]), default=0)
        depths[block] = earlier + 1 if block in coupled else earlier
    return depths


def _positions(problem: Problem, named: list[Any]) -> Bools:
    """Whether each of the problem's variables is among the named ones."""
    ids = {id(variable) for variable in named}
    return np.array([id(variable) in ids for variable in problem.variables], bool)


def _in_declared_order(problem: Problem, controls: Ints, named: list[Any] | None) -> Ints:
    """Controls in the order in which they were named, or else declared."""
    rank = declared_ranks(problem, controls) if named is None else {id(each): k for k, each in enumerate(named)}
    return np.array(sorted(controls, key=lambda j: rank.get(id(problem.variables[j]), len(rank))), int)


def _refuse_undetermined(equalities: Equalities, loose: Bools) -> None:
    """Refuse variables that are neither named as controls nor determined by the equalities."""
    if not loose.any():
        return
    problem, pattern = equalities.problem, equalities.pattern
    rows = np.unique(pattern[:, np.flatnonzero(loose)].nonzero()[0])
    where = ""
    if len(rows):
        constraints = listing(problem.constraints[k].name for k in equalities.rows[rows])
        others = listing(problem.variables[j].name for j in np.unique(pattern[rows].indices) if not loose[j])
        where = f"; they are tied by {constraints} to {others}"
    raise InputError(
        "With the named controls fixed, the equalities are not square: nothing determines "
        f"{listing(problem.variables[j].name for j in np.flatnonzero(loose))}{where}. "
        "Name more controls, or none to have them inferred."
    )
