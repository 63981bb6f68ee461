"""A net's tables poly_cost and pwl_cost, and what else `runopp` reads."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pyomo_orpd.cases.curves import Curve, PiecewiseLinear, Polynomial, points_fault
from pyomo_orpd.cases.formats.pandapower.conversion import Conversion
from pyomo_orpd.cases.formats.pandapower.old_versions import OLD_COST_TABLES
from pyomo_orpd.cases.formats.pandapower.omissions import opf_omissions
from pyomo_orpd.cases.formats.pandapower.tables import filled_cells, flags
from pyomo_orpd.cases.formats.pandapower.units import SIGNS, read_dc_lines
from pyomo_orpd.cases.network import Network, OpfData
from pyomo_orpd.errors import InputError, listing

_COLUMNS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
_PER_MW = Polynomial((0.0, 1.0))

_Key = tuple[str, str]
"""An element's label, and "p" or "q"."""


def with_opf_data(network: Network, conversion: Conversion) -> Network:
    """A fault in these data is kept for later, since a power flow does not need them."""
    notes = opf_omissions(conversion)
    try:
        curves = _read_curves(conversion, notes)
    except InputError as error:
        return replace(network, opf=OpfData(fault=str(error)))
    default = None if curves else _PER_MW
    if not curves:
        notes.append("the net has no costs, so as in runopp each MW that is generated costs 1")
    generators = tuple(
        replace(unit, cost=curves.pop((unit.label, "p"), default), reactive_cost=curves.pop((unit.label, "q"), None))
        for unit in network.generators
    )
    lines = {
        k: replace(line, cost=curves.pop((f"dcline {k}", "p"), None)) for k, line in read_dc_lines(conversion).items()
    }
    if backwards := [k for k, line in lines.items() if line.mw <= 0 and (line.loss_share or line.fixed_loss)]:
        notes.append(
            f"dcline {listing(backwards)} runs backwards, where runopp's formula makes its loss a gain; turn it round"
        )
    if curves:
        labels = dict.fromkeys(label for label, _ in curves)
        notes.append(f"a cost of {listing(labels)} is not used, as no such power is in service and controllable")
    grids = conversion.supplied("ext_grid")
    held = frozenset(conversion.bus_numbers[bus] for bus in grids["bus"][~flags(grids, "controllable")])
    return replace(network, generators=generators, opf=OpfData(lines, held, limits_current=True, notes=tuple(notes)))


def _read_curves(conversion: Conversion, notes: list[str]) -> dict[_Key, Curve]:
    for table in OLD_COST_TABLES:
        if len(conversion.net.get(table, ())):
            raise InputError(
                f"{conversion.origin}, {table}: of the costs of pandapower 1, only polynomials up to the second order "
                "are converted. Remove this table from the file, and give its costs in a study."
            )
    curves: dict[_Key, Curve] = {}
    for table, read in (("poly_cost", _polynomials), ("pwl_cost", _piecewise)):
        rows = conversion.net.get(table, ())
        for index, row in filled_cells(rows):
            place, is_idle = f"{conversion.origin}, {table} {index}", False
            try:
                label = f"{row['et']} {int(row['element'])}"
                is_idle = int(row["element"]) in conversion.idle.get(row["et"], ())
                found = list(read(row, SIGNS.get(row["et"], 1), notes))
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                if is_idle:
                    continue
                raise InputError(f"{place}: this is no valid cost ({error!s:.200}).") from None
            for power, curve in found:
                if curves.setdefault((label, power), curve) is not curve and not is_idle:
                    raise InputError(f"{place}: {label} has another cost already.")
    return curves


def _polynomials(row: dict[str, Any], sign: int, notes: list[str]) -> Iterator[tuple[str, Curve]]:
    """`runopp` turns the sign of every coefficient of a load or a store, and not only that of the linear one."""
    for power, columns in _COLUMNS.items():
        constant, linear, square = (float(row.get(column, 0.0)) for column in columns)
        if not math.isfinite(constant + linear + square):
            raise ValueError("a coefficient is infinite")
        is_turned = sign < 0 or row["et"] == "dcline"
        if is_turned and (constant or square):
            label = f"{row['et']} {row['element']}"
            notes.append(f"as in runopp, the constant and the quadratic cost of {label} count with the opposite sign")
            constant, square = -constant, -square
        if power == "p" or constant or linear or square:
            yield power, Polynomial((constant, sign * linear, square))


def _piecewise(row: dict[str, Any], sign: int, notes: list[str]) -> Iterator[tuple[str, Curve]]:
    """Each segment is [from, to, slope], and the first one's line passes through the origin."""
    points: list[tuple[float, float]] = []
    for start, end, slope in (map(float, segment) for segment in row["points"]):
        if not math.isfinite(start + end + slope) or (points and start != points[-1][0]):
            raise ValueError("each segment must be finite, and begin where the one before ends")
        points = points or [(start, start * slope)]
        points.append((end, points[-1][1] + (end - start) * slope))
    if fault := points_fault(tuple(points)):
        raise ValueError(fault)
    if (power := row["power_type"]) not in _COLUMNS:
        raise ValueError("power_type must be 'p' or 'q'")
    yield power, PiecewiseLinear(tuple((sign * p, cost) for p, cost in points[::sign]))
