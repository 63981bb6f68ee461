"""The table of each solver's best settings beside the base case, and the files that hold those settings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple

from pyomo_orpd.cases.formats.control_files import controls_json
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.experiments.background import Background
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.report.files import for_files
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.settings import ALWAYS, ControlName, Settings, is_schedule, settings_of
from pyomo_orpd.models.formulation import CaseFormulation, Formulation
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.objectives import with_unit
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable, best_of, numbers

_MOST_ROWS, _ROWS_OF_A_SELECTION, _MOST_SOLVERS = 150, 40, 24
_DIGITS_OF_A_VARIABLE = 6
_ENERGY_DECIMALS = 1


class _Line(NamedTuple):
    """One control's row of the table. It has a value for each column."""

    control: ControlName
    values: list[float | None]


def add_best_settings(page: Page, results: Results, case: str, prefix: str) -> None:
    """Show the best run of each solver on one case, and write its controls."""
    sign, background = results.cases[case].sign, results.background_of(case)
    finished = ([run for run in runs if run.controls is not None] for runs in results.groups[case].values())
    bests = [min(runs, key=lambda run: run.merit(sign)) for runs in finished if runs]
    if not bests:
        return
    formulation = formulation_of(results.models.get(case))  # without a model, this is the plain kind
    for position, run in enumerate(bests, 1):
        _write_point(formulation, page, f"best-points/{prefix}{position}-{for_files(run.solver)}", run)
    file = f"{prefix}best-settings.csv"
    page.write(file, _all_settings(bests, background))
    page.table(best_settings_table(bests, background, results.cases[case].objective, sign, file))


@singledispatch
def _write_point(formulation: Formulation, page: Page, stem: str, run: RunRecord) -> None:
    """Write a run's controls. Without the model of a case, they can be written only as JSON."""
    page.write(f"{stem}.json", controls_json(run.controls or {}, run.case))


@_write_point.register(CaseFormulation)
def _write_point_of_case(formulation: CaseFormulation[Any], page: Page, stem: str, run: RunRecord) -> None:
    page.write(f"{stem}.csv", csv_text(formulation.controls_table(run.controls or {})))


def _columns(bests: Sequence[RunRecord], background: Background) -> tuple[list[str], list[Settings]]:
    """The heading and the settings of each column: the base case if there is one, and then the runs."""
    headings, settings = [run.solver for run in bests], [settings_of(run.controls or {}) for run in bests]
    if (base := background.base) is None:
        return headings, settings
    return [base.heading, *headings], [base.settings, *settings]


def _lines(columns: Sequence[Settings], state: str, background: Background) -> list[_Line]:
    """The settings in one state or hour."""
    of_state = [settings.get(state, {}) for settings in columns]
    controls = dict.fromkeys(control for settings in reversed(of_state) for control in settings)
    return [
        _Line(background.names.get(control, ControlName(control)), [each.get(control) for each in of_state])
        for control in controls
    ]


def _all_settings(bests: Sequence[RunRecord], background: Background) -> str:
    """The CSV text of every setting in every state or hour, unrounded."""
    headings, columns = _columns(bests, background)
    rows = [
        [state, line.control.name, line.control.unit, *line.values]
        for state in columns[-1]
        for line in _lines(columns, state, background)
    ]
    return csv_text([["state", "control", "unit", *headings], *rows])


def best_settings_table(
    bests: Sequence[RunRecord], background: Background, objective: str, sign: float, file: str
) -> TextTable:
    """A row for each control, and then the objective, the saving and feasibility. `file` holds what is left out."""
    leaders = {run.solver for run in sorted(bests, key=lambda run: run.merit(sign))[:_MOST_SOLVERS]}
    shown = [run for run in bests if run.solver in leaders]
    omissions = [f"These are the {len(shown)} best of {len(bests)} solvers."] if len(shown) < len(bests) else []
    headings, columns = _columns(shown, background)
    lines, about_states = _lines_to_show(columns, background, is_schedule(shown[0].controls or {}))
    omissions += about_states
    if len(lines) > _MOST_ROWS:
        omissions.append(f"Of {len(lines)} controls, these {_ROWS_OF_A_SELECTION} differ most between the columns.")
        chosen = sorted(range(len(lines)), key=lambda k: -_spread(lines[k]))[:_ROWS_OF_A_SELECTION]
        lines = [lines[k] for k in sorted(chosen)]
    rows = [[with_unit(line.control.name, line.control.unit), *_cells(line)] for line in lines]
    closing, best_columns = _closing_rows(shown, background, objective, sign)
    notes = ["Each solver's column is its best run.", *_notes_on_base(background), *omissions]
    if not all(run.feasible for run in shown):
        notes.append("A solver without a feasible run shows its least infeasible one.")
    if omissions:
        notes.append(f"All settings are in {file}.")
    return TextTable(
        f"Best settings on {shown[0].case}",
        ["Control", *headings],
        [*rows, *closing],
        " ".join(notes),
        key="best-settings",
        bold=frozenset((len(rows), column) for column in best_columns),
        closing_rows=len(closing),
    )


