"""Refuses what a user gives if it is too large to work with, before it is listed, converted or printed."""

import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from pyomo_orpd.errors import InputError

MOST_ENTRIES = 5_000_000
"""In one list, together with the lists in it."""


def of_usable_size(value: Any, error: Callable[[str], InputError]) -> Any:
    """The value, unless it is or holds a number beyond a float's range, or too many entries.

    `error` makes the error for a cause. An array without dimensions becomes the number that it holds.
    """
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    waiting, entries = [value], 0
    while waiting:
        each = waiting.pop()
        if isinstance(each, int) and abs(each) > sys.float_info.max:
            raise error("the number is too large")
        entries += _entries_in(each)
        if entries > MOST_ENTRIES:
            raise error(f"the list is longer than the limit of {MOST_ENTRIES:,} entries")
        if isinstance(each, list | tuple):
            waiting += each
    return value


def named(what: str) -> Callable[[str], InputError]:
    """The `error` for an argument or option."""
    return lambda cause: InputError(f"{what}: {cause}.")


def _entries_in(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.size
    if isinstance(value, range):
        return len(value[: MOST_ENTRIES + 1])  # its own length may be more than Python can give
    is_list = isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)
    return len(value) if is_list else 0
