"""Finds a network's two tables: among a script's variables, as a function's result, or in the file beside it."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.matpower.matlab_folder import Effect, Folder, Skipped
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements
from pyomo_orpd.cases.formats.matpower.matlab_values import Matrix, Unknown, scalar
from pyomo_orpd.cases.formats.saadat.conversion import Tables, Variable, network_from_tables
from pyomo_orpd.cases.formats.saadat.partners import OTHER_KIND, advice_on_calls, choices, kind_of, partner_names
from pyomo_orpd.cases.formats.work_budget import require_tables_in_proportion
from pyomo_orpd.cases.network import Network
from pyomo_orpd.errors import InputError, listing

_BASE_NAMES = ("basemva", "base_mva", "bmva", "mvabase", "mva_base", "sbase")
_COST_NAMES = ("cost", "mwlimits")
# The settings of the toolbox's own iterations, which say nothing about the network.
_SOLVER_SETTINGS = ("accuracy", "accel", "maxiter")
_LOOP = re.compile(r"(?:for|parfor|while)\b")
_STORES_VOLTAGES = re.compile(r"bus\w*\(\s*:\s*,\s*[34]\s*\)\s*=", re.IGNORECASE)


@dataclass(frozen=True)
class _Found:
    """What one file holds."""

    tables: dict[str, Any]
    """By kind, "bus" or "line"."""
    names: dict[str, str]
    """The variable of each table."""
    variables: dict[str, Any]
    choice: int | None = None
    """The argument that selects its system, if it is a function with a switch."""


def read_saadat(script: Statements, path: Path) -> Network | None:
    """The network of a file that has been followed, or None if it has neither table."""
    folder = script.folder
    found = _tables_of(script, path, wanted=None)
    if all(map(_never_had_a_value, found.tables.values())):
        return None
    notes: list[str] = []
    tables = {kind: _settled(table, f"the {kind} table", path, folder, notes) for kind, table in found.tables.items()}
    places = {kind: Variable(name, path) for kind, name in found.names.items()}
    variables = found.variables
    if len(tables) == 1:
        ((kind, table),) = tables.items()
        missing = OTHER_KIND[kind]
        bus_count = len(np.unique(table.values[:, :1] if kind == "bus" else table.values[:, :2]))
        file, partner = _partner(script, path, kind, found.choice or bus_count)
        tables[missing] = _settled(partner.tables[missing], f"the {missing} table", path, folder, notes)
        places[missing] = Variable(partner.names[missing], file)
        _require_same_case(path, file, kind, table, partner)
        _require_same_base(path, file, variables, partner.variables)
        variables = partner.variables | variables
    base = _base(variables, path, folder, notes)
    cost, limits = (_cost_table(name, variables.get(name), notes) for name in _COST_NAMES)
    # Each row of linedata becomes a row of branch, which is twice as wide.
    sizes = {"bus": tables["bus"].values, "branch": np.tile(tables["line"].values, 2)}
    require_tables_in_proportion(sizes, folder.budget.bytes_read, str(path))
    given = Tables(tables["bus"], tables["line"], places["bus"], places["line"], base, cost, limits)
    with np.errstate(all="ignore"):  # the network's checks name any nan
        network = network_from_tables(given, path)
    notes += _program_notes(tables, folder, path) + _unused_variables(tables, variables, script)
    return replace(network, notes=(*network.notes, *notes))


def require_no_lost_tables(script: Statements) -> None:
    """If a file's bus or line table gets its only value from a skipped statement, raise that statement's error."""
    for name, value in script.reader.variables.items():
        if kind_of(name) and isinstance(value, Unknown):
            raise value.error


def _never_had_a_value(table: Any) -> bool:
    """A program for dispatch may write its result into busdata, if there is one. That makes no network."""
    return isinstance(table, Unknown) and table.before is None


def _if_matrix(value: Any) -> Matrix | None:
    return value if isinstance(value, Matrix) and value.lines else None


def _cost_table(name: str, value: Any, notes: list[str]) -> Matrix | None:
    """A single number of that name is a program's result, and no table."""
    if isinstance(value, Unknown):
        notes.append(f"{name} is not used, as a statement that sets it is skipped")
    return value if isinstance(value, Matrix) and value.values.size > 1 else None


