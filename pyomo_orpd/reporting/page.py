"""An HTML page that needs no other file, and the folder of files that goes with it."""

import base64
from collections.abc import Iterable
from html import escape
from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

from pyomo_orpd.cases.formats.disk import write_atomically
from pyomo_orpd.reporting.plots.style import rendered
from pyomo_orpd.reporting.text_table import TextTable

_MOST_ROWS_UNFOLDED = 25


class Page:
    """Collects headings, paragraphs, tables and plots in order, and writes them to `folder` as report.html.

    The files in `inputs` are never overwritten.
    """

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self._folder, self._inputs = folder, list(inputs)
        self._parts: list[str] = []
        self._title = ""
        self.tables: list[TextTable] = []
        """The tables on the page so far."""

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file into the page's folder."""
        write_atomically(self._folder / name, content, self._inputs)

    def heading(self, level: int, text: str) -> None:
        """Add a heading. The first one is also the page's title."""
        self._title = self._title or text
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, table: TextTable) -> None:
        """Add a table. A long one is folded until the reader opens it."""
        self.tables.append(table)
        opening = "<details open>" if len(table.rows) <= _MOST_ROWS_UNFOLDED else "<details>"
        head = _row("th", table.header, table.labels)
        body = "\n".join(_row("td", cells, table.labels) for cells in table.rows)
        self._parts.append(
            f"{opening}<summary>{escape(table.title)}</summary>"
            f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
            f'<p class="note">{escape(table.note)}</p></details>'
        )

    def plot(self, name: str, plot: Figure, caption: str) -> None:
        """Add a plot, and also write it as SVG and PDF."""
        svg = self.write_plot(name, plot)
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write_plot(self, name: str, plot: Figure) -> bytes:
        """Write a plot as SVG and PDF without showing it on the page, and return the SVG."""
        svg = rendered(plot, "svg")
        plot.set_layout_engine("none")  # it is laid out now
        self.write(f"figures/{name}.svg", svg)
        self.write(f"figures/{name}.pdf", rendered(plot, "pdf"))
        return svg

    def finish(self) -> Path:
        """Write the page, and return its path."""
        style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self._title)}</title><style>\n{style}</style></head><body>"
        )
        self.write("report.html", "\n".join([head, *self._parts, "</body></html>\n"]))
        return self._folder / "report.html"


def _row(tag: str, cells: list[str], labels: int) -> str:
    """One row of a table. Its first `labels` cells are set as words, and the others as numbers."""
    html = ""
    for column, cell in enumerate(cells):
        css_class = "word" if column < labels else "figure"
        html += f'<{tag} class="{css_class}">{escape(cell)}</{tag}>'
    return f"<tr>{html}</tr>"
