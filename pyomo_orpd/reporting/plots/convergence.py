"""The convergence plot of a paper: the median curves of all solvers on one axis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from pyomo_orpd.arrays import Floats
from pyomo_orpd.reporting.plots.labels import line_count, wrapped
from pyomo_orpd.reporting.plots.median_curves import MedianCurve, Scale
from pyomo_orpd.reporting.plots.objective_axis import (
    Span,
    draw_references,
    finite,
    show_objective,
    span_of_curves,
    value_text,
)
from pyomo_orpd.reporting.plots.style import (
    COLUMN_WIDTH,
    SMALL_TEXT_SIZE,
    journal_style,
    legend_on_top,
    new_plot,
    plain,
    tidy,
)

Curves = Mapping[str, MedianCurve]
Styles = Mapping[str, Mapping[str, Any]]

_OBJECTIVE_HEIGHT, _VIOLATION_HEIGHT, _EFFORT_LABEL_HEIGHT = 2.1, 1.1, 0.35  # inches
_LETTERS_IN_LEGEND, _MOST_LINES_IN_LEGEND = 46, 40  # with more, the plot would not fit a column
_MARKERS_PER_CURVE = 6
_BRIEF = 0.03  # a share of the effort; a violation that ends sooner gets no panel
_CROWDED = 0.08  # a share of the axis; if the better final values lie within it, they are also shown enlarged
_ENLARGED_FROM = 0.6  # a share of the effort


@journal_style
def convergence_plot(curves: Curves, styles: Styles, scale: Scale, effort_name: str, width: float) -> Figure:
    """The objective over the effort, and below it the violation while it lasts. Give the best curve first.

    At least one curve must have a feasible part or a violation.
    """
    heights = {}
    if has_feasible_part(curves):
        heights["objective"] = _OBJECTIVE_HEIGHT
    if shows_violation(curves):
        heights["violation"] = _VIOLATION_HEIGHT if heights else _OBJECTIVE_HEIGHT
    close_up = enlarged_span(curves, scale) if width > COLUMN_WIDTH else None
    plot = new_plot(width, sum(heights.values()) + _EFFORT_LABEL_HEIGHT)
    panels = plot.subplot_mosaic(
        [[name, "enlarged"] if close_up else [name] for name in heights],
        height_ratios=list(heights.values()),
        width_ratios=[3, 1] if close_up else [1],
    )

    longest = longest_effort(curves)
    objectives = {solver: scale.sign * finite(curve.median) for solver, curve in curves.items()}
    entries = {_legend_label(solver, curves[solver], scale): Line2D([], [], **styles[solver]) for solver in curves}
    if "objective" in panels:
        axes, span = tidy(panels["objective"], y=scale.objective), span_of_curves(curves.values(), scale)
        _draw_lines(axes, curves, objectives, styles)
        show_objective(axes.yaxis, span, scale.sign)
        entries |= draw_references(axes, span, scale)
    if "violation" in panels:
        violations = {solver: np.where(each.is_violating, each.violation, np.nan) for solver, each in curves.items()}
        _draw_lines(tidy(panels["violation"], y="Violation"), curves, violations, styles)
        panels["violation"].set_yscale("log")
        _keep_a_decade(panels["violation"])
    for name in heights:
        show_effort(panels[name], 0, longest, most_ticks=6 if width > COLUMN_WIDTH else 4)
        panels[name].tick_params(labelbottom=False)
    lowest = panels[list(heights)[-1]]
    lowest.tick_params(labelbottom=True)
    lowest.set_xlabel(effort_name)
    if close_up:
        axes = tidy(panels["enlarged"], effort_name)
        ends = [curve.efforts[-1] for curve in curves.values() if close_up.holds(curve.final)]
        axes.set_title("The best curves, enlarged", fontsize=SMALL_TEXT_SIZE, pad=3)
        _draw_lines(axes, curves, objectives, styles)
        show_objective(axes.yaxis, close_up, scale.sign)
        show_effort(axes, _ENLARGED_FROM * min(ends), max(ends) or longest, most_ticks=2)
        draw_references(axes, close_up, scale)
    plot.align_ylabels()
    legend_on_top(plot, entries, most_columns=6)
    return plot


def fitting_the_legend(solvers: Sequence[str]) -> list[str]:
    """As many of the first solvers as the legend has room for. Long labels take several lines."""
    lines = np.cumsum([line_count(wrapped(f"{solver}: infeasible", _LETTERS_IN_LEGEND)) for solver in solvers])
    return list(solvers[: max(int(np.count_nonzero(lines <= _MOST_LINES_IN_LEGEND)), 1)])


def has_feasible_part(curves: Curves) -> bool:
    return any(np.isfinite(curve.median).any() for curve in curves.values())


def shows_violation(curves: Curves) -> bool:
    """Whether some curve is infeasible for long enough to be seen, or to its end."""
    brief = _BRIEF * longest_effort(curves)
    return any(curve.is_violating[-1] or (curve.efforts[curve.is_violating] > brief).any() for curve in curves.values())


def enlarged_span(curves: Curves, scale: Scale) -> Span | None:
    """The range of the better half of the final values, if they cannot be told apart on the whole axis."""
    finals = sorted(curve.final for curve in curves.values() if math.isfinite(curve.final))
    if len(finals) < 2:
        return None
    better = Span(finals[0], finals[max(len(finals) - 1, 2) // 2])
    crowded = _CROWDED * span_of_curves(curves.values(), scale).size
    if better.is_narrow or better.size > crowded:
        return None
    span = better.including(better.worst + better.size)
    if abs(scale.ipopt - better.best) <= 2 * span.size:
        span = span.including(scale.ipopt)
    return span.with_margins()


def longest_effort(curves: Curves) -> float:
    return float(max(curve.efforts[-1] for curve in curves.values())) or 1.0


def show_effort(axes: Axes, start: float, end: float, most_ticks: int) -> None:
    """Lay out the horizontal axis, with a little room for the markers at the curves' ends."""
    axes.set_xlim(start, end + 0.015 * (end - start))
    locator = MaxNLocator(most_ticks, steps=[1, 2, 2.5, 5, 10])
    axes.xaxis.set(major_locator=locator, major_formatter=FuncFormatter(lambda effort, _: f"{effort:,.10g}"))


