"""An objective as a sum of functions of one scheduled variable each, with its ripples picked out."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.breakpoints import find_conditions
from pyomo_orpd.engine.expressions.graph import Graph
from pyomo_orpd.engine.native import ops
from pyomo_orpd.errors import InputError
from pyomo_orpd.schedules.schedule import Schedule

_MOST_ZEROS = 10_000_000


class Ripples(NamedTuple):
    """Terms amplitude * |sin(frequency * x + phase)|, with positive amplitude and frequency.

    Each counts only from its `start` to its `end`, which are infinite unless it stands in a piece of the cost.
    """

    variables: Ints
    amplitude: Floats
    frequency: Floats
    phase: Floats
    start: Floats
    end: Floats

    def zeros(self, k: int, low: float, high: float, most: int | None = None) -> Floats:
        """The places between `low` and `high` where ripple k counts and is zero: its valve points, or the first."""
        ends = np.array([max(low, self.start[k]), min(high, self.end[k])])
        first, last = (self.frequency[k] * ends + self.phase[k]) / np.pi
        count = np.floor(last) + 1 - np.ceil(first)
        if most is None and count > _MOST_ZEROS:
            raise InputError(
                f"A cost has {count:.3g} valve points between {low:g} and {high:g}, and at most {_MOST_ZEROS:,} can "
                "be listed. Check its frequency and the bounds."
            )
        return ((np.ceil(first) + np.arange(min(count, most or count))) * np.pi - self.phase[k]) / self.frequency[k]


class Piece(NamedTuple):
    """A stretch between two breakpoints, on which a variable's cost has one formula."""

    start: float
    end: float
    smooth: int
    """The node of all its terms but the ripples."""
    ripples: list[int]


class _Terms(NamedTuple):
    """Weighted nodes, each a function of its owner that counts from its `start` to its `end`."""

    nodes: Ints
    weights: Floats
    owners: Ints
    start: Floats
    end: Floats

    def where(self, chosen: Bools) -> "_Terms":
        return _Terms._make(column[chosen] for column in self)


class Separable:
    """An objective split by variable, made by `read_separable`. Variables are positions in the schedule."""

    def __init__(self, schedule: Schedule, graph: Graph, terms: Ints, weights: Floats, owners: Ints) -> None:
        """The objective is the weighted sum of the nodes `terms`. A term's owner is its variable, or -1."""
        self.schedule, self.graph = schedule, graph
        self.leaves = schedule.problem.leaves[schedule.variables]
        self.constant = float(weights[owners < 0] @ graph.values[terms[owners < 0]])
        terms, weights, owners = terms[owners >= 0], weights[owners >= 0], owners[owners >= 0]
        opened = self._open_branches(terms, weights, owners)
        is_ripple, self.ripples = self._find_ripples(opened)
        self._smooth_terms = opened.where(~is_ripple)
        self.totals = _sums(graph, terms, weights, owners, len(self.leaves))
        self.costs = graph.function(self.totals, self.leaves)
        """Maps a schedule to each variable's share of the objective."""

    def shapes(self) -> Ints:
        """A number for each variable, which is the same for two variables whose shares are the same function."""
        return self.graph.substitute(self.totals, self.leaves, self.graph.leaves(1).repeat(len(self.leaves)))

    def pieces(self) -> list[list[Piece]]:
        """The pieces of each variable's cost, in order from minus to plus infinity. Most costs have only one."""
        terms, ripples = self._smooth_terms, self.ripples
        edges = [{-math.inf, math.inf} for _ in self.leaves]
        for owners, starts, ends in (
            (terms.owners, terms.start, terms.end),
            (ripples.variables, ripples.start, ripples.end),
        ):
            for j, start, end in zip(owners.tolist(), starts.tolist(), ends.tolist(), strict=True):
                edges[j] |= {start, end}
        stretches = [list(itertools.pairwise(sorted(own))) for own in edges]
        firsts = np.cumsum([0, *map(len, stretches)])

        def covered(j: int, start: float, end: float) -> list[int]:
            """The numbers of the variable's pieces between two of its edges."""
            return [firsts[j] + k for k, (low, high) in enumerate(stretches[j]) if start <= low and high <= end]

        pairs = [(k, piece) for k, j in enumerate(terms.owners) for piece in covered(j, terms.start[k], terms.end[k])]
        chosen, numbers = np.array(pairs, int).reshape(-1, 2).T
        smooth = iter(_sums(self.graph, terms.nodes[chosen], terms.weights[chosen], numbers, firsts[-1]).tolist())
        pieces = [[Piece(start, end, next(smooth), []) for start, end in own] for own in stretches]
        for k, j in enumerate(ripples.variables):
            for number in covered(j, ripples.start[k], ripples.end[k]):
                pieces[j][number - firsts[j]].ripples.append(k)
        return pieces

    def _open_branches(self, terms: Ints, weights: Floats, owners: Ints) -> _Terms:
        """The terms, with each choice at a breakpoint replaced by the terms of its two branches."""
        graph = self.graph
        conditions = find_conditions(graph, terms, self.leaves)
        if not len(conditions.nodes):
            return _Terms(terms, weights, owners, np.full(len(terms), -np.inf), np.full(len(terms), np.inf))
        switches = {node: (place, holds_below) for node, _, place, holds_below in zip(*conditions, strict=True)}
        opened = []
        pending = [(*term, -math.inf, math.inf) for term in zip(terms, weights, owners, strict=True)]
        while pending:
            node, weight, owner, start, end = term = pending.pop()
            op, condition, if_true, if_false = graph.table[node].tolist()
            if op != ops.SELECT or condition not in switches:
                opened.append(term)
                continue
            place, holds_below = switches[condition]
            below, above = (if_true, if_false) if holds_below else (if_false, if_true)
            for branch, low, high in ((below, start, min(end, place)), (above, max(start, place), end)):
                if low < high:
                    summands = _summands(graph, branch).items()
                    pending += [(inner, weight * factor, owner, low, high) for inner, factor in summands]
        return _Terms._make(map(np.array, zip(*reversed(opened), strict=True)))

    def _find_ripples(self, terms: _Terms) -> tuple[Bools, Ripples]:
        """Whether each term is a ripple, and those that are."""
        graph, table = self.graph, self.graph.table
        found, amplitudes, arguments = [], [], []
        for k in np.flatnonzero((table[terms.nodes, 0] == ops.ABS) & (terms.weights > 0)):
            inner = _summands(graph, table[terms.nodes[k], 1])
            if len(inner) != 1:
                continue
            ((node, factor),) = inner.items()
            if table[node, 0] == ops.SIN:
                found.append(k)
                amplitudes.append(abs(factor) * terms.weights[k])
                arguments.append(table[node, 1])
        rows, _, nodes = graph.jacobian(arguments, self.leaves)
        linear = graph.is_constant(nodes)
        rows, slopes = rows[linear], graph.values[nodes[linear]]
        at_zero = graph.function(arguments, self.leaves)(np.zeros(len(self.leaves)))
        phases = at_zero[rows] * np.sign(slopes)
        chosen = np.array(found, int)[rows]
        owners, start, end = terms.owners[chosen], terms.start[chosen], terms.end[chosen]
        ripples = Ripples(owners, np.array(amplitudes)[rows], np.abs(slopes), phases, start, end)
        return np.isin(np.arange(len(terms.nodes)), chosen), ripples


