"""MATLAB's .m and .mat files: MATPOWER cases, Saadat's tables, and matrices of generating units."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.disk import read_text
from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.matpower.columns import COLUMNS
from pyomo_orpd.cases.formats.matpower.left_out import UNSUPPORTED
from pyomo_orpd.cases.formats.matpower.mat_files import mat_variables
from pyomo_orpd.cases.formats.matpower.matlab_folder import Effect, Folder
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements
from pyomo_orpd.cases.formats.matpower.matlab_values import MAX_DEPTH, Matrix, Unknown, Unreadable
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.matpower.opf_matrices import with_opf_fault
from pyomo_orpd.cases.formats.matpower.other_programs import no_case
from pyomo_orpd.cases.formats.saadat.find_tables import read_saadat, require_no_lost_tables
from pyomo_orpd.cases.formats.tables.unit_matrix import system_from_variables
from pyomo_orpd.cases.formats.work_budget import MAX_HELD, Budget, OverLimit, require_tables_in_proportion
from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.units import System
from pyomo_orpd.errors import InputError, listing

# What it counts in the budget to take a value into the case, which keeps a copy of it.
_STEPS_OF_A_VISIT = 5
_COST_OF_A_KEPT_NUMBER = 10
_MOST_VARIABLES = 1000
_NEEDED = ("version", "baseMVA", *COLUMNS, *UNSUPPORTED)
_OPF_TABLES = ("gencost", "dcline", "dclinecost")
_TABLES = (*_NEEDED, *_OPF_TABLES, "areas")
_LABELS = ("bus_name", "gentype", "genfuel")


def read_m(path: Path, columns: Sequence[str] | None = None) -> Network | System:
    """The case of a .m file, which is read but never executed."""
    folder = Folder(path.parent)
    script = Statements(read_text(path), str(path), folder)
    try:
        variables = script.run()
    except Unreadable:
        # An optimiser may pass a limit long after its units were given.
        before = folder.before_first_skip or {}
        if _holds_matpower(before) or (system := _system(before, script, path, columns)) is None:
            raise
        return system
    results = _results(script)
    is_complete = any(map(_is_case, results.values())) or {"bus", "gen", "branch"} <= results.keys()
    network = None if is_complete else read_saadat(script, path)
    if network is None and _holds_matpower(results):
        network = _matpower_network(results, script, path)
    if network is not None:
        return replace(network, files=tuple(folder.opened))
    for known in (folder.before_first_skip or {}, variables):
        if system := _system(known, script, path, columns):
            return system
    require_no_lost_tables(script)
    raise _refusal(script, results, path)


def _results(script: Statements) -> dict[str, Any]:
    """What a function returns, or all the variables of a script."""
    variables = script.reader.variables
    results = {name: variables[name] for name in script.outputs or variables if name in variables}
    if (case := script.first_format_case()) is None:
        return results
    if {"baseMVA", "bus", "gen", "branch"} <= results.keys():
        return {"version": "1"} | results
    is_wide = all(
        isinstance(table := case.get(name), Matrix) and table.values.shape[1] > max(columns.values())
        for name, columns in COLUMNS.items()
    )
    return case if is_wide else results


def _holds_matpower(variables: dict[str, Any]) -> bool:
    has_tables = "branch" in variables or {"bus", "gen"} <= variables.keys()
    return "mpc" in variables or has_tables or any(map(_is_case, variables.values()))


def _refusal(script: Statements, results: dict[str, Any], path: Path) -> InputError:
    faults = [each.error for each in script.folder.skipped if each.effect is not Effect.SOLVES]
    faults = [value.error for value in results.values() if isinstance(value, Unknown)] + faults
    return no_case(script.scanner.text, path, faults[0] if faults else None)


def _system(variables: dict[str, Any], script: Statements, path: Path, columns: Sequence[str] | None) -> System | None:
    folder = script.folder
    arrays = {name: value.values for name, value in variables.items() if isinstance(value, Matrix)}
    arrays.pop("nargin", None)
    if len(arrays) > _MOST_VARIABLES or sum(array.size for array in arrays.values()) > MAX_HELD:
        raise InputError(
            f"{path}: it holds no network, and is beyond the limit of {_MOST_VARIABLES:,} variables or {MAX_HELD:,} "
            "numbers for a file of generating units."
        )
    if (system := system_from_variables(arrays, path, columns)) is None:
        return None
    if skipped := folder.describe(path, *Effect):
        warnings.warn(f"{path}: only its data are read. The program is not followed: {skipped}.", stacklevel=2)
    known = [name for name, value in script.reader.variables.items() if isinstance(value, Matrix)]
    if later := [name for name in known if name in script.reader.given and name not in variables]:
        warnings.warn(
            f"{path}: nothing is read from the variables {listing(later, 30)}, because they follow a skipped "
            "statement. To use them, move them above it.",
            stacklevel=2,
        )
    return replace(system, files=(*system.files, *folder.opened))


def _matpower_network(variables: dict[str, Any], script: Statements, path: Path) -> Network:
    folder = script.folder
    for skipped in folder.skipped:
        if skipped.effect is Effect.ANYTHING:
            raise _with_advice(skipped.error)
    case = _the_case(variables, path)
    if isinstance(case, Unknown):
        raise _with_advice(case.error)
    notes = []
    if others := [name for name, value in variables.items() if _is_case(value) and value is not case]:
        notes.append(f"the case is mpc, and not {listing(others)}")
    if case is variables:  # a script's constants, and what served to compute its tables, are no fields of the case
        case = {name: each for name, each in case.items() if name in _TABLES or not _is_helper(name, each, script)}
    plain, lost = _plain_fields(case, folder.budget, path)
    if labels := [name for name in lost if name in _LABELS]:
        notes.append(f"the labels in {listing(labels)} are left out, as a change to them cannot be followed")
    if fields := [name for name in lost if name not in (*_LABELS, *_OPF_TABLES)]:
        notes.append(f"the data in {listing(fields)} are left out, as a statement that sets them cannot be followed")
    notes += _unused_tables(script, case)
    if statements := folder.describe(path, *Effect):
        needed_by = "the network" if lost.keys() - set(_LABELS) else "the case"
        notes.append(f"these statements are skipped, and {needed_by} does not depend on them: {statements}")

    def locate(table: str, row: int) -> str:
        lines = getattr(case.get(table), "lines", None)
        return (
            f"{lines[row - 1][0]}, line {lines[row - 1][1]}, {table} row {row}"
            if lines and row <= len(lines)
            else f"{path}, {table} row {row}"
        )

    require_tables_in_proportion(plain, folder.budget.bytes_read, str(path))
    network = network_from_matrices(plain, path.stem, str(path), locate)
    if faults := [lost[name] for name in _OPF_TABLES if name in lost]:
        network = with_opf_fault(network, faults[0])
    return replace(network, notes=(*network.notes, *notes))


def _plain_fields(case: dict[str, Any], budget: Budget, path: Path) -> tuple[dict[str, Any], dict[str, InputError]]:
    """The fields as plain data, and the error of each field that is unknown and that no power flow needs."""
    plain, lost = {}, {}
    for name, value in case.items():
        try:
            plain[name] = _plain(value, budget, depth=1)
        except OverLimit:
            raise InputError(f"{path}: its structs and cells are nested or repeated beyond the limit.") from None
        except InputError as error:
            if name in _NEEDED:
                raise
            lost[name] = error
    return plain, lost


def _is_helper(name: str, value: Any, script: Statements) -> bool:
    is_constant = isinstance(value, Matrix) and value.values.size == 1
    return name in script.reader.used or is_constant or isinstance(value, Unknown)


def _unused_tables(script: Statements, case: dict[str, Any]) -> list[str]:
    """Notes on the matrices that a file writes out, and that neither a statement nor the case takes up."""
    ledger, in_case = Ledger(), set(map(id, case.values()))
    for name, value in script.reader.variables.items():
        if isinstance(value, Matrix) and value.lines and value.values.size > 1 and id(value) not in in_case:
            ledger.offer("variable", [name])
    ledger.use("variable", *script.reader.used)
    return ledger.notes()


def _with_advice(error: InputError) -> InputError:
    if "the loops" in str(error):
        return InputError(f"{error} Run the file in MATPOWER, and save the case with savecase.")
    if "never executed" not in str(error):
        return error
    return InputError(f"{error} Remove that statement, or run the file in MATPOWER and save the case with savecase.")


def _the_case(variables: dict[str, Any], path: Path) -> Any:
    """The one struct that holds a case; or, in MATPOWER's first format, the variables themselves."""
    structs = [name for name, value in variables.items() if _is_case(value)]
    if "mpc" in structs or isinstance(variables.get("mpc"), Unknown):
        return variables["mpc"]
    if not structs:
        return variables
    if len(structs) > 1:
        raise InputError(f"{path}: there are several cases ({listing(structs)}); keep one, or name it mpc.")
    return variables[structs[0]]


