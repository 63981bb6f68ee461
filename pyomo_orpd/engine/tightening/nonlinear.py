"""Bounds from any rows, by carrying their limits down the graph with interval arithmetic."""

import math
from collections.abc import Callable

import numpy as np

from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.expressions.intervals import ANY, Interval, image, node_ranges, quotient
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.tightening.linear import ROUNDING

_INVERSES: dict[int, Callable[[float], float]] = {
    ops.SQRT: np.square,
    ops.EXP: np.log,
    ops.LOG: np.exp,
    ops.LOG10: lambda value: np.power(10.0, value),
}


def narrow_by_intervals(problem: Problem, rows: Ints, lower: Floats, upper: Floats) -> None:
    """Narrow the bounds, in place, to the values with which each of these rows can be within its limits."""
    graph, leaves = problem.graph, problem.leaves.tolist()
    bounds = zip(lower.tolist(), upper.tolist(), strict=True)
    ranges = node_ranges(graph, problem.rows[rows], dict(zip(leaves, bounds, strict=True)))
    limited = set()  # not the nodes of a branch that may not be taken

    def limit(node: int, to: Interval) -> None:
        low, high = to[0] - ROUNDING * abs(to[0]), to[1] + ROUNDING * abs(to[1])
        if low > ranges[node][0] or high < ranges[node][1]:
            ranges[node] = max(ranges[node][0], low), min(ranges[node][1], high)
            limited.add(node)

    for row in rows:
        limit(int(problem.rows[row]), (float(problem.row_lower[row]), float(problem.row_upper[row])))
    order = np.sort(graph.under(problem.rows[rows]))[::-1]
    for node, (op, a, b, _) in zip(order.tolist(), graph.table[order].tolist(), strict=True):
        if node in limited and op > ops.LEAF:
            for operand, to in zip((a, b), _operands(op, ranges[node], ranges[a], ranges[b], a == b), strict=False):
                limit(operand, to)
    lower[:], upper[:] = np.array([ranges[leaf] for leaf in leaves]).T


def _operands(op: int, result: Interval, a: Interval, b: Interval, same: bool) -> tuple[Interval, ...]:
    """Where the first operands must lie for the result to be in its interval. `same` says that they are one node."""
    low, high = result
    if op == ops.ADD:
        return (low - b[1], high - b[0]), (low - a[1], high - a[0])
    if op == ops.SUB:
        return (low + b[0], high + b[1]), (a[0] - high, a[1] - low)
    if op == ops.NEG:
        return ((-high, -low),)
    if op == ops.MUL and not same:
        return _factor(result, b), _factor(result, a)
    if op == ops.DIV:
        return image(ops.MUL, result, b), _factor(a, result)
    if op == ops.MAX:
        return (-math.inf, high), (-math.inf, high)
    if op in (ops.ABS, ops.MUL):
        return (_with_size(result if op == ops.ABS else image(ops.SQRT, result), a),)
    if op == ops.POW and b[0] == b[1] > 0 and (a[0] >= 0 or b[0] % 2 != 1):
        return (_with_size(image(ops.POW, (max(low, 0.0), max(high, 0.0)), (1 / b[0], 1 / b[0])), a),)
    if op in _INVERSES:
        with np.errstate(all="ignore"):
            return ((float(_INVERSES[op](low)), float(_INVERSES[op](high))),)
    return ()


def _factor(product: Interval, other: Interval) -> Interval:
    """Where one factor lies. It is free if the other factor and the product can both be zero."""
    return ANY if other[0] <= 0 <= other[1] and product[0] <= 0 <= product[1] else quotient(product, other)


def _with_size(size: Interval, value: Interval) -> Interval:
    """Where a value lies whose absolute value is in `size`."""
    if value[0] > -size[0]:
        return size
    return (-size[1], -size[0]) if value[1] < size[0] else (-size[1], size[1])
