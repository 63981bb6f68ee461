"""The look that all plots share, and how a plot becomes a file."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import write_file
from pyomo_orpd.errors import InputError

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY, RANGE_COLOUR = "#666666", "#d0d0d0"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
DASHES = ("-", "--", "-.", ":")
COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16
"""The widths of one column and of both columns in an IEEE journal, in inches."""
TEXT_SIZE, SMALL_TEXT_SIZE = 8, 7
"""In points, at those widths. Labels and titles have the first size, and ticks and legends have the second."""

# The lengths of these three have no common factor, so that their combinations repeat late.
_LINE_COLOURS = (*COLOURS, "#4B2E83")
_LINE_DASHES = (*DASHES, (0, (5, 1.2, 1, 1.2, 1, 1.2)))
_MARKERS = "os^Dvx<+>p*h"
_FORMATS = ("svg", "pdf", "png")
_PNG_DOTS_PER_INCH = 300
_JOURNAL_SETTINGS: dict[Any, Any] = {
    "font.size": TEXT_SIZE,
    "axes.titlesize": TEXT_SIZE,
    "axes.labelsize": TEXT_SIZE,
    "figure.titlesize": TEXT_SIZE,
    "figure.labelsize": TEXT_SIZE,
    "xtick.labelsize": SMALL_TEXT_SIZE,
    "ytick.labelsize": SMALL_TEXT_SIZE,
    "legend.fontsize": SMALL_TEXT_SIZE,
    "legend.title_fontsize": SMALL_TEXT_SIZE,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "text.usetex": False,  # LaTeX would read a user's labels as commands
}
_FILE_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts, which are matplotlib's default
    "pdf.use14corefonts": False,  # these would not be embedded
    "savefig.bbox": "standard",  # cropping would change the width
    "svg.hashsalt": "orpd",
}
_LEGEND_LOOK: dict[str, Any] = {
    "loc": "outside upper center",
    "frameon": False,
    "fontsize": SMALL_TEXT_SIZE,
    "handlelength": 2.8,
    "handletextpad": 0.5,
    "columnspacing": 1.2,
    "labelspacing": 0.3,
    "borderpad": 0.1,
}
_LEGEND_MARGIN = 0.1  # inches

Arguments = ParamSpec("Arguments")


def journal_style(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """A decorator for a function that makes a plot. Its text and lines get the sizes that suit a journal.

    The user's own matplotlib settings are the same afterwards.
    """

    @wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_JOURNAL_SETTINGS):
            return draw(*args, **kwargs)

    return styled


def plain(text: object) -> str:
    """Text that matplotlib will neither read as mathematics nor hide from a legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def new_plot(width: float = COLUMN_WIDTH, height: float = 2.6) -> Figure:
    """An empty plot, with its size in inches. Its width is `COLUMN_WIDTH` or `PAGE_WIDTH`."""
    return Figure(figsize=(width, height), layout="constrained")


def line_style(position: int) -> dict[str, Any]:
    """The look of one of many lines. Any two of the first 60 differ in their dashes or marker, so also in grey."""
    return {
        "color": _LINE_COLOURS[position % len(_LINE_COLOURS)],
        "linestyle": _LINE_DASHES[position % len(_LINE_DASHES)],
        "marker": _MARKERS[position % len(_MARKERS)],
        "markersize": 3.6,
        "markerfacecolor": "white",
        "markeredgewidth": 0.8,
    }


def tidy(axes: Axes, x: str = "", y: str = "") -> Axes:
    """Give axes their labels, a light grid and an open frame."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e4e4e4", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=SMALL_TEXT_SIZE, width=0.6, length=2.5, pad=2)
    axes.set_xlabel(plain(x), fontsize=TEXT_SIZE)
    axes.set_ylabel(plain(y), fontsize=TEXT_SIZE)
    return axes


def name_ticks(axis: Axis, names: Sequence[object], most: int) -> None:
    """Label the positions 0, 1, ... with names, and skip evenly so that at most `most` are shown."""
    stride = max(math.ceil(len(names) / most), 1)
    shown = range(0, len(names), stride)
    axis.set_ticks(list(shown), [plain(names[k]) for k in shown], fontsize=SMALL_TEXT_SIZE)


def legend_above(plot: Figure, columns: int) -> None:
    """Put a legend above the plot, with one entry for each label in its first panel."""
    handles, labels = plot.axes[0].get_legend_handles_labels()
    fitted_legend(plot, dict(zip(labels, handles, strict=True)), columns)


def fitted_legend(plot: Figure, entries: Mapping[str, Any], most_columns: int) -> float:
    """Put a legend above the plot, in as many columns as fit its width. Returns the legend's height in inches."""
    for columns in range(max(min(most_columns, len(entries)), 1), 0, -1):
        legend = plot.legend(entries.values(), entries.keys(), ncols=columns, **_LEGEND_LOOK)
        box = legend.get_window_extent()
        if box.width / plot.dpi <= plot.get_figwidth() - _LEGEND_MARGIN or columns == 1:
            break
        legend.remove()
    return float(box.height / plot.dpi)


def legend_on_top(plot: Figure, entries: Mapping[str, Any], most_columns: int) -> None:
    """Put a legend above the plot, and make the plot higher by as much, so that its axes keep their size."""
    plot.set_figheight(plot.get_figheight() + fitted_legend(plot, entries, most_columns))


def fix_layout(plot: Figure) -> None:
    """Lay a plot out for good. While it has a layout engine, matplotlib draws it twice for each file."""
    no_default_engine: dict[Any, Any] = {"figure.autolayout": False, "figure.constrained_layout.use": False}
    with matplotlib.rc_context(_JOURNAL_SETTINGS | no_default_engine):
        if (engine := plot.get_layout_engine()) is not None:
            engine.execute(plot)
        plot.set_layout_engine(None)


def rendered(plot: Figure, file_format: str) -> bytes:
    """The content of a plot's file."""
    buffer = io.BytesIO()
    # Without dates and random ids, the same results give the same files.
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with matplotlib.rc_context(_JOURNAL_SETTINGS | _FILE_SETTINGS):
        plot.savefig(buffer, format=file_format, dpi=_PNG_DOTS_PER_INCH, metadata=undated.get(file_format))
    return buffer.getvalue()


def plot_format(path: Path) -> str:
    """The file format that a path's suffix names."""
    file_format = path.suffix.lower().lstrip(".")
    if file_format not in _FORMATS:
        raise InputError(f"{path}: a plot is saved as .svg, .pdf or .png.")
    return file_format


def saved(plot: Figure, path: Any) -> Figure:
    """Save a plot if a path is given, and return the plot."""
    if path is not None:
        file = user_path(path)
        write_file(file, rendered(plot, plot_format(file)))
    return plot
