"""Text tables as LaTeX that fits a two-column paper, and a document that shows them with the plots."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pyomo_orpd.reporting import latex_text
from pyomo_orpd.reporting.latex_layout import COLUMN_GAP, LINE_HEIGHT, Part, Row, parts_of
from pyomo_orpd.reporting.text_table import TextTable

_NEEDS = r"% Needs \usepackage{booktabs}."
_ABOUT_CODES = "[U+...] is the Unicode number of a character that pdfLaTeX cannot print."
_MOST_FLOATS_WAITING = 16  # older versions of LaTeX can hold 18
_LONGEST_KEY, _LONGEST_TITLE = 60, 200


class PlotFile(NamedTuple):
    """A plot that is written as PDF."""

    name: str
    file: str
    caption: str
    is_wide: bool
    """Whether it spans both columns of the page."""


def table_files(tables: Sequence[TextTable]) -> dict[str, str]:
    """The LaTeX files of a report's tables by name: one for each table, and one with all of them."""
    floats = {table.key: _floats(table) for table in _with_keys(tables)}
    return {
        **{f"tables/{key}.tex": _file(parts) for key, parts in floats.items()},
        "tables.tex": _file(each for parts in floats.values() for each in parts),
    }


def as_key(text: str) -> str:
    """A text as part of a label or of a file's name."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:_LONGEST_KEY].strip("-")


def _with_keys(tables: Iterable[TextTable]) -> list[TextTable]:
    """The same tables, each with a key that no other has."""
    keyed: dict[str, TextTable] = {}
    for table in tables:
        key = first = as_key(table.key or table.title) or "table"
        count = 1
        while key in keyed:
            count += 1
            key = f"{first}-{count}"
        keyed[key] = table._replace(key=key)
    return list(keyed.values())


def _file(floats: Iterable[str]) -> str:
    return "\n\n".join([_NEEDS, *_with_page_breaks(floats)]) + "\n"


def _with_page_breaks(floats: Iterable[str]) -> Iterable[str]:
    """The floats, with a new page now and then. Without text between them, they would all wait in LaTeX's queue."""
    for position, each in enumerate(floats):
        if position and position % _MOST_FLOATS_WAITING == 0:
            yield r"\clearpage"
        yield each


def _floats(table: TextTable) -> list[str]:
    """The table's environments. All but the first are marked as continued, and have the same number."""
    texts = [table.title, table.note, *table.header, *(cell for row in table.rows for cell in row)]
    originals = [
        f"% With all its characters: {text!r}" for text in dict.fromkeys(texts) if latex_text.needs_codes(text)
    ]
    if originals:
        table = table._replace(note=f"{table.note} {_ABOUT_CODES}".strip())
    parts, floats = list(parts_of(table)), []
    for count, part in enumerate(parts, 1):
        caption = latex_text.paragraph(table.title)
        if count == 1:
            opening = [*originals, rf"\caption{{{caption}}}", rf"\label{{tab:{table.key}}}"]
        else:
            opening = [
                r"\addtocounter{table}{-1}",
                rf"\caption{{{caption} (continued)}}",
                rf"\label{{tab:{table.key}:{count}}}",
            ]
        note = _note(table.note, part) if count == len(parts) else []
        floats.append(_environment("table", part.is_wide, [*opening, *_tabular(table, part), *note]))
    return floats


def _environment(name: str, is_wide: bool, body: Sequence[str]) -> str:
    name = f"{name}*" if is_wide else name
    return "\n".join([rf"\begin{{{name}}}[!tp]", r"\centering", *body, rf"\end{{{name}}}"])


def _tabular(table: TextTable, part: Part) -> list[str]:
    sides = ["l" if column < table.labels else "r" for column in part.columns]
    lines = [
        rf"\smallskip\fontsize{{{latex_text.FONT_SIZE}}}{{{LINE_HEIGHT}}}\selectfont",
        rf"\setlength{{\tabcolsep}}{{{COLUMN_GAP / 2:g}pt}}\renewcommand{{\arraystretch}}{{1}}",
        rf"\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}",
        r"\toprule",
        _line(_stacked(heading, side, "b") for heading, side in zip(part.header, sides, strict=True)),
        r"\midrule",
    ]
    for row in part.rows:
        if row.position == len(table.rows) - table.closing_rows and row is not part.rows[0]:
            lines.append(r"\midrule")
        lines.append(_row(table, row, part.columns, sides))
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _row(table: TextTable, row: Row, columns: Sequence[int], sides: Sequence[str]) -> str:
    cells = []
    for lines, column, side in zip(row.cells, columns, sides, strict=True):
        cell = _stacked(lines, side, "t")
        if (row.position, column) in table.bold:
            cell = rf"\textbf{{\boldmath {cell}}}" if "$" in cell else rf"\textbf{{{cell}}}"
        cells.append(cell)
    return _line(cells)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _stacked(lines: Sequence[str], side: str, level: str) -> str:
    """A cell's lines, one under the other. Its top line ("t") or its bottom line ("b") is level with its row."""
    # Without braces, a line that begins with [ or * would be read as an argument of the line break before it.
    text = r"\\".join(f"{{{line}}}" if line.startswith(("[", "*", "(")) else line for line in lines)
    return text if len(lines) <= 1 else rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def _note(text: str, part: Part) -> list[str]:
    width = f"{part.width:.0f}pt" if part.is_wide else r"\linewidth"
    return [r"\par\smallskip", rf"\parbox{{{width}}}{{\raggedright {latex_text.paragraph(text)}}}"] if text else []


def document(title: str, tables: Sequence[TextTable], plots: Sequence[PlotFile], name_of: Callable[[str], str]) -> str:
    """A document that shows all tables and plots. `name_of` says what the file or folder of a usual name is called."""
    keys = [table.key for table in _with_keys(tables)]
    shown = title if len(title) <= _LONGEST_TITLE else f"{title[:_LONGEST_TITLE]}..."
    lines = [
        "% Compile this in its own folder: pdflatex, and the name of this file",
        r"\documentclass[twocolumn]{article}",
        r"\usepackage{booktabs}",
        r"\usepackage{graphicx}",
        r"\begin{document}",
        rf"\noindent\parbox{{\linewidth}}{{\raggedright\large\bfseries {latex_text.paragraph(shown)}}}",
        r"\begin{flushleft}",
        f"Each table is also in a file of its own in the folder {name_of('tables')}.",
        r"The file KEY.tex has the label tab:KEY.",
        r"The keys are, in order:",
        r"\end{flushleft}",
        r"\begin{enumerate}\raggedright\small\setlength{\itemsep}{0pt}",
        *(rf"\item {latex_text.paragraph(key)}" for key in keys or ["none"]),
        r"\end{enumerate}",
        r"\clearpage",
        rf"\input{{{name_of('tables.tex')}}}",
        r"\clearpage",
        *_with_page_breaks(map(_figure, plots)),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _figure(plot: PlotFile) -> str:
    body = [
        rf"\includegraphics[width=\linewidth,height=0.7\textheight,keepaspectratio]{{{plot.file}}}",
        rf"\caption{{{latex_text.paragraph(plot.caption)}}}",
        rf"\label{{fig:{plot.name}}}",
    ]
    return _environment("figure", plot.is_wide, body)
