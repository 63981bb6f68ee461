"""The columns of one table of a network, as numbers. Faults are collected, so that a user sees them all at once."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyomo_orpd.cases.formats.tables.grids import Row, clipped
from pyomo_orpd.cases.formats.tables.network_headings import Heading, heading, is_matpower, letters
from pyomo_orpd.cases.formats.tables.network_sheets import Source, is_data
from pyomo_orpd.cases.formats.tables.numerals import is_percentage
from pyomo_orpd.cases.formats.tables.sheets import NO_VALUE
from pyomo_orpd.cases.formats.tables.status import is_out_of_service, status_word, tells_status
from pyomo_orpd.cases.formats.typed_networks import MOST_GATHERED, refuse_problems
from pyomo_orpd.errors import InputError, listing

_REQUIRED = {
    "bus": ("bus", "type"),
    "branch": ("from", "to", "r", "x"),
    "gen": ("bus",),
    "load": ("bus", "pd"),
    "shunt": ("bus",),
}
_EXAMPLES = {
    "bus": "Bus, Type, V (pu), Pg (MW), Pd (MW), Qd (MVAr), Qmin (MVAr), Qmax (MVAr)",
    "branch": "From, To, R (pu), X (pu), B total (pu) or B/2 (pu), Tap",
    "gen": "Bus, Pg (MW), Vg (pu), Qmin (MVAr), Qmax (MVAr)",
    "load": "Bus, Pd (MW), Qd (MVAr)",
    "shunt": "Bus, Bs (MVAr)",
}
_MAY_BE_INFINITE = ("qmin", "qmax", "pmin", "pmax", "rating", "vmax")
_ROW_NAMES = re.compile(r"|(line|branch|gen|generator|unit|load|sl?|sr)?(no|number|id|index)?|(bus|line|gen)?name")
_MAY_HOLD_POWERS = ("", "gen", "generator", "load")
_IN_PER_UNIT = ("r", "x", "b", "b total", "b half")
_NEAR_ONE = ("vm", "vg", "vmin", "vmax", "ratio")
_PLAUSIBLE_NEAR_ONE = (0.5, 1.5)


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Columns:
    """One table, whose columns are known by their fields."""

    def __init__(self, source: Source, table: str, findings: Findings) -> None:
        self.title, self.findings = source.title, findings
        self.sheet, self.above = source.sheet(table)
        self.is_matpower = is_matpower(self.sheet.header.cells)
        self.positions: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self._switched_off: set[int] = set()
        self._excused: set[int] = set()
        self.is_complete = self._find_columns(table)
        for name, unit in self.units.items():
            if unit or name in (*_IN_PER_UNIT, *_NEAR_ONE):
                self.allow_percentages(name, unit)
        if "status" in self:
            cells = ((row.line, row.cells[self.positions["status"]]) for row in self.sheet.rows)
            self._switched_off = {line for line, cell in cells if is_out_of_service(cell)}

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def _find_columns(self, table: str) -> bool:
        header, unused = self.sheet.header, []
        for position, cell in enumerate(header.cells):
            found: Heading | None = heading(cell, table)
            filled = [row for row in self.sheet.rows if row.cells[position] not in (*NO_VALUE, 0, "0", "0.0")]
            if found and found.field == "status" and table == "load" and not tells_status(self.sheet, position):
                continue  # such as "planned"
            if found and found.field in self:
                self.problem(header, f"'{self.heading(found.field)}' and '{cell}' mean the same. Keep one")
            elif found:
                self.positions[found.field], self.units[found.field] = position, found.unit
            elif filled and not cell and self.positions:
                self.problem(filled[0], f"column {position + 1} has no heading")
            elif self._names_rows(position) or not (filled or self.sheet.heading_is_data(position)):
                self.sheet.use_columns(position)
            else:
                unused.append(repr(clipped(cell)))
        missing = [name for name in _REQUIRED[table] if name not in self]
        if not self.positions:
            self.problem(header, f"the order of columns is never guessed. Add headings, such as {_EXAMPLES[table]}")
        elif missing:
            unknown = f" Not understood: {listing(unused)}." if unused else ""
            self.problem(header, f"no column is headed {listing(missing)}.{unknown} Usual are {_EXAMPLES[table]}")
        elif not self.sheet.rows:
            self.problem(header, "no row follows the headings")
        elif data := [row for row in self.above if is_data(row.cells) and is_data(row.cells[:2])]:
            self.problem(data[0], f"there are numbers above the headings in line {header.line}")
        return bool(self.sheet.rows) and not missing

    def _names_rows(self, position: int) -> bool:
        """A heading such as 'Gen' may stand above names or above powers."""
        word = letters(self.sheet.header.cells[position])
        return self.sheet.labels_rows(position) if word in _MAY_HOLD_POWERS else bool(_ROW_NAMES.fullmatch(word))

    def heading(self, name: str) -> str:
        return str(self.sheet.header.cells[self.positions[name]])

    def allow_percentages(self, name: str, unit: str) -> None:
        """Let a cell of 2% stand for 2 in a column in percent, and for 0.02 in a column in per unit."""
        if unit in ("", "pu", "percent"):
            self.sheet.hundred_percent[self.positions[name]] = 100.0 if unit == "percent" else 1.0
        else:
            self.sheet.hundred_percent.pop(self.positions[name], None)

    def has_only_percentages(self, name: str) -> bool:
        return all(is_percentage(row.cells[self.positions[name]]) for row in self.sheet.rows)

    def in_service(self, values: Sequence[float]) -> list[float]:
        """Of a value for each row, those of the equipment that is in service."""
        return [value for row, value in zip(self.sheet.rows, values, strict=True) if row.line not in self._switched_off]

    def problem(self, row: Row, cause: str, name: str | None = None) -> None:
        self._record(row, self.sheet.error(row, cause, self.positions[name] if name else None))

    def _record(self, row: Row, error: InputError) -> None:
        """Equipment that is out of service never blocks a case."""
        if row.line in self._switched_off:
            self._excused.add(row.line)
        else:
            self.findings.problems.append(str(error))
        if len(self.findings.problems) > MOST_GATHERED:
            self.refuse_problems()

    def refuse_problems(self) -> None:
        refuse_problems(self.sheet.place, self.findings.problems)

    def excuses(self) -> list[str]:
        """The note on the faults that do not matter."""
        where = f"{self.sheet.grid.row_kind} {listing(sorted(self._excused))} of '{self.title}'"
        return [f"{where} has faulty data, which are ignored as it is out of service"] if self._excused else []

    def empty_lines(self, name: str) -> list[int]:
        """The lines in which a column that is there has no value."""
        rows = self.sheet.rows if name in self else []
        return [row.line for row in rows if row.cells[self.positions[name]] in NO_VALUE]

    def texts(self, name: str) -> list[str]:
        return [self.sheet.take_text(row, self.positions[name]) for row in self.sheet.rows]

    def numbers(self, name: str, default: float | None = None) -> list[float]:
        """A column as it is written. An empty cell or a missing column gives the default, and a bad cell nan."""
        if name not in self:
            return [math.nan if default is None else default] * len(self.sheet.rows)
        return [self._number(row, name, default) for row in self.sheet.rows]

    def _number(self, row: Row, name: str, default: float | None) -> float:
        position = self.positions[name]
        text = self.sheet.take_text(row, position).lower()
        if default is not None and text in NO_VALUE:
            return default
        if name == "status" and (is_on := status_word(text)) is not None:
            return float(is_on)
        if name in _MAY_BE_INFINITE and text in ("inf", "+inf", "-inf"):
            return float(text)
        if name in ("x", "b", "b half", "b total") and re.fullmatch(r"[ij][\d.,]+|-?[\d.,]+[ij]", text):
            row = Row(row.line, [*row.cells[:position], text.strip("ij"), *row.cells[position + 1 :]])
        try:
            value = self.sheet.number(row, position)
        except InputError as error:
            self._record(row, error)
            return (default or 0.0) if row.line in self._switched_off else math.nan
        if name in _NEAR_ONE and value and (is_percentage(row.cells[position]) or self.units[name] == "percent"):
            low, high = _PLAUSIBLE_NEAR_ONE
            if not low <= value / self.sheet.hundred_percent.get(position, 1.0) <= high:
                self.problem(row, "this percentage may be a deviation. Write the whole value, such as 105%", name)
        return value

    def scaled(self, name: str, factors: dict[str, float], default: float | None = None) -> list[float]:
        """A column times the factor of its unit. The factor for "" holds if the heading states none."""
        unit = self.units.get(name, "")
        if unit not in factors:
            known = listing(each for each in factors if each)
            self.problem(self.sheet.header, f"the unit must be {known or 'left out'}", name)
        return [value * factors.get(unit, math.nan) for value in self.numbers(name, default)]
