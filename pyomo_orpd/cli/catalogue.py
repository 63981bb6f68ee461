"""The list and template commands."""

import os
from functools import singledispatch
from pathlib import Path

from pyomo_orpd.cases.bundled import STUDIES, SYSTEMS, bundled_study, bundled_system
from pyomo_orpd.cases.formats import templates
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import write_new_file
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.cases.formats.workbooks import workbook
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import System
from pyomo_orpd.cli.flags import ModelFlags
from pyomo_orpd.cli.inputs import read_case, switches
from pyomo_orpd.cli.runner import Answer
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.papers.protocols import PAPERS
from pyomo_orpd.models.dispatch.build import select_system
from pyomo_orpd.models.dispatch.costs import DISPATCH_OBJECTIVES
from pyomo_orpd.models.network.objectives.base import NetworkObjective
from pyomo_orpd.models.network.objectives.catalogue import NETWORK_OBJECTIVES
from pyomo_orpd.models.network.objectives.cost import SumOfTerms
from pyomo_orpd.models.objectives import MAXIMISED, Objective, with_unit
from pyomo_orpd.reporting.text_table import TextTable
from pyomo_orpd.solvers.library_options import optimisers
from pyomo_orpd.solvers.registry import SOLVERS

_HEADINGS = {"figure": "Objective"}


def list_all(library: str | None) -> Answer:
    if library is not None:
        return _list_optimisers(library)
    data = {
        "networks": [_network_row(bundled_study(name)) for name in STUDIES],
        "systems": [_system_row(bundled_system(name)) for name in SYSTEMS],
        "solvers": [{"name": entry.name, "method": entry.summary} for entry in SOLVERS.values()],
        "objectives": [
            *(_objective_row(objective, _use_of(objective)) for objective in NETWORK_OBJECTIVES),
            *(_objective_row(objective, "dispatch") for objective in DISPATCH_OBJECTIVES),
        ],
        "papers": [{"name": paper.name, "authors": paper.authors} for paper in PAPERS.values()],
    }
    return Answer(data, lambda: [_table(title, rows) for title, rows in data.items()])


def _list_optimisers(library: str) -> Answer:
    found = optimisers(library)
    rows = [{"name": name, "parameters": ", ".join(parameters)} for name, parameters in found.items()]
    data = [{"name": name, "parameters": parameters} for name, parameters in found.items()]
    return Answer({"optimisers": data}, lambda: [_table(f"optimisers of {library}", rows)])


def _table(title: str, rows: list[dict[str, str]]) -> TextTable:
    header = [_HEADINGS.get(key, key.capitalize()) for key in rows[0]]
    return TextTable(title.capitalize(), header, [list(row.values()) for row in rows], labels=len(header))


def _network_row(study: Study) -> dict[str, str]:
    controls = sum(map(len, study.controls.values()))
    if study.asks_for_opf:
        controls += len(study.topology.units) - len(study.topology.references)
    size = f"{len(study.network.buses)} buses, {controls} controls"
    return {"name": study.name, "size": size, "source": study.source}


def _system_row(system: System) -> dict[str, str]:
    size = f"{len(system.units)} units, {len(system.demand)} h"
    return {"name": system.name, "size": size, "holds": _features(system), "source": system.source}


def _objective_row(objective: type[Objective], kind: str) -> dict[str, str]:
    title = with_unit(objective.label, objective.unit)
    return {
        "name": objective.name,
        "for": kind,
        "figure": f"{title}, maximised" if objective.sign == MAXIMISED else title,
    }


def _use_of(objective: type[NetworkObjective]) -> str:
    return "OPF" if issubclass(objective, SumOfTerms) else "networks"


def _features(system: System) -> str:
    units = system.units
    present = {
        "valve points": system.has_valve_points,
        "zones": any(unit.zones for unit in units),
        "ramps": any(unit.ramp_up < float("inf") for unit in units),
        "losses": system.losses is not None,
        "emissions": system.has_emissions,
        "several fuels": system.has_fuels,
    }
    return ", ".join(name for name, held in present.items() if held)


def template(
    case: str, destination: Path, opf: bool, dispatch: bool, demand: str | None, columns: str | None
) -> Answer:
    flags = ModelFlags(opf=opf, dispatch=dispatch, demand=demand, columns=columns)
    data = _with_demand(read_case(case, flags), flags)
    destination = user_path(destination)
    if any(destination.iterdir()) if destination.is_dir() else os.path.lexists(destination):
        raise InputError(f"{destination} exists, and a template replaces nothing: choose another name.")
    files = _template_files(data, case, destination)
    for path, content in files.items():
        write_new_file(path, content)
    return Answer({"files": list(map(str, files))}, lambda: ["\n".join(f"Wrote {path}" for path in files)])


@singledispatch
def _with_demand(data: Study | System, flags: ModelFlags) -> Study | System:
    """A network has its own loads, and `read_case` has refused the flag for it."""
    return data


@_with_demand.register
def _system_with_demand(system: System, flags: ModelFlags) -> System:
    return select_system(system, **switches(flags))


@singledispatch
def _template_files(data: Study | System, case: str, destination: Path) -> dict[Path, str | bytes]:
    """The content of each file of a template. `case` is what the user has called the case."""
    raise NotImplementedError


@_template_files.register
def _study_files(study: Study, case: str, destination: Path) -> dict[Path, str | bytes]:
    if destination.suffix.lower() != ".toml":
        raise InputError(f"{destination}: the study of a network is a .toml file. For unit tables, add --dispatch.")
    if case not in STUDIES:
        case = Path(os.path.relpath(user_path(case).resolve(), destination.resolve().parent)).as_posix()
    return {destination: templates.study_toml(study, case, destination.resolve().parent)}


@_template_files.register
def _system_files(system: System, case: str, destination: Path) -> dict[Path, str | bytes]:
    suffix, tables = destination.suffix.lower(), templates.system_tables(system)
    if suffix in (".toml", ".csv"):
        raise InputError(f"{destination}: the tables of a dispatch system go into a folder or an .xlsx file.")
    if suffix == ".xlsx":
        return {destination: workbook(tables)}
    return {destination / f"{name}.csv": csv_text(rows) for name, rows in tables.items()}
