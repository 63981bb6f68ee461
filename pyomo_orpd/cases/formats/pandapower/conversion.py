"""A net's per-unit matrices, from the converter that `runpp` itself uses."""

import copy
import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.pandapower.checks import NetChecker
from pyomo_orpd.cases.formats.pandapower.column_rules import DC_GRID, UNSUPPORTED
from pyomo_orpd.cases.formats.pandapower.indices import bus_ranks, with_low_indices
from pyomo_orpd.cases.formats.pandapower.options import converter_options
from pyomo_orpd.cases.formats.pandapower.source import Cell
from pyomo_orpd.cases.formats.pandapower.tables import flags, in_service, named, numbers
from pyomo_orpd.errors import InputError, require_extra

# The converter reads these even where the net has no such element to fill them.
_LOOKUPS = ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")


@dataclass(frozen=True)
class Conversion:
    """A converted net. A node is a row of the bus matrix: one bus, several that switches join, or an inner point."""

    origin: str
    net: Any
    """A checked copy. Its gen table also holds the two ends of each DC line."""
    matrices: dict[str, Any]
    """The buses and generators that have a supply."""
    all_branches: np.ndarray
    """The branch matrix with its idle rows, which is how pandapower's lookups count."""
    node_numbers: dict[int, int]
    """The model's number for each node."""
    bus_numbers: dict[int, int]
    """The model's number for each bus that has a supply."""
    dc_terminals: dict[int, Cell]
    """The set-point of each gen that stands for an end of a DC line."""
    idle: dict[str, set[int]]
    """For each table, the rows that carry no power. A branch among them may still be charged from one end."""
    notes: list[str]

    def supplied(self, table: str) -> Any:
        """The rows of a table that are in service at a bus with a supply."""
        rows = in_service(self.net, table)
        return rows[rows["bus"].isin(self.bus_numbers)]

    def inner_buses(self, table: str) -> dict[int, int]:
        """The model's number for the inner point of each xward or trafo3w that has a supply."""
        nodes = zip(self.net[table].index, lookups_of(self.net)["inner"].get(table, ()), strict=True)
        return {int(index): self.node_numbers[node] for index, node in nodes if node in self.node_numbers}


def lookups_of(net: Any) -> dict[str, Any]:
    """Where the converter has put each bus, inner point and branch of a net in its matrices."""
    return net["_lookups"]


def convert(original: Any, origin: str) -> Conversion:
    """Check a copy of a net, and have pandapower convert it. `origin` names the net in messages."""
    require_extra("pandapower", "pandapower")
    net = copy.deepcopy(original)
    net["_options"] = converter_options(net, origin)
    checker = NetChecker(net, origin, net["_options"])
    checker.run()
    # runpp joins the buses of a switch without an impedance, but the converter needs a zero for that.
    net.switch["z_ohm"] = numbers(net.switch, "z_ohm", 0.0)
    net.gen["sn_mva"] = numbers(net.gen, "sn_mva")  # the converter copies it, but nothing depends on it
    try:
        with warnings.catch_warnings(action="ignore"):
            notes = checker.notes + _apply_capability_curves(net) + _drop_missing_splines(net)
            dc_terminals = _add_dc_terminals(net)
            complete, matrices = _run_converter(net)
    except Exception as error:  # the converter raises whatever its tables provoke
        if "different setpoints" in str(error):
            _refuse_different_set_points(net, origin, dc_terminals)
        raise InputError(f"{origin}: pandapower cannot convert this net: {error!r:.300}.") from None
    node_numbers, bus_numbers = _numbering(net, len(matrices["bus"]))
    branches = complete["branch"].real
    return Conversion(origin, net, matrices, branches, node_numbers, bus_numbers, dc_terminals, checker.idle, notes)


