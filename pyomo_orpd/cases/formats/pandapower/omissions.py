"""What a net holds that changes `runpp` or `runopp`, and that the model leaves out or states differently."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.pandapower.column_rules import DC_GRID, RULES, UNSUPPORTED
from pyomo_orpd.cases.formats.pandapower.conversion import Conversion
from pyomo_orpd.cases.formats.pandapower.old_versions import OLD_COST_TABLES
from pyomo_orpd.cases.formats.pandapower.options import ignored_options, user_options
from pyomo_orpd.cases.formats.pandapower.tables import flags, in_service, named, numbers
from pyomo_orpd.cases.formats.pandapower.units import rating_notes, read_generators
from pyomo_orpd.errors import listing

_AT_ONE_BUS = (
    "load", "sgen", "gen", "ext_grid", "motor", "storage", "asymmetric_load", "asymmetric_sgen", "ward", "xward",
    "shunt",
)  # fmt: skip


def omissions(conversion: Conversion) -> list[str]:
    """One note for each kind of omission. A plain net has none."""
    kinds = _without_supply, _voltage_dependent_loads, _direct_current, _controllers, _options, _incomplete_ratings
    return [*(note for kind in kinds for note in kind(conversion)), *_unknown_elements(conversion.net).notes()]


def orpd_omissions(conversion: Conversion) -> list[str]:
    """The same for what only reactive power dispatch leaves out."""
    kinds = _dc_lines, _ratings, _controllable_injections, _optimal_power_flow
    return [*(note for kind in kinds for note in kind(conversion)), *rating_notes(conversion, is_opf=False)]


def opf_omissions(conversion: Conversion) -> list[str]:
    """Where an optimal power flow differs from `runopp`."""
    notes = [*_unused_limits(conversion), *rating_notes(conversion, is_opf=True)]
    if (grids := conversion.supplied("ext_grid"))["bus"].nunique() > 1:
        notes.append(f"each of ext_grid {listing(grids.index)} holds its angle, as in runpp; runopp holds only one")
    return notes


def _unused_limits(conversion: Conversion) -> list[str]:
    """The limits of `runopp` that the model does not apply."""
    unused = []
    if impedances := sorted(set(conversion.net.impedance.index) - conversion.idle["impedance"]):
        unused.append(f"sn_mva as the rating of impedance {listing(impedances)}")
    if names := named({table: list(conversion.inner_buses(table)) for table in ("trafo3w", "xward")}):
        unused.append(f"a bus's voltage limits at the inner point of {names}")
    return [f"unlike runopp, the model does not apply {', or '.join(unused)}"] if unused else []


def _own_rows(conversion: Conversion, table: str) -> Any:
    """The rows in service, without the gens that stand for DC lines."""
    rows = in_service(conversion.net, table)
    return rows.drop(index=list(conversion.dc_terminals)) if table == "gen" else rows


def _with_limit(rows: Any, quantity: str) -> Any:
    """The indices of the rows that give a quantity a finite minimum or maximum."""
    return rows.index[np.isfinite(numbers(rows, f"min_{quantity}")) | np.isfinite(numbers(rows, f"max_{quantity}"))]


def _without_supply(conversion: Conversion) -> Iterator[str]:
    indices = {"bus": in_service(conversion.net, "bus").index.difference(list(conversion.bus_numbers))}
    for table in (*_AT_ONE_BUS, "dcline"):
        rows = _own_rows(conversion, table)
        buses = rows[["from_bus", "to_bus"] if table == "dcline" else ["bus"]].to_numpy(int)
        has_supply = np.isin(buses, list(conversion.bus_numbers)).all(axis=1)
        indices[table] = rows.index[~has_supply]
    if names := named(indices):
        yield f"there is no supply, and no path to a slack, for {names}. As in pandapower, what is cut off is left out"


def _voltage_dependent_loads(conversion: Conversion) -> Iterator[str]:
    loads = conversion.supplied("load")
    shares = loads.filter(regex="^const_[zi]")
    dependent = loads.index[(shares.notna() & (shares != 0)).any(axis=1)]
    if len(dependent) and user_options(conversion.net).get("voltage_depend_loads", True):
        yield f"voltage-dependent loads are taken as constant power: load {listing(dependent)}"


def _dc_lines(conversion: Conversion) -> Iterator[str]:
    if len(lines := conversion.net.dcline):
        yield f"dcline {listing(lines.index)} carries its scheduled p_mw, and its own loss is not part of the loss"


def _direct_current(conversion: Conversion) -> Iterator[str]:
    net = conversion.net
    tables = [table for table in ("line_dc", "source_dc", "load_dc") if hasattr(net.get(table), "columns")]
    if names := named({table: in_service(net, table).index for table in tables}):
        yield f"the DC grid is left out, because no converter is in service: {names}"


def _unknown_elements(net: Any) -> Ledger:
    """The tables that hold equipment, as a bus and a status show. A newer pandapower may have further ones."""
    ledger = Ledger()
    for table, rows in net.items():
        is_equipment = "in_service" in getattr(rows, "columns", ()) and any("bus" in str(name) for name in rows)
        if is_equipment and len(in_service(net, table)):
            ledger.offer("table", [table])
    ledger.use("table", *RULES, *UNSUPPORTED, *DC_GRID)
    return ledger


def _controllers(conversion: Conversion) -> Iterator[str]:
    if "controller" in conversion.net and len(active := in_service(conversion.net, "controller")):
        yield (
            f"controller {listing(active.index)} is not run. The model starts from the settings in the tables, and "
            "run_control may change the settings that it finds"
        )


def _options(conversion: Conversion) -> Iterator[str]:
    options = user_options(conversion.net)
    if options.get("distributed_slack"):
        sources = {table: conversion.supplied(table) for table in ("ext_grid", "gen", "xward")}
        sharing = {table: rows.index[numbers(rows, "slack_weight", 0.0) != 0] for table, rows in sources.items()}
        yield (
            "the option distributed_slack is not applied: the slack alone balances the power, whatever the "
            f"slack_weight of {named(sharing) or 'any element'}"
        )
    if options.get("tdpf"):
        yield "the option tdpf is not applied: the resistance of a line does not follow its current"
    limited = _with_limit(_own_rows(conversion, "gen"), "q_mvar")
    if options.get("enforce_q_lims") and len(limited):
        yield (
            f"with enforce_q_lims, runpp lets gen {listing(limited)} leave its voltage at a reactive limit. The model "
            "holds the voltage and reports the broken limit, so the two agree only where those limits hold"
        )
    if ignored := ignored_options(conversion.net):
        yield f"these user_pf_options are not applied: {listing(ignored)}"


def _rated_branches(conversion: Conversion) -> tuple[str, str]:
    """The names of those with a rating, and of those whose rating lacks a factor."""
    rated, incomplete = {}, {}
    for table, factors in (("line", ["max_i_ka", "df"]), ("trafo", ["df"]), ("trafo3w", [])):
        rows = in_service(conversion.net, table)
        percent = numbers(rows, "max_loading_percent")
        has_limit = np.isfinite(percent) & (percent > 0)
        is_complete = rows.reindex(columns=factors).notna().all(axis=1)
        rated[table], incomplete[table] = rows.index[has_limit & is_complete], rows.index[has_limit & ~is_complete]
    return named(rated), named(incomplete)


def _ratings(conversion: Conversion) -> Iterator[str]:
    if names := _rated_branches(conversion)[0]:
        yield (
            f"max_loading_percent of {names} is taken as a limit in MVA at nominal voltage. runopp limits the "
            "current, so below 1 pu pandapower's loading_percent can be higher than the limit"
        )


def _incomplete_ratings(conversion: Conversion) -> Iterator[str]:
    if names := _rated_branches(conversion)[1]:
        yield f"max_loading_percent of {names} sets no limit, because max_i_ka or df is missing"


def _controllable_injections(conversion: Conversion) -> Iterator[str]:
    held: dict[str, dict[str, list[int]]] = {"p_mw and q_mvar": {}, "p_mw": {}}
    for unit in read_generators(conversion):
        if unit.is_in_load and (unit.pmin < unit.pmax or not unit.is_inverter):
            table, index = unit.label.split()
            held["p_mw" if unit.is_inverter else "p_mw and q_mvar"].setdefault(table, []).append(int(index))
    for columns, indices in held.items():
        if names := named(indices):
            verb = "is" if columns == "p_mw" else "are"
            yield f"{columns} of {names} {verb} not optimised, although the net marks them as controllable"


def _optimal_power_flow(conversion: Conversion) -> Iterator[str]:
    """Where the model differs from `runopp`. Only a net with costs or active power limits is meant for that."""
    net = conversion.net
    unused = [
        f"the costs in {table}" for table in ("poly_cost", "pwl_cost", *OLD_COST_TABLES) if len(net.get(table, ()))
    ]
    limited = {table: _with_limit(_own_rows(conversion, table), "p_mw") for table in ("ext_grid", "gen")}
    if names := named(limited):
        unused.append(f"min_p_mw and max_p_mw of {names}, except in outages, periods and scenarios")
    if not unused:
        return
    yield f"active power is not optimised, so these do not shape the result: {'; '.join(unused)}"

    grids = conversion.supplied("ext_grid")
    if len(held := grids.index[~flags(grids, "controllable")]):
        yield (
            f"the voltage of ext_grid {listing(held)} is a control, although runopp holds it. To hold it, set its "
            "bus to false under vg in a study"
        )
    yield from _unused_limits(conversion)