def _lines_to_show(
    columns: Sequence[Settings], background: Background, are_hours: bool
) -> tuple[list[_Line], list[str]]:
    """The rows, and sentences on what they leave out of several hours or states."""
    always = _lines(columns, ALWAYS, background)
    states = [state for state in columns[-1] if state != ALWAYS]
    if not states:
        return always, []
    if are_hours:
        hours = [_lines(columns, hour, background) for hour in states]
        energies = [_energy(of_control) for of_control in zip(*hours, strict=True)]
        return energies + always, [f"Each row is the energy over all {len(states)} hours."]
    intact = {state: _lines(columns, state, background) for state in background.intact_states or states[:1]}
    if len(intact) == 1 or sum(map(len, intact.values())) > _MOST_ROWS:
        first = next(iter(intact))
        return intact[first] + always, [f"The settings are those of the state '{first}', one of {len(states)}."]
    named = [_in_state(line, state) for state, lines in intact.items() for line in lines]
    return named + always, ["The settings after outages are left out."] if len(intact) < len(states) else []


def _energy(hours: Sequence[_Line]) -> _Line:
    """One control's MW in each hour, added up."""
    totals = [None if None in values else math.fsum(values) for values in zip(*(h.values for h in hours), strict=True)]
    return _Line(ControlName(hours[0].control.name, "MWh", _ENERGY_DECIMALS), totals)


def _in_state(line: _Line, state: str) -> _Line:
    return line._replace(control=replace(line.control, name=f"{line.control.name}, {state}"))


def _spread(line: _Line) -> float:
    """How far the columns differ, as a share of the control's range, or else of its size."""
    values = [value for value in line.values if value is not None and math.isfinite(value)] or [0.0]
    return (max(values) - min(values)) / (line.control.span or max(map(abs, values)) or 1.0)


def _cells(line: _Line) -> list[str]:
    if (decimals := line.control.decimals) is None:
        return numbers(line.values, _DIGITS_OF_A_VARIABLE)
    return ["-" if value is None or not math.isfinite(value) else f"{value:z.{decimals}f}" for value in line.values]


def _closing_rows(
    runs: Sequence[RunRecord], background: Background, objective: str, sign: float
) -> tuple[list[list[str]], list[int]]:
    """The rows that judge the settings, and the columns that have the best feasible objective."""
    base = background.base
    points: list[Any] = [*runs] if base is None else [base, *runs]
    best = min(runs, key=lambda run: run.merit(sign)).objective
    *values, best_known = numbers([*(each.objective for each in points), background.best_known], like=best)
    rows = [[objective, *values]]
    if base is not None and base.objective != 0:
        shares = (sign * (base.objective - run.objective) / abs(base.objective) for run in runs)
        savings = [f"{100 * share:z.2f}" if run.feasible else "-" for run, share in zip(runs, shares, strict=True)]
        rows.append(["Saving (%)" if sign > 0 else "Gain (%)", "-", *savings])
    rows.append(["Feasible", *("yes" if each.feasible else "no" for each in points)])
    if background.best_known is not None:
        rows.append(["Best known value", *[best_known] * len(points)])
    of_feasible = [value if each.feasible else "-" for value, each in zip(values, points, strict=True)]
    return rows, [1 + position for position in best_of(of_feasible, sign)]


def _notes_on_base(background: Background) -> list[str]:
    if (base := background.base) is None or base.feasible:
        return [background.about_base]
    warning = f"The {base.heading.lower()} is itself infeasible, so a feasible run can have a worse objective."
    return [background.about_base, warning]
