"""The tap changers of a net's transformers: which of them are controls, and over what range."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pyomo_orpd.cases.formats.pandapower.source import Cell
from pyomo_orpd.cases.formats.pandapower.tables import filled_cells, named
from pyomo_orpd.cases.study import Control, default_tap
from pyomo_orpd.errors import InputError

_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_PREFIXES = {"trafo": ("tap", "tap2"), "trafo3w": ("tap",)}


@dataclass(frozen=True)
class TapChanger:
    """A changer whose winding's ratio is linear in its position."""

    table: str
    index: int
    prefix: str
    """What its columns start with: "tap" or "tap2"."""
    side: str
    lowest: float
    """The lowest position. Like `highest`, it is infinite where the net gives none."""
    highest: float
    neutral: float
    position: float
    step_percent: float

    @property
    def has_range(self) -> bool:
        return math.isfinite(self.lowest) and math.isfinite(self.highest)

    def control(self, ratio: float) -> tuple[Control, Cell]:
        """The control and its place in the net, given the tapped winding's ratio at the present position."""
        slope = ratio / (100 / self.step_percent + self.position - self.neutral)
        offset = ratio - slope * self.position
        cell = Cell(self.table, self.index, f"{self.prefix}_pos", offset, slope)
        low, high = sorted((offset + slope * self.lowest, offset + slope * self.highest))
        if self.has_range:
            return Control(low, high, ratio, abs(slope)), cell
        # In converted cases the step is only the distance from 1, so it cannot serve as a grid.
        default = default_tap(ratio)
        low = low if math.isfinite(low) else min(default.min, high)
        high = high if math.isfinite(high) else max(default.max, low)
        return Control(low, high, ratio), cell


class TapReader:
    """Finds the changer of each transformer that can be a control, and remembers what to say of the others."""

    def __init__(self, net: Any, origin: str) -> None:
        self._origin = origin
        self._rows = {(table, index): row for table in _SIDES for index, row in filled_cells(net[table])}
        self._found: dict[tuple[str, int], TapChanger | None] = {}
        self._staying: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))

    def changer(self, table: str, index: int) -> TapChanger | None:
        """The changer of a transformer that is a control, if it has one."""
        if (table, index) not in self._found:
            self._found[table, index] = self._first_movable(table, index)
        return self._found[table, index]

    def notes(self) -> list[str]:
        """What to tell the user about the changers that stay, and about those without a range."""
        notes = [
            f"the {prefix} of {named(indices)} stays where it is, because {reason}"
            for (prefix, reason), indices in self._staying.items()
        ]
        without_range = defaultdict(list)
        for changer in self._found.values():
            if changer is not None and not changer.has_range:
                without_range[changer.table].append(changer.index)
        if without_range:
            notes.append(
                f"the tap of {named(without_range)} lacks tap_min or tap_max, so it takes the default study's range: "
                "a ratio from 0.9 to 1.1, without steps"
            )
        return notes

    def _first_movable(self, table: str, index: int) -> TapChanger | None:
        row, found = self._rows[table, index], None
        for prefix in _PREFIXES[table]:
            if not _has_steps(row, prefix):
                continue
            reason = _why_it_stays(row, table, prefix)
            if reason is None and found is None:
                found = self._read(table, index, prefix)
            else:
                reason = reason or "only one changer of a transformer is a control"
                self._staying[prefix, reason][table].append(index)
        return found

    def _read(self, table: str, index: int, prefix: str) -> TapChanger:
        row = self._rows[table, index]
        neutral, percent = float(row[f"{prefix}_neutral"]), float(row[f"{prefix}_step_percent"])
        lowest, highest = float(row.get(f"{prefix}_min", -math.inf)), float(row.get(f"{prefix}_max", math.inf))
        # pandapower takes a missing position as the neutral one.
        position = float(row.get(f"{prefix}_pos", neutral))
        for column, value in (("pos", position), ("min", lowest), ("max", highest)):
            if math.isfinite(value) and (value - neutral) * percent <= -100:
                raise InputError(
                    f"{self._origin}, {table} {index}: {prefix}_{column} is {value:g}, which leaves the winding no "
                    f"turns at a {prefix}_step_percent of {percent:g}."
                )
        return TapChanger(table, index, prefix, row[f"{prefix}_side"], lowest, highest, neutral, position, percent)


def _has_steps(row: dict[str, Any], prefix: str) -> bool:
    """Whether the row describes a changer with more than one position."""
    lowest, highest = row.get(f"{prefix}_min", math.nan), row.get(f"{prefix}_max", math.nan)
    if lowest == highest:
        return False
    if lowest < highest:
        return True
    return any(row.get(f"{prefix}_{part}") for part in ("step_percent", "step_degree", "dependency_table"))


def _why_it_stays(row: dict[str, Any], table: str, prefix: str) -> str | None:
    """The reason why a changer with steps is no control, or None if it can be one."""
    kind = row.get(f"{prefix}_changer_type")
    uses_splines = row.get("tap_dependent_impedance") and "tap_dependency_table" not in row
    if row.get(f"{prefix}_dependency_table") or uses_splines:
        return "its ratio or impedance follows a characteristic"
    if kind == "Ideal" or row.get(f"{prefix}_step_degree"):
        return "it shifts the phase"
    if row.get("tap_at_star_point") and table == "trafo3w":
        return "it is at the star point, where the steps of the ratio are uneven"
    if kind not in ("Ratio", "Symmetrical"):
        return f"{prefix}_changer_type is neither 'Ratio' nor 'Symmetrical'"
    if row.get(f"{prefix}_side") not in _SIDES[table]:
        return f"{prefix}_side names none of its windings"
    if f"{prefix}_neutral" not in row:
        return f"{prefix}_neutral is missing"
    if not row.get(f"{prefix}_step_percent"):
        return f"{prefix}_step_percent is missing or zero"
    if row.get(f"{prefix}_min", -math.inf) > row.get(f"{prefix}_max", math.inf):
        return f"{prefix}_min is above {prefix}_max"
    return None
