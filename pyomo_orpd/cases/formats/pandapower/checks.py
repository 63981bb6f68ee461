"""Missing and impossible data in a pandapower net, refused by table, index and column."""

import math
import sys
from collections import defaultdict
from numbers import Real
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.pandapower.column_rules import FINITE, RULES, UNSUPPORTED, Rule
from pyomo_orpd.cases.formats.pandapower.switched_off import idle_rows, take_out
from pyomo_orpd.cases.formats.pandapower.tables import (
    SWITCHED_TABLES,
    bus_columns,
    cells_of,
    flags,
    in_service,
    named,
    numbers,
)
from pyomo_orpd.errors import InputError, listing

_FLAGS = {"switch": ("closed",), "gen": ("in_service", "slack")}
_OPTIONAL_FLAGS = (
    "controllable", "reactive_capability_curve", "tap_dependency_table", "tap_at_star_point", "step_dependency_table",
)  # fmt: skip
_RANGES = {
    "bus": ("vm_pu",),
    "gen": ("vm_pu", "q_mvar"),
    "ext_grid": ("q_mvar",),
    "dcline": ("q_from_mvar", "q_to_mvar"),
}
_IMPEDANCES = {
    "line": ("r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("vkr_percent", "vk_percent"),
    "impedance": ("rft_pu", "xft_pu"),
    "xward": ("r_ohm", "x_ohm"),
}
_HIGHEST_BUS = 2**32 - 1  # pandapower keeps an element's bus in 32 bits
_HIGHEST_INDEX = 10**18
_MOST_DC_LINES = 500  # pandapower copies its gen table twice for each


class NetChecker:
    """Checks a working copy of a net, and leaves its columns with the types that pandapower's converter needs."""

    def __init__(self, net: Any, origin: str, options: dict[str, Any]) -> None:
        self._net, self._origin, self._options = net, origin, options
        self.idle: dict[str, set[int]] = {}
        """For each table, the rows that carry no power."""
        self.notes: list[str] = []
        self._without_base: list[int] = []
        self._faulty: dict[str, set[int]] = defaultdict(set)

    def run(self) -> None:
        """Raise an error for the first fault, in the order of the tables. An idle row with a fault is taken out."""
        self._check_bases()
        tables = [*RULES, *(table for table in UNSUPPORTED if hasattr(self._net.get(table), "columns"))]
        for table in tables:
            self._check_index(table)
        if len(in_service(self._net, "dcline")) > _MOST_DC_LINES:
            raise InputError(f"{self._origin}: more dclines are in service than the limit of {_MOST_DC_LINES}.")
        self._check_slack()
        self.idle = idle_rows(self._net, tables)
        voltages = numbers(self._net.bus, "vn_kv")
        self._without_base = list(voltages.index[~voltages.between(0, math.inf, inclusive="neither")])
        for table, rules in RULES.items():
            if len(self._net[table]) == 0:
                continue
            self._check_flags(table)
            self._check_buses(table)
            for rule, columns in rules.items():
                for column in columns.split():
                    self._check_numbers(table, column, rule)
        self._refuse_unsupported()
        self._check_option_columns()
        self._check_switched_elements()
        self._check_ranges()
        self._check_impedances()
        self._check_step_tables()
        self._take_out_faulty_rows()

    def _check_slack(self) -> None:
        gens, off = in_service(self._net, "gen"), self._net.bus.index.difference(in_service(self._net, "bus").index)
        slacks = in_service(self._net, "ext_grid"), gens[flags(gens, "slack", default=True)]
        if all(numbers(rows, "bus").isin(off).all() for rows in slacks):
            raise InputError(
                f"{self._origin}: there is no slack. Put an ext_grid, or a gen with slack, in service at a bus that is "
                "in service."
            )

    def _take_out_faulty_rows(self) -> None:
        for table in ("line", "trafo", "trafo3w", "impedance"):  # they take their base from their buses
            rows = self._net[table]
            at_faulty_bus = rows.reindex(columns=bus_columns(table)).isin(self._without_base).any(axis=1)
            self._faulty[table] |= self.idle[table].intersection(rows.index[at_faulty_bus])
        working = {
            table: in_service(self._net, table).index.intersection(sorted(rows)) for table, rows in self._faulty.items()
        }
        if names := named(working):
            self.notes.append(f"{names} is switched off or cut off, and is left out with its faulty data")
        take_out(self._net, self._faulty)

    def _refuse(self, table: str, column: str, wrong: Any, wanted: str) -> None:
        """Raise for the first row that the boolean series `wrong` marks, and that carries power."""
        for index in wrong.index[wrong]:
            if index in self.idle[table]:
                self._faulty[table].add(index)
                continue
            cells = self._column(table, column)
            shown = "missing" if cells.isna()[index] else _shown(cells[index])
            raise InputError(f"{self._origin}, {table} {index}: {column} is {shown}, but must be {wanted}.")

    def _column(self, table: str, column: str) -> Any:
        return cells_of(self._net[table], column)

    def _check_bases(self) -> None:
        for name in ("sn_mva", "f_hz"):
            value = self._net.get(name)
            if not isinstance(value, int | float | np.integer | np.floating) or not 0 < value < sys.float_info.max:
                raise InputError(f"{self._origin}: {name} is {_shown(value)}, but must be a positive number.")

    def _check_index(self, table: str) -> None:
        rows = self._net.get(table)
        if not hasattr(rows, "columns"):
            raise InputError(
                f"{self._origin}: there is no table '{table}'. If the net is from an older pandapower, use its "
                "convert_format. Otherwise copy the table from its create_empty_network."
            )
        for column in rows.columns[rows.columns.duplicated()]:
            raise InputError(f"{self._origin}, {table}: the column {column} appears twice.")
        for index in rows.index[rows.index.duplicated()]:
            raise InputError(f"{self._origin}, {table} {index}: this index appears twice.")
        highest = _HIGHEST_BUS if table == "bus" else _HIGHEST_INDEX
        for index in rows.index:
            if not isinstance(index, int | np.integer) or not 0 <= index <= highest:
                raise InputError(
                    f"{self._origin}, {table} {_shown(index)}: an index must be a whole number from 0 to {highest:,}. "
                    "Number the rows anew, and change the elements that refer to them."
                )

    def _check_flags(self, table: str) -> None:
        rows = self._net[table]
        for column in _FLAGS.get(table, ("in_service",)):
            values = numbers(rows, column)
            self._refuse(table, column, ~values.isin((0, 1)), "True or False")
            rows[column] = values == 1
        for column in rows.columns.intersection(_OPTIONAL_FLAGS):
            values = numbers(rows, column)
            self._refuse(table, column, rows[column].notna() & ~values.isin((0, 1)), "True, False or empty")
            # An empty cell means False, except that runopp takes a gen as controllable.
            empty_means_true = (table, column) == ("gen", "controllable")
            rows[column] = (values != 0) if empty_means_true else (values == 1)

    def _check_buses(self, table: str) -> None:
        rows = self._net[table]
        for column in bus_columns(table):
            buses = numbers(rows, column)
            is_known = buses.isin(self._net.bus.index)
            self._refuse(table, column, ~is_known, "an index of the bus table")
            rows[column] = buses.where(is_known, min(self._net.bus.index, default=0)).astype(int)

    def _check_numbers(self, table: str, column: str, rule: Rule) -> None:
        rows = self._net[table]
        if rows.empty or (rule.may_be_empty and column not in rows):
            return
        values = numbers(rows, column)
        wrong = ~rule.holds(values)
        if rule.may_be_empty:
            wrong &= rows[column].notna()
        if wrong.any():
            is_needed = flags(rows, rule.needed_if) if rule.needed_if else wrong
            self._refuse(table, column, wrong & is_needed, rule.wording)
            if len(unused := rows.index[wrong & ~is_needed & flags(rows, "in_service")]):
                self.notes.append(f"{column} of {table} {listing(unused)} is not a number, but nothing depends on it")
            values[wrong] = math.nan if rule.may_be_empty else 1.0
        rows[column] = values

    def _refuse_unsupported(self) -> None:
        cut_off = {}
        for table in filter(self.idle.__contains__, UNSUPPORTED):
            cut_off[table] = in_service(self._net, table).index
            for index in cut_off[table].difference(list(self.idle[table])):
                raise InputError(
                    f"{self._origin}, {table} {index}: the model has no such element. Take it out of service, and "
                    "stand in for it with generators or loads."
                )
        if names := named(cut_off):
            self.notes.append(f"{names} has no supply, and is left out")

    def _check_option_columns(self) -> None:
        """Check the columns that only some power-flow options read."""
        if self._options["consider_line_temperature"]:
            self._check_numbers("line", "temperature_degree_celsius", FINITE)
        if self._options["trafo_model"] == "t":
            for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
                if column in self._net.trafo:
                    self._check_numbers("trafo", column, FINITE)

    def _check_switched_elements(self) -> None:
        kinds, elements = self._column("switch", "et").astype(str), numbers(self._net.switch, "element")
        self._refuse("switch", "et", ~kinds.isin(SWITCHED_TABLES), "'b', 'l', 't' or 't3'")
        for kind, table in SWITCHED_TABLES.items():
            # pandapower looks only at the closed switches between buses, and at the open switches of branches.
            closed_matters = table == "bus"
            matters = (kinds == kind) & (self._net.switch["closed"] == closed_matters)
            unknown = ~elements.isin(self._net[table].index)
            self._refuse("switch", "element", matters & unknown, f"an index of the {table} table")

    def _check_ranges(self) -> None:
        """Refuse a minimum that lies above its maximum."""
        for table, quantities in _RANGES.items():
            rows = in_service(self._net, table)
            for quantity in quantities:
                empty = numbers(rows, f"min_{quantity}") > numbers(rows, f"max_{quantity}")
                self._refuse(table, f"min_{quantity}", empty, f"no more than max_{quantity}")

    def _check_impedances(self) -> None:
        """Refuse an impedance of zero, and a transformer whose resistance exceeds its impedance."""
        for table, (resistance, reactance) in _IMPEDANCES.items():
            rows = in_service(self._net, table)
            is_short = (numbers(rows, resistance) == 0) & (numbers(rows, reactance) == 0)
            self._refuse(table, reactance, is_short, f"other than zero where {resistance} is zero")
        for table, windings in (("trafo", ("",)), ("trafo3w", ("_hv", "_mv", "_lv"))):
            rows = in_service(self._net, table)
            for winding in windings:
                real, whole = f"vkr{winding}_percent", f"vk{winding}_percent"
                too_large = numbers(rows, real).abs() > numbers(rows, whole).abs()
                self._refuse(table, real, too_large, f"no more than {whole}")

    def _check_step_tables(self) -> None:
        """Refuse a step that its characteristic lacks. pandapower would go on with made-up values."""
        for table, flag, position, steps in (
            ("trafo", "tap_dependency_table", "tap_pos", "trafo_characteristic_table"),
            ("trafo3w", "tap_dependency_table", "tap_pos", "trafo_characteristic_table"),
            ("shunt", "step_dependency_table", "step", "shunt_characteristic_table"),
        ):
            rows = in_service(self._net, table)
            rows = rows[flags(rows, flag)]
            if rows.empty:
                continue
            if not hasattr(self._net.get(steps), "columns"):
                self._refuse(table, flag, rows[flag], f"False, because the net has no {steps}")
                continue
            known_ids, known_steps = numbers(self._net[steps], "id_characteristic"), numbers(self._net[steps], "step")
            ids = numbers(self._net[table], "id_characteristic_table")[rows.index]
            self._refuse(table, "id_characteristic_table", ~ids.isin(known_ids), f"an id_characteristic of {steps}")
            for number, group in rows.groupby(ids):
                unknown = ~numbers(group, position).isin(known_steps[known_ids == number])
                self._refuse(table, position, unknown, f"a step of its characteristic in {steps}")


def _shown(value: Any) -> str:
    """A cell's value for a message, cut short if it is long."""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return "a number of hundreds of digits"
    return f"{float(value):.12g}" if isinstance(value, Real) else f"{value!r:.40}"
