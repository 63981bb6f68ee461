"""Variables that only bound an abs or a max: each has one best value, which can be computed."""

from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.expressions.graph import Graph
from pyomo_orpd.engine.expressions.intervals import sign_piece_by_piece, signs
from pyomo_orpd.engine.native import ops

_OBJECTIVE_ROW = 0  # limit k is row k + 1


class _Push(IntEnum):
    """The direction in which some limits push a variable, against the wish of all its other rows."""

    UP = 1
    DOWN = -1


class _Use(NamedTuple):
    """One occurrence of a candidate in a row."""

    row: int
    slope: int
    """The node of the row's derivative by the candidate."""
    sign: int
    """The sign of that slope within the bounds; 0 if it is not known."""
    is_linear: bool


def define_epigraphs(
    graph: Graph, objective: int, limits: Ints, leaves: Ints, lower: Floats, upper: Floats, candidates: Ints
) -> dict[int, int]:
    """The node that gives the best value of each such candidate, under the constraints `limits` <= 0.

    Say that the objective and some limits prefer t small, and the other limits, linear in t, push it up.
    Then the largest of the values that they require is the best t, whatever the other variables are.
    """
    rows, columns, slopes = graph.jacobian([objective, *limits], leaves[candidates])
    slope_signs = signs(graph, slopes, leaves, lower, upper).tolist()
    linear = graph.is_constant(slopes).tolist()
    bounded = np.isfinite(lower) & np.isfinite(upper)
    uses: dict[int, list[_Use]] = defaultdict(list)
    for k, (row, j) in enumerate(zip(rows.tolist(), candidates[columns].tolist(), strict=True)):
        slope, sign = int(slopes[k]), slope_signs[k]
        if not sign and not bounded[j] and row == _OBJECTIVE_ROW:  # it could not be searched, so more effort pays
            sign = sign_piece_by_piece(graph, objective, slope, int(leaves[j]), lower[j], upper[j])
        uses[j].append(_Use(row, slope, sign, linear[k]))
    settled = _Settling(uses, bounded, _stand_for_curves(graph, limits, leaves, uses)).run()

    pushes = np.array([(j, use.row, use.slope) for j, (_, pushing) in settled.items() for use in pushing], int)
    pushed, pushing_rows, pushing_slopes = pushes.reshape(-1, 3).T
    # A row a*t + r <= 0 that pushes requires direction * t >= r / |a|.
    rests = graph.at_zero(limits[pushing_rows - 1], leaves[pushed])
    required = iter(graph.each(ops.DIV, rests, graph.each(ops.ABS, pushing_slopes)).tolist())
    definitions = {}
    for j, (direction, pushing) in settled.items():
        terms = [next(required) for _ in pushing]
        own_bound = lower[j] if direction is _Push.UP else -upper[j]
        if np.isfinite(own_bound):
            terms.append(graph.constant(own_bound))
        largest = graph.fold(ops.MAX, terms[1:], terms[0])
        definitions[j] = largest if direction is _Push.UP else graph.op(ops.NEG, largest)
    return definitions


def _stand_for_curves(graph: Graph, limits: Ints, leaves: Ints, uses: dict[int, list[_Use]]) -> set[int]:
    """The candidates that occur only in the objective and in one curved limit, and linearly in both."""
    limit_of = {
        j: limits[own[1].row - 1]
        for j, own in uses.items()
        if len(own) == 2 and own[0].row == _OBJECTIVE_ROW and all(use.is_linear for use in own)
    }
    which, _, slopes = graph.jacobian(list(limit_of.values()), leaves)
    return set(np.array(list(limit_of), int)[which[~graph.is_constant(slopes)]].tolist())


class _Settling:
    """Finds the candidates whose best value follows from other variables, in an order without circles."""

    def __init__(self, uses: dict[int, list[_Use]], bounded: Bools, stand_for_curves: set[int]) -> None:
        self._uses, self._bounded, self._stand_for_curves = uses, bounded, stand_for_curves
        self._members: dict[int, set[int]] = defaultdict(set)
        for j, own in uses.items():
            for use in own:
                self._members[use.row].add(j)
        self._waiting = {j for j, own in uses.items() if all(use.sign for use in own)}

    def run(self) -> dict[int, tuple[_Push, list[_Use]]]:
        """For each candidate that can be computed, the direction in which it is pushed and the uses that push."""
        settled = {}
        while self._waiting:
            before = len(self._waiting)
            for j in sorted(self._waiting):
                for direction in _Push:
                    if pushing := self._settling_uses(j, direction):
                        settled[j] = direction, pushing
                        self._waiting.remove(j)
                        break
            if len(self._waiting) == before:
                # Those that are left wait for each other. Some can be searched, and so release the rest.
                searchable = {j for j in self._waiting if self._bounded[j]}
                if not searchable:
                    break
                self._waiting -= {j for j in searchable if not self._stands_above(j)} or searchable
        return settled

    def _waiting_beside(self, j: int, use: _Use) -> set[int]:
        """The other candidates in the row of this use that are not settled yet."""
        return (self._members[use.row] & self._waiting) - {j}

    def _settling_uses(self, j: int, direction: _Push) -> list[_Use]:
        """The uses that push j in this direction, if they settle it now; otherwise none."""
        pushing = [use for use in self._uses[j] if use.sign != direction]
        if any(use.row == _OBJECTIVE_ROW or not use.is_linear or self._waiting_beside(j, use) for use in pushing):
            return []
        # A bounded variable can be searched, and is, unless it plainly stands for a maximum or a curve.
        if self._bounded[j] and len(pushing) < 2 and j not in self._stand_for_curves:
            return []
        return pushing

    def _stands_above(self, j: int) -> bool:
        """Whether j is on one side of all the other bounded variables that it shares a row with, as |x| is of x."""
        sides = [
            use.sign
            for use in self._uses[j]
            if use.row != _OBJECTIVE_ROW and any(self._bounded[k] for k in self._waiting_beside(j, use))
        ]
        return len(sides) > 1 and len(set(sides)) == 1
