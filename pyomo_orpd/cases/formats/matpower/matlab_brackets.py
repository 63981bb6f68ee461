"""Makes a matrix of the rows that a MATLAB file writes between brackets."""

import re
from collections import Counter
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.matlab_scanner import Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import Line, Matrix, ValueFault, array_of
from pyomo_orpd.cases.formats.work_budget import Budget
from pyomo_orpd.errors import InputError

Row = tuple[int, list[Any]]
"""The line of a row, and its elements: either plain floats, or values."""

# What work counts in the budget, in steps of the interpreter.
_STEPS_OF_A_ROW = 12
_CHARACTERS_PER_STEP = 4
_ENTRY = r"[+-]?(?:(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?|Inf|NaN)"
# Nearly every line of a large case is such a row, and needs no parser.
_PLAIN_ROW = re.compile(
    rf"[ \t]*+({_ENTRY}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_ENTRY})*+)[ \t]*+"
    r"(?:[;,]?[ \t]*+(?:%[^\n]*+)?\n|;|(?=\]))"
)
_ROW_OF_TEXT = re.compile(r"[ \t]*+'([^'\n]*+)'[ \t]*+;?[ \t]*+\n")


def plain_rows(scanner: Scanner, closer: str, budget: Budget) -> list[Row]:
    """Move past the rows that hold only plain numbers, or in a cell array only one text."""
    pattern, line = _PLAIN_ROW if closer == "]" else _ROW_OF_TEXT, scanner.line()
    rows: list[Row] = []
    while plain := pattern.match(scanner.text, scanner.position):
        budget.step(_STEPS_OF_A_ROW + len(plain[0]) / _CHARACTERS_PER_STEP)
        rows.append((line, list(map(float, plain[1].replace(",", " ").split())) if closer == "]" else [plain[1]]))
        line += plain[0].endswith("\n")
        scanner.position = plain.end()
    return rows


def matrix_of_rows(written: list[Row], origin: str, budget: Budget) -> Matrix:
    """The rows one below the other. A row whose elements are matrices gives a block of several rows."""
    blocks: list[Any] = []
    lines: list[Line] = []
    first_lines: list[Line] = []
    computed = 0
    for line, row in written:
        is_plain = isinstance(row[0], float)
        block: Any = [row] if is_plain else _side_by_side(row, budget)
        if not len(block):
            continue
        if not is_plain:
            computed += block.size
            budget.make([computed], is_copy=True)
        has_own_lines = len(block) > 1 and len(row[0].lines or ()) == len(block)
        lines += row[0].lines if has_own_lines else [(origin, line)] * len(block)
        blocks.append(block)
        first_lines.append(lines[-len(block)])
    if not blocks:
        return Matrix(np.zeros((0, 0)), [])
    _require_equal_widths(blocks, first_lines)
    if not computed:
        return Matrix(np.array([row for (row,) in blocks]), lines)
    is_logical = all(getattr(each, "is_logical", False) for _, row in written for each in row)
    return Matrix(np.concatenate(blocks), lines, is_logical)


def _side_by_side(elements: list[Any], budget: Budget) -> np.ndarray:
    """The rows that result from joining matrices from left to right."""
    parts = [values for values in map(array_of, elements) if values.size]
    if len({len(part) for part in parts}) > 1:
        raise ValueFault("these matrices do not fit side by side")
    budget.step(_STEPS_OF_A_ROW)
    budget.make([sum(part.size for part in parts)])
    return np.hstack(parts) if parts else np.zeros((0, 0))


def _require_equal_widths(blocks: list[Any], first_lines: list[Line]) -> None:
    rows_by_width: Counter[int] = Counter()
    for block in blocks:
        rows_by_width[len(block[0])] += len(block)
    if len(rows_by_width) > 1:
        usual = max(sorted(rows_by_width), key=rows_by_width.__getitem__)
        block, (origin, line) = next(pair for pair in zip(blocks, first_lines, strict=True) if len(pair[0][0]) != usual)
        raise InputError(f"{origin}, line {line}: this row has {len(block[0])} entries where the others have {usual}.")
