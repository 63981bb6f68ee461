"""Small helpers for pandapower's element tables, whose optional columns may be absent or partly empty."""

import math
from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from pyomo_orpd.errors import listing

_BUS_COLUMNS = {
    "bus": (),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(("line", "impedance", "dcline", "tcsc"), ("from_bus", "to_bus")),
}
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
"""The table of a switch's element, by its `et`."""


def bus_columns(table: str) -> tuple[str, ...]:
    return _BUS_COLUMNS.get(table, ("bus",))


def in_service(net: Any, table: str) -> Any:
    """The rows of a table that are in service. A switch has no such column."""
    rows = net[table]
    return rows[flags(rows, "in_service", default=True)] if len(rows) and "in_service" in rows else rows


def cells_of(rows: Any, column: str) -> Any:
    """A column, which is all NaN if the table lacks it."""
    return (rows if column in rows else rows.reindex(columns=[column]))[column]


def filled_cells(rows: Any) -> Iterator[tuple[int, dict[str, Any]]]:
    """The index of each row, and its cells that are not empty."""
    if len(rows):
        for index, cells, filled in zip(rows.index, rows.to_numpy(object), rows.notna().to_numpy(), strict=True):
            yield index, dict(zip(rows.columns[filled], cells[filled], strict=True))


def numbers(rows: Any, column: str, default: float = math.nan) -> Any:
    """A column as floats, with the default wherever it has no number."""
    cells = cells_of(rows, column)
    if cells.dtype.kind not in "fiub":
        cells = cells.astype(object).map(_number)
    return cells.astype(float).fillna(default)


def _number(cell: Any) -> float:
    try:
        return float(cell) if isinstance(cell, Real | np.bool_) else math.nan
    except OverflowError:
        return math.nan


def flags(rows: Any, column: str, default: bool = False) -> Any:
    """A column as booleans, with the default wherever it has no value."""
    return numbers(rows, column, float(default)) != 0


def named(indices: Mapping[str, Collection[int]]) -> str:
    """Elements by table, such as "load 1, 4 and sgen 0". It is empty if there are none."""
    return " and ".join(f"{table} {listing(each)}" for table, each in indices.items() if len(each))
