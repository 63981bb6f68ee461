"""A network as tables of buses and branches, in a workbook or in CSV files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.tables.inventory import is_csv
from pyomo_orpd.cases.formats.tables.network_bases import base_in_title, stated_values
from pyomo_orpd.cases.formats.tables.network_cases import NEEDED, CaseTables
from pyomo_orpd.cases.formats.tables.network_columns import Columns, Findings
from pyomo_orpd.cases.formats.tables.network_headings import letters, names_transformers
from pyomo_orpd.cases.formats.tables.network_matrices import Matrices
from pyomo_orpd.cases.formats.tables.network_sheets import Source, is_data, named_file, sources
from pyomo_orpd.cases.formats.tables.network_units import base_mva
from pyomo_orpd.cases.formats.tables.sheets import agree_on_decimals
from pyomo_orpd.cases.formats.typed_networks import refuse_problems
from pyomo_orpd.cases.network import Network
from pyomo_orpd.errors import InputError

_SETTING_NAMES = {"base": "the base MVA", "kv": "the base kV"}

Tables = list[tuple[str, Columns]]
"""Each table with its name, such as "bus". There may be two of branches."""


def holds_network(path: Path) -> bool:
    """Whether a folder, workbook or CSV file is meant as a network. Only the first rows of each table are looked at."""
    try:
        if is_csv(path):
            source = named_file(path, Ledger())
            if source.headed_as in (*NEEDED, "shunt"):
                return True
            return source.named_as in NEEDED and not _has_unit_headings(source)
        found = sources(path, Ledger(), whole=False)
    except InputError:
        return False
    if {"units", "demand"} <= {letters(each.title.lower().removesuffix(".csv")) for each in found if each.grid.rows}:
        return False
    if set(NEEDED) <= {source.table for source in found}:
        return True
    return any(source.headed_as in NEEDED for source in found) and not any(map(_has_unit_headings, found))


def read_network_tables(path: Path) -> Network:
    """The network of a workbook, of a folder, or of a CSV file and its partners."""
    ledger, findings = Ledger(str(path)), Findings()
    found = sources(path, ledger, whole=True)
    _refuse_other_programs(path, found)
    case_tables = CaseTables(path, found)
    case_tables.dismiss_other_cases(ledger)
    chosen = case_tables.tables(findings.notes)
    shunts = [source for table, source in chosen if table == "shunt"]
    chosen = [(table, source.in_full()) for table, source in chosen if table != "shunt"]
    tables = [(table, Columns(source, table, findings)) for table, source in chosen if table != "gencost"]
    if not all(columns.is_complete for _, columns in tables):
        refuse_problems(path, findings.problems)
    agree_on_decimals([columns.sheet for _, columns in tables])
    matrices = _matrices(tables, case_tables, findings)
    case: dict[str, Any] = {"baseMVA": matrices.base, **matrices.rows}
    places = dict(matrices.places)
    for source in (source for table, source in chosen if table == "gencost"):
        case["gencost"], places["gencost"] = _costs(source, findings)
    refuse_problems(path, findings.problems)
    for source in shunts:
        _add_shunts(source, tables, matrices)
    for _, columns in tables:
        columns.sheet.grid.use(*(row for row in columns.above if base_in_title(row) == matrices.base))

    name = path.resolve().name if path.is_dir() else path.stem
    network = network_from_matrices(case, name, str(path), lambda table, row: places[table][row - 1])
    excuses = (note for _, columns in tables for note in columns.excuses())
    notes = (*network.notes, *dict.fromkeys(findings.notes), *excuses, *ledger.notes())
    files = (source.item.file for source in found if source.item.ledger.is_in_use)
    return replace(network, notes=notes, files=tuple(dict.fromkeys(files)))


def _has_unit_headings(source: Source) -> bool:
    """Whether a table has the limits of generating units, and none of a bus's data."""
    words = [letters(cell) for row in source.grid.rows for cell in row.cells]
    return source.headed_as not in NEEDED and any(word.startswith(("pmax", "pmin", "cost")) for word in words)


