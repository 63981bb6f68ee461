"""Brings a net from an older pandapower up to date. Version 1 has kW, and counts generated power as negative."""

from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.pandapower.tables import flags, in_service, numbers
from pyomo_orpd.errors import InputError, listing

OLD_COST_TABLES = ("polynomial_cost", "piecewise_linear_cost")
_KW_PER_MW = 1000


def bring_up_to_date(net: Any, path: Path) -> list[str]:
    """Convert a net in place, and return the notes on it."""
    import pandapower

    try:
        notes = _shifter_notes(net)
        if is_in_kilowatts(net):
            return notes + _from_version_1(net)
        if _release(net) < (2, 0):  # the development versions that led to 2.0
            net.version = net.format_version = "2.0.0"
        pandapower.convert_format(net)
    except Exception as error:  # it raises whatever the tables provoke
        raise InputError(f"{path}: pandapower cannot bring this net up to date: {error!r:.300}.") from None
    return notes


def is_in_kilowatts(net: Any) -> bool:
    """The columns decide, as a net without loads may have no other sign of its version."""
    columns = {column for table in ("load", "sgen", "gen") if len(net[table]) for column in net[table].columns}
    return "p_mw" not in columns and ("p_kw" in columns or _release(net) < (2, 0))


def _release(net: Any) -> tuple[int, int]:
    major, minor, *_ = (*str(net.version).split("."), "0")
    return int(major), int(minor)


def _from_version_1(net: Any) -> list[str]:
    """pandapower's converter does most of it, but it misreads costs and the reactive limits of DC lines."""
    import pandapower

    release = min(_release(net), (1, 6))
    net.version = net.format_version = float(f"{release[0]}.{release[1]}")
    for table in ("gen", "sgen"):  # where they are empty, they have today's columns
        net[table] = net[table].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    costs = {table: net.pop(table) for table in OLD_COST_TABLES if table in net}
    pandapower.convert_format(net)
    for end in ("from", "to"):
        low, high = f"min_q_{end}_mvar", f"max_q_{end}_mvar"
        net.dcline[low], net.dcline[high] = -numbers(net.dcline, high), -numbers(net.dcline, low)
    if "polynomial_cost" in costs:
        costs["polynomial_cost"] = _convert_polynomials(net, costs["polynomial_cost"], release)
    net.update({table: rows for table, rows in costs.items() if len(rows)})  # an optimal power flow refuses these
    if release == (1, 6) and len(net.poly_cost):
        return [
            "as in pandapower 1.6, a negative coefficient in polynomial_cost is a cost of generating. Today's "
            "pandapower reads it with the opposite sign"
        ]
    return []


def _convert_polynomials(net: Any, costs: Any, release: tuple[int, int]) -> Any:
    """Move the costs to poly_cost, and return the rows that cannot be moved."""
    import pandas as pd

    elements: dict[tuple[str, int], dict[str, float]] = {}
    left = []
    for index, row in costs.iterrows():
        try:
            columns = _coefficients(row["c"], row["type"], _cost_sign(row["element_type"], row["type"], release))
            elements.setdefault((row["element_type"], int(row["element"])), {}).update(columns)
        except (KeyError, IndexError, TypeError, ValueError):
            left.append(index)
    if elements:
        zeros = {column: 0.0 for column in net.poly_cost.columns if column.startswith(("cp", "cq"))}
        rows = [{"element": element, "et": table} | zeros | columns for (table, element), columns in elements.items()]
        net["poly_cost"] = pd.DataFrame([*net.poly_cost.to_dict("records"), *rows])
    return costs.loc[left]


def _cost_sign(table: str, power: str, release: tuple[int, int]) -> int:
    """The factor with which today's runopp has the same cost as the runopp of that release."""
    if table in ("load", "dcline"):
        return 1
    turns = (release == (1, 6)) + (power == "q") + (table == "storage")
    return -1 if turns % 2 else 1


def _coefficients(stored: Any, power: str, sign: int) -> dict[str, float]:
    """A cost is stored as a matrix of one row, with the highest order first."""
    (values,) = stored["_object"] if isinstance(stored, dict) else stored
    unit = {"p": "mw", "q": "mvar"}[power]
    names = (f"c{power}0_eur", f"c{power}1_eur_per_{unit}", f"c{power}2_eur_per_{unit}2")
    return {names[order]: sign * float(value) * _KW_PER_MW**order for order, value in enumerate(values[::-1]) if value}


def _shifter_notes(net: Any) -> list[str]:
    """pandapower's converter drops the flag of an ideal phase shifter, and goes by its steps alone."""
    rows = in_service(net, "trafo").rename(
        columns={"tp_phase_shifter": "tap_phase_shifter", "tp_st_percent": "tap_step_percent"}
    )
    if "tap_phase_shifter" not in rows or "tap_changer_type" in rows:
        return []
    misread = rows.index[flags(rows, "tap_phase_shifter") & (numbers(rows, "tap_step_percent", 0.0) != 0)]
    if misread.empty:
        return []
    return [
        f"trafo {listing(misread)} is marked as an ideal phase shifter, but as in today's pandapower, its step in "
        "percent changes the ratio. For a pure shift, give the step in degrees"
    ]
