"""The words by which a table says whether equipment is in service."""

from pyomo_orpd.cases.formats.tables.grids import Row
from pyomo_orpd.cases.formats.tables.numerals import PLAIN_NUMBER
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key

_HEADINGS = ("status", "inservice", "genstatus", "unitstatus")
_ON = ("true", "yes", "y", "on", "closed", "in", "inservice", "online")
_OFF = ("false", "no", "n", "off", "open", "out", "outofservice", "offline")


def status_word(cell: object) -> bool | None:
    """Whether a word means in service. None if it is no such word."""
    word = key(cell)
    return word in _ON if word in (*_ON, *_OFF) else None


def is_out_of_service(cell: object) -> bool:
    text = str(cell).replace(",", ".")
    return float(text) == 0 if PLAIN_NUMBER.fullmatch(text) else status_word(cell) is False


def rows_out_of_service(sheet: Sheet) -> list[Row]:
    """The rows that a column 'Status' switches off. One with any other value, such as hours on line, is not used."""
    for column, heading in enumerate(sheet.header.cells):
        texts = (sheet.text(row, column) for row in sheet.rows)
        if key(heading) in _HEADINGS and all(text in ("", "0", "1") or status_word(text) is not None for text in texts):
            return [row for row in sheet.rows if is_out_of_service(sheet.take_text(row, column))]
    return []
