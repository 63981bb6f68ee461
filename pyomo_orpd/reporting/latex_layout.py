"""How a table is fitted to a two-column page: the widths of its columns, and its parts if it needs several."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyomo_orpd.reporting import latex_text
from pyomo_orpd.reporting.text_table import TextTable

# In points, from the smallest page that we support: the class `article` with two columns, on A4 or letter paper.
_COLUMN_WIDTH, _PAGE_WIDTH, _PAGE_HEIGHT = 221, 452, 550
LINE_HEIGHT, COLUMN_GAP = 9.5, 8
_HEIGHT_OF_RULES_AND_SKIPS = 70
_CAPTION_SCALE = 1.4  # a caption's font is larger than the table's
_FEWEST_LINES = 10

# A word that is wider than the first may be broken. A cell that is wider than the second reads well on several lines.
_WIDEST_WORD, _WIDEST_CELL = 75, 130
_ROUNDING = 0.01


class Row(NamedTuple):
    """A row of a table, or a piece of a row that is taller than a page."""

    position: int
    cells: list[list[str]]
    """The LaTeX of each line of each cell."""

    @property
    def height(self) -> int:
        """In lines."""
        return max(map(len, self.cells))


class Part(NamedTuple):
    """As much of a table as one float holds."""

    is_wide: bool
    """Whether it spans both columns of the page."""
    width: float
    """That of its note, which is no wider than it needs to be."""
    columns: list[int]
    header: list[list[str]]
    rows: list[Row]


class _Needs(NamedTuple):
    """The widths that one column may have, from the least to the most."""

    least: float
    """With its text wrapped."""
    fair: float
    """With only its heading and very long text wrapped."""
    good: float
    """The same, with room for a short heading on one line."""
    cells: float
    """With only a long heading wrapped."""
    whole: float


def parts_of(table: TextTable) -> Iterator[Part]:
    """The table in one column if it fits, and otherwise across the page. What is still too large is split."""
    needs = [_needs(table, column) for column in range(len(table.header))]
    is_wide = _total([each.fair for each in needs]) > _COLUMN_WIDTH
    room = _PAGE_WIDTH if is_wide else _COLUMN_WIDTH
    for columns in _column_groups(needs, table.labels):
        widths = dict(zip(columns, _widths([needs[column] for column in columns], room), strict=True))
        header = [latex_text.lines(table.header[column], width) for column, width in widths.items()]
        rows = [
            Row(
                k,
                [latex_text.lines(cells[column], width, (k, column) in table.bold) for column, width in widths.items()],
            )
            for k, cells in enumerate(table.rows)
        ]
        width = max(_total(list(widths.values())), _COLUMN_WIDTH)
        most_lines = max(_lines_on_a_page(table, width) - max(map(len, header)), _FEWEST_LINES)
        for group in _row_groups(rows, most_lines):
            yield Part(is_wide, width, columns, header, group)


def _needs(table: TextTable, column: int) -> _Needs:
    heading, texts = table.header[column], [row[column] for row in table.rows]
    cells = max((latex_text.width(text, (k, column) in table.bold) for k, text in enumerate(texts)), default=0.0)
    whole_heading = latex_text.width(heading)
    # A heading such as "Gap to best (%)" may take three lines, but no more.
    of_heading = min(max(latex_text.longest_word(heading), whole_heading / 2.5), _WIDEST_WORD)
    fair = max(of_heading, min(cells, _WIDEST_CELL))
    least = max(of_heading, min(cells, _WIDEST_WORD)) if column < table.labels else fair
    good = max(fair, min(whole_heading, _WIDEST_WORD))
    widths = least, fair, good, max(good, cells), max(cells, whole_heading)
    return _Needs(*(each + _ROUNDING for each in widths))


def _total(widths: Sequence[float]) -> float:
    return sum(widths) + COLUMN_GAP * (len(widths) - 1)


def _column_groups(needs: Sequence[_Needs], labels: int) -> list[list[int]]:
    """The columns of each part. Every part repeats the first columns, which say what a row is."""
    if _total([each.least for each in needs]) <= _PAGE_WIDTH:
        return [list(range(len(needs)))]
    repeated = [0]
    while len(repeated) < labels and _total([each.fair for each in needs[: len(repeated) + 1]]) < _PAGE_WIDTH / 2:
        repeated.append(len(repeated))
    others = range(len(repeated), len(needs))

    def filled(most_columns: int) -> list[list[int]]:
        groups: list[list[int]] = [[]]
        for column in others:
            is_too_wide = _total([needs[k].fair for k in (*repeated, *groups[-1], column)]) > _PAGE_WIDTH
            if is_too_wide or len(groups[-1]) == most_columns:
                groups.append([])
            groups[-1].append(column)
        return [[*repeated, *group] for group in groups]

    fullest = filled(len(others))
    even = filled(math.ceil(len(others) / len(fullest)))
    return even if len(even) == len(fullest) else fullest


def _widths(needs: Sequence[_Needs], room: float) -> list[float]:
    """Each column's least width, and then its wishes in turn, as far as the room allows."""
    widths, *steps = map(list, zip(*needs, strict=True))
    for wishes in steps:
        lacks = {k: wish - widths[k] for k, wish in enumerate(wishes) if wish > widths[k]}
        for served, column in enumerate(sorted(lacks, key=lacks.__getitem__)):
            widths[column] += min(lacks[column], (room - _total(widths)) / (len(lacks) - served))
    return widths


def _lines_on_a_page(table: TextTable, room: float) -> int:
    """How many lines are left for the headings and the rows, beside the caption and the note."""
    caption = _CAPTION_SCALE * len(latex_text.lines(f"Table 100: {table.title} (continued)", room / _CAPTION_SCALE))
    note = len(latex_text.lines(table.note, room))
    return math.floor((_PAGE_HEIGHT - _HEIGHT_OF_RULES_AND_SKIPS) / LINE_HEIGHT - caption - note)


def _row_groups(rows: Sequence[Row], most_lines: int) -> list[list[Row]]:
    """The rows of each part. The parts are about equally tall, so that the last is not left with a row or two."""
    pieces = [
        Row(row.position, [cell[first : first + most_lines] for cell in row.cells])
        for row in rows
        for first in range(0, row.height, most_lines)
    ]
    total = sum(row.height for row in pieces)
    share = total / max(math.ceil(total / most_lines), 1)
    groups: list[list[Row]] = [[]]
    height = 0
    for row in pieces:
        if height >= share or height + row.height > most_lines:
            groups.append([])
            height = 0
        groups[-1].append(row)
        height += row.height
    return groups
