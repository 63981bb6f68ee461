"""pandapower's JSON files. Its own loader imports whatever class a file names, so the tables are read here."""

import contextlib
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_orpd.cases.formats.pandapower.json_layouts import (
    UNREADABLE,
    entries_of,
    is_saved_net,
    is_table,
    read_table,
    read_value,
    split_table,
)
from pyomo_orpd.cases.formats.pandapower.nets import study_from_net
from pyomo_orpd.cases.formats.pandapower.old_versions import OLD_COST_TABLES, bring_up_to_date, is_in_kilowatts
from pyomo_orpd.cases.study import Study
from pyomo_orpd.errors import InputError, require_extra

__all__ = ["Change", "is_saved_net", "read_pandapower", "with_changes"]

_VALUES = ("name", "f_hz", "sn_mva", "sn_kva", "version", "format_version", "user_pf_options")
_CURVES = ("q_capability_characteristic", "q_capability_curve_characteristic")
# Tables that hold Python objects, and that only pandapower's own loader could use.
_SKIPPED = ("controller", "output_writer", "characteristic", "protection", "group", *_CURVES)
_STEP_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table", "q_capability_curve_table")
_MOST_ENTRIES = 1000


class Change(NamedTuple):
    """A new value for one cell of a net."""

    table: str
    row: int
    column: str
    value: float


def read_pandapower(path: Path, document: Any) -> Study:
    """The study of a net that pandapower's `to_json` has saved as this document."""
    require_extra("pandapower", "pandapower")
    entries = entries_of(document, path)
    with warnings.catch_warnings(action="ignore"):
        net = _plain_net(entries, path)
        notes = bring_up_to_date(net, path)
        _add_stand_ins(net, entries, path)
    try:
        return study_from_net(net, path.stem, str(path), document, notes)
    except RecursionError:  # from copying the net
        raise InputError(f"{path}: nested beyond the limit.") from None


def _plain_net(entries: dict[str, Any], path: Path) -> Any:
    """The net's plain values and tables, as its own version of pandapower had them."""
    import pandapower

    if len(entries) > _MOST_ENTRIES:
        raise InputError(f"{path}: the net has more tables and values than the limit of {_MOST_ENTRIES:,}.")
    net = pandapower.create_empty_network()
    known_tables = {name for name, table in net.items() if hasattr(table, "columns")}
    known_tables |= {*_STEP_TABLES, *OLD_COST_TABLES}
    for name, entry in entries.items():
        if name in _SKIPPED or name.startswith(("res_", "_")) or name.endswith("geodata"):
            continue
        if name in _VALUES:
            try:
                net[name] = read_value(entry)
            except UNREADABLE as error:
                raise InputError(f"{path}, {name}: not a readable value ({error!r:.200}).") from None
        elif name in known_tables:
            table = read_table(entry, f"{path}, {name}")
            net[name] = table if len(table) else net.get(name, table)
        elif is_table(entry) and name not in net:
            # A user's own table plays no part in the power flow, whatever its layout.
            with contextlib.suppress(InputError):
                net[name] = read_table(entry | {"dtype": {}}, name)
    for name in ("sn_mva", "f_hz"):
        with contextlib.suppress(TypeError, ValueError, OverflowError):  # the checks name what is no number
            net[name] = float(net[name])
    return net


def _add_stand_ins(net: Any, entries: dict[str, Any], path: Path) -> None:
    """Stand in for the file's objects: capability curves are rebuilt, and controllers keep an empty row."""
    if is_table(entries.get("controller")):
        controllers = read_table(entries["controller"], f"{path}, controller")
        if len(controllers):
            net["controller"] = controllers.assign(object=None)
    if any(name in entries for name in _CURVES) and "q_capability_curve_table" in net:
        from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

        # pandapower's function also switches every curve on, which the file may not want.
        tables = {name: net[name].copy() for name in ("gen", "sgen")}
        try:
            create_q_capability_characteristics_object(net)
        except Exception as error:  # it raises whatever the table provokes
            raise InputError(f"{path}, q_capability_curve_table: not a table of curves ({error!r}).") from None
        net.update(tables)


def with_changes(document: Any, changes: Iterable[Change], path: Path) -> str:
    """The file's text with some cells changed, its stale results emptied, and all else as it was."""
    entries = dict(entries_of(document, path))
    if not is_table(entries.get("bus")) or is_in_kilowatts(_plain_net(entries, path)):
        entries = _in_todays_format(entries, path)
    tables: dict[str, Any] = {}
    for name, row, column, value in changes:
        if name not in tables:
            tables[name] = split_table(entries[name])
        table = tables[name]
        if column not in table["columns"]:
            raise InputError(
                f"{path}: cannot be written, because the net's file is in an old format, without {name}.{column}. "
                "Load it with pandapower and save it again."
            )
        table["data"][table["index"].index(row)][table["columns"].index(column)] = value
        if value != int(value):
            entries[name] = entries[name] | {"dtype": entries[name].get("dtype", {}) | {column: "float64"}}
    for name, entry in entries.items():
        if name.startswith("res_") and is_table(entry):
            with contextlib.suppress(*UNREADABLE):
                tables[name] = {"columns": split_table(entry)["columns"], "index": [], "data": []}
    for name, table in tables.items():
        entries[name] = entries[name] | {"_object": json.dumps(table), "orient": "split"}
    entries["converged"] = entries["OPF_converged"] = False
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": entries}, indent=2)


def _in_todays_format(entries: dict[str, Any], path: Path) -> dict[str, Any]:
    """The entries of a net from pandapower 1, whose columns have other names and units."""
    import pandapower

    with warnings.catch_warnings(action="ignore"):
        net = _plain_net(entries, path)
        bring_up_to_date(net, path)
        converted = entries_of(json.loads(pandapower.to_json(net)), path)
    warnings.warn(
        f"{path}: the net is saved in today's format, without the standard types and the coordinates of its old file.",
        stacklevel=2,
    )
    return converted
