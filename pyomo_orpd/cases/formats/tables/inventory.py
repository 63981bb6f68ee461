"""The files of a folder or the sheets of a workbook. Each is entered in a ledger as it is listed."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.output.report_folder import outputs_in
from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.workbook_rows import read_workbook
from pyomo_orpd.errors import InputError

CSV_SUFFIXES = (".csv", ".tsv")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
MOST_OPENED = 200
"""In a larger folder, the other files are known only by their names."""

_OTHER_SUFFIXES = (".txt", ".dat", ".xlsb", ".xls", ".ods", ".mat", ".npy", ".parquet")
_MOST_FILES = 20_000


@dataclass
class Item:
    """A file, or a sheet of a workbook."""

    name: str
    file: Path
    ledger: Ledger
    rows: list[Row] | None = None
    """A sheet's rows. A CSV file is split only when it is known which headings to look for."""


def is_csv(path: Path) -> bool:
    return path.suffix.lower() in CSV_SUFFIXES and not os.path.isdir(path)


def files_in(folder: Path) -> list[Path]:
    """A folder's entries, without hidden files, the lock files of spreadsheet programs, and our own results."""
    try:
        names = set(os.listdir(folder)) - outputs_in(folder)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}.") from None
    return [folder / name for name in sorted(names) if not name.startswith((".", "~"))]


def table_files(folder: Path) -> list[Path]:
    """The CSV files of a folder."""
    return [file for file in files_in(folder) if file.suffix.lower() == ".csv"]


def folder_items(folder: Path, ledger: Ledger, names_a_table: Callable[[str], object]) -> list[Item]:
    """Each entry of a folder that may be a table, by its type or by a name such as losses.json."""
    files = [
        file
        for file in files_in(folder)
        if file.suffix.lower() in (*CSV_SUFFIXES, *WORKBOOK_SUFFIXES, *_OTHER_SUFFIXES)
        or (file.suffix != ".bak" and names_a_table(file.name.split(".")[0]))
    ]
    if len(files) > _MOST_FILES:
        raise InputError(
            f"{folder}: a folder of over {_MOST_FILES:,} tables is beyond the limit. Give the case a folder of its own."
        )
    return [file_item(file, ledger) for file in files]


def file_item(file: Path, ledger: Ledger) -> Item:
    return Item(file.name, file, ledger.part("file", file.name, str(file)))


def workbook_items(path: Path, ledger: Ledger, whole: bool = True) -> list[Item]:
    """Each sheet that is not empty. Unless `whole`, it has only its first rows."""
    sheets = {title: rows for title, rows in read_workbook(path, whole).items() if rows}
    return [Item(name, path, ledger.part("sheet", name, f"{path}, sheet '{name}'"), sheets[name]) for name in sheets]


def offered_items(path: Path, ledger: Ledger) -> list[Item]:
    """The sheets of a workbook, or any other file as a single table."""
    return workbook_items(path, ledger) if path.suffix.lower() in WORKBOOK_SUFFIXES else [file_item(path, ledger)]
