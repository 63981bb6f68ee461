"""pandapower's converter makes arrays as long as a table's highest index, so it is given low indices."""

import copy
from typing import Any

from pyomo_orpd.cases.formats.pandapower.column_rules import RULES
from pyomo_orpd.cases.formats.pandapower.tables import bus_columns, numbers


def with_low_indices(net: Any) -> Any:
    """A copy in which the buses, gens and ext_grids are numbered from 0, in the order of their indices."""
    compact, ranks = copy.copy(net), bus_ranks(net)
    for table in RULES:
        rows = net[table]
        columns = {column: rows[column].map(ranks) for column in bus_columns(table) if len(rows)}
        compact[table] = rows.assign(**columns)
    compact.bus.index = net.bus.index.map(ranks)
    for table in ("gen", "ext_grid"):
        compact[table].index = net[table].index.argsort().argsort()
    if len(switches := compact.switch):
        elements = numbers(switches, "element")
        switches["element"] = elements.where(switches["et"] != "b", elements.map(ranks)).fillna(0).astype(int)
    return compact


def bus_ranks(net: Any) -> dict[int, int]:
    return {int(index): rank for rank, index in enumerate(sorted(net.bus.index))}