def _run_converter(net: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The matrices with and without their idle rows. The net gets its lookups, even if the converter then fails."""
    from pandapower import create_empty_network

    # The public to_ppc ignores the net's options, and clips the reactive power of each sgen, which runpp does not.
    from pandapower.pd2ppc import _pd2ppc

    compact = with_low_indices(net)
    # The checks have found that none of these reaches the grid.
    if unused := [table for table in (*UNSUPPORTED, *DC_GRID) if len(compact.get(table, ()))]:
        empty = create_empty_network()
        compact.update({table: empty.get(table) for table in unused})
    compact["_pd2ppc_lookups"] = dict.fromkeys(_LOOKUPS)
    try:
        complete, matrices = _pd2ppc(compact)
    finally:
        lookups = compact["_pd2ppc_lookups"]  # a private entry, as pandapower has no public way to ask for this
        if (nodes := lookups["bus"]) is not None and len(nodes):
            net["_lookups"] = {
                "bus": {bus: int(nodes[rank]) for bus, rank in bus_ranks(net).items()},
                "inner": {table: nodes[points].tolist() for table, points in lookups["aux"].items()},
                "branch": lookups["branch"],
                "switches_with_impedance": compact.get("_impedance_bb_switches"),
            }
    return complete, matrices


def _numbering(net: Any, node_count: int) -> tuple[dict[int, int], dict[int, int]]:
    """The model's number for each node, and for each bus with a supply.

    Buses that switches join take the lowest of their indices. The inner points follow the net's last bus.
    """
    lookup = lookups_of(net)["bus"]
    nodes = {int(bus): int(lookup[bus]) for bus in in_service(net, "bus").index if lookup[bus] < node_count}
    node_numbers = {nodes[bus]: bus for bus in sorted(nodes, reverse=True)}  # the lowest comes last, and stays
    inner = [node for node in range(node_count) if node not in node_numbers]
    node_numbers |= {node: number for number, node in enumerate(inner, int(net.bus.index.max()) + 1)}
    return node_numbers, {bus: node_numbers[node] for bus, node in nodes.items()}


def _apply_capability_curves(net: Any) -> list[str]:
    """Put each curve's reactive limits at the element's `p_mw` into its limit columns, as `runopp` reads them."""
    curves = net.pop("q_capability_characteristic", None)
    without_curve = defaultdict(list)
    for table in ("gen", "sgen"):
        rows = in_service(net, table)
        rows = rows[flags(rows, "reactive_capability_curve")]
        for index, curve in numbers(rows, "id_q_capability_characteristic").items():
            for end in ("min", "max"):
                limit_at = None if curves is None else curves[f"q_{end}_characteristic"].get(curve)
                limit = float(limit_at(rows.at[index, "p_mw"])) if callable(limit_at) else math.nan
                if math.isnan(limit):
                    without_curve[table].append(index)
                    break
                net[table].loc[index, f"{end}_q_mvar"] = limit
    if not without_curve:
        return []
    return [
        f"the net has no q_capability_characteristic for {named(without_curve)}, so min_q_mvar and max_q_mvar apply "
        "instead. pandapower's create_q_capability_characteristics_object makes it from q_capability_curve_table"
    ]


def _drop_missing_splines(net: Any) -> list[str]:
    """Make each impedance constant whose tap characteristic is missing, and return a note on that.

    Before pandapower 3, objects gave a tap-dependent impedance. Those of a JSON file are never loaded.
    """
    if len(net.get("characteristic", ())):
        return []
    dependent = {}
    for table in ("trafo", "trafo3w"):
        rows = in_service(net, table)
        dependent[table] = rows.index[flags(rows, "tap_dependent_impedance") & ~flags(rows, "tap_dependency_table")]
        net[table] = net[table].drop(columns="tap_dependent_impedance", errors="ignore")
    if not named(dependent):
        return []
    return [
        f"the impedance of {named(dependent)} does not follow the tap, because its characteristic is an object that "
        "was not loaded. State it in trafo_characteristic_table instead"
    ]


def _add_dc_terminals(net: Any) -> dict[int, Cell]:
    """Add a gen for each end of each DC line, as `runpp` does."""
    from pandapower.auxiliary import _add_dcline_gens

    net["dcline"] = in_service(net, "dcline")
    gen_count = len(net.gen)
    _add_dcline_gens(net)
    set_points = [Cell("dcline", index, f"vm_{end}_pu") for index in net.dcline.index for end in ("to", "from")]
    return dict(zip(net.gen.index[gen_count:], set_points, strict=True))


def _refuse_different_set_points(net: Any, origin: str, dc_terminals: dict[int, Cell]) -> None:
    """Raise an error that names two elements which hold one bus at different voltages."""
    first_at: dict[int, tuple[Cell, float]] = {}
    for table in ("ext_grid", "gen"):
        for index, bus, voltage in in_service(net, table)[["bus", "vm_pu"]].itertuples():
            is_dc_terminal = table == "gen" and index in dc_terminals
            cell = dc_terminals[index] if is_dc_terminal else Cell(table, index, "vm_pu")
            first, wanted = first_at.setdefault(lookups_of(net)["bus"][bus], (cell, voltage))
            if not np.isclose(voltage, wanted):  # the same test as pandapower's
                raise InputError(
                    f"{origin}, {cell.table} {cell.index}: {cell.column} is {voltage:g}, but {first.table} "
                    f"{first.index} holds the same bus at {wanted:g}."
                ) from None
