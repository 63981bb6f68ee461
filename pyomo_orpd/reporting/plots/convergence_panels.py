"""Convergence with one panel for each solver, which has room for the quartiles of its runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pyomo_orpd.reporting.plots.convergence import Curves, Styles, longest_effort, show_effort
from pyomo_orpd.reporting.plots.labels import LINE_HEIGHT, line_count, wrapped
from pyomo_orpd.reporting.plots.median_curves import MedianCurve, Scale
from pyomo_orpd.reporting.plots.objective_axis import Span, draw_references, finite, show_objective, span_of_curves
from pyomo_orpd.reporting.plots.style import (
    GREY,
    PAGE_WIDTH,
    RANGE_COLOUR,
    SMALL_TEXT_SIZE,
    journal_style,
    legend_on_top,
    new_plot,
    plain,
    tidy,
)

_LETTERS_ACROSS_PAGE = 96  # of the panels' titles
_BAND_OPACITY = 0.22


@journal_style
def convergence_panels(
    curves: Curves, styles: Styles, scale: Scale, effort_name: str, remarks: Mapping[str, str]
) -> Figure:
    """Each solver's median and quartiles, of which one must have a feasible part. A remark says why one has none."""
    span, longest = span_of_curves(curves.values(), scale), longest_effort(curves)
    plot, panels = _panels(list(curves))
    entries: dict[str, Any] = {
        "Median": Line2D([], [], color=GREY, linewidth=1.4),
        "Quartiles": Patch(color=GREY, alpha=_BAND_OPACITY, linewidth=0),
    }
    if len(curves) > 1:
        entries["Other solvers' medians"] = Line2D([], [], color=RANGE_COLOUR, linewidth=0.6)
    # One line with gaps is much quicker to draw than a line for each solver.
    all_efforts = np.concatenate([np.append(curve.efforts, np.nan) for curve in curves.values()])
    all_medians = np.concatenate([np.append(finite(curve.median), np.nan) for curve in curves.values()])
    for axes, (solver, curve) in zip(panels, curves.items(), strict=True):
        tidy(axes).plot(all_efforts, scale.sign * all_medians, color=RANGE_COLOUR, linewidth=0.6)
        _draw_band(axes, curve, styles[solver], span, scale.sign)
        entries |= draw_references(axes, span, scale)
        if solver in remarks:
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            place: dict[str, Any] = {"ha": "center", "va": "center", "transform": axes.transAxes}
            axes.text(0.5, 0.5, wrapped(remarks[solver], 22), size=SMALL_TEXT_SIZE, bbox=box, **place)
    show_objective(panels[0].yaxis, span, scale.sign, most_ticks=5)
    show_effort(panels[0], 0, longest, most_ticks=3)
    plot.supxlabel(effort_name)
    plot.supylabel(plain(scale.objective))
    legend_on_top(plot, entries, most_columns=5)
    return plot


def _panels(solvers: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """A plot with a grid of titled panels that share their axes."""
    count = len(solvers)
    three_columns_fit_better = count in (5, 6, 9)
    columns = 3 if three_columns_fit_better else min(count, 4)
    rows = math.ceil(count / columns)
    titles = [wrapped(solver, _LETTERS_ACROSS_PAGE // columns) for solver in solvers]
    row_height = (1.8 if rows == 1 else 1.25) + LINE_HEIGHT * max(map(line_count, titles))
    plot = new_plot(PAGE_WIDTH, 0.4 + row_height * rows)
    panels = list(plot.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel())
    for unused in range(count, len(panels)):
        panels[unused].remove()
        panels[unused - columns].xaxis.set_tick_params(labelbottom=True)  # it is now the lowest of its column
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(title, pad=3, y=1)
    return plot, panels[:count]


def _draw_band(axes: Axes, curve: MedianCurve, style: Mapping[str, Any], span: Span, sign: float) -> None:
    """The band reaches the edge of the panel while the upper quartile is infeasible."""
    lower, upper = finite(curve.lower), np.minimum(curve.upper, span.worst)
    axes.fill_between(curve.efforts, sign * lower, sign * upper, color=style["color"], alpha=_BAND_OPACITY, linewidth=0)
    axes.plot(curve.efforts, sign * finite(curve.median), linewidth=1.4, markevery=[-1], **style)
