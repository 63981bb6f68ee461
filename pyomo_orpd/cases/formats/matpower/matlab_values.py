"""The values of a MATLAB file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.work_budget import Budget
from pyomo_orpd.errors import InputError

MAX_DEPTH = 32

Line = tuple[str, int]
"""A file, and the number of a line in it."""


class Unreadable(InputError):
    """A fault after which the rest of a file cannot be read, such as a limit that it passes."""


class ValueFault(Exception):
    """An operation that its values do not allow. The reader adds the file and the line."""


@dataclass
class Matrix:
    """A numeric value of MATLAB. It always has two dimensions, and changes in place only while it is unshared."""

    values: np.ndarray
    lines: list[Line] | None = None
    """Where each row stands, if the matrix was written out in a file."""
    is_logical: bool = False


@dataclass(frozen=True)
class Unknown:
    """The value of a variable that a skipped statement assigns. Whoever needs it gets that statement's error."""

    error: InputError
    before: Any = None
    skipped_before: int = 0
    """How many statements were skipped before that one."""


def scalar(value: float) -> Matrix:
    return Matrix(np.array(value, float, ndmin=2))


def matrix_of(values: Any) -> Matrix:
    """The result of a numpy function, which is logical if that gave booleans."""
    array = values if getattr(values, "ndim", 0) == 2 else np.atleast_2d(values)
    return Matrix(array.astype(float, copy=False), is_logical=array.dtype == bool)


def array_of(value: Any) -> np.ndarray:
    """The array of a value that must be a matrix."""
    if not isinstance(value, Matrix):
        found = repr(value[:40]) if isinstance(value, str) else "a struct or cell"
        raise ValueFault(f"expected numbers, but found {found}")
    return value.values


def number_of(value: Any) -> float:
    """The number of a value that must be a single one."""
    values = array_of(value)
    if values.size != 1 or math.isnan(values[0, 0]):
        raise ValueFault("expected a single number")
    return float(values[0, 0])


def is_true(value: Any, budget: Budget) -> bool:
    """Whether a condition holds: it has entries, and none of them is zero."""
    values = array_of(value)
    budget.step(3)
    if values.size == 1 and not math.isnan(number := values.item()):
        return bool(number)
    budget.step(10)
    budget.compute(values.size)
    if np.isnan(values).any():
        raise ValueFault("NaN is neither true nor false")
    return bool(values.size and values.all())