def _of_function(kind: str, function: Statements, choice: int | None = None) -> _Found:
    """The table that a function returns, and what goes with it. Its other matrices belong to other systems."""
    variables, output = function.reader.variables, (function.outputs or [""])[0]
    tables = {each: table for each in OTHER_KIND if (table := _if_matrix(variables.get(f"{each}data")))}
    settings = {name: value for name, value in variables.items() if name.lower() in (*_BASE_NAMES, *_COST_NAMES)}
    if output not in variables:
        return _Found({}, {}, settings, choice)
    names = {each: f"{each}data" for each in tables}
    return _Found(tables | {kind: variables[output]}, names | {kind: output}, settings, choice)


def _tables_of(script: Statements, path: Path, wanted: int | None) -> _Found:
    variables = script.reader.variables
    if script.outputs and len(script.outputs) == 1 and (kind := kind_of(script.outputs[0]) or kind_of(path.stem)):
        result = variables.get(script.outputs[0])
        if wanted is None and script.parameters and not isinstance(result, Matrix):
            return _only_system(script, path, kind)
        return _of_function(kind, script)
    names = _table_names(variables, path)
    if not names and (kind := kind_of(path.stem)):
        matrices = [name for name, value in variables.items() if _if_matrix(value)]
        names = {kind: matrices[0]} if len(matrices) == 1 else {}
    return _Found({kind: variables[name] for kind, name in names.items()}, names, variables)


def _table_names(variables: dict[str, Any], path: Path) -> dict[str, str]:
    """The variable that holds each table."""
    candidates = {kind: names for kind in OTHER_KIND if (names := _candidates(variables, kind))}
    if several := {kind: names for kind, names in candidates.items() if len(names) > 1}:
        digits = re.sub(r"\D", "", next(iter(several.values()))[0])
        examples = {
            kind: next((name for name in names if re.sub(r"\D", "", name) == digits), names[0])
            for kind, names in several.items()
        }
        found = " and ".join(f"several {kind} tables ({listing(names)})" for kind, names in several.items())
        lines = " and ".join(f"'{kind}data = {name};'" for kind, name in examples.items())
        raise InputError(f"{path}: there are {found}. To choose, end the file with {lines}, for example.")
    return {kind: names[0] for kind, names in candidates.items()}


def _candidates(variables: dict[str, Any], kind: str) -> list[str]:
    """The variables that may hold a table. Saadat's own name for it goes first."""
    names = [name for name, value in variables.items() if kind_of(name) == kind and isinstance(value, Matrix | Unknown)]
    names = [name for name in names if name == f"{kind}data"] or names
    return [name for name in names if not re.search(r"\d", name)] or names


def _only_system(script: Statements, path: Path, kind: str) -> _Found:
    """The table of a function that selects a system by its argument, if only one value gives a table."""
    text, folder, systems = script.scanner.text, script.folder, {}
    folder.skipped.clear()  # they were skipped for lack of the argument
    for choice in choices(text):
        folder.count_call(len(text), 1, str(path))
        function = Statements(text, str(path), folder)
        (result,) = function.results([scalar(choice)])
        if isinstance(result, Matrix):
            systems[choice] = _of_function(kind, function, choice)
    if len(systems) > 1:
        advice = advice_on_calls(script, path, kind, list(systems))
        raise InputError(f"{path} holds several systems ({listing(systems)}). To choose one, {advice}.")
    return next(iter(systems.values())) if systems else _of_function(kind, script)


def _partner(script: Statements, path: Path, kind: str, choice: int) -> tuple[Path, _Found]:
    """The file that holds the other table, and what it holds."""
    folder, missing, names = script.folder, OTHER_KIND[kind], partner_names(path, kind)
    if partner := next(filter(None, map(folder.find, names)), None):
        other = Statements(folder.text(partner), str(partner), folder)
        other.run([scalar(choice)])
        if missing in (found := _tables_of(other, partner, choice)).tables:
            script.reader.used |= other.reader.used
            script.reader.given |= other.reader.given
            return partner, found
        raise InputError(f"{partner}: it gives no {missing}data for system {choice}, which {path.name} holds.")
    if script.outputs and len(script.outputs) == 1:
        advice = f"To add it, {advice_on_calls(script, path, kind, [choice])}"
        advice += f". Or put {names[0]} beside it" if names else ""
    elif names:
        advice = f"Add that table, or put {names[0]} beside it"
    else:
        advice = "Add that table, or a line with the name of the script beside it that has it"
    raise InputError(f"{path}: it has {kind}data, but no {missing}data. {advice}.")


