"""Interval arithmetic on the graph, enough to prove the sign of a slope and to narrow bounds."""

import math
from collections.abc import Callable

import numpy as np

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.expressions.graph import Graph, Nodes, indices
from pyomo_orpd.engine.native import ops

Interval = tuple[float, float]
ANY = (-math.inf, math.inf)
_TRUE, _FALSE = (1.0, 1.0), (0.0, 0.0)
JUMPS = (ops.SELECT, ops.FLOOR, ops.CEIL, ops.LE, ops.LT, ops.EQ)
_RISING = {ops.SQRT: np.sqrt, ops.EXP: np.exp, ops.LOG: np.log, ops.LOG10: np.log10}
_MOST_PIECES = 200
SWITCH = (0.0, 1.0)
"""The range of a leaf that chooses between two branches. Any other choice may jump, so no sign is claimed for it."""


def signs(graph: Graph, roots: Nodes, leaves: Nodes, lower: Floats, upper: Floats) -> Ints:
    """1 for each root that is never negative within the bounds, -1 if never positive, else 0."""
    roots = indices(roots)
    result = np.sign(graph.values[roots]).astype(int)
    varying = ~graph.is_constant(roots)
    if varying.any():
        bounds = zip(lower.tolist(), upper.tolist(), strict=True)
        ranges = node_ranges(graph, roots[varying], dict(zip(indices(leaves).tolist(), bounds, strict=True)))
        result[varying] = [_sign(ranges[root]) for root in roots[varying]]
    return result


def sign_piece_by_piece(graph: Graph, function: int, slope: int, leaf: int, lower: float, upper: float) -> int:
    """The sign of a function's slope by one leaf, whose range is halved until each piece has a known sign.

    This proves what one interval cannot, such as that |t| - |t - 1|, which clips t, never falls.
    """
    nodes = graph.under([function])
    if leaf in graph.under(nodes[np.isin(graph.table[nodes, 0], JUMPS)]):
        return 0  # a slope says nothing about a jump
    if _takes_both_signs(graph, slope, leaf, lower, upper):
        return 0
    pieces, not_negative, not_positive = [(lower, upper)], True, True
    for _ in range(_MOST_PIECES):
        start, end = pieces.pop(0)
        low, high = node_ranges(graph, indices([slope]), {leaf: (start, end)}, follows_kinks=True)[slope]
        if low < 0 < high:
            middle = _middle(start, end)
            pieces += [(start, middle), (middle, end)]
        else:
            not_negative, not_positive = not_negative and low >= 0, not_positive and high <= 0
        if not pieces:
            return 1 if not_negative else -1 if not_positive else 0
    return 0


def _takes_both_signs(graph: Graph, slope: int, leaf: int, lower: float, upper: float) -> bool:
    """Whether a few points, near and far, show that there is nothing to prove."""
    nodes = graph.under([slope, leaf])
    leaves = nodes[graph.table[nodes, 0] == ops.LEAF]
    points = np.random.default_rng(0).normal(size=(16, len(leaves))) * np.logspace(0, 4, 16)[:, None]
    slope_at = graph.function([slope], leaves)
    values = np.concatenate([slope_at(np.where(leaves == leaf, x.clip(lower, upper), x)) for x in points])
    return bool((values < -tolerances.FEASIBILITY).any() and (values > tolerances.FEASIBILITY).any())


def _middle(start: float, end: float) -> float:
    """A point inside a range. Towards an infinite end, such points double their distance from zero."""
    if start < 0 < end:
        return 0.0
    if math.isinf(end):
        return 2 * start + 1
    return 2 * end - 1 if math.isinf(start) else (start + end) / 2


def node_ranges(
    graph: Graph, roots: Ints, of_leaves: dict[int, Interval], follows_kinks: bool = False
) -> dict[int, Interval]:
    """An interval for each node under the roots. A leaf without a given range may have any value.

    With `follows_kinks`, a comparison is taken to choose between the two slopes at a kink, where nothing jumps.
    """
    ranges, order, values = dict(of_leaves), graph.under(roots), graph.values
    for node, (op, a, b, c) in zip(order.tolist(), graph.table[order].tolist(), strict=True):
        if op == ops.CONST:
            ranges[node] = float(values[node]), float(values[node])
        elif op == ops.LEAF:
            ranges.setdefault(node, ANY)
        elif op == ops.LT and follows_kinks:
            is_always, is_possible = ranges[a][1] < ranges[b][0], ranges[a][0] < ranges[b][1]
            ranges[node] = float(is_always), float(is_possible)
        elif op == ops.SELECT and follows_kinks and ranges[a] in (_TRUE, _FALSE):
            ranges[node] = ranges[b if ranges[a] == _TRUE else c]
        elif op == ops.SELECT and ranges[a] == SWITCH:
            ranges[node] = min(ranges[b][0], ranges[c][0]), max(ranges[b][1], ranges[c][1])
        else:
            ranges[node] = image(op, ranges[a], ranges[b], a == b)
    return ranges


def _sign(interval: Interval) -> int:
    low, high = interval
    if low >= 0:
        return 1
    return -1 if high <= 0 else 0


def image(op: int, a: Interval, b: Interval = ANY, same: bool = False) -> Interval:
    """An interval that holds an operation's result. `same` says that both operands are one node."""
    if op == ops.ADD:
        return a[0] + b[0], a[1] + b[1]
    if op == ops.SUB:
        return a[0] - b[1], a[1] - b[0]
    if op == ops.NEG:
        return -a[1], -a[0]
    if op == ops.DIV:
        return quotient(a, b)
    if op in (ops.MUL, ops.GATE):
        low, high = _product(a, b)
        return (max(low, 0.0), high) if same else (low, high)
    if op == ops.ABS:
        return max(a[0], -a[1], 0.0), max(-a[0], a[1])
    if op == ops.POW and b[0] == b[1] > 0 and (a[0] >= 0 or b[0] % 2 == 0):
        return _ends(lambda size: np.power(size, b[0]), image(ops.ABS, a))
    if op in _RISING:
        return _ends(_RISING[op], a if op == ops.EXP else (max(a[0], 0.0), max(a[1], 0.0)))
    if op == ops.COSH or (op == ops.POW and a[0] >= 0):
        return 0.0, math.inf
    return (-1.0, 1.0) if op in (ops.SIN, ops.COS, ops.TANH) else ANY


def quotient(a: Interval, b: Interval) -> Interval:
    if b[0] < 0 <= b[1]:
        return ANY
    return _product(a, (1 / b[1] if b[1] else math.inf, 1 / b[0] if b[0] else math.inf))


def _ends(rising: Callable[[float], float], a: Interval) -> Interval:
    with np.errstate(all="ignore"):
        return float(rising(a[0])), float(rising(a[1]))


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]  # zero times infinity is zero here
    return min(corners), max(corners)
