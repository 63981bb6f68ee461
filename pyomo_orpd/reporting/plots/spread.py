"""The box plot of the runs' final values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pyomo_orpd.arrays import Floats
from pyomo_orpd.reporting.plots.convergence import Styles
from pyomo_orpd.reporting.plots.labels import LINE_HEIGHT, line_count, wrapped
from pyomo_orpd.reporting.plots.median_curves import Scale
from pyomo_orpd.reporting.plots.objective_axis import Span, draw_references, show_objective, value_text, with_references
from pyomo_orpd.reporting.plots.style import (
    COLUMN_WIDTH,
    GREY,
    SMALL_TEXT_SIZE,
    journal_style,
    legend_on_top,
    new_plot,
    tidy,
)

_LETTERS_PER_INCH_OF_WIDTH = 5  # of a solver's name
_BOX_HEIGHT, _BOX_OPACITY = 0.64, 0.25
_MEDIAN_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.4, "solid_capstyle": "butt", "zorder": 3}
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 2.6, "markeredgewidth": 0}


@journal_style
def spread_plot(scores: Mapping[str, Floats], styles: Styles, scale: Scale, width: float) -> Figure:
    """One row for each solver, in the order given, with its median in numbers. A run or IPOPT must be feasible."""
    feasible = {solver: each[np.isfinite(each)] for solver, each in scores.items()}
    names = [_row_name(solver, len(feasible[solver]), len(scores[solver]), width) for solver in scores]
    heights = np.array([0.07 + LINE_HEIGHT * line_count(name) for name in names])
    places = np.cumsum(heights) - heights / 2
    plot = new_plot(width, 0.6 + max(heights.sum(), 0.7))
    axes = tidy(plot.subplots(), scale.objective)
    axes.yaxis.grid(False)
    for place, (solver, each) in zip(places, scores.items(), strict=True):
        _draw_row(axes, each, scale.sign, place, _BOX_HEIGHT * heights.min(), styles[solver]["color"])
    axes.set_yticks(places, names)
    axes.set_ylim(heights.sum(), 0)
    _list_medians(axes, places, [float(np.median(each)) for each in scores.values()], scale)

    values = np.concatenate(list(feasible.values()))
    if len(values) == 0:  # then only IPOPT is feasible
        values = np.array([scale.ipopt])
    span = with_references(Span(values.min(), values.max()), scale, values.max())
    show_objective(axes.xaxis, span, scale.sign, most_ticks=7 if width > COLUMN_WIDTH else 3)
    entries: dict[str, Any] = {
        "Run": Line2D([], [], color=GREY, **_DOTS),
        "Median": Line2D([], [], color="black", linestyle="none", marker="|", markersize=7, markeredgewidth=1.4),
        "Quartiles": Patch(color=GREY, alpha=_BOX_OPACITY, linewidth=0),
    }
    legend_on_top(plot, entries | draw_references(axes, span, scale, vertical=True), most_columns=5)
    return plot


def _row_name(solver: str, feasible: int, runs: int, width: float) -> str:
    name = wrapped(solver, int(_LETTERS_PER_INCH_OF_WIDTH * width))
    return name if feasible == runs else f"{name}\n({feasible} of {runs} feasible)"


def _draw_row(axes: Axes, scores: Floats, sign: float, place: float, height: float, colour: str) -> None:
    """An infeasible run ranks last, so the box ends at the worst feasible run if the quartile is infeasible."""
    feasible = scores[np.isfinite(scores)]
    if len(feasible) == 0:
        return
    quartiles = np.quantile(scores, [0.25, 0.75], method="inverted_cdf")
    left, right = sign * np.minimum(quartiles, feasible.max())
    bottom, top = place - height / 2, place + height / 2
    axes.plot(sign * np.array([feasible.min(), feasible.max()]), [place] * 2, color=colour, linewidth=0.6)
    axes.fill([left, right, right, left], [bottom, bottom, top, top], color=colour, alpha=_BOX_OPACITY, linewidth=0.6)
    apart = np.linspace(-height / 2, height / 2, len(feasible) + 2)[1:-1]  # so that equal values do not hide each other
    axes.plot(sign * feasible, place + apart, color=colour, label="Run", **_DOTS)
    axes.plot([sign * np.median(scores)] * 2, [bottom, top], label="Median", **_MEDIAN_LINE)


def _list_medians(axes: Axes, places: Floats, medians: list[float], scale: Scale) -> None:
    """Write the medians to the right of the rows, since close ones cannot be read from the axis."""
    column = axes.secondary_yaxis("right")
    column.set_yticks(places, [value_text(each, scale) if math.isfinite(each) else "infeasible" for each in medians])
    column.tick_params(length=0, pad=4, labelsize=SMALL_TEXT_SIZE)
    column.spines["right"].set_visible(False)
    axes.annotate("Median", (1, 1), (4, 1), "axes fraction", "offset points", size=SMALL_TEXT_SIZE, va="bottom")
