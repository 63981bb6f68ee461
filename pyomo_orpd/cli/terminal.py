"""Paragraphs and tables as text that fits the terminal, or 80 columns in a pipe or a file."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text

from pyomo_orpd.reporting.text_table import TextTable

USUAL_WIDTH = 80
_GAP = 2
# A column of words is not wrapped to less than this. Its table is split instead.
_NARROWEST_WORDS = 22
# What stays on one line: a written file's path, a short quotation such as a command, a flag with its value, a word.
_UNBROKEN = re.compile(r" *(?:^Wrote .*|(?<!\S)'[^']{1,60}'\S*|--[\w-]+ \S*[\d=]\S*|\S+)")


class _Column(NamedTuple):
    place: int
    least: int
    """The width below which a number would be cut, or words would be hard to read."""
    of_cells: int
    heading: str


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def wrapped(text: str, width: int) -> str:
    """The text with its long lines broken at spaces. A word that is longer than a line, such as a path, stays whole."""
    return "\n".join(line for paragraph in text.split("\n") for line in _lines(paragraph, width))


def _lines(paragraph: str, width: int) -> Iterator[str]:
    line = ""
    for word in _UNBROKEN.findall(paragraph):
        if line and cell_len(line + word) > width:
            yield line
            line = word.lstrip()
        else:
            line += word
    yield line


def message_text(message: str) -> str:
    """A message for standard error. In a pipe or a log it stays one line, so that a script can search for it."""
    screen = Console(stderr=True)
    return wrapped(printable(message), screen.width) if screen.is_terminal else printable(message)


def rendered(part: str | TextTable) -> str:
    """The text of a paragraph or table, styled for standard output."""
    screen = Console()
    buffer = io.TextIOWrapper(io.BytesIO(), screen.encoding, errors="replace", newline="")
    width = screen.width if screen.is_terminal else USUAL_WIDTH
    console = Console(file=buffer, force_terminal=screen.is_terminal, width=width, highlight=False)
    if isinstance(part, str):
        _draw_paragraph(part, console)
    else:
        _draw_table(part, console)
    buffer.seek(0)
    return re.sub(r" +$", "", buffer.read(), flags=re.MULTILINE)


def _draw_paragraph(text: str, console: Console, style: str = "") -> None:
    console.print(Text(wrapped(printable(text), console.width), style=style), soft_wrap=True)


def _draw_table(table: TextTable, console: Console) -> None:
    _draw_paragraph(table.title, console, "bold")
    for position, columns in enumerate(_split(_measured(table, console.width), console.width)):
        if position:
            console.print()
        _draw_columns(table, _widths(columns, console.width), console)
    if table.note:
        _draw_paragraph(table.note, console, "dim")


def _measured(table: TextTable, width: int) -> list[_Column]:
    columns = []
    for place, heading in enumerate(table.header):
        cells = [printable(row[place]) for row in table.rows]
        widest = max(map(cell_len, cells), default=0)
        longest_word = max((cell_len(word) for text in (heading, *cells) for word in _words(text)), default=1)
        least = max(min(longest_word, max(width, USUAL_WIDTH) // 2 - _GAP), min(widest, _NARROWEST_WORDS))
        columns.append(_Column(place, least, widest, heading))
    return columns


def _words(text: str) -> list[str]:
    return [word.strip() for word in _UNBROKEN.findall(text)]


def _split(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Groups of columns that each fit the width. Each group repeats the first column, which names the rows."""
    first, *others = columns
    groups = [[first]]
    for column in others:
        if len(groups[-1]) > 1 and sum(each.least + _GAP for each in groups[-1]) + column.least > width:
            groups.append([first])
        groups[-1].append(column)
    return groups


def _widths(columns: list[_Column], width: int) -> dict[int, int]:
    """The width of each column by its place. Spare room goes to the cells first, and then to the headings."""
    widths = {column.place: column.least for column in columns}
    spare = width - sum(widths.values()) - _GAP * (len(columns) - 1)
    while spare > 0 and (narrow := [each.place for each in columns if widths[each.place] < each.of_cells]):
        widths[min(narrow, key=widths.__getitem__)] += 1
        spare -= 1
    for height in itertools.count(1):
        wider = {each.place: _width_for_heading(each.heading, widths[each.place], height) for each in columns}
        if sum(wider.values()) - sum(widths.values()) <= max(spare, 0):
            break
    return wider


def _width_for_heading(heading: str, least: int, height: int) -> int:
    """The narrowest width, from `least` up, at which a heading takes no more than `height` lines."""
    fitting = (width for width in range(least, cell_len(heading)) if len(_cell_lines(heading, width)) <= height)
    return next(fitting, max(least, cell_len(heading)))


def _draw_columns(table: TextTable, widths: dict[int, int], console: Console) -> None:
    def draw_row(cells: list[str], styles: dict[int, str], is_heading: bool = False) -> None:
        lines = {place: _cell_lines(cells[place], width) for place, width in widths.items()}
        height = max(map(len, lines.values()))
        for each in lines.values():
            blanks = [""] * (height - len(each))
            each[:] = [*blanks, *each] if is_heading else [*each, *blanks]
        for level in range(height):
            texts = [Text(each[level], styles.get(place, "")) for place, each in lines.items()]
            for text, (place, width) in zip(texts, widths.items(), strict=True):
                text.align("left" if place < table.labels else "right", width)
            console.print(Text(" " * _GAP).join(texts), soft_wrap=True)

    rule = ("-" if console.options.ascii_only else "─") * (sum(widths.values()) + _GAP * (len(widths) - 1))
    draw_row(table.header, dict.fromkeys(widths, "bold"), is_heading=True)
    for number, row in enumerate(table.rows):
        if number in (0, len(table.rows) - table.closing_rows):
            console.print(rule, soft_wrap=True)
        draw_row(row, {place: "bold" for place in widths if (number, place) in table.bold})


def _cell_lines(cell: str, width: int) -> list[str]:
    """Only a word that is wider than half the terminal is cut, and no number is that wide."""
    lines = wrapped(printable(cell), width).split("\n")
    return [piece for line in lines for piece in chop_cells(line, width) or [""]]
