"""What to change in a solved network: its settings, and the moves of switched devices from period to period."""

import math
from typing import NamedTuple

from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.study import Control
from pyomo_orpd.models.network.decisions import Wording
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.switching import SettingOverTime, settings_over_time
from pyomo_orpd.models.objectives import with_unit
from pyomo_orpd.reporting.long_lists import counted, largest, left_out, sentences
from pyomo_orpd.reporting.text_table import TextTable

_WHERE_ALL_ARE = "--save, --json and the report's controls.csv give all"


class _Change(NamedTuple):
    label: str
    control: Control
    before: float
    after: float
    decimals: int

    @property
    def is_visible(self) -> bool:
        return not abs(self.after - self.before) < 0.5 * 10.0**-self.decimals

    @property
    def share_of_range(self) -> float:
        span = self.control.max - self.control.min
        return abs(self.after - self.before) / (span if 0 < span < math.inf else max(abs(self.before), 1.0))

    @property
    def steps(self) -> str:
        """Not a whole number if either setting lies between two steps."""
        return f"{round((self.after - self.before) / self.control.step, 1):+zg}" if self.control.step else ""

    def cells(self, *values: float) -> list[str]:
        return [f"{value:z.{self.decimals}f}" if math.isfinite(value) else "-" for value in values]


def change_tables(network: NetworkFormulation, most: int, is_feasible: bool) -> list[str | TextTable]:
    """The settings of the first state that differ from the case's. At most `most` are shown: the largest changes."""
    settings = [
        _Change(_label(each.wording, key, network.case.network), control, control.initial, each.value(key), digits)
        for each in network.point.decisions()
        for digits in [each.wording.decimals]
        for key, control in each.controls.items()
    ]
    if not settings:
        return []
    changes = [each for each in settings if each.is_visible]
    if not changes:
        return [f"No setting changes{network.point.state.phrase}."]
    shown = largest(changes, lambda each: each.share_of_range, most)
    header = ["Control", "Before", "After", "Steps", "Min", "Max"]
    rows = [
        [each.label, *each.cells(each.before, each.after), each.steps, *each.cells(each.control.min, each.control.max)]
        for each in shown
    ]
    has_fractions, unchanged = any("." in each.steps for each in shown), len(settings) - len(changes)
    note = sentences(
        f"Unchanged: {unchanged:,} of {len(settings):,} settings." if unchanged else "",
        "A fraction of a step means that a setting lies between two steps." if has_fractions else "",
        left_out(len(changes) - len(shown), "changes, which are smaller for their range", _WHERE_ALL_ARE),
    )
    title = "Settings to change" if is_feasible else "Settings that differ at the infeasible point"
    return [_without_empty_steps(TextTable(f"{title}{network.point.state.phrase}", header, rows, note))]


def switched_settings(network: NetworkFormulation) -> list[SettingOverTime]:
    """The settings that wear with each move, in a study with several periods."""
    settings = settings_over_time(network.intact_points) if network.case.periods else ()
    return [each for each in settings if each.decisions[0].is_switched and len(each.points) > 1]


def move_tables(network: NetworkFormulation, most: int) -> list[str | TextTable]:
    """Which switched device moves at the start of which period. At most `most` are shown: the earliest moves."""
    settings, moves = switched_settings(network), []
    for setting in settings:
        wording, values = setting.decisions[0].wording, setting.values()
        label = _label(wording, setting.key, network.case.network)
        label += "" if setting.scenario is None else f" in scenario {setting.scenario}"
        for earlier, has_moved in enumerate(setting.moves()):
            if has_moved:
                change = _Change(label, setting.control, values[earlier], values[earlier + 1], wording.decimals)
                moves.append((earlier + 2, change))
    if not settings:
        return []
    if not moves:
        return ["No switched device moves after period 1."]
    moves.sort(key=lambda move: move[0])
    rows = [
        [str(period), each.label, *each.cells(each.before, each.after), each.steps] for period, each in moves[:most]
    ]
    resting = sum(1 for setting in settings if not any(setting.moves()))
    note = sentences(
        f"{counted(len(moves), 'move')} after period 1. Devices that do not move: {resting:,} of {len(settings):,}.",
        left_out(len(moves) - len(rows), "later moves", _WHERE_ALL_ARE),
    )
    header = ["Period", "Control", "From", "To", "Steps"]
    return [_without_empty_steps(TextTable("Switching timeline", header, rows, note, labels=2))]


def _without_empty_steps(table: TextTable) -> TextTable:
    column = table.header.index("Steps")
    if any(row[column] for row in table.rows):
        return table
    header, *rows = (row[:column] + row[column + 1 :] for row in (table.header, *table.rows))
    return table._replace(header=header, rows=rows)


def _label(wording: Wording, key: int, network: Network) -> str:
    place = network.describe_branch(key) if wording.place == "branch" else f"{wording.place} {key}"
    return with_unit(f"{wording.subject} {place}", wording.unit)
