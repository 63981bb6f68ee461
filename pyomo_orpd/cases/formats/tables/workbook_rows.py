"""The rows of each sheet of an xlsx workbook, hidden sheets too."""

import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.disk import MAX_BYTES, read_bytes
from pyomo_orpd.cases.formats.tables.grids import Row, filled_rows, require_size
from pyomo_orpd.cases.formats.tables.numerals import FormattedNumber, Percentage
from pyomo_orpd.errors import InputError

_OPENING_ROWS, _OPENING_COLUMNS = 60, 60
_MOST_SHEETS, _MOST_ROWS = 2_000, 1_048_576
# openpyxl keeps in memory all but a sheet's cells. These limits count the tags of the XML.
_MOST_TAGS = {"sharedStrings.xml": 4_000_000, "styles.xml": 500_000, "workbook.xml": 500_000}
_TAGS_PER_CELL, _OTHER_TAGS_OF_SHEET = 10, 200_000
_BYTES_PER_TAG, _OTHER_BYTES = 500, 10 * 2**20
_TAG, _ROW, _CELL = (b"<",), (b"<row", b"<x:row"), (b"<c ", b"<c>", b"<c/", b"<x:c ", b"<x:c>")
_CHUNK = 2**20
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].')
_UNIT_IN_FORMAT = re.compile(r"\b(?:[kg]wh?|kvar?)\b", re.IGNORECASE)
_MERGED_RANGE = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')


def read_workbook(path: Path, whole: bool = True) -> dict[str, list[Row]]:
    """The rows by each sheet's title, or only the first ones. Formulas give the values that were saved with them."""
    import openpyxl

    data = read_bytes(path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _require_modest_size(archive, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if not whole:
                return {sheet.title: _opening(sheet) for sheet in values.worksheets}
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
            return _all_rows(values, formulas, archive, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error}).") from None


def _require_modest_size(archive: zipfile.ZipFile, path: Path) -> None:
    """Count what a workbook holds without parsing it, which takes a hundred times as long."""
    members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise InputError(f"{path}: unpacks to over the limit of {MAX_BYTES // 2**20} MB.")
    sheets = [member for member in members if re.search(r"worksheets/[^/]*$", member.filename)]
    if len(sheets) > _MOST_SHEETS:
        raise InputError(f"{path}: a workbook of over {_MOST_SHEETS:,} sheets is beyond the limit.")
    all_cells = 0
    for member in members:
        most_tags = _MOST_TAGS.get(member.filename.rpartition("/")[2], 0)
        if not most_tags and member not in sheets:
            continue
        tags, rows, cells = _counts(archive, member, _TAG, _ROW, _CELL)
        all_cells += rows + cells
        require_size(all_cells, path)
        most_tags = most_tags or _OTHER_TAGS_OF_SHEET + _TAGS_PER_CELL * (rows + cells)
        if rows > _MOST_ROWS or tags > most_tags or member.file_size > _OTHER_BYTES + _BYTES_PER_TAG * tags:
            advice = "Copy the tables into a new workbook"
            raise InputError(f"{path}: the size of its part '{member.filename}' is beyond the limit. {advice}.")


def _counts(archive: zipfile.ZipFile, member: zipfile.ZipInfo, *kinds: tuple[bytes, ...]) -> list[int]:
    counts = [0] * len(kinds)
    with archive.open(member) as part:
        while chunk := part.read(_CHUNK):
            counts = [count + sum(map(chunk.count, marks)) for count, marks in zip(counts, kinds, strict=True)]
    return counts


def _opening(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(max_col=_OPENING_COLUMNS, values_only=True), _OPENING_ROWS)
    return list(filled_rows(enumerate(rows, 1)))


def _all_rows(values: Any, formulas: Any, archive: zipfile.ZipFile, path: Path) -> dict[str, list[Row]]:
    count = 0

    def lines(title: str) -> Iterator[tuple[int, list[Any]]]:
        nonlocal count
        for sheet in (values[title], formulas[title]):
            sheet.reset_dimensions()
        merged = _merged_down(values[title], archive)
        pairs = zip(values[title].iter_rows(), formulas[title].iter_rows(values_only=True), strict=True)
        for line, (saved, written) in enumerate(pairs, 1):
            count += len(saved) + 1  # the empty cells before a filled one count too
            require_size(count, path, len(saved))
            if saved:
                yield line, [_value(*cell, merged) for cell in zip(saved, written, strict=False)]

    return {sheet.title: list(filled_rows(lines(sheet.title))) for sheet in values.worksheets}


def _merged_down(sheet: Any, archive: zipfile.ZipFile) -> set[str]:
    """The first cell of each range that is merged over several rows. A read-only sheet does not list them."""
    ranges = _MERGED_RANGE.findall(archive.read(sheet._worksheet_path))  # noqa: SLF001
    return {(column + top).decode() for column, top, bottom in ranges if top != bottom}


def _value(cell: Any, written: Any, merged_down: set[str]) -> Any:
    """A formula that was never calculated stays text, so that it cannot pass for empty."""
    value = cell.value
    if value is None:
        return written
    if type(value) not in (int, float):
        return value
    if abs(value) > sys.float_info.max:
        return str(value)
    sign, is_merged_down = _sign_of(cell), bool(merged_down) and cell.coordinate in merged_down
    if not (sign or is_merged_down):
        return value
    number = Percentage(value) if sign == "%" else FormattedNumber(value)
    number.unit, number.is_merged_down = sign.strip("%"), is_merged_down
    return number


def _sign_of(cell: Any) -> str:
    try:
        return _sign_in_format(cell.number_format)
    except IndexError:  # the workbook lacks the cell's style
        return ""


@lru_cache(maxsize=256)
def _sign_in_format(number_format: str) -> str:
    """The % or the unit that a format adds. A % in quotation marks does not multiply by 100, and so does not count."""
    if "%" in _LITERAL_IN_FORMAT.sub("", number_format):
        return "%"
    unit = _UNIT_IN_FORMAT.search(number_format.replace("\\", ""))
    return unit[0] if unit else ""
