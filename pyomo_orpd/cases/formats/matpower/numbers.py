"""The tables of a MATPOWER case as plain matrices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyomo_orpd.errors import InputError

Locator = Callable[[str, int], str]
"""Words the place of a row for a message, given its table and its number from 1."""


def numbers(values: Any, where: str) -> np.ndarray:
    """The values as a matrix of floats, which may be the caller's own array."""
    try:
        array = np.asarray(values)
        if np.iscomplexobj(array) and array.imag.any():
            raise ValueError("it holds complex numbers")
        if array.ndim > 2:
            raise ValueError(f"it has {array.ndim} dimensions")
        return np.atleast_2d(array.real.astype(float, copy=False)) if array.size else np.zeros((0, 0))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where}: not a rectangular table of real numbers ({str(error)[:200]}).") from None


def optional_table(case: Mapping[str, Any], table: str, origin: str) -> np.ndarray:
    """A table that a case may lack. It then has no rows."""
    return numbers(case[table], f"{origin}, {table}") if holds_data(case.get(table)) else np.zeros((0, 0))


def holds_data(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple | str):
        return len(value) > 0
    return value is not None and getattr(value, "size", 1) != 0
