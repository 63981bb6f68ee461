"""The controls of a network as a table or as JSON. In a table, several states have a column `state`."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.branch_names import bus_pair, find_branch
from pyomo_orpd.cases.formats import control_files
from pyomo_orpd.cases.formats.control_files import OWN_VARIABLES, STATES
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.sheets import Sheet, unescaped
from pyomo_orpd.cases.formats.workbooks import Rows
from pyomo_orpd.cases.study import Study
from pyomo_orpd.errors import InputError, suggestion

_COLUMNS = ["control", "at", "value"]
_STATE = "state"
_IN_PER_UNIT = ("vg", "tap")

Known = Mapping[str, Collection[int]]
"""The buses or rows of each kind of setting."""


def settings_table(controls: Mapping[str, Any]) -> Rows:
    """A variable of the user's own has its name in the column `at`, and no state."""
    if STATES not in controls:
        return control_files.values_table(_COLUMNS, _rows(controls))
    rows = [(name, *row) for name, settings in controls[STATES].items() for row in _rows(settings)]
    rows += [(None, *row) for row in _rows({OWN_VARIABLES: controls.get(OWN_VARIABLES, {})})]
    return control_files.values_table([_STATE, *_COLUMNS], rows)


def _rows(controls: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    return [(kind, key, value) for kind, settings in controls.items() for key, value in settings.items()]


def read_settings(path: Path, known: Known, on_branches: Collection[str], study: Study) -> Any:
    """`on_branches` are the kinds of setting that have rows."""
    if path.suffix.lower() not in control_files.TABLE_SUFFIXES:
        return control_files.read_controls_json(path, known)
    with control_files.values_sheet(path, _COLUMNS, [_STATE]) as (sheet, columns):
        return _settings(sheet, columns, known, on_branches, study)


def _settings(sheet: Sheet, columns: dict[str, int], known: Known, on_branches: Collection[str], study: Study) -> Any:
    top: dict[str, Any] = {kind: {} for kind in (*known, OWN_VARIABLES)}
    states: dict[str, dict[str, dict[Any, float]]] = {}
    for row in sheet.rows:
        kind = sheet.take_text(row, columns["control"]).lower()
        if kind not in top:
            raise InputError(f"{sheet.error(row, f'unknown control {kind!r}')} {suggestion(kind, top)}")
        key: str | int
        if kind == OWN_VARIABLES:
            key = unescaped(sheet.take_text(row, columns["at"]))
        else:
            key = _place(sheet, row, columns["at"], kind, known[kind], kind in on_branches, study)
        state = sheet.take_text(row, columns[_STATE]) if _STATE in columns and kind != OWN_VARIABLES else ""
        settings = states.setdefault(state, {}).setdefault(kind, {}) if state else top[kind]
        if key in settings:
            raise sheet.error(row, f"{kind} {key} is listed twice")
        sheet.hundred_percent = {columns["value"]: 1.0} if kind in _IN_PER_UNIT else {}
        settings[key] = sheet.number(row, columns["value"])
    if not states:
        return top
    # As in `controls(model)`, the top holds the first state, unless the file has rows without a state.
    first = {} if any(top[kind] for kind in known) or study.has_states else next(iter(states.values()))
    return top | first | {STATES: states}


def _place(
    sheet: Sheet, row: Row, column: int, kind: str, known: Collection[int], is_branch: bool, study: Study
) -> int:
    """The bus or the branch row of a setting."""
    if is_branch and bus_pair(name := sheet.take_text(row, column)):
        what = f"{kind} control of {study.name}"
        return find_branch(name, study.network, known, what, lambda cause: sheet.error(row, cause, column))
    if (number := sheet.number(row, column)) not in known:
        raise sheet.error(row, f"{kind} {number:g} is not a control of {study.name}")
    return int(number)