def read_separable(schedule: Schedule, root: int | None = None) -> Separable | None:
    """The objective split by variable; None unless each term holds one variable of the schedule, and no other.

    `root` is another node of the problem to split in its place, such as a row.
    """
    problem = schedule.problem
    graph = problem.graph.copy()
    count = len(schedule.variables)
    inside = schedule.position >= 0
    # The last and the first position under each node. They differ if a variable outside the schedule is there.
    highest = graph.levels(problem.leaves, np.where(inside, schedule.position, count))
    lowest = count - 1 - graph.levels(problem.leaves, np.where(inside, count - 1 - schedule.position, count))
    summands = _summands(graph, problem.objective if root is None else root)
    terms, weights = np.array(list(summands), np.int32), np.array(list(summands.values()))
    if ((highest[terms] != lowest[terms]) & ~graph.is_constant(terms)).any():
        return None
    return Separable(schedule, graph, terms, weights, highest[terms])


def _summands(graph: Graph, root: int) -> dict[int, float]:
    """A node as a weighted sum of nodes that are neither sums nor multiples."""
    table, values = graph.table, graph.values
    weights: dict[int, float] = defaultdict(float)
    pending = [(int(root), 1.0)]
    while pending:
        node, weight = pending.pop()
        op, a, b, _ = table[node].tolist()
        if op in (ops.ADD, ops.SUB):
            pending += [(a, weight), (b, weight if op == ops.ADD else -weight)]
        elif op == ops.NEG:
            pending.append((a, -weight))
        elif op == ops.MUL and ops.CONST in (table[a, 0], table[b, 0]):
            factor, rest = (a, b) if table[a, 0] == ops.CONST else (b, a)
            pending.append((rest, weight * values[factor]))
        else:
            weights[node] += weight
    return weights


def _sums(graph: Graph, terms: Ints, weights: Floats, groups: Ints, count: int) -> Ints:
    """The node of the weighted sum of the terms in each of `count` groups."""
    weighted = graph.each(ops.MUL, terms, graph.constants(weights))
    totals = np.full(count, ops.ZERO, np.int32)
    while len(groups):  # each pass adds one term to every group that has one left
        present, first = np.unique(groups, return_index=True)
        totals[present] = graph.each(ops.ADD, totals[present], weighted[first])
        weighted, groups = np.delete(weighted, first), np.delete(groups, first)
    return totals