def _require_same_case(path: Path, file: Path, kind: str, table: Matrix, partner: _Found) -> None:
    """A partner that has both tables is a case of its own, unless it repeats this file's table."""
    own, missing = partner.tables.get(kind), OTHER_KIND[kind]
    if isinstance(own, Matrix) and not np.array_equal(own.values, table.values):
        raise InputError(
            f"{path}: it has {kind}data, but no {missing}data. {file.name} has another {kind}data, so it is a "
            f"case of its own, and nothing is taken from it. Add the table {missing}data to {path.name}."
        )


def _require_same_base(path: Path, file: Path, variables: dict[str, Any], others: dict[str, Any]) -> None:
    own, other = (each.get(_base_name(each) or "") for each in (variables, others))
    if isinstance(own, Matrix) and isinstance(other, Matrix) and not np.array_equal(own.values, other.values):
        raise InputError(f"{path}: its base power differs from that in {file.name}. Remove the wrong one.")


def _settled(value: Any, name: str, path: Path, folder: Folder, notes: list[str]) -> Matrix:
    """A table that a search or a later study goes on to change counts as it stood before. Other changes are refused."""
    if isinstance(value, Unknown):
        if not (_if_matrix(value.before) and _ends_in_a_study(folder.skipped[: value.skipped_before + 1])):
            raise value.error
        notes.append(f"{name} is read as it stood before a change that is not followed ({str(value.error)[:-1]})")
        value = value.before
    if not isinstance(value, Matrix):
        raise InputError(f"{path}: {name} must be given in numbers.")
    return value


def _ends_in_a_study(skipped: list[Skipped]) -> bool:
    """Whether the last statement is a loop or follows a power flow, which may be a pasted copy of lfnewton."""
    if not skipped:
        return False
    *earlier, last = skipped
    is_pasted_flow = _STORES_VOLTAGES.match(last.text) and any(each.text.startswith("while") for each in earlier)
    return bool(_LOOP.match(last.text) or is_pasted_flow) or any(each.effect is Effect.SOLVES for each in earlier)


def _base_name(variables: dict[str, Any]) -> str | None:
    if "basemva" in variables:
        return "basemva"
    by_lower_case = {name.lower(): name for name in variables}
    return next((by_lower_case[name] for name in _BASE_NAMES if name in by_lower_case), None)


def _base(variables: dict[str, Any], path: Path, folder: Folder, notes: list[str]) -> np.ndarray | None:
    name = _base_name(variables)
    return None if name is None else _settled(variables[name], "basemva", path, folder, notes).values


def _program_notes(tables: dict[str, Matrix], folder: Folder, path: Path) -> list[str]:
    """What else the file holds: programs and earlier studies."""
    notes = []
    if skipped := folder.describe(path, Effect.ANYTHING):
        notes.append(f"these statements are skipped, though they might change the data: {skipped}")
    if skipped := folder.describe(path, Effect.SOLVES, Effect.ASSIGNS):
        notes.append(f"only the data are read, and the program is skipped: {skipped}")
    studies = [each for each in folder.skipped if each.effect is Effect.SOLVES]
    for kind, table in tables.items():
        if studies and (folder.before_first_study or {}).get(f"{kind}data", table) is not table:
            notes.append(
                f"{kind}data changes after the power flow of line {studies[0].line[1]}; its last value is read"
            )
    return notes


def _unused_variables(tables: dict[str, Matrix], variables: dict[str, Any], script: Statements) -> list[str]:
    """Notes on further tables, and on single values such as a voltage limit that no statement takes up."""
    used_lines = {line for table in tables.values() for line in table.lines or ()}
    # Many variables can share one list of lines, which is searched only once.
    lines = {id(value.lines): value.lines for value in variables.values() if _if_matrix(value) and len(value.lines) > 1}
    is_unused = {key: used_lines.isdisjoint(each) for key, each in lines.items()}
    ledger, matrices, read = Ledger(), [], set(map(id, tables.values()))
    for name, value in variables.items():
        if name in _COST_NAMES or not isinstance(value, Matrix | dict) or id(value) in read:
            continue
        if isinstance(value, Matrix) and id(value.lines) in is_unused:
            matrices += [name] if is_unused[id(value.lines)] else []
        elif name in script.reader.given:
            ledger.offer("variable", [name])
    ledger.use("variable", *script.reader.used, *_SOLVER_SETTINGS, _base_name(variables))
    return ([f"the matrices {listing(matrices)} are not used"] if matrices else []) + ledger.notes()
