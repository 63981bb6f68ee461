"""Reading, changing, adding and deleting the entries of a matrix, by MATLAB's rules for subscripts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.matlab_values import Line, Matrix, ValueFault, array_of
from pyomo_orpd.cases.formats.work_budget import Budget

_SUBSCRIPT_LIMIT = 2**31
# What work counts in the budget, in steps of the interpreter. Loops mostly use single entries, which are quicker.
_STEPS_OF_A_NUMBER = 6
_STEPS_OF_A_LIST = 25
# Keeping track of the line of a row takes as long as computing this many numbers.
_COST_OF_A_LINE = 4
# A matrix that grows moves to fresh memory, which is slower than a plain copy.
_COPIES_PER_NEW_NUMBER = 4


@dataclass
class Subscript:
    places: np.ndarray
    """Counted from 0."""
    shape: tuple[int, ...]
    """That of the entries which it picks, if it is the only subscript."""
    is_colon: bool = False


def colon(size: int) -> Subscript:
    return Subscript(np.arange(size), (size, 1), is_colon=True)


def subscript(value: Any, budget: Budget) -> Subscript:
    values = array_of(value)
    if values.size == 1 and 1 <= (number := values.item()) < _SUBSCRIPT_LIMIT and number.is_integer():
        budget.step(_STEPS_OF_A_NUMBER)
        return Subscript(np.array([int(number) - 1]), (1, 1))
    budget.step(_STEPS_OF_A_LIST)
    budget.compute(values.size)
    entries = values.ravel(order="F")
    if value.is_logical:
        places = np.flatnonzero(entries)
        return Subscript(places, (1, len(places)) if len(value.values) == 1 else (len(places), 1))
    if not ((np.abs(entries) < _SUBSCRIPT_LIMIT) & (entries == np.rint(entries))).all():
        raise ValueFault("a subscript must be a whole number")
    if (entries < 1).any():
        raise ValueFault("a subscript lies outside the matrix, as MATLAB counts from 1")
    return Subscript(entries.astype(int) - 1, value.values.shape)


def picked(matrix: Matrix, subscripts: list[Subscript], budget: Budget) -> Matrix:
    """The value of `matrix(subscripts)`."""
    values = matrix.values
    if cell := _single_cell(values, subscripts):
        return Matrix(np.array(values[cell], ndmin=2), is_logical=matrix.is_logical)
    budget.step(_STEPS_OF_A_LIST)
    _require_inside(values, subscripts)
    if len(subscripts) == 2:
        rows, columns = subscripts
        budget.make((len(rows.places), len(columns.places)))
        lines = _lines_of(matrix, rows.places, budget) if columns.is_colon else None
        return Matrix(values[np.ix_(rows.places, columns.places)], lines, matrix.is_logical)
    (only,) = subscripts
    budget.make(only.places.shape)
    entries, shape = values.T.flat[only.places], only.shape
    if not only.is_colon and 1 in shape and 1 in values.shape and values.size != 1:
        shape = (1, len(entries)) if len(values) == 1 else (len(entries), 1)  # a vector keeps its direction
    return Matrix(entries.reshape(shape, order="F"), is_logical=matrix.is_logical)


def without(matrix: Matrix, subscripts: list[Subscript], budget: Budget) -> Matrix:
    """What `matrix(subscripts) = []` leaves."""
    values, lines = matrix.values, matrix.lines
    budget.step(2 * _STEPS_OF_A_LIST)
    _require_inside(values, subscripts)
    budget.make(values.shape, is_copy=True)
    budget.compute(sum(values.shape) if len(subscripts) == 2 else values.size)
    budget.sort(sum(len(each.places) for each in subscripts if not each.is_colon))
    if len(subscripts) == 1:
        if not len(subscripts[0].places):
            return matrix
        rest = np.delete(values.ravel(order="F"), subscripts[0].places)
        is_column = values.shape[1] == 1 < len(values)
        return Matrix(rest[:, None] if is_column else rest[None], is_logical=matrix.is_logical)
    rows, columns = subscripts
    if columns.is_colon or (not rows.is_colon and len(np.unique(columns.places)) == values.shape[1]):
        kept = np.delete(np.arange(len(values)), rows.places)
        return Matrix(values[kept], _lines_of(matrix, kept, budget), matrix.is_logical)
    if rows.is_colon or len(np.unique(rows.places)) == len(values):
        return Matrix(np.delete(values, columns.places, axis=1), lines, matrix.is_logical)
    raise ValueFault("only whole rows or whole columns can be deleted")


def with_entries(
    matrix: Matrix, subscripts: list[Subscript], new: Matrix, line: Line, budget: Budget, in_place: bool
) -> Matrix:
    """What `matrix(subscripts) = new` makes. The matrix grows as needed, and is filled up with zeros."""
    old, entries = matrix.values, new.values
    if in_place and entries.size == 1 and (cell := _single_cell(old, subscripts)):
        old[cell] = entries.item()
        return Matrix(old, matrix.lines, new.is_logical and matrix.is_logical)
    budget.step(_STEPS_OF_A_LIST)
    if len(subscripts) == 1:
        rows, columns = _cells(old, subscripts[0].places)
        shape, fits = (len(rows), 1), entries.size == len(rows)
        index, target = (rows, columns), (len(rows),)
    else:
        rows, columns = _axes(old, subscripts, entries)
        shape = len(rows), len(columns)
        fits = [n for n in shape if n != 1] == [n for n in entries.shape if n != 1]
        index, target = (rows[:, None], columns[None]), shape  # type: ignore[assignment]
    if entries.size != 1 and not fits:
        raise ValueFault(f"{entries.shape[0]} by {entries.shape[1]} values do not fit {shape[0]} by {shape[1]} places")
    height, width = max(len(old), _reach(rows)), max(old.shape[1], _reach(columns))
    budget.compute(height * width - old.size + shape[0] * shape[1])
    if in_place and (height, width) == old.shape:
        changed = old
    elif (height, width) == old.shape:
        budget.make(old.shape, is_copy=True)
        changed = old.copy()
    else:
        budget.make((height, width), is_copy=True)
        budget.compute(old.size / _COPIES_PER_NEW_NUMBER)
        changed = np.zeros((height, width))
        changed[: len(old), : old.shape[1]] = old
    changed[index] = entries.item() if entries.size == 1 else entries.reshape(target, order="F")
    lines = matrix.lines
    if lines and height > len(old):
        budget.compute(height)
        lines = lines + [line] * (height - len(old))
    return Matrix(changed, lines or None, new.is_logical and (matrix.is_logical or not old.size))


def _single_cell(values: np.ndarray, subscripts: list[Subscript]) -> tuple[int, int] | None:
    """The row and the column, if the subscripts name one entry that the matrix has."""
    first, last = subscripts[0], subscripts[-1]
    if first.places.size != 1 or last.places.size != 1 or last.is_colon or not values.size:
        return None
    row, column = first.places.item(), last.places.item()
    if len(subscripts) == 1:
        column, row = divmod(row, len(values))
    return (row, column) if row < len(values) and column < values.shape[1] else None


def _lines_of(matrix: Matrix, rows: np.ndarray, budget: Budget) -> list[Line] | None:
    if not matrix.lines:
        return None
    budget.compute(_COST_OF_A_LINE * len(rows))
    return [matrix.lines[row] for row in rows]


def _axes(old: np.ndarray, subscripts: list[Subscript], entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns to assign. In a matrix that is still empty, ':' takes its length from the new entries."""
    rows, columns = subscripts
    if old.shape != (0, 0):
        return rows.places, columns.places
    height = entries.size if not columns.is_colon and len(columns.places) == 1 else entries.shape[0]
    width = entries.size if not rows.is_colon and len(rows.places) == 1 else entries.shape[1]
    return np.arange(height) if rows.is_colon else rows.places, np.arange(width) if columns.is_colon else columns.places


def _cells(old: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each place that a single subscript names."""
    if len(old) <= 1:
        return np.zeros_like(places), places
    if old.shape[1] == 1:
        return places, np.zeros_like(places)
    if _reach(places) > old.size:
        raise _outside(old)
    return places % len(old), places // len(old)


def _reach(places: np.ndarray) -> int:
    return int(places.max(initial=-1)) + 1


def _require_inside(values: np.ndarray, subscripts: list[Subscript]) -> None:
    sizes = values.shape if len(subscripts) == 2 else (values.size,)
    if any(_reach(each.places) > size for each, size in zip(subscripts, sizes, strict=True)):
        raise _outside(values)


def _outside(values: np.ndarray) -> ValueFault:
    return ValueFault(f"a subscript lies outside the matrix of {values.shape[0]} by {values.shape[1]}")
