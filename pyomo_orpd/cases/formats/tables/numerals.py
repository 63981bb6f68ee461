"""Numbers as people type them: with a decimal point or a decimal comma, and perhaps with grouped thousands."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

PLAIN_NUMBER = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_LONGEST_NUMBER = 100


class FormattedNumber(float):
    """A workbook's number whose cell shows more than that number."""

    unit = ""
    """A unit of power that the format adds, such as kW."""
    is_merged_down = False


class Percentage(FormattedNumber):
    """The number in a cell that a workbook shows as a percentage: 0.02 for 2%."""


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return len(cell) < _LONGEST_NUMBER and bool(_NUMBER.fullmatch(numeral_of(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_percentage(cell: object) -> bool:
    return numeral_of(cell).endswith("%") if isinstance(cell, str) else isinstance(cell, Percentage)


def numeral_of(cell: str) -> str:
    """A cell's text with ordinary digits and signs, and without spaces or apostrophes between thousands."""
    if cell.isascii() and " " not in cell and "'" not in cell:
        return cell
    minus_sign, arabic_decimal_mark = "\u2212", "\u066b"
    text = unicodedata.normalize("NFKC", cell).replace(minus_sign, "-").replace(arabic_decimal_mark, ".")
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", text.lstrip("'"))


def proven_decimal_mark(numeral: str) -> str | None:
    """The decimal mark that a numeral proves; '1,234' proves none."""
    marks = re.findall("[.,]", numeral)
    if not marks or not re.fullmatch(r"[+-]?[\d.,]*\d[.,]?([eE][+-]?\d+)?", numeral):
        return None
    last = marks[-1]
    may_group_thousands = re.fullmatch(_grouped_by(last), numeral)
    if not may_group_thousands:
        return last
    return _other_mark(last) if len(marks) > 1 else None


def most_proven_mark(numerals: Iterable[str]) -> str | None:
    """The decimal mark that most numerals prove, if any does."""
    proven = Counter(proven_decimal_mark(numeral) for numeral in numerals if "." in numeral or "," in numeral)
    return max(".,", key=proven.__getitem__) if proven["."] or proven[","] else None


def needs_decimal_mark(numeral: str) -> bool:
    """Whether a numeral's value depends on which of the point and the comma is the decimal mark."""
    return bool(re.search("[.,]", numeral) and re.fullmatch(r"[+-]?[\d.,]+", numeral))


def value_of(numeral: str, decimal_mark: str) -> float | None:
    """The value of a numeral, or None if it is no number with this decimal mark."""
    separator = _other_mark(decimal_mark)
    if re.fullmatch(_grouped_by(separator) + r"([.,]\d*)?", numeral):
        numeral = numeral.replace(separator, "")
    if separator in numeral:
        return None
    numeral = numeral.replace(decimal_mark, ".")
    return float(numeral) if PLAIN_NUMBER.fullmatch(numeral) else None


def _grouped_by(separator: str) -> str:
    """The pattern of a whole number with this separator between its thousands."""
    return rf"[+-]?[1-9]\d{{0,2}}({re.escape(separator)}\d{{3}})+"


def _other_mark(mark: str) -> str:
    return "." if mark == "," else ","
