"""Turns the columns of a network's tables into the rows of MATPOWER's matrices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

from pyomo_orpd.cases.formats.matpower.columns import WHOLE_TURN
from pyomo_orpd.cases.formats.tables.bus_types import bus_kinds
from pyomo_orpd.cases.formats.tables.network_columns import Columns
from pyomo_orpd.cases.formats.tables.network_headings import names_transformers
from pyomo_orpd.cases.formats.tables.network_units import impedances, power_factors, shunts
from pyomo_orpd.cases.formats.typed_networks import assumed_voltage_limits, reactive_limits, reactive_note, voltage_note
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.errors import listing

_VOLTAGE = {"": 1.0, "pu": 1.0, "percent": 0.01}
_ANGLE = {"": 1.0, "deg": 1.0, "rad": math.degrees(1)}
_HOLDS_VOLTAGE = (BusKind.GENERATOR, BusKind.REFERENCE)
_GEN_BUS, _VG = 0, 5  # columns of a generator's row
_GS, _BS = 4, 5  # columns of a bus's row


class Matrices:
    """The rows of bus, gen and branch, and the place of each in the user's tables."""

    def __init__(self, tables: Mapping[str, Columns], base: float, kv: float) -> None:
        buses = tables["bus"]
        self.buses, self.base = buses, base
        self.units, self.loads = tables.get("gen"), tables.get("load")
        self.notes = buses.findings.notes
        self.power = power_factors([table for table in (buses, self.units, self.loads) if table], base)
        self.numbers = buses.numbers("bus")
        self.positions = {number: position for position, number in enumerate(self.numbers)}
        self.kv = buses.scaled("kv", {"": 1.0, "kv": 1.0}, kv)
        self.rows: dict[str, list[list[float]]] = {"bus": [], "gen": [], "branch": []}
        self.places: dict[str, list[str]] = {"bus": [], "gen": [], "branch": []}

    def add_buses_and_generators(self) -> None:
        buses = self.buses
        for position, (row, number) in enumerate(zip(buses.sheet.rows, self.numbers, strict=True)):
            if self.positions.get(number, position) != position:
                buses.problem(row, f"bus {number:g} is listed twice")
        vm = [value or 1.0 for value in buses.scaled("vm", _VOLTAGE, 0)]
        signs = zip(*(buses.numbers(name, 0) for name in ("pg", "qmin", "qmax")), strict=True)
        may_generate = [any(values) or voltage != 1 for values, voltage in zip(signs, vm, strict=True)]
        unit_buses = self._bus_positions(self.units, "bus") if self.units else []
        listed = {self.positions[n] for n in self.units.numbers("bus") if n in self.positions} if self.units else set()
        kinds = bus_kinds(buses, may_generate, listed)
        if self.units:
            self._add_generators(self.units, dict(enumerate(unit_buses)), kinds, vm)
        self._add_generators(buses, self._unlisted_generators(kinds, listed), kinds, vm)
        self._add_buses(kinds, vm)

    def _bus_positions(self, table: Columns, name: str) -> list[int]:
        """The row of the bus that each cell names. The first row stands in for a bus that is reported as unknown."""
        numbers = table.numbers(name)
        for row, number in zip(table.sheet.rows, numbers, strict=True):
            if number not in self.positions and not math.isnan(number):
                table.problem(row, f"bus {number:g} is not in '{self.buses.title}'", name)
        return [self.positions.get(number, 0) for number in numbers]

    def _unlisted_generators(self, kinds: Sequence[BusKind], listed: set[int]) -> dict[int, int]:
        """The buses whose generator is stated only by their own row."""
        outputs = zip(self.buses.numbers("pg", 0), self.buses.numbers("qg", 0), strict=True)
        generating = {position for position, output in enumerate(outputs) if any(output)}
        holding = {position for position, kind in enumerate(kinds) if kind in _HOLDS_VOLTAGE}
        limits = zip(self.buses.numbers("qmin", 0), self.buses.numbers("qmax", 0), strict=True)
        limited = {position for position, pair in enumerate(limits) if any(pair)}
        if unused := sorted(limited - holding):
            self.notes.append(f"the reactive limits of bus {self._names(unused)} are not used, as it is a load bus")
        if self.units:
            if twice := sorted((generating | limited) & listed):
                self.notes.append(f"the generation of bus {self._names(twice)} is that in '{self.units.title}'")
            if idle := sorted(p for p in holding - listed - generating if kinds[p] == BusKind.GENERATOR):
                self.notes.append(f"PV bus {self._names(idle)} has no generator, and is a load bus")
                holding -= set(idle)
        elif "pg" not in self.buses and BusKind.GENERATOR in kinds:
            cause = "there are PV buses, but no column 'Pg (MW)' and no table of generators"
            self.buses.problem(self.buses.sheet.header, cause)
        return {position: position for position in sorted((holding | generating) - listed)}

    def _names(self, positions: Sequence[int]) -> str:
        return listing(f"{self.numbers[position]:.0f}" for position in positions)

    def _add_generators(self, table: Columns, buses: dict[int, int], kinds: Sequence[BusKind], vm: list[float]) -> None:
        """`buses` gives the bus's row for each row of the table that holds a generator."""
        pg, qg = (table.scaled(name, self.power, 0) for name in ("pg", "qg"))
        qmin, pmin = (table.scaled(name, self.power, -math.inf) for name in ("qmin", "pmin"))
        qmax, pmax = (table.scaled(name, self.power, math.inf) for name in ("qmax", "pmax"))
        vg, status = table.scaled("vg", _VOLTAGE, 0), table.numbers("status", 1)
        mbase = table.numbers("mbase", self.base)
        numbers, given_vm = table.numbers("bus"), self.buses.numbers("vm", 0)
        unlimited, unset = [], []
        for k, bus in buses.items():
            low, high = qmin[k], qmax[k]
            if kinds[bus] in _HOLDS_VOLTAGE and numbers[k] in self.positions:
                low, high = (low, high) if table.is_matpower else reactive_limits(low, high)
                if low > high:
                    table.problem(table.sheet.rows[k], f"Qmin {low:g} is above Qmax {high:g}; they may be swapped")
                if (low, high) == (-math.inf, math.inf):
                    unlimited.append(bus)
                if not (vg[k] or given_vm[bus]):
                    unset.append(bus)
            elif table is self.buses:  # a fixed injection at a load bus
                low, high, pmin[k], pmax[k] = qg[k], qg[k], pg[k], pg[k]
            row = [numbers[k], pg[k], qg[k], high, low, vg[k] or vm[bus], mbase[k], status[k], pmax[k], pmin[k]]
            self._add("gen", row, table, k)
        if unset:
            self.notes.append(f"no voltage is given for the generator at bus {self._names(unset)}, so it holds 1 pu")
        self.notes += reactive_note([int(number) for bus in unlimited if math.isfinite(number := self.numbers[bus])])

    def _add_buses(self, kinds: Sequence[BusKind], vm: list[float]) -> None:
        buses = self.buses
        pd, qd = self._loads()
        gs, bs = self._admittances(buses)
        injected = shunts(buses, "injected", self.power)
        if any(injected):
            self.notes.append(
                f"'{buses.heading('injected')}' is constant, as in Saadat's busdata, and is taken off the load. "
                "For a capacitor that can be optimised, head it 'Bs'"
            )
        va, area, zone = buses.scaled("va", _ANGLE, 0), buses.numbers("area", 1), buses.numbers("zone", 1)
        vmin, vmax = (buses.scaled(name, _VOLTAGE, 0) for name in ("vmin", "vmax"))
        set_points = {unit[_GEN_BUS]: unit[_VG] for unit in self.rows["gen"]}
        for k, number in enumerate(self.numbers):
            low, high = assumed_voltage_limits(set_points.get(number) if kinds[k] in _HOLDS_VOLTAGE else None)
            row = [number, kinds[k], pd[k], qd[k] - injected[k], gs[k], bs[k], area[k], vm[k], va[k]]
            self._add("bus", [*row, self.kv[k], zone[k], vmax[k] or high, vmin[k] or low], buses, k)
        unlimited = (n for n, low, high in zip(self.numbers, vmin, vmax, strict=True) if not (low and high))
        self.notes += voltage_note([int(number) for number in unlimited if math.isfinite(number)], len(self.numbers))

    def add_shunts(self, table: Columns) -> None:
        """Add a table of shunts to the buses. If it has problems, it is refused and nothing changes."""
        gs, bs = self._admittances(table)
        has_signs = any(b < 0 for b in bs)
        for row, b in zip(table.sheet.rows, bs, strict=True):
            if b > 0 and not has_signs and "reactor" in f"{table.title} {row.text}".lower():
                table.problem(row, "a positive size means a capacitor. Give a reactor a negative size")
        shunts, buses = list(self._rows_in_service(table, gs, bs)), self.rows["bus"]
        table.refuse_problems()
        sizes = [set(table.empty_lines(name)) for name in ("gs", "bs", "qsh") if name in table]
        if lines := sorted(set.intersection(*sizes)):
            self.notes.append(f"the shunt in line {listing(lines)} of '{table.title}' has no size, and is left out")
        if twice := {bus for bus, *_ in shunts if buses[bus][_GS] or buses[bus][_BS]}:
            where = f"that in '{self.buses.title}', and the one in '{table.title}' is not used"
            self.notes.append(f"the shunt of bus {self._names(sorted(twice))} is {where}")
        for bus, g, b in shunts:
            if bus not in twice:
                buses[bus][_GS] += g
                buses[bus][_BS] += b

    def _admittances(self, table: Columns) -> tuple[list[float], list[float]]:
        gs, bs, qsh = (shunts(table, name, self.power) for name in ("gs", "bs", "qsh"))
        if any(qsh) and table is self.buses:
            self.notes.append(
                f"'{table.heading('qsh')}' is read as a shunt, which injects that much at 1 pu. For a constant "
                "injection, as in Saadat's busdata, head it 'Injected'"
            )
        return gs, [b + q for b, q in zip(bs, qsh, strict=True)]

    def _rows_in_service(self, table: Columns, p: list[float], q: list[float]) -> Iterator[tuple[int, float, float]]:
        """The position of the bus and the two powers of each load or shunt."""
        rows = zip(self._bus_positions(table, "bus"), p, q, strict=True)
        return compress(rows, table.numbers("status", 1))

    def _loads(self) -> tuple[list[float], list[float]]:
        buses, loads = self.buses, self.loads
        pd, qd = (buses.scaled(name, self.power, 0) for name in ("pd", "qd"))
        table = loads or buses
        for name, title in (("pd", "Pd (MW)"), ("qd", "Qd (MVAr)")):
            if name not in table:
                table.problem(table.sheet.header, f"no column gives the load. Add '{title}', even if it is zero")
            elif lines := table.empty_lines(name):
                where = f"line {listing(lines)} of '{table.title}'"
                self.notes.append(f"'{table.heading(name)}' is empty in {where}, and is taken as zero")
        if loads is None:
            return pd, qd
        if any(pd) or any(qd):
            loads.problem(loads.sheet.header, f"'{buses.title}' has loads too. Keep them in one table")
        powers = (loads.scaled(name, self.power, 0) for name in ("pd", "qd"))
        for bus, p, q in self._rows_in_service(loads, *powers):
            pd[bus] += p
            qd[bus] += q
        return pd, qd

    def add_branches(self, table: Columns) -> None:
        starts, ends = (self._bus_positions(table, name) for name in ("from", "to"))
        # The impedance lies behind the ideal transformer, at the voltage of the to bus.
        kv = [own or self.kv[bus] for own, bus in zip(table.numbers("kv", 0), ends, strict=True)]
        r, x, b = impedances(table, [each * each / self.base for each in kv], self.base)
        if table.units["x"] == "ohm" and any(self.kv[i] != self.kv[j] for i, j in zip(starts, ends, strict=True)):
            self.notes.append("the ohms of a branch between two voltage levels are referred to its to bus")
        ratings = [self._ratings(table, name) for name in ("rating", "rate b", "rate c")]
        ratios, shifts = table.scaled("ratio", _VOLTAGE, 0), table.scaled("shift", _ANGLE, 0)
        if names_transformers(table.title):
            ratios = [ratio or 1.0 for ratio in ratios]
            if table.units["x"] != "ohm" and not table.is_matpower and set(ratings[0]) - {0, self.base}:
                self.notes.append(
                    f"the impedances of '{table.title}' are taken on the system's base of {self.base:g} MVA, "
                    "and not on each transformer's own rating"
                )
        elif not table.is_matpower and 0 not in ratios:
            ratios = [0.0 if ratio == 1 else ratio for ratio in ratios]  # such tables give every line the ratio 1
        if any(ratios) and not table.is_matpower:
            self.notes.append(f"the taps of '{table.title}' are assumed at the from bus, with a range of 0.9 to 1.1")
        status = table.numbers("status", 1)
        angles = [table.scaled("angmin", _ANGLE, -WHOLE_TURN), table.scaled("angmax", _ANGLE, WHOLE_TURN)]
        columns = (table.numbers("from"), table.numbers("to"), r, x, b, *ratings, ratios, shifts, status, *angles)
        for k, values in enumerate(zip(*columns, strict=True)):
            self._add("branch", list(values), table, k)

    def _ratings(self, table: Columns, name: str) -> list[float]:
        return table.scaled(name, self.power | ({"": 1.0} if table.is_matpower else {}), 0)

    def _add(self, matrix: str, row: list[float], table: Columns, position: int) -> None:
        self.rows[matrix].append(row)
        self.places[matrix].append(table.sheet.place_of(table.sheet.rows[position]))
