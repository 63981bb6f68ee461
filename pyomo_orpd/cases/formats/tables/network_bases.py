"""The base power and the base voltage that a network's tables state in a title or in a small table of their own."""

import re
from collections.abc import Iterator

from pyomo_orpd.cases.formats.tables.grids import Grid, Row
from pyomo_orpd.cases.formats.tables.network_headings import letters

_SETTINGS = {
    "base": r"(system)?(base[mk]va|[mk]vabase|sbase|basepower|base)([mk]va)?",
    "kv": r"(system)?(kvbase|vbase|basevoltage|base)(kv)?",
}
_SETTING_UNITS = {"base": {"mva": 1.0, "kva": 1e-3}, "kv": {"kv": 1.0}}
_IMPLY_MVA = ("sbase", "basepower")
_SETTING = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*(mva|kva|kv)?", re.IGNORECASE)
_NUMBER = r"(?<![\d.,])(?P<number>\d+(?:\.\d+)?)(?!\d|[.,]\d|e[-+]?\d)"
_UNIT, _IS = r"(?P<unit>[mk]va)", r"(?:[ ()=:_]|is|of|power)*"
# 10 MVA base, base power of 10 MVA, and base MVA 10
_BASES_IN_TITLE = (
    rf"{_NUMBER}[ -]?{_UNIT} (?:system )?base(?! ?(?:case|load))",
    rf"\bs?_?base{_IS}{_NUMBER} ?{_UNIT}",
    rf"\bs?_?base{_IS}{_UNIT}{_IS}{_NUMBER}",
)


def states_a_base(rows: list[Row]) -> bool:
    return any(values for setting in _SETTINGS for values, _ in _statements(rows, setting))


def stated_values(grid: Grid, rows: list[Row], setting: str) -> list[float]:
    """What some rows of a grid give for "base" or for "kv". The rows that give it are then used."""
    stated = []
    for values, holders in _statements(rows, setting):
        if values:
            grid.use(*holders)
            stated += values
    return stated


def base_in_title(row: Row) -> float | None:
    """The MVA in free text, such as "Line data on a 10 MVA base"."""
    matches = (match for pattern in _BASES_IN_TITLE for match in re.finditer(pattern, row.text.lower()))
    bases = {float(match["number"]) * _SETTING_UNITS["base"][match["unit"]] for match in matches}
    return bases.pop() if len(bases) == 1 else None


def _statements(rows: list[Row], setting: str) -> Iterator[tuple[list[float], list[Row]]]:
    """The numbers beside or below a cell such as "Base MVA", or in a cell such as "Base = 100 MVA", and their rows."""
    for row, below in zip(rows, [*rows[1:], Row(0, [])], strict=False):
        for position, cell in enumerate(row.cells):
            label, *inline = re.split("[=:]", str(cell), maxsplit=1)
            if re.fullmatch(_SETTINGS[setting], letters(label)):
                places = [(each, row) for each in (*inline, *row.cells[position + 1 : position + 2])]
                places += [(each, below) for each in below.cells[position : position + 1]]
                for text, holder in places:
                    if stated := _SETTING.fullmatch(str(text)):
                        yield _readings(stated, letters(label), _SETTING_UNITS[setting]), [row, holder]
                        break


def _readings(stated: re.Match[str], label: str, factors: dict[str, float]) -> list[float]:
    """The values that a setting may have: two for "1,000", and none if its unit is not among the `factors`."""
    number, unit = stated[1], (stated[2] or "").lower()
    implied = "mva" if label.endswith(_IMPLY_MVA) else ""
    unit = unit or next((each for each in factors if each in label), implied)
    marks = (".", "") if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) else (".",)
    return [float(number.replace(",", mark)) * factors[unit] for mark in marks if unit in factors]
