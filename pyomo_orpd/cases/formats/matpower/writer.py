"""A network as a MATPOWER .m file."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_orpd.cases.curves import PiecewiseLinear
from pyomo_orpd.cases.formats.matpower.columns import ANGLE_COLUMNS, COLUMNS, WHOLE_TURN
from pyomo_orpd.cases.formats.matpower.opf_matrices import PMAX, PMIN, RAMP_30, cost_row
from pyomo_orpd.cases.network import Branch, Generator, Network

# The attributes that fill each table's `COLUMNS`, in the same order.
_FIELDS = {
    "bus": ("number", "kind", "pd", "qd", "gs", "bs", "vm", "va", "vmin", "vmax"),
    "gen": ("bus", "pg", "qg", "qmin", "qmax", "vg", "in_service"),
    "branch": ("from_bus", "to_bus", "r", "x", "b", "rating", "ratio", "shift", "in_service"),
}
# The widths of each table without and with a solver's results. Those would be stale, and are not written.
_INPUT_COLUMNS = {"bus": 13, "gen": 21, "branch": 13}
_RESULT_COLUMNS = {"bus": (17,), "gen": (25,), "branch": (17, 21)}
_COST_POINTS = 21  # for the cost of a wind or solar plant, which MATPOWER has no formula for
# MATPOWER needs a label for every generator, also for one that a study has added. These are its words for "unknown".
_ADDED_LABELS = {"gentype": "UN", "genfuel": "unknown"}
_RESULT_FIELDS = ("order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "lin", "nle", "nli", "raw")


def matpower_case(network: Network) -> dict[str, Any]:
    """The fields of a network's case. All that its own file held is kept, apart from the values that changed."""
    original = network.source if isinstance(network.source, Mapping) else {}
    case = {"version": "2", "baseMVA": network.base_mva}
    case |= {table: _matrix(network, table, original.get(table)) for table in _FIELDS}
    case |= {name: value for name, value in original.items() if name not in case and name not in _RESULT_FIELDS}
    if (costs := _gencost(network, original.get("gencost"))) is not None:
        case["gencost"] = costs
    for name, label in _ADDED_LABELS.items():
        if isinstance(labels := case.get(name), list):
            case[name] = [*labels, *[label] * (len(network.generators) - len(labels))]
    return case


def matpower_text(case: Mapping[str, Any], function: str, comments: list[str]) -> str:
    """The text of a case file."""
    name = re.sub(r"\W", "_", function, flags=re.ASCII)
    if not name[:1].isalpha():
        name = f"case_{name}"
    lines = [f"function mpc = {name}"]
    lines += [f"% {' '.join(comment.split())}" for comment in comments]
    return "\n".join([*lines, *_assignments("mpc", case), ""])


def _matrix(network: Network, table: str, original: Any) -> np.ndarray:
    """One table: the defaults, overwritten by the original file's columns, and those by the network's values."""
    rows = {"bus": network.buses, "gen": network.generators, "branch": network.branches}[table]
    defaults: dict[str, dict[int, float]] = {
        "bus": {6: 1, 10: 1},  # BUS_AREA and ZONE
        "gen": {6: network.base_mva, PMAX: np.inf, PMIN: -np.inf},  # MBASE, and the limits
        "branch": {11: -WHOLE_TURN, 12: WHOLE_TURN},  # ANGMIN and ANGMAX
    }
    given = np.zeros((len(rows), 0)) if original is None or not rows else np.atleast_2d(np.real(original))
    if given.shape[1] in _RESULT_COLUMNS[table]:
        given = given[:, : _INPUT_COLUMNS[table]]
    matrix = np.zeros((len(rows), max(given.shape[1], _INPUT_COLUMNS[table])))
    for column, default in defaults[table].items():
        matrix[:, column] = default
    matrix[: len(given), : given.shape[1]] = given  # a study may have added generators
    for column, field in zip(COLUMNS[table].values(), _FIELDS[table], strict=True):
        matrix[:, column] = [getattr(row, field) for row in rows]
    if table == "gen" and network.opf.fault is None:
        matrix[:, [PMIN, PMAX]] = [(unit.pmin, unit.pmax) for unit in network.generators]
        for entries, unit in zip(matrix, network.generators, strict=True):
            if (ramp := min(unit.ramp_up, unit.ramp_down)) < np.inf:
                entries[RAMP_30] = ramp / 2
    if table == "branch":
        for entries, branch in zip(matrix, network.branches, strict=True):
            _put_angle_limits(entries, branch)
    return matrix


def _gencost(network: Network, original: Any) -> np.ndarray | None:
    """The generators' costs, with the original's costs of starting and stopping. None if there are none."""
    units = network.generators
    if all(unit.cost is None for unit in units):
        return None
    rows = [cost_row(unit.cost) or cost_row(_sampled(unit)) or [] for unit in units]
    if any(unit.reactive_cost for unit in units):
        rows += [cost_row(unit.reactive_cost) or [] for unit in units]
    given = np.zeros((0, 4)) if original is None or not np.size(original) else np.atleast_2d(np.real(original))
    matrix = np.zeros((len(rows), max(given.shape[1], *map(len, rows))))
    for entries, row in zip(matrix, rows, strict=True):
        entries[: len(row)] = row
    shared = len(given) if len(given) == len(rows) else min(len(given), len(units))
    matrix[:shared, 1:3] = given[:shared, 1:3]
    return matrix


def _sampled(unit: Generator) -> PiecewiseLinear:
    outputs = np.linspace(unit.pmin, max(unit.pmax, unit.pmin + 1), _COST_POINTS).tolist()
    return PiecewiseLinear(tuple((p, unit.cost.at(p) if unit.cost else 0.0) for p in outputs))


def _put_angle_limits(entries: np.ndarray, branch: Branch) -> None:
    limits = np.clip([branch.angle_min, branch.angle_max], -WHOLE_TURN, WHOLE_TURN)
    is_limited = (np.abs(limits) < WHOLE_TURN).any()
    # Two zeros are the file's own way to say that there are no limits, so they stay.
    if is_limited or entries[ANGLE_COLUMNS].any():
        entries[ANGLE_COLUMNS] = limits


def _assignments(name: str, value: Any) -> list[str]:
    """The lines that give a value to a name, field by field for a struct."""
    if not isinstance(value, Mapping):
        text = _literal(value)
        return [] if text is None else ["", f"{name} = {text};"]
    lines = []
    for field, member in value.items():
        if re.fullmatch(r"[A-Za-z]\w*", str(field), re.ASCII):
            lines += _assignments(f"{name}.{field}", member)
    return lines


def _literal(value: Any) -> str | None:
    """A value as MATLAB writes it, or None if MATLAB has no literal for it."""
    if isinstance(value, str):
        return "'" + re.sub(r"[\r\n]", " ", value).replace("'", "''") + "'"
    if isinstance(value, list) and all(isinstance(row, list | str) for row in value):
        return _cell_array(value)
    if isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "biuf":
        return _numeric_matrix(np.atleast_2d(value).astype(float))
    return None


def _cell_array(rows: list[Any]) -> str:
    lines = []
    for row in rows:
        cells = row if isinstance(row, list) else [row]
        lines.append("\t" + ", ".join(_literal(cell) or "[]" for cell in cells) + ";")
    return "\n".join(["{", *lines, "}"])


def _numeric_matrix(matrix: np.ndarray) -> str:
    if matrix.size == 1:
        return _number(matrix.item())
    lines = ["\t" + "\t".join(map(_number, row)) + ";" for row in matrix.tolist()]
    return "\n".join(["[", *lines, "]"])


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