def _refuse_other_programs(path: Path, found: list[Source]) -> None:
    headings = {source.title: {str(cell) for row in source.grid.rows[:1] for cell in row.cells} for source in found}
    if {"vn_kv", "in_service"} <= headings.get("bus", set()):
        raise InputError(
            f"{path} seems to be a pandapower net, whose tables are not read. Convert it with "
            "pandapower.to_json(pandapower.from_excel(path), 'net.json'), and name that file."
        )
    if "v_nom" in headings.get("buses", ()) and "bus0" in headings.get("lines", ()):
        raise InputError(f"{path} seems to be a PyPSA network, which is not read. Convert it to a MATPOWER case.")


def _stated(setting: str, tables: Tables, case: CaseTables, findings: Findings) -> list[float]:
    """The values that a case gives for "base" or "kv". Only if it has none may a file of no case give them."""

    def values_in(source: Source) -> list[float]:
        grid = source.in_full().grid
        if values := stated_values(grid, grid.rows, setting):
            grid.offer_rows()
            grid.use_titles(grid.rows, "as only the base values are read here")
            if case.is_doubtful(source):
                findings.notes.append(f"{_SETTING_NAMES[setting]} is read from '{source.item.name}'")
        return values

    stated = [value for _, columns in tables for value in stated_values(columns.sheet.grid, columns.above, setting)]
    stated += [value for source in case.own_settings() for value in values_in(source)]
    if setting == "base":
        stated += _bases_in_columns(tables, bool(stated))
    return stated or [value for source in case.other_settings() for value in values_in(source)]


def _bases_in_columns(tables: Tables, is_stated_elsewhere: bool) -> list[float]:
    bases = {columns: [value for value in columns.numbers("base", 0) if value > 0] for _, columns in tables}
    stating = [columns for columns, values in bases.items() if values]
    if len(stating) == 1 and names_transformers((only := stating[0]).title) and not is_stated_elsewhere:
        only.findings.notes.append(f"'{only.heading('base')}' of '{only.title}' is taken as the whole system's base")
    return [value for values in bases.values() for value in values]


def _base_in_titles(tables: Tables) -> list[float]:
    """The base that the titles mention, if they agree. That of the transformers may be their own."""
    titles = (row for _, columns in tables if not names_transformers(columns.title) for row in columns.above)
    bases = [base for base in map(base_in_title, titles) if base]
    return bases if len(set(bases)) == 1 else []


def _matrices(tables: Tables, case: CaseTables, findings: Findings) -> Matrices:
    by_name = dict(tables)
    base = base_mva(_stated("base", tables, case, findings) or _base_in_titles(tables), by_name["bus"], findings)
    voltages = set(_stated("kv", tables, case, findings))
    if len(voltages) > 1 and "kv" not in by_name["bus"]:
        findings.notes.append("several base voltages are given, so none is used. Give the buses a column 'Base kV'")
    matrices = Matrices(by_name, base, voltages.pop() if len(voltages) == 1 else 0.0)
    matrices.add_buses_and_generators()
    for table, columns in tables:
        if table == "branch":
            matrices.add_branches(columns)
    return matrices


def _add_shunts(source: Source, tables: Tables, matrices: Matrices) -> None:
    """Such a table often lists only candidates or results, so one with faults is left out and blocks no case."""
    try:
        shunts = Columns(source.in_full(), "shunt", Findings())
        shunts.refuse_problems()
        agree_on_decimals([shunts.sheet, *(columns.sheet for _, columns in tables)])
        matrices.add_shunts(shunts)
    except InputError as error:
        source.item.ledger.give_up(f"because of this: {str(error).removesuffix('.')}")
    else:
        tables.append(("shunt", shunts))


def _costs(source: Source, findings: Findings) -> tuple[list[list[float]], list[str]]:
    """The rows of MATPOWER's gencost, whose columns have a fixed order, and their places."""
    sheet, _ = source.sheet("gen")
    rows = [row for row in sheet.rows if is_data(row.cells)]
    headings = [letters(cell) for cell in source.grid.rows[0].cells]
    first = headings.index("model") if "model" in headings else 0
    sheet.grid.use_titles((row for row in sheet.rows if not is_data(row.cells)), "as it has too few numbers")
    sheet.use_columns(*(k for k in range(len(sheet.header.cells)) if k >= first or sheet.labels_rows(k)))
    try:
        costs = [
            [sheet.number(row, k) if row.cells[k] != "" else 0.0 for k in range(first, len(row.cells))] for row in rows
        ]
    except InputError as error:
        findings.problems.append(str(error))
        costs = []
    return costs, [sheet.place_of(row) for row in rows]
