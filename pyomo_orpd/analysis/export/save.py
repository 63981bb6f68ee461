"""`save`: a solved model as a file of controls, a workbook of results, or a MATPOWER case."""

from collections.abc import Callable, Mapping
from functools import singledispatch
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.analysis.export.matpower import solved_case_text
from pyomo_orpd.analysis.export.omissions import warn_of_edited_balances, warn_of_edited_demand, warn_of_edited_loads
from pyomo_orpd.analysis.export.workbook import results_workbook
from pyomo_orpd.cases.formats.control_files import OWN_VARIABLES, controls_json
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import refuse_to_replace, write_file
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import System
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.formulation import CaseFormulation
from pyomo_orpd.models.lookup import case_formulation_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.state_controls import settings_of

_WITH_CONTROLS = (".json", ".csv", ".xlsx")

Writer = Callable[[Any, Path, str | None], str | bytes]
"""Takes a formulation, the file's path and the name of a state, and returns the file's content."""


def save(model: pyo.Block, path: Any, *, state: str | None = None) -> None:
    """Write the model's controls (.json, .csv), its results with them (.xlsx), or its solved case (.m).

    An input is never replaced, and any other file of the user's is kept as a backup. A warning names what the file
    cannot hold. `state` names the one state to write. Without it, controls hold all states, and a case the first.
    """
    formulation = case_formulation_of(model, "save() needs a model from build_orpd() or build_dispatch().")
    path = user_path(path)
    check_destination(formulation.case, path)
    write_file(path, _writers(formulation.case)[path.suffix.lower()](formulation, path, state))


def check_destination(case: Study | System, path: Path) -> None:
    """Refuse a path to which a result of this case cannot be saved."""
    suffixes = _writers(case)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: a result of {case.name} is saved as {' or '.join(suffixes)}.")
    refuse_to_replace(path, case.files)


@singledispatch
def _writers(case: Study | System) -> dict[str, Writer]:
    """The writer for each suffix."""
    return dict.fromkeys(_WITH_CONTROLS, _write_controls)


@_writers.register
def _network_writers(study: Study) -> dict[str, Writer]:
    return {**dict.fromkeys(_WITH_CONTROLS, _write_network_controls), ".m": solved_case_text}


def _write_controls(formulation: CaseFormulation[System], path: Path, state: str | None) -> str | bytes:
    if state is not None:
        formulation.require_state(state)
    warn_of_edited_demand(formulation, path)
    return _content(formulation, formulation.controls(), path, state)


def _write_network_controls(network: NetworkFormulation, path: Path, state: str | None) -> str | bytes:
    warn_of_edited_loads(network, path)
    warn_of_edited_balances(network, path)
    if state is None:
        return _content(network, network.controls(), path, state)
    own = {key: value for key, value in network.controls().items() if key == OWN_VARIABLES}
    return _content(network, settings_of(network.point_named(state)) | own, path, state)


def _content(
    formulation: CaseFormulation[Any], controls: Mapping[str, Any], path: Path, state: str | None
) -> str | bytes:
    match path.suffix.lower():
        case ".xlsx":
            return results_workbook(formulation, controls, state)
        case ".csv":
            return csv_text(formulation.controls_table(controls))
    return controls_json(controls, formulation.name)
