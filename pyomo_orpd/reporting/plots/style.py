"""The look that all plots share, and how a plot becomes a file."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from pyomo_orpd.cases.formats.disk import write_atomically
from pyomo_orpd.errors import InputError

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY, RANGE_COLOUR = "#666666", "#d0d0d0"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
DASHES = ("-", "--", "-.", ":")
COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16
"""The widths of one column and of both columns in an IEEE journal, in inches."""

_FORMATS = ("svg", "pdf", "png")


def plain(text: object) -> str:
    """Text that matplotlib will neither read as mathematics nor hide from a legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def new_plot(width: float = 7.0, height: float = 4.2) -> Figure:
    """An empty plot, with its size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def tidy(axes: Axes, x: str = "", y: str = "") -> Axes:
    """Give axes their labels, a light grid and an open frame."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e4e4e4", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.set(xlabel=plain(x), ylabel=plain(y))
    return axes


def name_ticks(axis: Axis, names: Sequence[object], most: int) -> None:
    """Label the positions 0, 1, ... with names, and skip evenly so that at most `most` are shown."""
    stride = max(math.ceil(len(names) / most), 1)
    shown = range(0, len(names), stride)
    axis.set_ticks(list(shown), [plain(names[k]) for k in shown], fontsize=8)


def legend_above(plot: Figure, columns: int) -> None:
    """Put a legend above the plot, with one entry for each label in its first panel."""
    handles, labels = plot.axes[0].get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    plot.legend(by_label.values(), by_label.keys(), loc="outside upper center", ncols=columns, frameon=False)


def rendered(plot: Figure, file_format: str) -> bytes:
    """The content of a plot's file."""
    buffer = io.BytesIO()
    # Without dates and random ids, the same results give the same files.
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with matplotlib.rc_context({"svg.hashsalt": "orpd", "pdf.fonttype": 42}):
        plot.savefig(buffer, format=file_format, dpi=150, metadata=undated.get(file_format))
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
        write_atomically(Path(path), rendered(plot, plot_format(Path(path))))
    return plot