def _legend_label(solver: str, curve: MedianCurve, scale: Scale) -> str:
    result = value_text(curve.final, scale) if math.isfinite(curve.final) else "infeasible"
    return wrapped(f"{solver}: {result}", _LETTERS_IN_LEGEND)


def _draw_lines(axes: Axes, curves: Curves, values: Mapping[str, Floats], styles: Styles) -> None:
    """Draw one line for each solver, with the best on top. The markers are staggered, and one ends each line."""
    for position, (solver, curve) in enumerate(curves.items()):
        stride = max(len(curve.efforts) // _MARKERS_PER_CURVE, 1)
        staggered = range(stride * (position + 1) // (len(curves) + 1), len(curve.efforts), stride)
        last = np.flatnonzero(np.isfinite(values[solver]))[-1:].tolist()
        on_top = 3 - position / len(curves)
        axes.plot(
            curve.efforts,
            values[solver],
            markevery=[*staggered, *last],
            zorder=on_top,
            label=plain(solver),
            **styles[solver],
        )


def _keep_a_decade(axes: Axes) -> None:
    """Widen a logarithmic axis, if need be, so that it has two numbered powers of ten."""
    low, high = np.log10(axes.get_ylim())
    if math.floor(high) <= math.ceil(low):
        axes.set_ylim(10.0 ** math.floor(low), 10.0 ** math.ceil(high))
    axes.yaxis.set_minor_locator(NullLocator())
