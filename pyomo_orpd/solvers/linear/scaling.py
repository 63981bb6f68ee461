"""Units in which a program suits HiGHS, whose tolerances are absolute. All are powers of two, which lose no digit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_orpd.arrays import Floats
from pyomo_orpd.solvers.linear.program import Program
from pyomo_orpd.tolerances import NOISE_IN_ROW

_ORDINARY_FACTOR = 1e3
"""A larger factor may be a big-M, beside which the others are no rounding error."""
_SMALLEST_FACTOR = 1e-6
"""A row is scaled up until its factors reach this. HiGHS drops those below 1e-9."""
_WIDEST_SPREAD = 1e14
"""The most that the factors of a row may differ. HiGHS 1.16 crashes on a big-M of 1e15, however it is scaled."""
_LARGEST_COST = 1e12
"""The objective is scaled down until its factors are below this. HiGHS has called huge costs infeasible."""
_TYPICAL_COST = 1024.0


class Scaled(NamedTuple):
    """A program in other units. The original's variables, objective and rows are these units times its own."""

    program: Program
    column_units: Floats
    cost_unit: float
    row_units: Floats


def scaled(program: Program) -> Scaled | None:
    """The program in units that suit HiGHS; None if none do. A row or a variable of an ordinary size keeps its unit."""
    # A wide range may only stand for infinity, so only a narrow one tells a variable's size.
    sizes = np.maximum(np.abs(program.lower), np.abs(program.upper))
    column_units = _power_of_two(np.where((sizes > 0) & (sizes < 1), sizes, 1.0))
    matrix = _without_noise(sparse.csr_array(program.matrix * column_units))
    smallest, largest = _extremes(matrix)
    if (largest > _WIDEST_SPREAD * smallest).any():
        return None
    row_units = _power_of_two(np.minimum(np.clip(1.0, smallest, largest), smallest / _SMALLEST_FACTOR))

    costs = program.costs * column_units
    (cheapest,), (dearest,) = _extremes(_without_noise(sparse.csr_array(costs[None])))
    cost_unit = float(_power_of_two(max(np.sqrt(cheapest * dearest) / _TYPICAL_COST, dearest / _LARGEST_COST)))
    in_units = Program(
        costs=costs / cost_unit,
        offset=program.offset / cost_unit,
        matrix=sparse.csr_array(matrix * (1 / row_units)[:, None]),
        row_lower=program.row_lower / row_units,
        row_upper=program.row_upper / row_units,
        lower=program.lower / column_units,
        upper=program.upper / column_units,
        integer=program.integer,
    )
    return Scaled(in_units, column_units, cost_unit, row_units)


def _without_noise(matrix: sparse.csr_array) -> sparse.csr_array:
    _, largest = _extremes(matrix)
    noise = NOISE_IN_ROW * np.repeat(np.minimum(largest, _ORDINARY_FACTOR), np.diff(matrix.indptr))
    cleaned = matrix.copy()
    cleaned.data[np.abs(matrix.data) <= noise] = 0.0
    cleaned.eliminate_zeros()
    return cleaned


def _extremes(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """The smallest and the largest magnitude among the entries of each row; 1 for an empty row."""
    smallest, largest = np.ones((2, matrix.shape[0]))
    filled = np.diff(matrix.indptr) > 0
    starts, magnitudes = matrix.indptr[:-1][filled], np.abs(matrix.data)
    smallest[filled], largest[filled] = np.minimum.reduceat(magnitudes, starts), np.maximum.reduceat(magnitudes, starts)
    return smallest, largest


def _power_of_two(size: Floats) -> Floats:
    return np.exp2(np.rint(np.log2(size)))
