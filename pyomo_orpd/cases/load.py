"""Whatever a user calls a case, as typed data."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import singledispatch
from pathlib import Path
from typing import Any, TypeVar

from pyomo_orpd.cases.bundled import STUDIES, SYSTEMS, bundled_study, bundled_system
from pyomo_orpd.cases.formats import control_files
from pyomo_orpd.cases.formats.disk import read_toml, user_path
from pyomo_orpd.cases.formats.load_scale import load_scale_notes
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.pandapower.nets import is_net, study_from_net
from pyomo_orpd.cases.formats.tables.inventory import table_files
from pyomo_orpd.cases.formats.templates import STUDY_FORMAT
from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.opf.unit_table import as_system
from pyomo_orpd.cases.readers import Case, Columns, read_file
from pyomo_orpd.cases.settings import SECTIONS, apply_settings
from pyomo_orpd.cases.study import Study, default_study
from pyomo_orpd.cases.topology import supply_notes
from pyomo_orpd.cases.units import System
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError, suggestion

_DEEPEST_STUDY = 8

FromFiles = TypeVar("FromFiles", Network, System)


def load_case(case: Any, columns: Columns = None) -> Study | System:
    """A bundled name, a path, a PYPOWER dict, a pandapower net, or a case that is already loaded."""
    data = _load(case, Path(), 0, columns)
    if columns is not None and (data is case or not _is_from_unit_tables(data)):
        warnings.warn(f"The order of columns is not used: {data.name} is not read from unit tables.", stacklevel=2)
    return default_study(data) if isinstance(data, Network) else data


def load_study(case: Any, opf: bool = False) -> Study:
    """With `opf` it asks for an optimal power flow, even if its file does not."""
    if isinstance(data := load_case(case), System):
        raise InputError(f"{data.name} is a dispatch system, not a network: use build_dispatch.")
    return replace(data, asks_for_opf=True) if opf and not data.asks_for_opf else data


def load_system(case: Any, columns: Columns = None) -> System:
    """A dispatch system, or the generators and the load of a network."""
    return as_system(data) if isinstance(data := load_case(case, columns), Study) else data


def study(case: Any, *, tap_step: float | None = None, shunt_step: float | None = None, **sections: Any) -> Study:
    """A network's study with changes: the tables of a study file, such as tap, limits or outages, as dicts.

    `tap_step` and `shunt_step` then put every tap or shunt on that grid; 0 makes them continuous.
    """
    settings = Table(sections, "study").allow(SECTIONS)
    data = _changed(_load(case, Path(), 0), settings)
    steps = {
        kind: {"all": {"step": step}} for kind, step in (("tap", tap_step), ("shunt", shunt_step)) if step is not None
    }
    for kind in steps:
        if not data.controls[kind]:
            warnings.warn(f"The {kind} step is not used, as {data.name} has no {kind} control.", stacklevel=2)
    return apply_settings(data, Table(steps, "step")) if steps else data


def _load(case: Any, folder: Path, depth: int, columns: Columns = None) -> Case:
    if isinstance(case, Study | System):
        return case
    if is_net(case):
        data = study_from_net(case, str(case.name or "net"), "the pandapower net")
        _announced(data.network)
        return data
    if isinstance(case, Mapping):
        return _announced(network_from_matrices(case, "case", "the case dict"))
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"A case is a bundled name, a path, a PYPOWER dict or a pandapower net, not {type(case).__name__}."
        )
    if case in STUDIES or case in SYSTEMS:
        return bundled_study(case) if case in STUDIES else bundled_system(case)
    path = folder / user_path(case)
    if not os.path.exists(path):
        if path.suffix or len(Path(case).parts) > 1 or not isinstance(case, str):
            raise InputError(f"{path}: there is no such file or folder.")
        raise InputError(f"'{case}' is neither a bundled case nor a file. {suggestion(case, [*STUDIES, *SYSTEMS])}")
    return _read(path, depth, columns)


def _read(path: Path, depth: int, columns: Columns) -> Case:
    if path.suffix.lower() == ".toml" and not path.is_dir():
        return _read_study(path, depth)
    data = read_file(path, columns)
    files = tuple(file.resolve() for file in (table_files(path) if path.is_dir() else [path]))
    return _as_read_from(data, files)


@singledispatch
def _as_read_from(data: Case, files: tuple[Path, ...]) -> Case:
    """The case with its files noted, after any warnings about it."""
    raise NotImplementedError


@_as_read_from.register
def _network_as_read_from(network: Network, files: tuple[Path, ...]) -> Network:
    return _announced(_with_files(network, files))


@_as_read_from.register
def _study_as_read_from(data: Study, files: tuple[Path, ...]) -> Study:
    return replace(data, network=_network_as_read_from(data.network, files))


@_as_read_from.register
def _system_as_read_from(system: System, files: tuple[Path, ...]) -> System:
    return _with_files(system, files)


@singledispatch
def _is_from_unit_tables(data: Case) -> bool:
    return False


@_is_from_unit_tables.register
def _system_is_from_unit_tables(system: System) -> bool:
    return bool(system.files)


def _with_files(data: FromFiles, files: tuple[Path, ...]) -> FromFiles:
    """A reader names only the further files that it has opened."""
    return replace(data, files=tuple(dict.fromkeys([*files, *(file.resolve() for file in data.files)])))


def _read_study(path: Path, depth: int) -> Study:
    settings = Table(read_toml(path), str(path))
    if "format" not in settings.entries or not isinstance(settings.entries.get("case"), str):
        raise InputError(f'{path}: a study begins with format = {STUDY_FORMAT} and case = "a name or a path".')
    control_files.require_format(settings.entries["format"], STUDY_FORMAT, path)
    if depth >= _DEEPEST_STUDY:
        raise settings.error(
            "case", f"studies build on each other deeper than the limit of {_DEEPEST_STUDY}; is it a circle?"
        )
    settings.allow(["format", "case", *SECTIONS])
    base = _load(settings.entries["case"], path.parent, depth + 1)
    data = _changed(base, settings, path.parent)
    return replace(data, name=path.stem, network=replace(data.network, files=(*data.network.files, path.resolve())))


def _changed(data: Case, settings: Table, folder: Path = Path()) -> Study:
    if isinstance(data, System):
        raise settings.error("", f"{data.name} is a dispatch system; a study is for a network")
    return apply_settings(data, settings, folder)


def _announced(network: Network) -> Network:
    """Warn of whatever the model leaves out of a network that has just been read."""
    for note in (*network.notes, *supply_notes(network), *load_scale_notes(network)):
        warnings.warn(f"{network.origin}: {note}.", stacklevel=2)
    return network
