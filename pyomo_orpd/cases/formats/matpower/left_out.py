"""Notes on the fields and columns of a MATPOWER case that the model leaves out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.matpower.numbers import holds_data, numbers, optional_table
from pyomo_orpd.errors import InputError, listing

_CAPABILITY_COLUMNS = slice(10, 16)
_DC_LINE_STATUS = slice(2, 3)
UNSUPPORTED = ("bus3p", "branch_g", "branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
# Fields that extend MATPOWER's problem, and what each holds.
_EXTENSIONS = {
    "branchdc": "the DC grid (busdc, convdc, branchdc) is left out",
    "A": "the linear constraints (A, l, u) are left out; add them to the Pyomo model",
    "user_constraints": "the constraints in user_constraints are left out; add them to the Pyomo model",
    "if": "the limits on interface flows (if) are left out; add them to the Pyomo model",
    "reserves": "the reserve requirements (reserves) are left out",
    "softlims": "the soft limits (softlims) are left out, so every limit is hard",
}
# Fields that the note on another field covers.
_GOES_WITH = {
    **dict.fromkeys(("busdc", "convdc", "dcpol"), "branchdc"),
    **dict.fromkeys(("l", "u", "z0", "zl", "zu"), "A"),
    **dict.fromkeys(("fparm", "H"), "N"),
}
_READ = ("baseMVA", "version", "bus", "gen", "branch", "gencost", "dcline", "dclinecost", "N", "Cw")
# Labels, and the results of MATPOWER and PYPOWER. No power flow or optimal power flow reads them.
_WITHOUT_EFFECT = (
    "areas", "bus_name", "gentype", "genfuel", "order", "et", "success", "iterations", "f", "x", "om", "mu", "var",
    "lin", "nle", "nli", "nln", "qdc", "cost", "raw", "internal",
)  # fmt: skip
# The widths of each table: its input, and then with the results of a power flow or an optimal power flow.
_WIDTHS = {"bus": (13, 17), "gen": (21, 25), "branch": (13, 17, 21)}
_MOST_COLUMNS = 200
_SLACK_WEIGHT = 26  # pandapower's column of gen, which only a distributed slack reads


def left_out(case: Mapping[str, Any], is_idle_generator: np.ndarray, origin: str) -> Iterator[str]:
    """A note on each part of a case that the model leaves out. A part that changes the power flow is refused."""
    for field in UNSUPPORTED:
        if optional_table(case, field, origin).any():
            raise InputError(f"{origin}: '{field}' changes the power flow, and the model has no place for it.")
    if rows := _rows_with_capability_curve(case, is_idle_generator, origin):
        yield f"the capability curves (PC1 to QC2MAX) of gen row {listing(rows)} are left out"
    yield from (note for field, note in _EXTENSIONS.items() if holds_data(case.get(field)))
    ledger = Ledger(origin)
    _enter_fields(case, ledger)
    _enter_columns(case, ledger)
    yield from ledger.notes()


def left_out_of_orpd(case: Mapping[str, Any], origin: str) -> tuple[str, ...]:
    try:
        count = int(np.count_nonzero(optional_table(case, "dcline", origin)[:, _DC_LINE_STATUS] > 0))
    except InputError:  # it is a fault in the data of an optimal power flow, and has a note as such
        return ()
    if not count:
        return ()
    return (
        f"{count} {'DC line' if count == 1 else 'DC lines'} in service (dcline) left out, as in MATPOWER's default "
        "power flow; to include one, enter its two ends as loads or generators, or solve an optimal power flow",
    )


def _rows_with_capability_curve(case: Mapping[str, Any], is_idle: np.ndarray, origin: str) -> list[int]:
    """The rows of gen, counted from 1, that are in service and whose PC1 and PC2 differ."""
    curves = numbers(case["gen"], f"{origin}, gen")[:, _CAPABILITY_COLUMNS]
    if curves.shape[1] < 2:
        return []
    differ = (curves[:, 0] < curves[:, 1]) | (curves[:, 0] > curves[:, 1])  # unlike !=, this is false for nan
    return (np.flatnonzero(differ & ~is_idle) + 1).tolist()


def _enter_fields(case: Mapping[str, Any], ledger: Ledger) -> None:
    ledger.offer("field", [str(field) for field, value in case.items() if _holds_more_than_text(value)])
    ledger.use("field", *_READ, *_WITHOUT_EFFECT, *_EXTENSIONS, *UNSUPPORTED)
    ledger.use("field", *(field for field, main in _GOES_WITH.items() if holds_data(case.get(main))))
    proper = {field.lower(): field for field in _READ if len(field) > 2}
    for field in ledger.unused("field"):
        if field.lower() in proper:
            ledger.explain("field", field, f"since the case's own is spelt '{proper[field.lower()]}'")


def _holds_more_than_text(value: Any, depth: int = 0) -> bool:
    """Names and descriptions cannot change a result. They come as a text, or as the rows of a cell array."""
    if isinstance(value, list | tuple) and depth < 2:
        return any(_holds_more_than_text(each, depth + 1) for each in value)
    return holds_data(value) and not isinstance(value, str)


def _enter_columns(case: Mapping[str, Any], ledger: Ledger) -> None:
    """Columns that MATPOWER defines count as used. Those that the model does not read have no effect there either."""
    for table, widths in _WIDTHS.items():
        matrix = numbers(case[table], f"{ledger.place}, {table}")
        defined = max((width for width in widths if width <= matrix.shape[1]), default=widths[0])
        columns = ledger.part("field", table)
        columns.offer("column", (np.flatnonzero((np.abs(matrix) > 0).any(axis=0))[:_MOST_COLUMNS] + 1).tolist())
        columns.use("column", *range(1, defined + 1))
    if "internal" in case or "bus_dc" in case:  # pandapower's converters wrote it
        ledger.part("field", "gen").use("column", _SLACK_WEIGHT)
