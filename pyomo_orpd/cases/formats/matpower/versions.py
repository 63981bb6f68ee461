"""MATPOWER's two case formats, told apart and converted as its loadcase does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.columns import ANGLE_COLUMNS, WHOLE_TURN
from pyomo_orpd.cases.formats.matpower.numbers import holds_data, numbers
from pyomo_orpd.errors import InputError

RESULTS_OF_A_FUNCTION = {
    4: ("baseMVA", "bus", "gen", "branch"),
    5: ("baseMVA", "bus", "gen", "branch", "gencost"),
    6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost"),
}
# The widths in the first format: without results, and then with those of a power flow or an optimal power flow.
_WIDTHS = {"gen": (10, 14), "branch": (11, 15, 17)}
_PF, _PT = 11, 13
# PF + PT is a branch's loss, so it is less than this share of the largest flow.
_LARGEST_LOSS = 0.25


def first_format_case(results: Sequence[Any]) -> dict[str, Any] | None:
    """The case that a function returns as separate matrices, whatever it calls them. None if they are no case."""
    if (fields := RESULTS_OF_A_FUNCTION.get(len(results))) is None:
        return None
    case = {field: value for field, value in zip(fields, results, strict=True) if value is not None}
    return {"version": "1"} | case


def in_second_format(case: Mapping[str, Any], origin: str) -> tuple[dict[str, Any], list[str]]:
    """The case without the columns that mean something else in the first format, and notes on what they held."""
    tables = {table: numbers(case[table], f"{origin}, {table}") for table in _WIDTHS}
    version = _stated_version(case)
    notes = []
    if version not in (None, "1", "2"):
        notes.append(f"version '{version[:20]}' is neither '1' nor '2', so the columns decide which format is read")
        version = None
    if version == "2" and tables["branch"].shape[1] == 15 and _holds_flows(tables["branch"]):
        notes.append("branch columns 12 to 15 hold the flows of version '1', so they are not used as angle limits")
        return {**case, "branch": tables["branch"][:, :_PF]}, notes
    if version == "2" or (version is None and not _has_first_format_widths(tables)):
        return dict(case), notes
    for table, matrix in tables.items():
        if _holds_further_data(table, matrix):
            notes.append(
                f"the case is in MATPOWER's first format, so the {table} columns from {_WIDTHS[table][0] + 1} on are "
                "not used. To use them, give the case as a struct or a dict whose version is '2'"
            )
    inputs = {table: matrix[:, : _WIDTHS[table][0]] for table, matrix in tables.items()}
    return {**case, **inputs, "version": "2"}, notes


def _stated_version(case: Mapping[str, Any]) -> str | None:
    if not holds_data(version := case.get("version")):
        return None
    try:
        values = numbers(version, "version")
    except InputError:
        return version if isinstance(version, str) else "?"
    return f"{values.item():g}" if values.size == 1 else "?"


def _has_first_format_widths(tables: dict[str, np.ndarray]) -> bool:
    """Without a version, MATPOWER goes by the width of gen alone. But 13 branch columns exist only in format 2."""
    gen, branch = tables["gen"].shape[1], tables["branch"].shape[1]
    return (gen <= _WIDTHS["gen"][0] or gen in _WIDTHS["gen"]) and branch in _WIDTHS["branch"]


def _holds_flows(branch: np.ndarray) -> bool:
    sent, received = branch[:, _PF], branch[:, _PT]
    with np.errstate(all="ignore"):
        return bool(np.abs(sent + received).max() < _LARGEST_LOSS * np.abs(sent).max())


def _holds_further_data(table: str, matrix: np.ndarray) -> bool:
    """Whether the columns after the first format's input hold more than results, zeros and absent angle limits."""
    inputs, *solved = _WIDTHS[table]
    if matrix.shape[1] in solved and (table == "gen" or _holds_flows(matrix)):
        return False
    further = np.nan_to_num(matrix)
    if table == "branch":
        angles = further[:, ANGLE_COLUMNS]
        angles[np.abs(angles) >= WHOLE_TURN] = 0
    return bool(further[:, inputs:].any())
