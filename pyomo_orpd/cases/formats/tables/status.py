"""The words by which a table says whether equipment is in service."""

from pyomo_orpd.cases.formats.tables.numerals import PLAIN_NUMBER
from pyomo_orpd.cases.formats.tables.sheets import key

_ON = ("true", "yes", "y", "on", "closed", "in", "inservice", "online")
_OFF = ("false", "no", "n", "off", "open", "out", "outofservice", "offline")


def status_word(cell: object) -> bool | None:
    """Whether a word means in service. None if it is no such word."""
    word = key(cell)
    return word in _ON if word in (*_ON, *_OFF) else None


def is_out_of_service(cell: object) -> bool:
    text = str(cell).replace(",", ".")
    return float(text) == 0 if PLAIN_NUMBER.fullmatch(text) else status_word(cell) is False
