"""The columns of bus, gen and branch that the model uses. A bad value is refused only if the answer depends on it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.numbers import Locator, numbers
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.errors import InputError, listing

# The column, counted from 0, of each field that the model uses, under MATPOWER's name for it.
COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "QD": 3, "GS": 4, "BS": 5, "VM": 7, "VA": 8, "VMIN": 12, "VMAX": 11},
    "gen": {"GEN_BUS": 0, "PG": 1, "QG": 2, "QMIN": 4, "QMAX": 3, "VG": 5, "GEN_STATUS": 7},
    "branch": {
        "F_BUS": 0, "T_BUS": 1, "BR_R": 2, "BR_X": 3, "BR_B": 4, "RATE_A": 5, "TAP": 8, "SHIFT": 9, "BR_STATUS": 10,
    },
}  # fmt: skip
ANGLE_COLUMNS = slice(11, 13)
WHOLE_TURN = 360.0
"""An angle limit of this many degrees, or more, is no limit."""

_WHOLE = {"BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS"}
_MAY_BE_INFINITE = {"QMIN", "QMAX", "RATE_A", "VMAX"}
_LARGEST_EXACT_INTEGER = 2**53
_NO_BUS = -1
# What replaces a bad value that nothing depends on. A branch keeps its others, as a study may put it into service.
_STAND_INS = {
    **dict.fromkeys(("PD", "QD", "GS", "BS", "VA", "PG", "QG", "QMIN", "QMAX", "GEN_STATUS", "BR_STATUS"), 0.0),
    **dict.fromkeys(("VM", "VMIN", "VMAX", "VG"), 1.0),
    **dict.fromkeys(("GEN_BUS", "F_BUS", "T_BUS"), _NO_BUS),
}
# Published reactive power studies keep a transformer's range of ratios, such as 0.9 and 1.1, in the angle columns.
_RATIOS = (0.7, 1.3)
# A voltage or a ratio outside this range is in other units, such as percent or kV.
_PER_UNIT = (0.2, 5.0)
_USUAL_LIMITS_IN_RADIANS = np.radians([30, 45, 60, 90, 180, 360])


class Columns:
    """The three tables of a case, with every value checked."""

    def __init__(self, case: Mapping[str, Any], origin: str, place: Locator) -> None:
        self._place = place
        self._matrices = {table: self._wide_enough(case[table], table, origin) for table in COLUMNS}
        self._cells = {
            field: self._matrices[table][:, column] for table in COLUMNS for field, column in COLUMNS[table].items()
        }
        self.notes: list[str] = []
        """On the bad values that are not used."""

        kinds = self._cells["BUS_TYPE"]
        self.is_idle = {
            "bus": kinds == BusKind.ISOLATED,
            "gen": (self._cells["GEN_STATUS"] <= 0) | self._is_at("GEN_BUS", BusKind.ISOLATED),
            "branch": (self._cells["BR_STATUS"] <= 0)
            | self._is_at("F_BUS", BusKind.ISOLATED)
            | self._is_at("T_BUS", BusKind.ISOLATED),
        }
        """For each row of each table, whether it is out of service."""
        for table in COLUMNS:
            self._check(table)
        self._note_unknown_buses()
        self._note_other_units()

    def rows(self, table: str) -> list[tuple[Any, ...]]:
        """The values of each row, in the order of the table's `COLUMNS`."""
        fields = (self._cells[field].astype(int if field in _WHOLE else float).tolist() for field in COLUMNS[table])
        return list(zip(*fields, strict=True))

    def angle_limits(self) -> list[tuple[float, float]]:
        """Each branch's ANGMIN and ANGMAX. As in MATPOWER, two zeros mean no limits, and so does a whole turn."""
        given = self._matrices["branch"][:, ANGLE_COLUMNS]
        limits = np.tile([-WHOLE_TURN, WHOLE_TURN], (len(given), 1))
        limits[:, : given.shape[1]] = given
        lower, upper = limits.T
        is_absent = ~given.any(axis=1)
        for is_wrong, reason in _angle_faults(lower, upper, self._cells["SHIFT"], has_both=given.shape[1] == 2):
            if rows := (np.flatnonzero(is_wrong & ~is_absent) + 1).tolist():
                values = " and ".join(f"{value:g}" for value in given[rows[0] - 1])
                self.notes.append(
                    f"ANGMIN and ANGMAX of branch row {listing(rows)} are not used as angle limits, because {reason} "
                    f"(row {rows[0]} has {values})"
                )
            is_absent |= is_wrong
        lower[is_absent | (lower <= -WHOLE_TURN)] = -math.inf
        upper[is_absent | (upper >= WHOLE_TURN)] = math.inf
        for is_doubtful, doubt in _angle_doubts(lower, upper):
            if rows := (np.flatnonzero(is_doubtful & ~self.is_idle["branch"]) + 1).tolist():
                self.notes.append(f"ANGMIN and ANGMAX of branch row {listing(rows)} {doubt}")
        return list(zip(lower.tolist(), upper.tolist(), strict=True))

    def _wide_enough(self, values: Any, table: str, origin: str) -> np.ndarray:
        matrix, needed = numbers(values, f"{origin}, {table}"), max(COLUMNS[table].values()) + 1
        if not matrix.size:
            return np.zeros((0, needed))
        if matrix.shape[1] < needed:
            raise InputError(
                f"{self._place(table, 1)}: {table} needs at least {needed} columns, but has {matrix.shape[1]}."
            )
        return matrix

    def _is_at(self, field: str, *kinds: BusKind) -> np.ndarray:
        """For each row, whether the bus that a field names is of one of these kinds."""
        return np.isin(self._cells[field], self._cells["BUS_I"][np.isin(self._cells["BUS_TYPE"], kinds)])

    def _is_needed(self, table: str, field: str) -> np.ndarray:
        """For each row, whether the answer depends on a field."""
        in_service = ~self.is_idle[table]
        match field:
            case "BUS_I":
                return np.ones_like(in_service)
            case "VM" | "VA":  # they are only where the power flow starts
                return np.zeros_like(in_service)
            case "PG":
                return in_service & ~self._is_at("GEN_BUS", BusKind.REFERENCE)
            case "QG":
                return in_service & ~self._is_at("GEN_BUS", BusKind.GENERATOR, BusKind.REFERENCE)
            case "VG":
                return in_service & ~self._is_at("GEN_BUS", BusKind.LOAD)
        return in_service

    def _check(self, table: str) -> None:
        """Refuse a bad value that is needed. The others get one note for all fields with the same fault."""
        fields_by_fault: dict[str, list[str]] = {}
        for field in COLUMNS[table]:
            cells = self._cells[field]
            is_bad = np.isnan(cells) if field in _MAY_BE_INFINITE else ~np.isfinite(cells)
            if field in _WHOLE:
                is_bad |= (cells != np.rint(cells)) | (np.abs(cells) > _LARGEST_EXACT_INTEGER)
            if not (rows := (np.flatnonzero(is_bad) + 1).tolist()):
                continue
            for row in np.flatnonzero(is_bad & self._is_needed(table, field))[:1].tolist():
                wanted = _requirement(field, cells[row])
                raise InputError(f"{self._place(table, row + 1)}: {field} is {cells[row]:g}, but must be {wanted}.")
            fault = f"of {table} row {listing(rows)} is not {_requirement(field, cells[rows[0] - 1])}"
            fields_by_fault.setdefault(fault, []).append(field)
            if field in _STAND_INS:
                self._cells[field] = np.where(is_bad, _STAND_INS[field], cells)
        for fault, fields in fields_by_fault.items():
            subject = fields[0] if len(fields) == 1 else f"each of {', '.join(fields)}"
            self.notes.append(f"{subject} {fault}, but the result does not need it")

    def _note_other_units(self) -> None:
        cells, (low, high) = self._cells, _PER_UNIT
        for table, field, is_odd in (
            ("bus", "VMIN", cells["VMIN"] > high),
            ("bus", "VMAX", cells["VMAX"] < low),
            ("gen", "VG", (cells["VG"] < low) | (cells["VG"] > high)),
            ("branch", "TAP", ((cells["TAP"] > 0) & (cells["TAP"] < low)) | (cells["TAP"] > high)),
        ):
            if rows := (np.flatnonzero(is_odd & self._is_needed(table, field)) + 1).tolist():
                self.notes.append(
                    f"{field} of {table} row {listing(rows)} is read in per unit, but is far from 1 "
                    f"(row {rows[0]} has {cells[field][rows[0] - 1]:g})"
                )

    def _note_unknown_buses(self) -> None:
        for table, field in (("gen", "GEN_BUS"), ("branch", "F_BUS"), ("branch", "T_BUS")):
            is_unknown = ~np.isin(self._cells[field], np.append(self._cells["BUS_I"], _NO_BUS))
            if rows := (np.flatnonzero(is_unknown & self.is_idle[table]) + 1).tolist():
                self.notes.append(
                    f"{field} of {table} row {listing(rows)} is not in the bus table, but that row is out of service"
                )


