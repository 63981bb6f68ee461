"""What a MATPOWER case holds for an optimal power flow: limits and costs of its generators, and DC lines."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_orpd.cases.curves import Curve, PiecewiseLinear, Polynomial, points_fault
from pyomo_orpd.cases.formats.matpower.numbers import Locator, holds_data, optional_table
from pyomo_orpd.cases.network import BusKind, DcLine, Generator, Network, OpfData, Role
from pyomo_orpd.errors import InputError, listing

PMAX, PMIN, RAMP_30 = 8, 9, 18
PIECEWISE, POLYNOMIAL = 1, 2
DC_STATUS = 2
_DC_COLUMNS = 17
_FIRST_COST_COLUMN = 4
_LARGEST_NCOST: dict[float, int] = {PIECEWISE: 10_000, POLYNOMIAL: 100}
_GENERALISED_COSTS = ("N", "Cw")


def with_opf_data(network: Network, case: Mapping[str, Any], place: Locator) -> Network:
    """A fault in these data is kept for later, since a power flow does not need them."""
    tables = _Tables(network, case, place)
    try:
        generators, dc_lines = tables.generators(), tables.dc_lines()
    except InputError as error:
        return with_opf_fault(network, error)
    opf = OpfData(dc_lines, notes=(*tables.notes, *_notes(case, generators)))
    orpd_notes = network.orpd_notes
    if rows := [row for row, unit in enumerate(generators, 1) if tables.is_running(unit) and unit.pmin > unit.pmax]:
        orpd_notes += (f"PMIN is above PMAX in gen row {listing(rows)}, but only an optimal power flow needs them",)
    return replace(network, generators=generators, opf=opf, orpd_notes=orpd_notes)


def with_opf_fault(network: Network, error: InputError) -> Network:
    """The network with an error that stops an optimal power flow, and that reactive power dispatch only warns of."""
    cause = str(error).removeprefix(network.origin).strip(",:. ")
    note = f"data that only an optimal power flow needs cannot be read ({cause})"
    return replace(network, opf=OpfData(fault=str(error)), orpd_notes=(*network.orpd_notes, note))


class _Tables:
    """Reads gen, gencost, dcline and dclinecost. A row that is out of service may hold anything."""

    def __init__(self, network: Network, case: Mapping[str, Any], place: Locator) -> None:
        self._network, self._case, self._place = network, case, place
        self._kinds: dict[float, int] = {bus.number: bus.kind for bus in network.buses}
        self.notes: list[str] = []

    def is_running(self, unit: Generator) -> bool:
        return unit.in_service and self._kinds[unit.bus] != BusKind.ISOLATED

    def generators(self) -> tuple[Generator, ...]:
        units, count = self._network.generators, len(self._network.generators)
        running = [self.is_running(unit) for unit in units]
        costs = self._curves("gencost", running, counts=(count, 2 * count))
        costs += [None] * (2 * count - len(costs))
        result = []
        for k, cells in enumerate(self._matrix("gen")[:, : RAMP_30 + 1].tolist()):
            has_limits = not any(map(math.isnan, cells[PMAX : PMIN + 1]))
            if running[k] and not has_limits:
                raise InputError(f"{self._place('gen', k + 1)}: PMIN and PMAX must be numbers, not nan.")
            if running[k] and len(cells) > PMIN and (cells[PMIN] == math.inf or cells[PMAX] == -math.inf):
                raise InputError(f"{self._place('gen', k + 1)}: no finite output lies between PMIN and PMAX.")
            unit = _with_limits(units[k], cells) if has_limits else units[k]
            result.append(replace(unit, cost=costs[k], reactive_cost=costs[count + k]))
        return tuple(result)

    def dc_lines(self) -> dict[int, DcLine]:
        matrix = self._matrix("dcline")
        rows = dict(enumerate(matrix[:, :_DC_COLUMNS].tolist(), 1))
        switched_on = {row: cells for row, cells in rows.items() if not _is_switched_off(cells)}
        running = [row in switched_on and not self._ends_at_isolated_bus(cells) for row, cells in rows.items()]
        costs = self._curves("dclinecost", running, counts=(len(rows),)) if any(running) else []
        costs += [None] * (len(rows) - len(costs))
        lines = {}
        for row, cells in switched_on.items():
            try:
                lines[row] = self._dc_line(row, cells, costs[row - 1])
            except InputError:
                if running[row - 1]:
                    raise
                self.notes.append(f"DC line {row} ends at a bus that is out of service, so it is left out")
        return lines

    def _matrix(self, table: str) -> np.ndarray:
        return optional_table(self._case, table, self._network.origin)

    def _ends_at_isolated_bus(self, cells: list[float]) -> bool:
        return any(self._kinds.get(bus) == BusKind.ISOLATED for bus in cells[:2])

    def _curves(self, table: str, running: list[bool], counts: tuple[int, ...]) -> list[Curve | None]:
        """The cost of each row. After a row for each unit, gencost may have another for its reactive power."""
        matrix = self._matrix(table)
        # The last units may lack a row if they are out of service, unless the rows may be two for each of the others.
        lacks_only_idle = len(matrix) < len(running) and not any(running[len(matrix) :])
        if len(matrix) not in (0, *counts) and not (lacks_only_idle and len(matrix) != 2 * sum(running)):
            wanted = " or ".join(map(str, counts))
            raise InputError(f"{self._network.origin}: {table} has {len(matrix)} rows, but needs {wanted}.")
        curves: list[Curve | None] = []
        too_long, unreadable = [], []
        for row, (cells, is_running) in enumerate(zip(matrix, itertools.cycle(running)), 1):
            try:
                curve, surplus = _curve(cells)
            except _BadCost as fault:
                if is_running:
                    raise InputError(f"{self._place(table, row)}: {fault}.") from None
                curves.append(None)
                unreadable.append(row)
                continue
            curves.append(curve)
            if is_running and surplus.any() and np.nan_to_num(surplus, posinf=0, neginf=0).any():
                too_long.append(row)
        if too_long:
            self.notes.append(
                f"{table} row {listing(too_long)} has more values than its NCOST calls for. As in MATPOWER, the "
                "further ones are not used"
            )
        if unreadable:
            self.notes.append(f"{table} row {listing(unreadable)} is no valid cost, but its unit is out of service")
        return curves

    def _dc_line(self, row: int, cells: list[float], cost: Curve | None) -> DcLine:
        place = self._place("dcline", row)
        if len(cells) < _DC_COLUMNS:
            raise InputError(f"{place}: dcline needs {_DC_COLUMNS} columns, but has {len(cells)}.")
        fr, to, status, mw, _, q_fr, q_to, _, _, *limits, fixed_loss, loss_share = cells
        if unknown := [bus for bus in (fr, to) if bus not in self._kinds]:
            raise InputError(f"{place}: bus {unknown[0]:g} is not in the bus table.")
        (least, most), from_mvar, to_mvar = ranges = tuple(zip(limits[::2], limits[1::2], strict=True))
        are_ranges = all(low <= high and low < math.inf and high > -math.inf for low, high in ranges)
        if not are_ranges or not math.isfinite(status + fixed_loss + loss_share):
            raise InputError(f"{place}: each value must be a number, and no minimum above its maximum.")
        if least < 0 and loss_share >= 1:
            raise InputError(f"{place}: LOSS1 is {loss_share:g}, but must be a share below 1, such as 0.02.")
        # In MATPOWER, a negative PMIN or PMAX limits the flow at the to bus, which is what the losses leave.
        least, most = (limit if limit >= 0 else (limit + fixed_loss) / (1 - loss_share) for limit in (least, most))
        if least > most:
            raise InputError(f"{place}: with its losses, no flow lies between PMIN and PMAX.")
        mw, q_fr, q_to = (start if math.isfinite(start) else 0.0 for start in (mw, q_fr, q_to))
        mvar_ranges = from_mvar, to_mvar
        return DcLine(int(fr), int(to), mw, (least, most), fixed_loss, loss_share, (q_fr, q_to), mvar_ranges, cost)


class _BadCost(Exception):
    """Why a row is no cost."""


def _is_switched_off(dc_line: list[float]) -> bool:
    return len(dc_line) > DC_STATUS and dc_line[DC_STATUS] <= 0


def _with_limits(unit: Generator, cells: list[float]) -> Generator:
    pmin, pmax = (cells[PMIN], cells[PMAX]) if len(cells) > PMIN else (-math.inf, math.inf)
    ramp = 2 * cells[RAMP_30] if len(cells) > RAMP_30 and cells[RAMP_30] > 0 else math.inf
    # Without a power factor in its limits it is an ordinary generator, as in PowerModels.
    has_power_factor = not (unit.qmin and unit.qmax) and math.isfinite(pmin + unit.qmin + unit.qmax)
    role = Role.LOAD if pmin < 0 and pmax == 0 and has_power_factor else unit.role
    return replace(unit, pmin=pmin, pmax=pmax, ramp_up=ramp, ramp_down=ramp, role=role)


def _curve(cells: np.ndarray) -> tuple[Curve, np.ndarray]:
    """The cost of a row, and the cells that follow those which NCOST calls for."""
    model, _, _, count = cells[:_FIRST_COST_COLUMN].tolist() if len(cells) >= _FIRST_COST_COLUMN else [math.nan] * 4
    if model not in (PIECEWISE, POLYNOMIAL) or not (count >= 0 and count.is_integer()):
        raise _BadCost("a cost begins with MODEL (1 or 2), STARTUP, SHUTDOWN and a whole number NCOST")
    if count > _LARGEST_NCOST[model]:
        raise _BadCost(f"NCOST is {count:g}, which is beyond the limit of {_LARGEST_NCOST[model]:,}")
    needed = int(count) * (2 if model == PIECEWISE else 1)
    values, surplus = cells[_FIRST_COST_COLUMN:][:needed].tolist(), cells[_FIRST_COST_COLUMN + needed :]
    if len(values) < needed or not all(map(math.isfinite, values)):
        raise _BadCost(f"NCOST is {count:g}, so {needed} finite numbers must follow it")
    if model == POLYNOMIAL:
        return Polynomial(tuple(reversed(values))), surplus
    points = tuple(dict.fromkeys(zip(values[::2], values[1::2], strict=True)))  # a point may be repeated
    if len(points) == 1:
        return Polynomial((points[0][1],)), surplus
    if fault := points_fault(points):
        raise _BadCost(fault)
    return PiecewiseLinear(points), surplus


def cost_row(curve: Curve | None) -> list[float] | None:
    """A row of gencost; None for a curve that MATPOWER does not know."""
    if isinstance(curve, PiecewiseLinear):
        return [PIECEWISE, 0, 0, len(curve.points), *(value for point in curve.points for value in point)]
    if curve is None or isinstance(curve, Polynomial):
        coefficients = (0.0, 0.0) if curve is None else curve.coefficients
        return [POLYNOMIAL, 0, 0, len(coefficients), *reversed(coefficients)]
    return None


def _notes(case: Mapping[str, Any], generators: tuple[Generator, ...]) -> Iterator[str]:
    if fields := [name for name in _GENERALISED_COSTS if holds_data(case.get(name))]:
        yield f"the generalised costs ({listing(fields)}) are left out; add them to the Pyomo model"
    consuming = [
        (row, unit) for row, unit in enumerate(generators, 1) if unit.in_service and unit.pmin < 0 == unit.pmax
    ]
    if rows := [row for row, unit in consuming if unit.role is Role.GENERATOR]:
        yield (
            f"gen row {listing(rows)} can only take power, but its limits give it no power factor, so its reactive "
            "power is free. For a dispatchable load, QMIN or QMAX must be 0"
        )
