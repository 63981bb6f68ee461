"""A dispatch system from the variables of a MATLAB script: a matrix with a row for each unit, or a vector per field."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables.grids import MAX_CELLS, Grid, Row, require_size
from pyomo_orpd.cases.formats.tables.headings import meaning, recognised
from pyomo_orpd.cases.formats.tables.likely_order import reading_of_numbers
from pyomo_orpd.cases.formats.tables.loss_table import B0_NAMES, B00_NAMES, plausible
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key
from pyomo_orpd.cases.formats.tables.unit_tables import UNIT_COLUMNS, read_units, warn_of_idle_ramps
from pyomo_orpd.cases.units import Losses, System, Unit
from pyomo_orpd.errors import InputError, listing

Arrays = dict[str, NDArray[np.float64]]
"""The variables that have not been used yet, each as a matrix."""

_DEMAND = ("pd", "pdt", "demand", "load", "pload", "pdemand", "powerdemand", "loaddemand", "totaldemand", "totalload")
_B = ("b", "bmn", "bij", "bloss", "bcoef", "bcoeff", "bmatrix", "losscoef", "losscoeff")
_OF_NETWORK = re.compile("bus|line|branch", re.IGNORECASE)
_OF_UNITS = re.compile("data|gen|unit|plant|cost|fuel", re.IGNORECASE)
_SAADAT_COLUMNS = ["cost_const", "cost_lin", "cost_quad", "pmin", "pmax"]


def system_from_variables(variables: Mapping[str, Any], path: Path, columns: Sequence[str] | None) -> System | None:
    """None if no variable looks like the data of units."""
    arrays = _numeric(variables)
    saadat = _saadat_table(arrays, path)
    sheet = saadat or _table_of_vectors(arrays, path) or _table_of_matrix(arrays, path, columns is not None)
    if sheet is None:
        return None
    problems = Problems()
    units: tuple[Unit, ...] = ()
    demand: tuple[float, ...] = ()
    losses = None
    with problems.noted():
        units = tuple(read_units(sheet, columns, problems).values())
    with problems.noted():
        demand = _demand(arrays, path)
    with problems.noted():
        losses = _losses(arrays, len(sheet.rows), path, may_be_per_unit=saadat is not None)
    if losses is not None and not problems.found:
        plausible(losses, units, str(path))
    problems.raise_any()
    sheet.grid.ledger.warn()
    if arrays:
        warnings.warn(f"{path}: nothing is read from the variables {listing(arrays, 30)}.", stacklevel=2)
    if len(demand) == 1:
        warn_of_idle_ramps(sheet.place, units)
    return System(path.stem, units, demand, losses)


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Arrays:
    """The numbers among the variables and in their fields."""
    arrays: Arrays = {}
    for name, value in variables.items():
        if isinstance(value, Mapping):
            arrays |= _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iuf" and np.size(value):
            arrays[prefix + name] = np.atleast_2d(np.asarray(value, dtype=float))
    return arrays


def _own_name(name: str) -> str:
    return name.rpartition(".")[2]


def _named(arrays: Arrays, names: Sequence[str]) -> list[str]:
    return [name for name in arrays if key(_own_name(name)) in names]


def _sheet(path: Path, names: list[str], headings: list[str], matrix: NDArray[np.float64]) -> Sheet:
    require_size(matrix.size, path, matrix.shape[1])
    rows = [Row(number, cells) for number, cells in enumerate(matrix.tolist(), 1)]
    grid = Grid(Ledger(f"{path}, {listing(map(repr, names), 20)}"), rows)
    return Sheet(grid, Row(1, list(headings)), rows)


def _saadat_table(arrays: Arrays, path: Path) -> Sheet | None:
    """The `cost` and `mwlimits` of the programs in Saadat's book, which fix the order of the columns."""
    if not {"cost", "mwlimits"} <= arrays.keys():
        return None
    cost, limits = arrays.pop("cost"), arrays.pop("mwlimits")
    if cost.shape[1] != 3 or limits.shape != (len(cost), 2):
        raise InputError(f"{path}: 'cost' needs 3 columns and 'mwlimits' 2, and each a row for every unit.")
    first, _, last = np.median(np.abs(cost), axis=0)
    is_reversed = 0 < first < (last or 1)  # a constant of under 1 $/h is more likely the quadratic term
    headings = ["a", "b", "c", "pmin", "pmax"] if is_reversed else _SAADAT_COLUMNS
    return _sheet(path, ["cost", "mwlimits"], headings, np.hstack([cost, limits]))


