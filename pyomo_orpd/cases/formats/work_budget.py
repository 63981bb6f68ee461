"""The time and memory that a case file may cost, if it is a program in MATLAB or Python."""

import math
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyomo_orpd.errors import InputError

MAX_OPERATIONS = 60_000_000
"""The work that a small file may cause, together with the files that it uses. It takes two or three seconds."""
MAX_MATRIX = 5_000_000
"""The numbers in one computed matrix. The branches of MATPOWER's largest case have 2.2 million."""
MAX_HELD = 20_000_000
"""The numbers in all the matrices that exist at one time."""
MAX_TABLES = 1_000_000
"""The numbers in the tables of a case. Each of their rows becomes an object, which costs far more than a number."""

# What each kind of work counts, in operations. A step of the interpreter is, for example, the reading of a sign.
STEP = 12.0
_STEPS_OF_A_REMAINDER = 30
_NUMBER = 1 / 4
_COPY = 1 / 40
# A long file holds much data, so each of its bytes raises the limits by this much.
_OPERATIONS_PER_BYTE = 30
_NUMBERS_PER_BYTE = 1 / 2
_TABLES_PER_BYTE = 5
# Smaller arrays are not tracked: the steps that it takes to make them limit their memory.
_SMALLEST_TRACKED = 200


class OverLimit(Exception):
    """Work that the budget does not allow. The reader adds the file and the line."""


class Budget:
    """Counts all work before it is done, so that no file can take all the time or memory."""

    def __init__(self) -> None:
        self.left: float = MAX_OPERATIONS
        self.bytes_read = 0
        self._held: set[int] = set()
        self._held_numbers = 0

    @property
    def is_spent(self) -> bool:
        return not self.left >= 0

    def allow_for(self, size: int) -> None:
        """Raise the limits for a file of this many bytes."""
        self.bytes_read += size
        self.left += _OPERATIONS_PER_BYTE * size

    def spend(self, operations: float) -> None:
        self.left -= operations
        if not self.left >= 0:
            raise OverLimit(f"the file computes beyond the limit of {MAX_OPERATIONS:,} operations")

    def step(self, count: float = 1) -> None:
        self.spend(STEP * count)

    def compute(self, numbers: float) -> None:
        """Pay for simple arithmetic on this many numbers."""
        self.spend(_NUMBER * numbers)

    def sort(self, numbers: int) -> None:
        self.compute(1.5 * numbers * math.log2(numbers + 2))

    def divide_with_rest(self, values: np.ndarray, divisors: np.ndarray) -> None:
        """Pay for remainders, which the processor finds one binary digit at a time."""
        self.step(_STEPS_OF_A_REMAINDER)
        _, large = np.frexp(np.abs(values[np.isfinite(values)]).max(initial=0))
        _, small = np.frexp(np.abs(divisors[np.abs(divisors) > 0]).min(initial=1))
        self.compute(extent(np.broadcast_shapes(values.shape, divisors.shape)) * max(int(large - small), 8) / 2)

    def make(self, shape: Iterable[float], is_copy: bool = False) -> None:
        """Pay for a new array, and make sure that there is room for it."""
        size = extent(shape)
        self.spend(size * (_COPY if is_copy else _NUMBER))
        extra = _NUMBERS_PER_BYTE * self.bytes_read
        if size > MAX_MATRIX + extra:
            raise OverLimit(f"this matrix is beyond the limit of {MAX_MATRIX:,} numbers")
        if size + self._held_numbers > MAX_HELD + extra:
            raise OverLimit(f"the matrices are together beyond the limit of {MAX_HELD:,} numbers")

    def hold(self, array: np.ndarray) -> None:
        """Count an array's memory for as long as the array exists."""
        owner = array.base if isinstance(array.base, np.ndarray) else array
        if owner.size >= _SMALLEST_TRACKED and id(owner) not in self._held:
            self._held.add(id(owner))
            self._held_numbers += owner.size
            weakref.finalize(owner, self._release, id(owner), owner.size)

    def _release(self, key: int, size: int) -> None:
        self._held.remove(key)
        self._held_numbers -= size


def extent(shape: Iterable[float]) -> float:
    """The size of an array, where an axis without entries counts as 1. Work along the other axes is still work."""
    return math.prod([1 if length < 1 else length for length in shape])


def require_tables_in_proportion(case: Mapping[str, Any], size: int, origin: str) -> None:
    """Refuse a case whose tables are computed, or unpacked, to far more than files of this many bytes can state."""
    tables = (case.get(name) for name in ("bus", "gen", "branch", "gencost", "dcline", "dclinecost"))
    numbers = sum(table.size for table in tables if isinstance(table, np.ndarray))
    if numbers > (limit := MAX_TABLES + _TABLES_PER_BYTE * size):
        raise InputError(
            f"{origin}: its tables have {numbers:,} numbers, which is beyond the limit of {limit:,} for a file of "
            "its size. Write the numbers out in a .m file, as savecase does."
        )