def _angle_doubts(lower: np.ndarray, upper: np.ndarray) -> list[tuple[np.ndarray, str]]:
    """Each way in which possible angle limits may not be meant: the rows that show it, and the words for it."""
    are_radians = (lower == -upper) & np.isclose(upper[:, None], _USUAL_LIMITS_IN_RADIANS, rtol=1e-3).any(axis=1)
    has_lone_zero = ((lower == 0) & np.isinf(upper)) | ((upper == 0) & np.isinf(lower))
    return [
        (are_radians, "look like radians, but are used as degrees. If they are radians, multiply them by 180/pi"),
        (has_lone_zero, "keep the angle on one side of zero, as in MATPOWER. For no limits, write -360 and 360"),
    ]


def _angle_faults(
    lower: np.ndarray, upper: np.ndarray, shift: np.ndarray, has_both: bool
) -> list[tuple[np.ndarray, str]]:
    """Each way in which two columns cannot be angle limits: the rows that show it, and the words for it."""
    least, most = np.minimum(lower, upper), np.maximum(lower, upper)
    are_ratios = (least >= _RATIOS[0]) & (most <= _RATIOS[1])
    # The same in percent. Only a phase shift could put so large an angle across a branch.
    are_ratios |= (least >= 100 * _RATIOS[0]) & (most <= 100 * _RATIOS[1]) & (shift == 0)
    return [
        (are_ratios, "they look like a range of tap ratios, which belongs under [tap] in a study file"),
        (np.isnan(lower) | np.isnan(upper), "they are not both numbers"),
        (lower > upper, "the minimum is above the maximum"),
        ((lower >= WHOLE_TURN / 2) | (upper <= -WHOLE_TURN / 2), "no angle lies between them"),
        ((lower > 0) & (not has_both), "the minimum is positive, and there is no column for the maximum"),
    ]


def _requirement(field: str, value: float) -> str:
    """What a field must be, in the words for a value that is not."""
    if field in _WHOLE:
        return "a whole number"
    return "a number" if math.isnan(value) else "finite"
