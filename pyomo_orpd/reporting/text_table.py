"""A table of text, which the terminal, HTML and LaTeX all show, and the way numbers are written in it."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

# Outside this range of sizes, a number is written with an exponent.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e10
_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 6
_MOST_DECIMALS_IN_A_COLUMN = 10
_SMALLEST_P = 0.001


class TextTable(NamedTuple):
    """A titled table whose cells are already text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1
    """How many leading columns hold words rather than numbers."""
    key: str = ""
    """The table's name in a LaTeX label and in a file's name. Without one, it is made from the title."""
    bold: frozenset[tuple[int, int]] = frozenset()
    """The row and the column of each cell that holds a best value."""
    closing_rows: int = 0
    """How many last rows sum up the others. A line sets them apart."""


def number(value: float | None, digits: int = 7, missing: str = "-") -> str:
    """A number as text, with about `digits` significant digits and at least two decimals."""
    if value is None or not math.isfinite(value):
        return missing
    if value != 0 and not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return f"{value:.{digits - 3}e}"
    exponent = math.floor(math.log10(abs(value) or 1))
    decimals = min(max(digits - 1 - exponent, _FEWEST_DECIMALS), _MOST_DECIMALS)
    return f"{value:.{decimals}f}"


def percent(share: float | None) -> str:
    """A share as a percentage with three decimals."""
    if share is None or not math.isfinite(share):
        return "-"
    return f"{100 * share:z.3f}%"  # z: what rounds to zero has no minus sign


def numbers(values: Iterable[float | None], digits: int = 7, missing: str = "-", like: float = 0.0) -> list[str]:
    """Numbers that are read together, all with the decimals that give the largest about `digits` digits.

    If that would leave the smallest with fewer than two digits, they all get more decimals. `like` is a value
    that decides the decimals in their place, such as the best one.
    """
    listed = [value if value is not None and math.isfinite(value) else None for value in values]
    deciding = [like] if like and math.isfinite(like) else listed
    exponents = [math.floor(math.log10(abs(value))) for value in deciding if value] or [0]
    decimals = max(digits - 1 - max(exponents), min(_FEWEST_DECIMALS, digits - 1))
    if 1 - min(exponents) <= _MOST_DECIMALS:  # what is smaller still is a solver's way to say zero
        decimals = max(decimals, 1 - min(exponents))
    is_plain = 10.0 ** max(exponents) < _LARGEST_PLAIN and decimals <= _MOST_DECIMALS_IN_A_COLUMN
    style = f"z.{decimals}f" if is_plain else f".{max(digits - 3, 1)}e"
    return [missing if value is None else format(value, style) for value in listed]


def p_value(p: float) -> str:
    """The p-value of a test, with three decimals."""
    if not math.isfinite(p):
        return "-"
    return f"<{_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"


def best_of(texts: Iterable[str], sign: float = 1) -> list[int]:
    """The positions of the smallest number among some cells, or of the largest if `sign` is -1.

    Cells that read the same tie. A cell that is not a number is never the best.
    """
    scores = {}
    for position, text in enumerate(texts):
        with suppress(ValueError):
            scores[position] = sign * float(text.rstrip("%").replace(",", ""))
    lowest = min(scores.values(), default=None)
    return [position for position, score in scores.items() if score == lowest]
