"""Fits a user's labels, which may be long, into a plot."""

import re

from pyomo_orpd.reporting.plots.style import plain

LINE_HEIGHT = 0.125
"""The inches that a line of small text needs."""


def wrapped(label: str, width: int) -> str:
    """A label as plain text, in lines of at most `width` letters.

    The lines end after a colon, a space or an equals sign, or else before a capital, if they can.
    """
    lines = [""]
    for part in re.split(r"(?<=[: ])", label):
        pieces = [part] if len(part) <= width else re.split(r"(?<==)|(?<=[a-z])(?=[A-Z])", part)
        for piece in (each[start : start + width] for each in pieces for start in range(0, len(each), width)):
            if len(lines[-1]) + len(piece) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(map(plain, lines))


def line_count(text: str) -> int:
    return text.count("\n") + 1
