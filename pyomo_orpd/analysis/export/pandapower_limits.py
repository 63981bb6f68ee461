"""The limits and costs that a study or an edit has changed, as cells of the pandapower net."""

import json
import math
from collections.abc import Iterator

from pyomo_orpd.analysis.export.limits_as_set import tidy, with_limits_as_set
from pyomo_orpd.cases.curves import Polynomial
from pyomo_orpd.cases.formats.pandapower.json_files import Change
from pyomo_orpd.cases.formats.pandapower.source import NetSource
from pyomo_orpd.cases.formats.pandapower.units import SIGNS
from pyomo_orpd.cases.network import Generator, Network
from pyomo_orpd.models.network.operating_point import OperatingPoint

_COST_COLUMNS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
_RATED_TABLES = ("line", "trafo")


def changed_limits(point: OperatingPoint, source: NetSource) -> list[Change]:
    """Only those for which the net has a column. A new one would change the meaning of its other rows."""
    network = with_limits_as_set(point)
    changes = [*_voltages(point, network, source), *_ratings(point, source)]
    for unit, before in zip(network.generators, source.as_read.network.generators, strict=False):
        changes += _of_generator(unit, before, source)
    tables = {table: _columns(source, table) for table in {change.table for change in changes}}
    return [each for each in changes if each.column in tables[each.table] and math.isfinite(each.value)]


def _columns(source: NetSource, table: str) -> list[str]:
    if source.document is None:
        return list(source.net[table].columns)
    return list(json.loads(source.document["_object"][table]["_object"])["columns"])


def _voltages(point: OperatingPoint, network: Network, source: NetSource) -> Iterator[Change]:
    """A gen's own limits hold beside those of its bus, so they change too."""
    as_read, limits = source.as_read, {bus.number: (bus.vmin, bus.vmax) for bus in network.buses}
    held = as_read.topology.set_points.keys() - as_read.vg.keys()
    if point.study.is_opf:
        held |= as_read.network.opf.held_voltages
    before = {bus.number: (bus.vmin, bus.vmax) for bus in as_read.network.buses if bus.number not in held}
    gens = source.net["gen"]["bus"].map(source.bus_numbers).to_dict()
    for table, numbers in (("bus", source.bus_numbers), ("gen", gens)):
        for index, number in ((index, number) for index, number in numbers.items() if number in before):
            for column, new, old in zip(("min_vm_pu", "max_vm_pu"), limits[number], before[number], strict=True):
                if new != old and new not in (0, 2):  # the net's words for "no limit" are read as 0.9 and 1.1
                    yield Change(table, index, column, new)


def _ratings(point: OperatingPoint, source: NetSource) -> Iterator[Change]:
    for key, before in source.as_read.branch_mva.items():
        table, index, *_ = source.as_read.network.branch_labels[key].split()
        if table in _RATED_TABLES and (rating := point.study.branch_mva.get(key, before)) != before:
            percent = source.net[table].at[int(index), "max_loading_percent"]
            yield Change(table, int(index), "max_loading_percent", percent * rating / before)


def _of_generator(unit: Generator, before: Generator, source: NetSource) -> Iterator[Change]:
    table, index, *_ = before.label.split()
    if table not in (*SIGNS, "ext_grid"):
        return
    sign = SIGNS.get(table, 1)
    columns = {"pmin": "min_p_mw", "pmax": "max_p_mw", "qmin": "min_q_mvar", "qmax": "max_q_mvar"}
    if sign < 0:
        columns = {"pmin": "max_p_mw", "pmax": "min_p_mw", "qmin": "max_q_mvar", "qmax": "min_q_mvar"}
    if before.mva < math.inf:  # reactive limits would take the place of its rating
        del columns["qmin"], columns["qmax"]
    for field, column in columns.items():
        if (limit := getattr(unit, field)) != getattr(before, field):
            yield Change(table, int(index), column, tidy(sign * limit))
    if unit.cost != before.cost and isinstance(unit.cost, Polynomial) and unit.cost.degree <= 2:
        costs, (constant, linear, square) = source.net["poly_cost"], unit.cost.quadratic
        for row in costs.index[(costs["et"] == table) & (costs["element"] == int(index))]:
            for column, value in zip(_COST_COLUMNS, (constant, linear, square), strict=True):
                yield Change("poly_cost", row, column, sign * value + 0.0)  # runopp turns the sign of all three
