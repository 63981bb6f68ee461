"""An HTML page that needs no other file, and the folder of files that goes with it."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

from pyomo_orpd.cases.formats.output.report_folder import PAGE, ReportFolder
from pyomo_orpd.reporting.html_table import html_table
from pyomo_orpd.reporting.latex import PlotFile, as_key, document, table_files
from pyomo_orpd.reporting.plots.style import COLUMN_WIDTH, fix_layout, rendered
from pyomo_orpd.reporting.text_table import TextTable

_LONGEST_TOPIC = 30


class Page:
    """Collects headings, paragraphs, tables and plots in order, and writes them to `folder` as report.html.

    Neither the `inputs` nor any other file of the user's is replaced: ours then takes another name.
    """

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self._folder, self._files = folder, ReportFolder(folder, inputs)
        self._parts: list[str] = []
        self._title = ""
        self.tables: list[TextTable] = []
        """The tables on the page so far."""
        self.topic = ""
        """What the next tables are about, such as a case. Their LaTeX labels and their files' names begin with it."""
        self.written: dict[str, str] = {}
        """The usual names of the files so far, each with the name that it has here."""
        self._plots: list[PlotFile] = []
        self._sections: list[str] = []
        self._place_of_contents: int | None = None

    def write(self, name: str, content: str | bytes) -> str:
        """Add a file to those that `finish` writes, and return the name that it will have."""
        self.written[name] = self._files.add(name, content)
        return self.written[name]

    def name_of(self, usual: str) -> str:
        """What one of the files or folders so far is called here."""
        return self._files.renamed.get(usual, usual)

    def heading(self, level: int, text: str) -> None:
        """Add a heading. The first one is also the page's title."""
        self._title = self._title or text
        anchor = ""
        if level == 2:
            anchor = f' id="section-{len(self._sections)}"'
            self._sections.append(text)
        self._parts.append(f"<h{level}{anchor}>{escape(text)}</h{level}>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def definitions(self, meanings: Mapping[str, str]) -> None:
        """Add a list of names, each with its meaning."""
        items = (f"<dt>{escape(name)}</dt><dd>{escape(meaning)}</dd>" for name, meaning in meanings.items())
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def contents(self) -> None:
        """Add a list of the page's sections, also of those that are still to come."""
        self._place_of_contents = len(self._parts)

    def table(self, table: TextTable) -> None:
        """Add a table. It is also written as LaTeX."""
        key, topic = as_key(table.key or table.title), as_key(self.topic)[:_LONGEST_TOPIC]
        self.tables.append(table._replace(key=f"{topic}-{key}"))
        self._parts.append(html_table(table))

    def plot(self, name: str, plot: Figure, caption: str) -> None:
        """Add a plot, and also write it as SVG and PDF."""
        svg = self.write_plot(name, plot)
        file = self.written[f"figures/{name}.pdf"]
        self._plots.append(PlotFile(name, file, caption, is_wide=plot.get_figwidth() > COLUMN_WIDTH))
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write_plot(self, name: str, plot: Figure) -> bytes:
        """Write a plot as SVG and PDF without showing it on the page, and return the SVG."""
        fix_layout(plot)
        svg = rendered(plot, "svg")
        self.write(f"figures/{name}.svg", svg)
        self.write(f"figures/{name}.pdf", rendered(plot, "pdf"))
        return svg

    def write_latex(self) -> None:
        """Add the LaTeX files of the tables and plots so far."""
        for name, text in table_files(self.tables).items():
            self.write(name, text)
        self.write("report.tex", document(self._title, self.tables, self._plots, self.name_of))

    def finish(self) -> Path:
        """Write all the files, remove an earlier report's other files, and return the page's path."""
        if "report.tex" not in self.written:
            self.write_latex()
        if self._place_of_contents is not None:
            links = (f'<li><a href="#section-{k}">{escape(text)}</a></li>' for k, text in enumerate(self._sections))
            self._parts.insert(self._place_of_contents, f"<nav><ul>{''.join(links)}</ul></nav>")
        if self._files.renamed:
            self._parts.insert(1, f"<p>{escape(self._files.about_renamed())}</p>")
        style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self._title)}</title><style>\n{style}</style></head><body>"
        )
        name = self.write(PAGE, "\n".join([head, *self._parts, "</body></html>\n"]))
        self._files.finish()
        return self._folder / name
