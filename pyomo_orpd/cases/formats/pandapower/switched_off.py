"""The elements of a net that carry no power. Their data may be anything, so they are kept from the converter."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from pyomo_orpd.cases.formats.pandapower.column_rules import RULES
from pyomo_orpd.cases.formats.pandapower.tables import SWITCHED_TABLES, bus_columns, cells_of, numbers
from pyomo_orpd.cases.formats.switched_off import supplied_buses

_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "tcsc")
# The rows of the other tables must stay. The model numbers its branches by their rows, and the converter's sums of
# powers would round differently without them, so that a stored comparison would not resume.
_REMOVABLE = ("gen", "ext_grid", "dcline", "switch")
# Values with which the converter passes over a row. The other columns are given 1, or are emptied.
_HARMLESS = {
    "tap_changer_type": None, "tap2_changer_type": None, "tap_side": None, "tap2_side": None, "loss_side": "hv",
    "tap_dependency_table": False, "tap_dependent_impedance": False, "tap_at_star_point": False,
    "leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5, "temperature_degree_celsius": 20.0,
    "alpha": 0.0, "vkr_hv_percent": 0.0, "vkr_mv_percent": 0.0, "vkr_lv_percent": 0.0, "in_service": False,
    "step_dependency_table": False, "reactive_capability_curve": False, "id_characteristic_table": math.nan,
    "id_q_capability_characteristic": math.nan,
}  # fmt: skip


def idle_rows(net: Any, tables: Collection[str]) -> dict[str, set[int]]:
    """For each table, the rows that are out of service, have no supply, or are behind an open switch."""
    ends = {table: _connected_buses(net, table) for table in tables if table not in ("bus", "switch")}
    for _, bus, table, element, is_open in _switches(net):
        if is_open and bus in ends.get(table, {}).get(element, ()):
            ends[table][element].remove(bus)
    slack_gens = net.gen.index[numbers(net.gen, "slack") != 0]
    sources = [*ends["ext_grid"].values(), *(ends["gen"][index] for index in slack_gens)]
    out_of_service = set(_switched_off(net.bus, "in_service"))
    links = [*(buses for table in _BRANCHES for buses in ends.get(table, {}).values()), *_joined_buses(net)]
    supplied = supplied_buses(
        [bus for buses in sources for bus in buses if bus not in out_of_service],
        [[bus for bus in buses if bus not in out_of_service] for buses in links],
    )
    # A slack at an unknown bus is a fault in itself, and must not hide the others.
    dead = set(net.bus.index) - supplied if supplied.intersection(net.bus.index) else out_of_service

    def is_idle(table: str, buses: list[float]) -> bool:
        return sum(bus not in dead for bus in buses) < (2 if table in (*_BRANCHES, "dcline") else 1)

    idle = {table: {index for index, buses in rows.items() if is_idle(table, buses)} for table, rows in ends.items()}
    return idle | {"bus": dead, "switch": _idle_switches(net, dead, out_of_service)}


def _switched_off(rows: Any, flag: str) -> Any:
    return rows.index[numbers(rows, flag) == 0]


def _connected_buses(net: Any, table: str) -> dict[int, list[float]]:
    """For each row, its buses, or none if it is out of service. NaN stands for an unreadable one."""
    rows = net[table]
    columns = [numbers(rows, column).tolist() for column in bus_columns(table)]
    ends = {index: list(buses) for index, *buses in zip(rows.index, *columns, strict=True)}
    for index in _switched_off(rows, "in_service"):
        ends[index] = []
    if "bus_dc" in rows and hasattr(net.get("bus_dc"), "columns"):
        for index in rows.index[numbers(rows, "bus_dc").isin(_switched_off(net.bus_dc, "in_service"))]:
            ends[index] = []
    return ends


def _switches(net: Any) -> list[tuple[int, float, str, Any, bool]]:
    """The index and bus of each switch, the table and index of its element, and whether it is open."""
    rows = net.switch
    tables = (SWITCHED_TABLES.get(str(kind), "") for kind in cells_of(rows, "et"))
    columns = numbers(rows, "bus"), tables, numbers(rows, "element"), numbers(rows, "closed") == 0
    return list(zip(rows.index, *columns, strict=True))


def _joined_buses(net: Any) -> list[list[float]]:
    return [[bus, other] for _, bus, table, other, is_open in _switches(net) if table == "bus" and not is_open]


def _idle_switches(net: Any, dead: set[int], out_of_service: set[int]) -> set[int]:
    off = {table: set(_switched_off(net[table], "in_service")) for table in SWITCHED_TABLES.values()}
    return {
        index
        for index, bus, table, element, is_open in _switches(net)
        if bus in out_of_service
        or element in off.get(table, ())
        or (table == "bus" and (is_open or (bus in dead and element in dead)))
    }


def take_out(net: Any, faulty: Mapping[str, Collection[int]]) -> None:
    """Remove or blank the faulty rows, and all rows that are out of service."""
    for table, rules in RULES.items():
        rows = net[table]
        unused = rows.index.isin(faulty.get(table, ())) | (numbers(rows, "in_service") == 0)
        if not unused.any():
            continue
        if table in _REMOVABLE:
            net[table] = rows[~unused].copy()
        elif table == "bus":  # a line that is open at such a bus still needs its rated voltage
            rows.loc[unused, "in_service"] = False
        else:
            blanks = {
                column: math.nan if rule.may_be_empty else 1.0
                for rule, columns in rules.items()
                for column in columns.split()
            }
            for column, blank in (blanks | _HARMLESS).items():
                if column in rows:
                    rows[column] = [
                        blank if is_unused else cell for cell, is_unused in zip(rows[column], unused, strict=True)
                    ]
