"""The words by which a table says whether equipment is in service."""

import warnings

from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.numerals import PLAIN_NUMBER
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key
from pyomo_orpd.errors import listing

_HEADINGS = ("status", "inservice", "genstatus", "unitstatus")
_ON = ("true", "yes", "y", "on", "closed", "in", "inservice", "online", "active", "available")
_OFF = ("false", "no", "n", "off", "open", "out", "outofservice", "offline", "inactive", "unavailable", "outage",
        "maintenance", "retired")  # fmt: skip


def status_word(cell: object) -> bool | None:
    """Whether a word means in service. None if it is no such word."""
    word = key(cell)
    return word in _ON if word in (*_ON, *_OFF) else None


def is_out_of_service(cell: object) -> bool:
    text = str(cell).replace(",", ".")
    return float(text) == 0 if PLAIN_NUMBER.fullmatch(text) else status_word(cell) is False


def tells_status(sheet: Sheet, column: int) -> bool:
    """Whether a column holds nothing but on and off, and not, say, the hours on line."""
    texts = (sheet.text(row, column) for row in sheet.rows)
    return all(text in ("", "0", "1", "0.0", "1.0") or status_word(text) is not None for text in texts)


def lines_out_of_service(sheet: Sheet) -> set[int]:
    """The lines that a column 'Status' switches off."""
    for column, heading in enumerate(sheet.header.cells):
        if key(heading) in _HEADINGS and tells_status(sheet, column):
            return {row.line for row in sheet.rows if is_out_of_service(sheet.take_text(row, column))}
    return set()


def rows_in_service(sheet: Sheet, name_column: int) -> list[Row]:
    """The rows that are not switched off. A warning names the others."""
    off = lines_out_of_service(sheet)
    names = (sheet.take_text(row, name_column) for row in sheet.rows if row.line in off)
    heading = sheet.text(sheet.header, name_column)
    warn_of_left_out(sheet, [f"{heading} {name}" if name.isdecimal() else name for name in names])
    return [row for row in sheet.rows if row.line not in off]


def warn_of_left_out(sheet: Sheet, names: list[str]) -> None:
    if names:
        remark = f"{listing(dict.fromkeys(names))} is out of service, and is left out"
        warnings.warn(f"{sheet.place}: {remark}.", stacklevel=2)