def _table_of_vectors(arrays: Arrays, path: Path) -> Sheet | None:
    """Vectors such as a, b, c, Pmin and Pmax, whose names serve as headings."""
    vectors = {name: recognised(_own_name(name), UNIT_COLUMNS) for name in arrays if min(arrays[name].shape) == 1}
    count = next((arrays[name].size for name, field in vectors.items() if field == "pmax"), 0)
    names = [name for name, field in vectors.items() if field and arrays[name].size == count]
    has_costs = any(vectors[name] in ("cost_lin", "b", "beta", "c1", "a1") for name in names)
    if count < 2 or not has_costs:
        return None
    problems = Problems()
    for name in vectors:
        field, rank = meaning(_own_name(name), UNIT_COLUMNS) or ("", 1)
        # Any other name, such as cost or c1, may belong to the script's algorithm.
        if name in names or rank > 0 or field in ("unit", "p0"):
            continue
        if arrays[name].size == 1:
            names.append(name)
        else:
            problems.add(InputError(f"{path}, '{name}': it has {arrays[name].size} numbers for {count} units."))
    problems.raise_any()
    matrix = np.column_stack([np.resize(arrays.pop(name), count) for name in names])
    return _sheet(path, names, list(map(_own_name, names)), matrix)


def _table_of_matrix(arrays: Arrays, path: Path, is_confirmed: bool) -> Sheet | None:
    tables = [
        name
        for name, matrix in arrays.items()
        if len(matrix) > 1
        and matrix.shape[1] > 1
        and not _OF_NETWORK.search(name)
        and name not in _named(arrays, (*_B, *_DEMAND))
    ]
    likely = [name for name in tables if _looks_like_units(arrays[name])]
    well_named = [name for name in likely or tables if _OF_UNITS.search(name)]
    fitting = well_named or likely
    if not likely and not is_confirmed and not _named(arrays, _DEMAND):
        return None
    if not (fitting := fitting or tables):
        return None
    if len(fitting) > 1:
        raise InputError(
            f"{path}: each of {listing(map(repr, fitting))} may hold the units. Keep one matrix with a row for each "
            "unit, or use the tables that 'pyomo-orpd template ed6 mine.xlsx' writes."
        )
    matrix = arrays.pop(fitting[0])
    return _sheet(path, fitting, [""] * matrix.shape[1], matrix)


def _looks_like_units(matrix: NDArray[np.float64]) -> bool:
    if matrix.size > MAX_CELLS or not np.isfinite(matrix).all():
        return False
    return bool(reading_of_numbers(dict(enumerate(matrix.T.tolist()))))


def _take(arrays: Arrays, names: Sequence[str], path: Path) -> tuple[str, NDArray[np.float64]] | None:
    """The one variable that has any of these names."""
    found = _named(arrays, names)
    if len(found) > 1 and not all(np.array_equal(arrays[found[0]], arrays[name]) for name in found):
        raise InputError(f"{path}: {' and '.join(map(repr, found))} name the same thing, but differ. Remove one.")
    if not found:
        return None
    values, *_ = map(arrays.pop, found)
    if not np.isfinite(values).all():
        raise InputError(f"{path}, '{found[0]}': every value must be a finite number.")
    return found[0], values


def _demand(arrays: Arrays, path: Path) -> tuple[float, ...]:
    if (found := _take(arrays, _DEMAND, path)) is None:
        return ()
    name, values = found
    if min(values.shape) > 1 or (values < 0).any():
        raise InputError(f"{path}, '{name}': the demand is one number of MW from zero up, or one for each hour.")
    return tuple(values.ravel().tolist())


def _losses(arrays: Arrays, count: int, path: Path, may_be_per_unit: bool) -> Losses | None:
    """Saadat's coefficients are in per unit of `basemva`. All others are in MW."""
    # A vector b holds costs, as after b = data(:, 2).
    costs = {name: arrays.pop(name) for name in list(arrays) if _own_name(name) == "b" and 1 in arrays[name].shape}
    found = _take(arrays, _B, path)
    arrays |= costs
    if found is None:
        return None
    name, b = found
    if b.shape != (count, count):
        raise InputError(f"{path}, '{name}': a B matrix of {count} units is {count} by {count}, not {b.shape}.")
    name, b0 = _take(arrays, B0_NAMES, path) or ("B0", np.zeros(count))
    if b0.size != count and b0.any():
        raise InputError(f"{path}, '{name}': it needs one number for each of the {count} units, not {b0.size}.")
    name, b00 = _take(arrays, B00_NAMES, path) or ("B00", np.zeros(1))
    if b00.size != 1:
        raise InputError(f"{path}, '{name}': it must be one number.")
    name, base = (_take(arrays, ["basemva"], path) if may_be_per_unit else None) or ("basemva", np.ones(1))
    if base.size != 1 or base.item() <= 0:
        raise InputError(f"{path}, '{name}': it must be one number above zero.")
    matrix = tuple(map(tuple, (b / base.item()).tolist()))
    return Losses(matrix, tuple(np.resize(b0, count).tolist()), b00.item() * base.item())
