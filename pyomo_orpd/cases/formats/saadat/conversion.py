"""Turns busdata and linedata into a network, with the meaning that their own power flow programs give them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyomo_orpd.cases.formats.matpower.columns import WHOLE_TURN
from pyomo_orpd.cases.formats.matpower.matlab_values import Matrix
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.matpower.opf_matrices import POLYNOMIAL
from pyomo_orpd.cases.formats.typed_networks import USUAL_BASE_MVA, VOLTAGE_LIMITS
from pyomo_orpd.cases.network import BusKind, Network
from pyomo_orpd.errors import InputError, listing

_SLACK, _GENERATOR = 1, 2
# A whole system's load below this share of the base may have been typed in per unit.
_SMALL_LOAD = 0.1
_SWAP = "{0}(:, 5:8) = {0}(:, [7 8 5 6]);"


@dataclass(frozen=True)
class Variable:
    """Where a table is, so that advice can give a line that changes it."""

    name: str
    file: Path

    def line(self, statement: str) -> str:
        """The words for a statement to add, in which {0} stands for the table."""
        return f"add the line '{statement.format(self.name)}' after the table in {self.file.name}"


@dataclass(frozen=True)
class Tables:
    bus: Matrix
    line: Matrix
    bus_variable: Variable
    line_variable: Variable
    base_mva: np.ndarray | None
    cost: Matrix | None = None
    """A row for each generator: the constant, linear and quadratic coefficient."""
    mw_limits: Matrix | None = None


@dataclass(frozen=True)
class _Layout:
    name: str
    load_code: int
    fields: str
    headings: str


_SAADAT = _Layout(
    "Saadat's order", 0, "number code vm va pd qd pg qg qmin qmax injected",
    "bus, code (1 slack, 2 generator, 0 load), V, angle, load MW and MVAr, generation MW and MVAr, Qmin, Qmax, "
    "injected MVAr",
)  # fmt: skip
_BUSDATAS = _Layout(
    "the order of busdatas", 3, "number code vm va pg qg pd qd qmin qmax injected",
    "bus, code (1 slack, 2 generator, 3 load), V, angle, generation MW and MVAr, load MW and MVAr, Qmin, Qmax",
)  # fmt: skip

Columns = dict[str, np.ndarray]


def network_from_tables(tables: Tables, path: Path) -> Network:
    _require_numbers(tables, path)
    layout = _layout(tables.bus, tables.bus_variable, path)
    bus = dict(zip(layout.fields.split(), _widened(tables.bus.values, 11).T, strict=True))
    bus["vm"] = np.where(bus["vm"] > 0, bus["vm"], 1.0)
    has_unit = bus["code"] != layout.load_code
    # lfnewton ignores both limits where Qmax is zero.
    is_unlimited = (bus["qmax"] == 0) & ((bus["qmin"] == 0) | (layout is _SAADAT))
    base = USUAL_BASE_MVA if tables.base_mva is None else tables.base_mva
    case: dict[str, object] = {"version": "2", "baseMVA": base, "bus": _bus_matrix(bus, has_unit)}
    case["branch"] = _branch_matrix(tables.line)
    case["gen"] = _gen_matrix(bus, is_unlimited, float(np.max(base, initial=0)))[has_unit]
    cost_notes = _add_costs(case, tables, bus["number"][has_unit])
    unit_rows = np.flatnonzero(has_unit) + 1

    def locate(table: str, row: int) -> str:
        if table == "branch":
            return _place(tables.line, "linedata", row, path)
        return _place(tables.bus, "busdata", row if table == "bus" else unit_rows[row - 1], path)

    network = network_from_matrices(case, path.stem, str(path), locate)
    notes = [
        *_assumptions(tables, layout, bus["number"][has_unit & is_unlimited]),
        *_conventions(tables, bus, has_unit),
        *_doubts(bus, has_unit, network.base_mva, tables.bus_variable),
        *cost_notes,
    ]
    return replace(network, notes=(*network.notes, *notes))


def _place(table: Matrix, name: str, row: int, path: Path) -> str:
    if not table.lines:
        return f"{path}, {name} row {row}"
    origin, line = table.lines[row - 1]
    return f"{origin}, line {line}, {name} row {row}"


def _require_numbers(tables: Tables, path: Path) -> None:
    for name, table in (("busdata", tables.bus), ("linedata", tables.line)):
        if not table.values.size:
            raise InputError(f"{path}: {name} is empty.")
        for row, column in np.argwhere(np.isnan(table.values))[:1].tolist():
            raise InputError(f"{_place(table, name, row + 1, path)}: column {column + 1} is NaN, but must be a number.")
    if (width := tables.line.values.shape[1]) not in (5, 6):
        raise InputError(
            f"{_place(tables.line, 'linedata', 1, path)}: it has {width} columns, but needs from bus, to bus, R, X, "
            f"half of B, and optionally the ratio.{_advice_on_line_columns(tables)}"
        )


def _advice_on_line_columns(tables: Tables) -> str:
    values, variable = tables.line.values, tables.line_variable
    if (width := values.shape[1]) < 3:
        return ""
    if width == 3:
        return f" If they are the buses and X, {variable.line('{0}(:, 3:5) = {0}(:, 3) * [0 1 0];')}."
    if width == 4:
        return f" If they are the buses, R and X, {variable.line('{0}(:, 5) = 0;')}."
    # A first column that numbers the rows pushes the to bus into the third, where R would be.
    first = 2 if np.isin(values[:, 1:3], tables.bus.values[:, 0]).all() else 1
    statement = f"{{0}} = {{0}}(:, {first}:{first + 5});"
    return f" If these are columns {first} to {first + 5}, {variable.line(statement)}."


def _layout(table: Matrix, variable: Variable, path: Path) -> _Layout:
    """The order of the columns, which the code of the load buses and the number of columns must agree on."""
    width, first = table.values.shape[1], _place(table, "busdata", 1, path)
    known = f"In {_SAADAT.name} they are: {_SAADAT.headings}. In {_BUSDATAS.name}: {_BUSDATAS.headings}."
    if width not in (10, 11):
        raise InputError(f"{first}: it has {width} columns, but needs 11 or 10. {known}")
    codes = table.values[:, 1]
    is_busdatas = _SAADAT.load_code not in codes and (_BUSDATAS.load_code in codes or width == 10)
    layout = _BUSDATAS if is_busdatas else _SAADAT
    for row in np.flatnonzero(~np.isin(codes, [_SLACK, _GENERATOR, layout.load_code])).tolist():
        raise InputError(
            f"{_place(table, 'busdata', row + 1, path)}: the bus code is {codes[row]:g}, but must be 1 (slack), "
            f"2 (generator) or {layout.load_code} (load)."
        )
    if _SLACK not in codes:
        raise InputError(f"{first}: no bus has the code 1, so there is no slack bus. {known}")
    if is_busdatas and width == 11:
        raise InputError(
            f"{first}: it has Saadat's 11 columns, but the code 3 for a load bus, so columns 5 and 6 may be the load "
            f"or the generation. If they are the load, {variable.line('{0}({0}(:, 2) == 3, 2) = 0;')}. If they "
            f"are the generation, also add '{_SWAP.format(variable.name)}'."
        )
    return layout


def _widened(values: np.ndarray, width: int) -> np.ndarray:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))


def _table(*columns: np.ndarray | float) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _bus_matrix(bus: Columns, has_unit: np.ndarray) -> np.ndarray:
    kind = np.select([bus["code"] == _SLACK, has_unit], [BusKind.REFERENCE, BusKind.GENERATOR], BusKind.LOAD)
    pd = bus["pd"] - np.where(has_unit, 0, bus["pg"])
    qd = bus["qd"] - np.where(has_unit, 0, bus["qg"]) - bus["injected"]
    set_point = np.where(has_unit, bus["vm"], 1.0)
    vmin, vmax = np.minimum(set_point, VOLTAGE_LIMITS[0]), np.maximum(set_point, VOLTAGE_LIMITS[1])
    return _table(bus["number"], kind, pd, qd, 0, 0, 1, bus["vm"], bus["va"], 0, 1, vmax, vmin)


def _gen_matrix(bus: Columns, is_unlimited: np.ndarray, base: float) -> np.ndarray:
    qmin, qmax = np.where(is_unlimited, -np.inf, bus["qmin"]), np.where(is_unlimited, np.inf, bus["qmax"])
    return _table(bus["number"], bus["pg"], bus["qg"], qmax, qmin, bus["vm"], base, 1, np.inf, 0)


def _branch_matrix(line: Matrix) -> np.ndarray:
    start, end, r, x, half_b, ratio = _widened(line.values, 6).T
    tap = np.where(_is_transformer(ratio), ratio, 0)
    return _table(start, end, r, x, 2 * half_b, 0, 0, 0, tap, 0, 1, -WHOLE_TURN, WHOLE_TURN)


def _is_transformer(ratio: np.ndarray) -> np.ndarray:
    return (ratio > 0) & (ratio != 1)


def _add_costs(case: dict[str, object], tables: Tables, buses: np.ndarray) -> list[str]:
    """Put cost and mwlimits into the case. Their rows follow the generators in the order of their bus numbers."""
    notes, rows = [], np.argsort(np.argsort(buses))
    for name, table, width in (("cost", tables.cost, 3), ("mwlimits", tables.mw_limits, 2)):
        if table is None:
            continue
        if table.values.shape != (len(buses), width):
            notes.append(
                f"{name} is not used, as it needs {width} columns and a row for each of {len(buses)} generators"
            )
        elif name == "cost":
            case["gencost"] = _table(POLYNOMIAL, 0, 0, 3, *table.values[rows].T[::-1])
            notes.append("cost is read in Saadat's order: the constant, the linear and the quadratic coefficient")
        else:
            case["gen"] = np.hstack([np.asarray(case["gen"])[:, :-2], table.values[rows, ::-1]])
    return notes


def _buses(numbers: np.ndarray) -> str:
    return f"bus {listing(numbers.astype(int))}"


def _assumptions(tables: Tables, layout: _Layout, unlimited: np.ndarray) -> Iterator[str]:
    yield f"the bus table is read in {layout.name}: {layout.headings}. Column 5 of the lines is half of B"
    low, high = VOLTAGE_LIMITS
    reactive = f", and no reactive limits at {_buses(unlimited)}, where Qmax is 0" if len(unlimited) else ""
    yield (
        f"these tables have no limits on voltages or flows. Assumed are {low} to {high} pu at each bus "
        f"and no branch ratings{reactive}. A study file can change them"
    )
    if tables.base_mva is None:
        yield f"there is no basemva, so {USUAL_BASE_MVA:g} MVA is assumed"


def _conventions(tables: Tables, bus: Columns, has_unit: np.ndarray) -> Iterator[str]:
    if len(injecting := bus["number"][bus["injected"] != 0]):
        yield (
            f"the injected MVAr at {_buses(injecting)} are constant, as in lfnewton, and are taken off the load. "
            "To optimise a capacitor, set its column 11 to 0 and list it under [shunt] in a study file"
        )
    if len(generating := bus["number"][~has_unit & ((bus["pg"] != 0) | (bus["qg"] != 0))]):
        yield f"the generation at load {_buses(generating)} is constant, and is taken off the load"
    if len(limited := bus["number"][~has_unit & ((bus["qmin"] != 0) | (bus["qmax"] != 0))]):
        yield f"Qmin and Qmax of load {_buses(limited)} are not used"
    *_, half_b, ratio = _widened(tables.line.values, 6).T
    if len(charged := np.flatnonzero(_is_transformer(ratio) & (half_b != 0)) + 1):
        yield (
            f"the charging of the transformer in linedata row {listing(charged)} lies behind its tap, as in MATPOWER, "
            "so results differ slightly from those of lfybus"
        )


def _doubts(bus: Columns, has_unit: np.ndarray, base: float, variable: Variable) -> Iterator[str]:
    if np.count_nonzero(bus["pg"][~has_unit] > 0) > np.count_nonzero(bus["pd"][~has_unit] > 0):
        yield f"more load buses generate than consume. If load and generation are swapped, {variable.line(_SWAP)}"
    if 0 < (load := bus["pd"].sum()) < _SMALL_LOAD * base:
        yield (
            f"the whole load is only {load:g} MW on a base of {base:g} MVA. If the powers are in per unit, "
            + variable.line(f"{{0}}(:, 5:end) = {base:g} * {{0}}(:, 5:end);")
        )