def _is_case(value: Any) -> bool:
    if isinstance(value, Unknown):
        return _is_case(value.before)
    return isinstance(value, dict) and ("bus" in value or "baseMVA" in value)


def _plain(value: Any, budget: Budget, depth: int) -> Any:
    """A value with arrays in place of its matrices. A struct may hold another many times, so each visit is paid for."""
    budget.step(_STEPS_OF_A_VISIT)
    if depth > MAX_DEPTH:
        raise OverLimit
    if isinstance(value, Unknown):
        raise _with_advice(value.error)
    if isinstance(value, dict):
        return {name: _plain(member, budget, depth + 1) for name, member in value.items()}
    if isinstance(value, list):
        return [_plain(member, budget, depth + 1) for member in value]
    if isinstance(value, Matrix):
        budget.compute(_COST_OF_A_KEPT_NUMBER * value.values.size)
        return value.values
    return value


def read_mat(path: Path) -> Network:
    """The network of a .mat file."""
    budget, ledger = Budget(), Ledger()
    variables = mat_variables(path, budget)
    if (case := _the_case(variables, path)) is variables:
        case = {"version": "1"} | variables
    else:
        ledger.offer("variable", [name for name, value in variables.items() if value is not case])
    require_tables_in_proportion(case, budget.bytes_read, str(path))
    network = network_from_matrices(case, path.stem, str(path))
    return replace(network, notes=(*network.notes, *ledger.notes()))
